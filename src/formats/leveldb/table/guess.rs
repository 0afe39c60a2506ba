//! Unverified records from the start of a damaged block.
//!
//! 1. Decompress until that fails. The type byte may be what was hit, so each compression is tried.
//! 2. Parse entries until one is broken.
//! 3. Send the records of the compression that gave the most.
//!
//! For example, a Snappy block of 30 entries is cut in half. Snappy gives 14 whole entries and the
//! other compressions none, so those 14 are sent.

use std::ops::Range;

use anyhow::Result;

use super::block::{self, Entries, WORD};
use super::compression;
use super::footer::TRAILER;
use super::load::BlockReader;
use crate::event::{Body, Compression, Integrity, Sink};
use crate::formats::leveldb::KeyMode;

/// Guesses look no further into a damaged range than this.
const MAX_GUESSED: u64 = 8 << 20;

/// Sends what can still be parsed from the start of `range`, if guesses are wanted.
pub fn send(
    blocks: &mut BlockReader<'_>,
    mode: KeyMode,
    range: Range<u64>,
    known: Option<Compression>,
    sink: &mut dyn Sink,
) -> Result<()> {
    if !blocks.options.unverified {
        return Ok(());
    }
    let limit = blocks.options.max_block.min(MAX_GUESSED);
    let length = (range.end - range.start).min(MAX_GUESSED);
    let stored = blocks.window.get(range.start, length as usize)?;
    let best = Compression::ALL
        .into_iter()
        .filter(|&compression| known.is_none_or(|known| known == compression))
        .map(|compression| readable_contents(compression, stored, limit))
        .max_by_key(|contents| count_records(contents, mode, limit))
        .unwrap_or_default();
    for_each_record(&best, mode, limit, |body| {
        sink.record(range.start, Integrity::Unverified, body)
    })
}

fn readable_contents(compression: Compression, stored: &[u8], limit: u64) -> Vec<u8> {
    let without_trailer = &stored[..stored.len().saturating_sub(TRAILER)];
    if compression == Compression::None && block::split(without_trailer).is_some() {
        return compression::unpack_prefix(compression, without_trailer, limit);
    }
    compression::unpack_prefix(compression, stored, limit)
}

fn count_records(contents: &[u8], mode: KeyMode, limit: u64) -> u64 {
    let mut count = 0;
    let counted = for_each_record(contents, mode, limit, |_| {
        count += 1;
        Ok(())
    });
    counted.map_or(0, |()| count)
}

/// Stops at the first broken entry, or once the keys add up to more than `limit` bytes.
fn for_each_record(
    contents: &[u8],
    mode: KeyMode,
    limit: u64,
    mut visit: impl FnMut(Body<'_>) -> Result<()>,
) -> Result<()> {
    let mut entries = Entries::without_restarts(contents);
    let mut key = Vec::new();
    let mut key_bytes = 0;
    // A word of zeros is the first restart point, or zeroed bytes.
    while !entries.rest().starts_with(&[0; WORD])
        && let Some(value) = entries.next(&mut key)
    {
        key_bytes += key.len() as u64;
        if key_bytes > limit {
            break;
        }
        if let Some(body) = mode.body(&key, value) {
            visit(body)?;
        }
    }
    Ok(())
}
