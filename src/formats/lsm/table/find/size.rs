//! Tells a block's stored size from its structure alone.
//!
//! Each function takes the bytes from a possible start, and returns `None` if no block begins
//! there.

use std::io::Read;

use flate2::{Decompress, FlushDecompress, Status};

use super::deflate::{ZLIB_CHECKSUM, ZLIB_HEADER, starts_deflate, starts_zlib};
use super::ends::flagged_end;
use super::starts::may_start_columns;
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::event::Compression;
use crate::formats::lsm::codec::{Codec, ZSTD_MAGIC, lz4, snappy};
use crate::formats::lsm::table::block::columns::Columns;
use crate::formats::lsm::table::block::{EMPTY_BLOCK_SIZE, Lengths, RESTART_FLAG, WORD, rows};

/// The smallest block with an entry, which is three lengths.
const MIN_CONTENTS: u64 = EMPTY_BLOCK_SIZE + 3;
/// Walking a Snappy stream is charged one unit for this many bytes.
const SNAPPY_BYTES_PER_UNIT: u64 = 4;
/// zstd does not say how far it looked, so each frame is charged the same.
const ZSTD_COST: u64 = 4096;
const INFLATE_BUFFER: usize = 32 << 10;
/// No copy of LZ4's or deflate's reaches further back.
const WINDOW: usize = 64 << 10;
/// What it costs to give deflate a dictionary.
pub const DICTIONARY_COST: u64 = 4096;
/// A block whose size prefix claims more is not followed.
const MAX_PLAIN_SIZE: u64 = 1 << 26;
const BZIP2_MAGIC: &[u8] = b"BZh";

/// The work on one candidate: entries for an uncompressed block, and otherwise bytes.
pub struct Cost {
    pub allowed: u64,
    pub spent: u64,
}

impl Cost {
    #[inline]
    pub fn up_to(allowed: u64) -> Self {
        Self { allowed, spent: 0 }
    }
}

#[inline]
fn entries(bytes: &[u8], cost: &mut Cost) -> Option<usize> {
    let mut cursor = Cursor::new(bytes);
    let mut key_length = 0;
    // The first restart point is zero, and no entry but the first can look like that.
    while cost.spent == 0 || le32(cursor.rest(), 0)? != 0 {
        Lengths::skip(&mut cursor, &mut key_length)?;
        // An empty key sorts first.
        if cost.spent >= cost.allowed || (key_length == 0 && cost.spent > 0) {
            return None;
        }
        cost.spent += 1;
    }
    let entry_count = cost.spent as u32;
    let entries_end = cursor.position();
    let mut previous_restart = cursor.u32(ByteOrder::Little)?;
    let mut size = None;
    // Each word is another restart point or their count, which a type byte of zero follows.
    for restart_count in 1..=entry_count {
        let Some(word) = cursor.u32(ByteOrder::Little) else {
            break;
        };
        if word == restart_count && cursor.rest().first() == Some(&0) {
            size = Some(cursor.position());
        }
        let word = word & !RESTART_FLAG;
        if word <= previous_restart || word as usize >= entries_end {
            break;
        }
        previous_restart = word;
    }
    // RocksDB's hash table has a few bytes for each entry.
    let reach = 4 * WORD * (entry_count as usize + 1);
    size.or_else(|| Some(entries_end + flagged_end(&bytes[entries_end..], reach)?))
}

#[inline]
fn snappy(bytes: &[u8], cost: &mut Cost) -> Option<usize> {
    let mut cursor = Cursor::new(bytes);
    let wanted = cursor.varint().filter(|&length| length >= MIN_CONTENTS)?;
    let elements_at = cursor.position();
    let elements = cursor.rest();
    snappy::read_literal_header(&mut cursor)?;
    let literal = cursor.rest();
    if literal.first() != Some(&0) && !literal.first_chunk().is_some_and(may_start_columns) {
        return None;
    }
    let walked = snappy::walk(
        &elements[..elements.len().min(cost.allowed as usize)],
        wanted,
    );
    cost.spent = walked.consumed as u64 / SNAPPY_BYTES_PER_UNIT;
    (walked.produced == wanted).then_some(elements_at + walked.consumed)
}

#[inline]
fn zstd(bytes: &[u8], cost: &mut Cost) -> Option<usize> {
    if !bytes.starts_with(&ZSTD_MAGIC) {
        return None;
    }
    cost.spent = ZSTD_COST;
    let bytes = &bytes[..bytes.len().min(cost.allowed as usize)];
    zstd::zstd_safe::find_frame_compressed_size(bytes).ok()
}

/// The size of an uncompressed block whose entries cannot be walked: a columnar one, or one that
/// keeps its values apart, of which only the end shows.
pub fn without_entries(bytes: &[u8], cost: &mut Cost) -> Option<usize> {
    if bytes.first_chunk().is_some_and(may_start_columns)
        && let Some(size) =
            rows::shape_of(bytes).and_then(|shape| Columns::open(bytes, shape)?.size())
    {
        return Some(size);
    }
    if !matches!(bytes, [0, 1..=u8::MAX, ..]) {
        return None;
    }
    let reach = WINDOW.min(cost.allowed as usize);
    let end = flagged_end(bytes, reach);
    cost.spent += end.unwrap_or(reach) as u64;
    end
}

fn bzip2(stream: &[u8], plain_size: u64, cost: &mut Cost) -> Option<usize> {
    let mut decoder = bzip2::bufread::BzDecoder::new(stream);
    let mut limited = decoder.by_ref().take(cost.allowed.min(plain_size + 1));
    let length = std::io::copy(&mut limited, &mut std::io::sink()).ok();
    cost.spent = plain_size;
    (length == Some(plain_size)).then(|| decoder.total_in() as usize)
}

/// Holds what deflate needs, whose streams only show their ends when they are decompressed.
#[derive(Default)]
pub struct Sizer {
    state: Option<Decompress>,
    output: Vec<u8>,
}

impl Sizer {
    /// The size of a block in `codec`. With `may_have_dictionary`, a stream that has a size prefix
    /// may copy from before its start.
    #[inline]
    pub fn size(
        &mut self,
        bytes: &[u8],
        codec: Codec,
        may_have_dictionary: bool,
        cost: &mut Cost,
    ) -> Option<usize> {
        match codec.compression {
            Compression::None => entries(bytes, cost),
            Compression::Snappy => snappy(bytes, cost),
            _ => self.size_of_stream(bytes, codec, may_have_dictionary, cost),
        }
    }

    fn size_of_stream(
        &mut self,
        bytes: &[u8],
        codec: Codec,
        may_have_dictionary: bool,
        cost: &mut Cost,
    ) -> Option<usize> {
        let (plain_size, mut stream) = codec.split(bytes)?;
        let prefix_length = bytes.len() - stream.len();
        if let Some(size) = plain_size {
            if !(EMPTY_BLOCK_SIZE..MAX_PLAIN_SIZE).contains(&size) {
                return None;
            }
            // A block that would not shrink is stored as it is.
            stream = &stream[..stream.len().min(cost.allowed.min(2 * size) as usize)];
        }
        let length = match (codec.compression, plain_size) {
            (Compression::Zstd, _) => zstd(stream, cost)?,
            (Compression::Zlib, _) if starts_zlib(stream) => {
                ZLIB_HEADER
                    + self.inflate(&stream[ZLIB_HEADER..], None, false, cost)?
                    + ZLIB_CHECKSUM
            }
            (Compression::Deflate, Some(_)) if may_have_dictionary => {
                let length = (cost.allowed >= DICTIONARY_COST)
                    .then(|| self.inflate(stream, plain_size, true, cost))?;
                cost.spent += DICTIONARY_COST;
                length?
            }
            (Compression::Deflate, _) if starts_deflate(stream) => {
                self.inflate(stream, plain_size, false, cost)?
            }
            (Compression::Lz4, Some(size)) => {
                let mut cursor = Cursor::new(stream);
                let history = if may_have_dictionary {
                    WINDOW as u64
                } else {
                    0
                };
                let walked = lz4::walk(&mut cursor, size, history);
                cost.spent = cursor.position() as u64;
                walked.map(|()| cursor.position())?
            }
            (Compression::Bzip2, Some(size)) if stream.starts_with(BZIP2_MAGIC) => {
                bzip2(stream, size, cost)?
            }
            _ => return None,
        };
        Some(prefix_length + length)
    }

    /// The stream must make `plain_size` bytes or, where that is not known, begin with a zero.
    fn inflate(
        &mut self,
        stream: &[u8],
        plain_size: Option<u64>,
        has_dictionary: bool,
        cost: &mut Cost,
    ) -> Option<usize> {
        let state = self.state.get_or_insert_with(|| Decompress::new(false));
        state.reset(false);
        self.output.resize(INFLATE_BUFFER, 0);
        if has_dictionary {
            // Any bytes will do, since only lengths count.
            state.set_dictionary(&self.output).ok()?;
        }
        let sizes = plain_size.map_or(MIN_CONTENTS..=u64::MAX, |size| size..=size);
        while cost.spent <= cost.allowed && state.total_out() <= *sizes.end() {
            let input = &stream[state.total_in() as usize..];
            let written_before = state.total_out();
            // The first byte alone settles most candidates.
            let checks_first_byte = written_before == 0 && plain_size.is_none();
            let room = if checks_first_byte { 1 } else { INFLATE_BUFFER };
            let status = state.decompress(input, &mut self.output[..room], FlushDecompress::None);
            cost.spent = state.total_out().max(state.total_in());
            if status.is_err() || (checks_first_byte && self.output[0] != 0) {
                return None;
            }
            if matches!(status, Ok(Status::StreamEnd)) {
                return sizes
                    .contains(&state.total_out())
                    .then_some(state.total_in() as usize);
            }
            if state.total_out() == written_before {
                return None;
            }
        }
        None
    }
}
