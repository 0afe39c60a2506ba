//! Tells the stored size of the blocks that LevelDB does not have, from their structure alone.
//!
//! Each function takes the bytes from a possible start, and gives `None` if no block begins there.

use super::separated;
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::formats::leveldb::table::block::{HAS_HASH_TABLE, HAS_UNIFORM_KEYS, WORD};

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
    (WORD..bytes.len().min(reach)).find(|&at| bytes[at] == 0 && ends_in_flagged_count(&bytes[..at]))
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
pub fn may_end_lz4_size(head: &[u8; 6]) -> bool {
    let ends_varint = head[0].wrapping_sub(1) < 0x7f;
    let is_long = head[1] >= 0xf0;
    let is_short_with_zero = (head[1] >= 0x30) & !is_long & (head[2] == 0) & (head[3] >= 8);
    let is_long_with_zero = is_long & (head[3] == 0) & (head[4] >= 8);
    let is_longer = is_long & (head[2] == 0xff) & ((head[3] == 0xff) | (head[4] == 0));
    ends_varint & (is_short_with_zero | is_long_with_zero | is_longer)
}
