//! Tells a block's stored size from its structure alone, for each compression.
//!
//! Each function takes the bytes from a possible start, and gives `None` if no block begins there.

use flate2::{Decompress, FlushDecompress, Status};

use super::block::{EMPTY_BLOCK_SIZE, Lengths, RESTART_FLAG, WORD};
use super::compression::ZSTD_MAGIC;
use super::deflate::{ZLIB_CHECKSUM, ZLIB_HEADER, starts_deflate, starts_zlib};
use super::rocks::measure::flagged_end;
use super::{pebble, snappy};
use crate::bytes::{ByteOrder, Cursor, le32};

/// The smallest block with an entry, which is three lengths.
const MIN_CONTENTS: u64 = EMPTY_BLOCK_SIZE + 3;
/// Walking a Snappy stream is charged one unit for this many bytes.
const SNAPPY_BYTES_PER_UNIT: u64 = 4;
/// zstd does not say how far it looked, so each frame is charged the same.
const ZSTD_COST: u64 = 4096;
const INFLATE_BUFFER: usize = 32 << 10;

/// The work on one candidate: entries for an uncompressed block, and otherwise bytes.
pub struct Cost {
    pub allowed: u64,
    pub spent: u64,
}

#[inline]
pub fn uncompressed(bytes: &[u8], cost: &mut Cost) -> Option<usize> {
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
pub fn snappy(bytes: &[u8], cost: &mut Cost) -> Option<usize> {
    let mut cursor = Cursor::new(bytes);
    let wanted = cursor.varint().filter(|&length| length >= MIN_CONTENTS)?;
    let elements_at = cursor.position();
    let elements = cursor.rest();
    snappy::read_literal_header(&mut cursor)?;
    let literal = cursor.rest();
    if literal.first() != Some(&0)
        && !literal
            .first_chunk()
            .is_some_and(pebble::measure::may_start)
    {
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
pub fn zstd(bytes: &[u8], cost: &mut Cost) -> Option<usize> {
    if !bytes.starts_with(&ZSTD_MAGIC) {
        return None;
    }
    cost.spent = ZSTD_COST;
    let bytes = &bytes[..bytes.len().min(cost.allowed as usize)];
    zstd::zstd_safe::find_frame_compressed_size(bytes).ok()
}

/// Measures zlib and deflate streams, whose ends only show when they are decompressed.
#[derive(Default)]
pub struct Inflater {
    state: Option<Decompress>,
    output: Vec<u8>,
}

impl Inflater {
    #[inline]
    pub fn zlib(&mut self, bytes: &[u8], cost: &mut Cost) -> Option<usize> {
        if !starts_zlib(bytes) {
            return None;
        }
        let size = self.inflate(&bytes[ZLIB_HEADER..], cost)?;
        Some(ZLIB_HEADER + size + ZLIB_CHECKSUM)
    }

    #[inline]
    pub fn deflate(&mut self, bytes: &[u8], cost: &mut Cost) -> Option<usize> {
        if !starts_deflate(bytes) {
            return None;
        }
        self.inflate(bytes, cost)
    }

    /// A deflate stream of `plain_size` bytes, which may copy from so many `before` them.
    pub fn sized(
        &mut self,
        bytes: &[u8],
        plain_size: u64,
        before: usize,
        cost: &mut Cost,
    ) -> Option<usize> {
        if before == 0 && !starts_deflate(bytes) {
            return None;
        }
        let state = self.state.get_or_insert_with(|| Decompress::new(false));
        state.reset(false);
        self.output.resize(INFLATE_BUFFER, 0);
        if before > 0 {
            // Any bytes will do, since only lengths count.
            state.set_dictionary(&self.output).ok()?;
        }
        while cost.spent <= cost.allowed.min(plain_size) {
            let input = &bytes[state.total_in() as usize..];
            let status = state.decompress(input, &mut self.output, FlushDecompress::None);
            let has_advanced = state.total_out() > cost.spent;
            cost.spent = state.total_out();
            match status.ok()? {
                Status::StreamEnd if cost.spent == plain_size => {
                    return Some(state.total_in() as usize);
                }
                Status::Ok if has_advanced => {}
                _ => break,
            }
        }
        None
    }

    fn inflate(&mut self, bytes: &[u8], cost: &mut Cost) -> Option<usize> {
        let state = self.state.get_or_insert_with(|| Decompress::new(false));
        state.reset(false);
        self.output.resize(INFLATE_BUFFER, 0);
        // The first byte alone settles most candidates.
        let mut room = 1;
        while cost.spent <= cost.allowed {
            let input = &bytes[state.total_in() as usize..];
            let written_before = state.total_out();
            let status = state.decompress(input, &mut self.output[..room], FlushDecompress::None);
            cost.spent = state.total_out().max(state.total_in());
            let status = status.ok()?;
            if written_before == 0 && self.output[0] != 0 {
                return None;
            }
            if status == Status::StreamEnd {
                return (state.total_out() >= MIN_CONTENTS).then_some(state.total_in() as usize);
            }
            if state.total_out() == written_before {
                return None;
            }
            room = self.output.len();
        }
        None
    }
}
