//! Tells by its first bytes whether a deflate stream can be a block, whose contents begin with a zero.
//!
//! Bits count from the lowest. Bit 0 marks the last deflate block, and bits 1 and 2 give its type:
//!
//! | Type | What follows | What is asked of it |
//! |---|---|---|
//! | stored | padding, a length, its complement | they agree |
//! | fixed codes | the first symbol | it is a zero |
//! | dynamic codes | three counts of 5, 5 and 4 bits, lengths of 3 bits | they make a whole code |

use super::huffman::copies_from_before_start;
use crate::formats::lanes::Byte;

/// What zlib puts before and after a deflate stream.
pub const ZLIB_HEADER: usize = 2;
pub const ZLIB_CHECKSUM: usize = 4;

const TYPE_MASK: u8 = 0b110;
const TYPE_DYNAMIC: u8 = 0b100;
/// A dynamic block's header, with all 19 lengths, fits in this many bytes.
const DYNAMIC_HEADER: usize = 10;
/// A code of `n` bits takes `ALL_CODES >> n` of the code space.
const ALL_CODES: u16 = 128;

/// The method is deflate, the window at most 32 KiB, and there is no preset dictionary.
#[inline]
pub fn starts_zlib(bytes: &[u8]) -> bool {
    const HEADER_DIVISOR: u16 = 31;
    let Some((&[method, flags], stream)) = bytes.split_first_chunk() else {
        return false;
    };
    method & 0x8f == 8
        && flags & 0x20 == 0
        && u16::from_be_bytes([method, flags]).is_multiple_of(HEADER_DIVISOR)
        && starts_deflate(stream)
}

#[inline(always)]
pub fn may_start_deflate<B: Byte>(head: &[B; 4]) -> B::Flag {
    let is_stored = head[0].masked(0xfe).is(0) & (head[1] ^ head[3]).is(0xff);
    let is_fixed_with_zero = head[0].masked(0xfe).is(0x62) & head[1].masked(7).is(0);
    let are_counts_in_range = head[0].within(0..=0xef) & !head[1].masked(0x1e).is(0x1e);
    // Among 30 distance codes one has at most four bits, and that length is the twelfth that a
    // dynamic block describes, so it describes at least twelve.
    let has_twelve_lengths = !head[2].masked(1).is(0);
    let is_dynamic =
        head[0].masked(TYPE_MASK).is(TYPE_DYNAMIC) & are_counts_in_range & has_twelve_lengths;
    is_stored | is_fixed_with_zero | is_dynamic
}

/// For four lengths of three bits, how much of the code space their codes take.
static CODE_SPACE: [u16; 1 << 12] = {
    let mut table = [0; 1 << 12];
    let mut lengths = 1;
    while lengths < table.len() {
        let length = lengths & 7;
        let share = if length == 0 { 0 } else { ALL_CODES >> length };
        table[lengths] = share + table[lengths >> 3];
        lengths += 1;
    }
    table
};

/// For a stream that has no dictionary.
pub fn starts_deflate(bytes: &[u8]) -> bool {
    bytes.first_chunk().is_some_and(may_start_deflate)
        && has_deflate_header(bytes)
        && !copies_from_before_start(bytes)
}

/// The full test, for `bytes` that pass `may_start_deflate`.
#[inline(always)]
pub fn has_deflate_header(bytes: &[u8]) -> bool {
    let Some(&[first, second, ref rest @ ..]) = bytes.first_chunk::<DYNAMIC_HEADER>() else {
        return false;
    };
    let rest = u64::from_le_bytes(*rest);
    if first & TYPE_MASK != TYPE_DYNAMIC {
        let is_fixed = first > 1;
        // Of a stored block, the high bytes of the length and its complement are left to compare.
        return is_fixed || rest as u8 == !(rest >> 16) as u8;
    }
    // The code that a dynamic block's lengths are written in must use all of the code space.
    let count = 4 + (u64::from(second >> 5) | (rest & 1) << 3);
    let lengths = (rest >> 1) & ((1 << (3 * count)) - 1);
    let space_of_four = |group: u32| CODE_SPACE[(lengths >> (12 * group) & 0xfff) as usize];
    (0..5).map(space_of_four).sum::<u16>() == ALL_CODES
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::offset_scan::assert_same_offsets;

    #[test]
    fn the_quick_rule_agrees_with_a_plain_one() {
        assert_same_offsets(
            &[1, 0x62, 0x63, 0xed, 0xf4, 0x1d, 0x1e, 0xff],
            may_start_deflate,
            |head| match head[0] >> 1 & 3 {
                0 => head[0] <= 1 && head[1] == !head[3],
                1 => {
                    u16::from_le_bytes([head[0], head[1]]) >> 3 & 0xff
                        == u16::from(0x30_u8.reverse_bits())
                }
                2 => head[0] >> 3 < 30 && head[1] & 0x1f < 30 && head[2] & 1 == 1,
                _ => false,
            },
        );
    }
}
