//! Unverified records from the start of a damaged block.
//!
//! 1. Decompress up to zeroed sectors, or until that fails. The type byte may be what was hit, so
//!    each compression is tried.
//! 2. Parse entries until one is broken. A value that is cut or has a hole gives its start.
//! 3. Send the records of the compression that gave the most.
//!
//! For example, a Snappy block of 30 entries is cut in half. Snappy gives 14 whole entries and the
//! start of the next, and the other compressions nothing, so those 15 are sent.

use std::ops::Range;

use anyhow::Result;

use crate::bytes::Cursor;
use crate::event::{Body, Compression, Integrity, Sink, ValueStart};
use crate::formats::lsm::codec::{self, Codec, snappy};
use crate::formats::lsm::hole;
use crate::formats::lsm::table::block::{self, BlockReader, Keys, Lengths, TRAILER, WORD};

/// Guesses look no further into a damaged range than this, but for the rest of one large value.
const MAX_GUESSED: u64 = 8 << 20;
/// Snappy would have made a copy of so many zeros.
const SNAPPY_HOLE: usize = 128;

/// Sends what can still be parsed from the start of `range`, if guesses are wanted.
pub fn send(
    blocks: &mut BlockReader<'_>,
    keys: Keys,
    range: Range<u64>,
    known: Option<Compression>,
    sink: &mut dyn Sink,
) -> Result<()> {
    if !blocks.options.unverified {
        return Ok(());
    }
    let max_block = blocks.options.max_block;
    let limit = max_block.min(MAX_GUESSED);
    let length = range.end - range.start;
    let stored = blocks
        .window
        .get(range.start, length.min(MAX_GUESSED) as usize)?;
    // A deflate stream can pass for an entry, but entries hardly for a stream.
    let codecs = blocks.dialect.codecs.all.iter();
    let best = codecs
        .filter(|codec| known.is_none_or(|known| known == codec.compression))
        .map(|&codec| Contents::read(codec, stored, keys, limit))
        .max_by_key(|contents| (contents.count_records(), contents.is_compressed()));
    let Some(mut best) = best else {
        return Ok(());
    };
    let needed = best.needed_length()?.min(max_block);
    if needed > limit {
        // No compression adds more than a sixth.
        let length = length.min(needed.saturating_add(needed / 6));
        let stored = blocks.window.get(range.start, length as usize)?;
        best = Contents::read(best.codec, stored, keys, needed);
    }
    best.for_each_record(|body| sink.record(range.start, Integrity::Unverified, body))
}

/// The readable front of a block.
struct Contents {
    codec: Codec,
    keys: Keys,
    bytes: Vec<u8>,
    /// The start of a value ends here at the latest.
    intact: usize,
    limit: u64,
}

impl Contents {
    fn read(codec: Codec, stored: &[u8], keys: Keys, limit: u64) -> Self {
        let stored = &stored[..readable_length(codec.compression, stored)];
        let bytes = codec::decompress_start(codec, stored, limit);
        let mut intact = bytes.len();
        if codec == Codec::SNAPPY
            && let Some(length) = snappy::length_before_garbage(stored)
        {
            intact = length.min(intact as u64) as usize;
        }
        Self {
            codec,
            keys,
            bytes,
            intact,
            limit,
        }
    }

    fn is_compressed(&self) -> bool {
        self.codec != Codec::NONE
    }

    fn count_records(&self) -> u64 {
        let mut count = 0;
        let counted = self.for_each_record(|_| {
            count += 1;
            Ok(())
        });
        counted.map_or(0, |()| count)
    }

    /// How long the contents would have to be to hold the last value that has only a start.
    fn needed_length(&self) -> Result<u64> {
        let mut missing = 0;
        self.for_each_record(|body| {
            if let Body::ValueStart(start) = body {
                missing = start.size - start.value.len() as u64;
            }
            Ok(())
        })?;
        if missing == 0 {
            return Ok(0);
        }
        Ok(missing.saturating_add(self.bytes.len() as u64))
    }

    /// Stops at the first broken entry, or once the keys add up to more than the limit.
    fn for_each_record(&self, mut visit: impl FnMut(Body<'_>) -> Result<()>) -> Result<()> {
        let mut cursor = Cursor::new(&self.bytes);
        let mut key = Vec::new();
        let mut key_bytes = 0;
        // A word of zeros is the first restart point, or zeroed bytes.
        while !cursor.rest().starts_with(&[0; WORD])
            && let Some(lengths) = Lengths::read(&mut cursor)
            && lengths.shared <= key.len()
            && let Some(unshared) = cursor.take(lengths.unshared)
        {
            key.truncate(lengths.shared);
            key.extend_from_slice(unshared);
            key_bytes += key.len() as u64;
            if key_bytes > self.limit {
                break;
            }
            if let Some(start) = self.value_start(&key, cursor.position(), lengths.value) {
                visit(Body::ValueStart(&start))?;
            }
            let Some(value) = cursor.take(lengths.value) else {
                break;
            };
            if let Some(body) = self.keys.body(&key, value) {
                visit(body)?;
            }
        }
        Ok(())
    }

    /// The start of the value of `size` bytes at `at`, if the rest is missing or has a hole.
    fn value_start<'a>(&'a self, key: &'a [u8], at: usize, size: usize) -> Option<ValueStart<'a>> {
        let mut value = self.bytes.get(at..self.intact)?;
        if !self.is_compressed()
            && let Some(hole) = hole::find_within(value, size)
        {
            value = &value[..hole];
        } else if size <= self.bytes.len() - at {
            return None;
        }
        if value.is_empty() {
            return None;
        }
        let body = self.keys.body(key, value)?;
        let seq = match body {
            Body::Version(version) => Some(version.seq),
            _ => None,
        };
        Some(ValueStart {
            seq,
            key: body.key()?,
            value,
            size: size as u64,
        })
    }
}

/// How much of `stored` is worth reading. Entries go on after a hole, but a stream does not.
fn readable_length(compression: Compression, stored: &[u8]) -> usize {
    let shortest_hole = match compression {
        Compression::None => {
            let without_trailer = &stored[..stored.len().saturating_sub(TRAILER)];
            return match block::split(without_trailer) {
                Some(_) => without_trailer.len(),
                None => stored.len(),
            };
        }
        Compression::Snappy => SNAPPY_HOLE,
        _ => hole::SECTOR,
    };
    hole::find(stored, shortest_hole).unwrap_or(stored.len())
}
