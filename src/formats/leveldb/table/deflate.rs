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
const ALL_CODES: u8 = 128;
/// That share by the length. A length of zero stands for no code, and a fourth bit does not count.
const SHARES: [u8; 16] = [0, 64, 32, 16, 8, 4, 2, 1, 0, 64, 32, 16, 8, 4, 2, 1];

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

/// For a stream that has no dictionary.
pub fn starts_deflate(bytes: &[u8]) -> bool {
    bytes.first_chunk().is_some_and(may_start_deflate)
        && has_deflate_header(bytes)
        && !copies_from_before_start(bytes)
}

#[inline(always)]
pub fn may_start_deflate<B: Byte>(head: &[B; 7]) -> B::Flag {
    let has_complement = ((head[1] ^ head[3]) & (head[2] ^ head[4])).is(0xff);
    let is_stored = head[0].masked(0xfe).is(0) & has_complement;
    let is_fixed_with_zero = head[0].masked(0xfe).is(0x62) & head[1].masked(7).is(0);
    let are_counts_in_range = head[0].within(0..=0xef) & !head[1].masked(0x1e).is(0x1e);
    let is_dynamic = head[0].masked(TYPE_MASK).is(TYPE_DYNAMIC) & are_counts_in_range;
    // Among 30 distance codes one has at most four bits, and that length is the twelfth that a
    // dynamic block describes, so it describes at least twelve.
    let has_twelve_lengths = !head[2].masked(1).is(0);
    let do_twelve_fit = space_of_twelve(head).within(0..=ALL_CODES);
    is_stored | is_fixed_with_zero | (is_dynamic & has_twelve_lengths & do_twelve_fit)
}

/// How much of the code space a dynamic block's first twelve lengths claim. They begin at bit 17.
#[inline(always)]
fn space_of_twelve<B: Byte>(head: &[B; 7]) -> B {
    let later_lengths = [
        head[2] >> 4,
        head[2] >> 7 | head[3] << 1,
        head[3] >> 2,
        head[3] >> 5,
        head[4],
        head[4] >> 3,
        head[4] >> 6 | head[5] << 2,
        head[5] >> 1,
        head[5] >> 4,
        head[5] >> 7 | head[6] << 1,
        head[6] >> 2,
    ];
    let mut space = (head[2] >> 1).look_up(SHARES);
    for length in later_lengths {
        space = space.plus(length.look_up(SHARES));
    }
    space
}

/// For four lengths of three bits, how much of the code space their codes take.
static CODE_SPACE: [u16; 1 << 12] = {
    let mut table = [0; 1 << 12];
    let mut lengths = 1;
    while lengths < table.len() {
        table[lengths] = SHARES[lengths & 7] as u16 + table[lengths >> 3];
        lengths += 1;
    }
    table
};

/// The full test, for `bytes` that pass `may_start_deflate`.
#[inline(always)]
pub fn has_deflate_header(bytes: &[u8]) -> bool {
    let Some(&[first, second, ref rest @ ..]) = bytes.first_chunk::<DYNAMIC_HEADER>() else {
        return false;
    };
    // The code that a dynamic block's lengths are written in must use all of the code space.
    let rest = u64::from_le_bytes(*rest);
    let count = 4 + (u64::from(second >> 5) | (rest & 1) << 3);
    let lengths = (rest >> 1) & ((1 << (3 * count)) - 1);
    let space_of_four = |group: u32| CODE_SPACE[(lengths >> (12 * group) & 0xfff) as usize];
    ((0..5).map(space_of_four).sum::<u16>() == u16::from(ALL_CODES))
        | (first & TYPE_MASK != TYPE_DYNAMIC)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::offset_scan::assert_same_offsets;

    fn is_header(head: &[u8; DYNAMIC_HEADER]) -> bool {
        let all = head
            .iter()
            .rfold(0, |all, &byte| all << 8 | u128::from(byte));
        let field = |at: u32, count: u32| (all >> at) as u32 & ((1 << count) - 1);
        match field(1, 2) {
            0 => field(3, 5) == 0 && field(8, 16) ^ field(24, 16) == 0xffff,
            1 => field(3, 8) == u32::from(0x30_u8.reverse_bits()),
            2 => {
                let count = 4 + field(13, 4);
                let lengths = (0..count).map(|number| field(17 + 3 * number, 3));
                let used: u32 = lengths.filter(|&it| it > 0).map(|it| 128 >> it).sum();
                field(3, 5) < 30 && field(8, 5) < 30 && count >= 12 && used == 128
            }
            _ => false,
        }
    }

    #[test]
    fn the_quick_rule_and_the_full_test_agree_with_a_plain_one() {
        let usual = [1, 0x62, 0x63, 0xed, 0xf4, 0x1d, 0x1e, 0xff];
        assert_same_offsets!(&usual, may_start_deflate, may_start_deflate);
        let mut random = fastrand::Rng::with_seed(1);
        let mut headers = 0;
        for _ in 0..200_000 {
            let head = [(); DYNAMIC_HEADER].map(|()| random.u8(..));
            let passes =
                may_start_deflate(head.first_chunk().unwrap()) && has_deflate_header(&head);
            assert_eq!(passes, is_header(&head), "{head:x?}");
            headers += u32::from(passes);
        }
        assert!(headers > 200);
    }
}
