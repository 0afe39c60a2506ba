//! Tells a block's stored size from its structure alone, for each compression.
//!
//! Each function takes the bytes from a possible start, and gives `None` if no block begins there.

use flate2::{Decompress, FlushDecompress, Status};

use super::columnar;
use super::deflate::{ZLIB_CHECKSUM, ZLIB_HEADER, starts_deflate, starts_zlib};
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::formats::find::lanes::Byte;
use crate::formats::find::offsets::{self, quick};
use crate::formats::lsm::codec::{ZSTD_MAGIC, snappy};
use crate::formats::lsm::table::block::{
    self, EMPTY_BLOCK_SIZE, HAS_HASH_TABLE, HAS_UNIFORM_KEYS, Lengths, RESTART_FLAG, Sections,
    WORD, separated,
};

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
    if literal.first() != Some(&0) && !literal.first_chunk().is_some_and(columnar::may_start) {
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

const FLAGS: u32 = HAS_HASH_TABLE | HAS_UNIFORM_KEYS | separated::FLAG;
const LZ4_MIN_MATCH: u64 = 4;
/// A length of LZ4's with this value goes on in the next bytes.
const LZ4_MORE: u8 = 15;

/// Whether `bytes` end in a count of restart points that has one of RocksDB's flags.
#[inline]
pub fn ends_in_flagged_count(bytes: &[u8]) -> bool {
    let word = bytes
        .last_chunk()
        .map_or(0, |word| u32::from_le_bytes(*word));
    word & FLAGS != 0 && (1..=u16::MAX.into()).contains(&(word & !FLAGS))
}

/// The first place where such a count is followed by the type byte of an uncompressed block.
#[inline]
pub fn flagged_end(bytes: &[u8], reach: usize) -> Option<usize> {
    let counts = 0..reach.saturating_sub(WORD);
    offsets::first(bytes, counts, quick!(is_flagged_end), |at| Some(at + WORD))
}

/// A count below 65,536 whose top byte has flags and nothing else, then a zero.
#[inline(always)]
fn is_flagged_end<B: Byte>(tail: &[B; WORD + 1]) -> B::Flag {
    let no_flags = !FLAGS.to_le_bytes()[3];
    let are_zeros = (tail[2] | tail[3].masked(no_flags) | tail[4]).is(0);
    are_zeros & !(tail[0] | tail[1]).is(0) & !tail[3].is(0)
}

/// Whether `contents` end in such a count, but not in that many offsets that begin at zero and rise.
pub fn has_false_flagged_count(contents: &[u8]) -> bool {
    ends_in_flagged_count(contents)
        && !flagged_sections(contents).is_some_and(|sections| {
            let restarts = sections
                .restarts
                .iter()
                .map(|word| u32::from_le_bytes(*word));
            sections.restarts.first() == Some(&[0; WORD])
                && restarts
                    .is_sorted_by(|one, next| one < next && (*next as usize) < contents.len())
        })
}

fn flagged_sections(contents: &[u8]) -> Option<Sections<'_>> {
    let (mut before, count) = contents.split_last_chunk()?;
    let count = u32::from_le_bytes(*count);
    if count & separated::FLAG != 0 {
        (before, _) = before.split_last_chunk::<WORD>()?;
    }
    block::split_flagged(before, count & !separated::FLAG)
}

/// Whether `bytes` end as an uncompressed block of entries or a filter does.
pub fn ends_like_a_block(bytes: &[u8]) -> bool {
    let has_restarts = || {
        let count = le32(bytes, bytes.len().checked_sub(WORD)?).filter(|&count| count > 0)?;
        let first = bytes.len().checked_sub(WORD * (count as usize + 1))?;
        le32(bytes, first).filter(|&restart| restart == 0)
    };
    let is_filter = matches!(bytes, [.., 0xff, 0, _, 0, 0] | [.., 0xfe, _, _, 0, 0]);
    is_filter || has_restarts().is_some()
}

/// Follows LZ4's lengths until they add up to `wanted`. A copy may reach `before` bytes before the
/// start, into a dictionary. Nothing is unpacked, and `cursor` is left where the walk ends.
#[inline]
pub fn walk_lz4(cursor: &mut Cursor<'_>, wanted: u64, before: u64) -> Option<()> {
    let mut produced = 0;
    while produced < wanted {
        let token = cursor.u8()?;
        let literals = lz4_length(token >> 4, cursor)?;
        cursor.take(literals as usize)?;
        produced += literals;
        if produced == wanted {
            return Some(());
        }
        let distance = u64::from(cursor.u16(ByteOrder::Little)?);
        if !(1..=produced + before).contains(&distance) {
            return None;
        }
        produced += LZ4_MIN_MATCH + lz4_length(token & LZ4_MORE, cursor)?;
    }
    None
}

#[inline]
fn lz4_length(nibble: u8, cursor: &mut Cursor<'_>) -> Option<u64> {
    let mut length = u64::from(nibble);
    let mut goes_on = nibble == LZ4_MORE;
    while goes_on {
        let byte = cursor.u8()?;
        length += u64::from(byte);
        goes_on = byte == u8::MAX;
    }
    Some(length)
}

/// After the last byte of a varint, LZ4's first literals begin with a zero and a key's length.
#[inline(always)]
pub fn may_end_lz4_size<B: Byte>(head: &[B; 6]) -> B::Flag {
    let ends_varint = head[0].within(1..=0x7f);
    let is_short = head[1].within(0x30..=0xef) & head[2].is(0) & head[3].within(8..=0xff);
    let is_long = head[3].is(0) & head[4].within(8..=0xff);
    let ends_length = head[4].is(0) | (head[3].is(0xff) & (head[4].is(0xff) | head[5].is(0)));
    let is_longer = head[2].is(0xff) & ends_length;
    ends_varint & (is_short | (head[1].within(0xf0..=0xff) & (is_long | is_longer)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

    #[test]
    fn the_quick_rules_agree_with_plain_ones() {
        assert_same_offsets!(&[0x10, 0x20, 0x80, 0xb0], is_flagged_end, |tail| {
            ends_in_flagged_count(&tail[..WORD]) && tail[WORD] == 0
        });
        assert_same_offsets!(
            &[7, 8, 0x2f, 0x30, 0x7f, 0xef, 0xf0, 0xff],
            may_end_lz4_size,
            |head| {
                matches!(
                    head,
                    [1..0x80, 0x30..0xf0, 0, 8..=0xff, ..]
                        | [1..0x80, 0xf0..=0xff, _, 0, 8..=0xff, _]
                        | [1..0x80, 0xf0..=0xff, 0xff, 0xff, 0xff, _]
                        | [1..0x80, 0xf0..=0xff, 0xff, 0xff, _, 0]
                        | [1..0x80, 0xf0..=0xff, 0xff, _, 0, _]
                )
            },
        );
    }
}
