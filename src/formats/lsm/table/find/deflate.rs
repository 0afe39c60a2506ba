//! Tells by its first bytes whether a deflate stream can be a block, whose contents begin with a
//! zero.
//!
//! Bits count from the lowest. Bit 0 marks the last deflate block, and bits 1 and 2 give its type:
//!
//! | Type | What follows | What is asked of it |
//! |---|---|---|
//! | stored | padding, a length, its complement | they agree |
//! | fixed codes | the first symbol | it is a zero |
//! | dynamic codes | three counts of 5, 5 and 4 bits, lengths of 3 bits | they make a whole code |

use super::huffman::copies_from_before_start;
use crate::formats::find::lanes::Byte;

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
    bytes.first_chunk().is_some_and(may_start_deflate) && !copies_from_before_start(bytes)
}

#[inline(always)]
pub fn may_start_deflate<B: Byte>(head: &[B; DYNAMIC_HEADER]) -> B::Flag {
    let has_complement = ((head[1] ^ head[3]) & (head[2] ^ head[4])).is(0xff);
    let is_stored = head[0].masked(0xfe).is(0) & has_complement;
    let is_fixed_with_zero = head[0].masked(0xfe).is(0x62) & head[1].masked(7).is(0);
    let are_counts_in_range = head[0].within(0..=0xef) & !head[1].masked(0x1e).is(0x1e);
    let is_dynamic = head[0].masked(TYPE_MASK).is(TYPE_DYNAMIC) & are_counts_in_range;
    is_stored | is_fixed_with_zero | (is_dynamic & has_whole_length_code(head))
}

/// Whether the code that a dynamic block's lengths are written in uses all of the code space.
#[inline(always)]
fn has_whole_length_code<B: Byte>(head: &[B; DYNAMIC_HEADER]) -> B::Flag {
    // Among 30 distance codes one has at most four bits, and that length is the twelfth that a
    // dynamic block describes, so it describes at least twelve.
    let has_twelve_lengths = !head[2].masked(1).is(0);
    let more_lengths = head[1] >> 5;
    let [l1, l2, l3, l4, l5, l6, l7, l8] = eight_lengths(head[2], head[3], head[4], head[5]);
    let [l9, l10, l11, l12, l13, l14, l15, l16] = eight_lengths(head[5], head[6], head[7], head[8]);
    let [l17, l18, l19, ..] = eight_lengths(head[8], head[9], head[9], head[9]);
    let mut space = l1.look_up(SHARES);
    for length in [l2, l3, l4, l5, l6, l7, l8, l9, l10, l11, l12] {
        space = space.plus(length.look_up(SHARES));
    }
    let mut is_whole = more_lengths.is(0) & space.is(ALL_CODES);
    for (more, length) in (1..).zip([l13, l14, l15, l16, l17, l18, l19]) {
        space = space.plus(length.look_up(SHARES));
        is_whole = is_whole | (more_lengths.is(more) & space.is(ALL_CODES));
    }
    has_twelve_lengths & is_whole
}

/// The lengths from bit 1 of `first` on, each in the low three bits.
#[inline(always)]
fn eight_lengths<B: Byte>(first: B, second: B, third: B, fourth: B) -> [B; 8] {
    [
        first >> 1,
        first >> 4,
        first >> 7 | second << 1,
        second >> 2,
        second >> 5,
        third,
        third >> 3,
        third >> 6 | fourth << 2,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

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
    fn the_quick_rule_agrees_with_a_plain_one() {
        let usual = [1, 0x62, 0x63, 0xed, 0xf4, 0x1d, 0x1e, 0xff];
        assert_same_offsets!(&usual, may_start_deflate, is_header);
        let mut random = fastrand::Rng::with_seed(1);
        let mut headers = 0;
        for _ in 0..200_000 {
            let head = [(); DYNAMIC_HEADER].map(|()| random.u8(..));
            let passes = may_start_deflate(&head);
            assert_eq!(passes, is_header(&head), "{head:x?}");
            headers += u32::from(passes);
        }
        assert!(headers > 200);
    }
}
