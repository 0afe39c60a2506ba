//! The quick tests of where a block may begin. That for deflate is in `deflate`.

use crate::bytes::{Cursor, le32};
use crate::formats::find::lanes::Byte;
use crate::formats::lsm::codec::ZSTD_MAGIC;
use crate::formats::lsm::codec::snappy::{KIND_MASK, LITERAL, LITERAL_1, LITERAL_2, LITERAL_3};
use crate::formats::lsm::key::SUFFIX;
use crate::formats::lsm::table::block::columns::VERSION;
use crate::formats::lsm::table::block::rows::{DATA, RANGES};
use crate::formats::lsm::table::block::{Lengths, VARINT_MORE};

/// An entry that shares nothing. If it is empty, the next one cannot share anything either, and a
/// plain zero there would be a run of them. That leaves a zero that is written in several bytes.
#[inline(always)]
pub fn may_start_entries<B: Byte>(head: &[B; 4]) -> B::Flag {
    head[0].is(0) & (!(head[1] | head[2]).is(0) | head[3].is(VARINT_MORE))
}

/// An entry that shares nothing, and whose key is long enough to be a database's.
#[inline(always)]
pub fn may_start_internal_key<B: Byte>(head: &[B; 2]) -> B::Flag {
    head[0].is(0) & head[1].within(SUFFIX as u8..=u8::MAX)
}

#[inline(always)]
pub fn may_start_zstd<B: Byte>(head: &[B; 2]) -> B::Flag {
    head[0].is(ZSTD_MAGIC[0]) & head[1].is(ZSTD_MAGIC[1])
}

/// The last byte of a varint, then a literal whose first byte is zero. A short one is no run of
/// zeros, which would be an empty entry.
#[inline(always)]
pub fn may_end_snappy_length<B: Byte>(head: &[B; 6]) -> B::Flag {
    let ends_varint = head[0].within(1..=VARINT_MORE - 1);
    let tag = head[1];
    let is_short_literal = tag.masked(KIND_MASK).is(LITERAL) & tag.within(1..=LITERAL_1 - 1);
    let starts_with_zero = (is_short_literal & head[2].is(0) & !(head[3] | head[4]).is(0))
        | (tag.is(LITERAL_1) & head[3].is(0))
        | (tag.is(LITERAL_2) & head[4].is(0))
        | (tag.is(LITERAL_3) & head[5].is(0));
    ends_varint & starts_with_zero
}

/// Whether the first entry's key ends in a kind and a sequence number below 2^40, and the next few
/// entries can have a database's keys too.
#[inline(always)]
pub fn starts_with_internal_keys(bytes: &[u8]) -> bool {
    const ONLY_KIND_AND_SEQ: u64 = 0x0000_ffff_ffff_ff01;
    first_suffix(bytes).is_some_and(|suffix| suffix & !ONLY_KIND_AND_SEQ == 0)
        && goes_on_with_internal_keys(bytes).is_some()
}

/// The last eight bytes of the first key. It is read without a branch that depends on the bytes,
/// since programs have a possible start in every 16 of them.
#[inline(always)]
fn first_suffix(bytes: &[u8]) -> Option<u64> {
    const MORE_BITS: u64 = u64::from_ne_bytes([VARINT_MORE; 8]);
    let lengths = u64::from_le_bytes(*bytes.get(1..)?.first_chunk()?);
    // A bit for each byte that ends a varint. The key's length ends at the first, the value's next.
    let ends = !lengths & MORE_BITS;
    let stored = lengths & (ends ^ ends.wrapping_sub(1));
    let key_length = (stored & 0x7f) | (stored >> 1 & 0x7f << 7) | (stored >> 2 & 0x7f << 14);
    let key_at = 2 + (ends & ends.wrapping_sub(1)).trailing_zeros() / u8::BITS;
    let suffix_at = (key_at as usize + key_length as usize).saturating_sub(SUFFIX);
    Some(u64::from_le_bytes(*bytes.get(suffix_at..)?.first_chunk()?))
}

/// No two keys are the same, so each has a last byte of its own: the top of a sequence number, or
/// of the highest one in an index.
#[inline(never)]
fn goes_on_with_internal_keys(bytes: &[u8]) -> Option<()> {
    const CHECKED_ENTRIES: usize = 4;
    let mut cursor = Cursor::new(bytes);
    let mut key_length = 0;
    for _ in 0..CHECKED_ENTRIES {
        let lengths = Lengths::read(&mut cursor).filter(|it| it.shared <= key_length)?;
        key_length = lengths.shared + lengths.unshared;
        let last = cursor.take(lengths.unshared)?.last();
        if key_length < SUFFIX || !matches!(last, Some(0 | 0xff)) {
            return None;
        }
        cursor.take(lengths.value)?;
        // The first restart point ends the entries.
        if le32(cursor.rest(), 0)? == 0 {
            break;
        }
    }
    Some(())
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

/// A columnar block of writes begins with a small number of four bytes, the version and the number
/// of columns. Snappy has nothing to copy that early, so its first literal holds all of these.
#[inline(always)]
pub fn may_start_columns<B: Byte>(head: &[B; 7]) -> B::Flag {
    let has_columns = head[5].is(DATA.types.len() as u8) | head[5].is(RANGES.types.len() as u8);
    (head[3] | head[6]).is(0) & head[4].is(VERSION) & has_columns
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;
    use crate::formats::lsm::codec::snappy::read_literal_header;
    use crate::formats::lsm::table::block::Builder;

    #[test]
    fn keys_and_values_of_any_length_pass_with_a_sound_suffix() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..400 {
            let mut any_length = || random.usize(..1 << 17) >> random.u32(..18);
            let user_key = vec![b'k'; any_length()];
            let value = vec![b'v'; any_length()];
            let block = |suffixes: &[u64]| {
                let mut builder = Builder::new(16);
                for suffix in suffixes {
                    builder.add(&[&user_key[..], &suffix.to_le_bytes()].concat(), &value);
                }
                builder.take()
            };
            let put = random.u64(1..1 << 40) << 8 | 1;
            assert!(starts_with_internal_keys(&block(&[put])));
            assert!(starts_with_internal_keys(&block(&[
                put,
                put - 0x100,
                0,
                u64::MAX
            ])));
            assert!(!starts_with_internal_keys(&block(&[put | 2])));
            assert!(!starts_with_internal_keys(&block(&[put | 1 << 48])));
            assert!(!starts_with_internal_keys(&block(&[put, 1 << 56])));
        }
    }

    #[test]
    fn the_quick_rules_agree_with_plain_ones() {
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
        let columns = [DATA, RANGES].map(|shape| shape.types.len() as u8);
        assert_same_offsets!(
            &[VERSION, columns[0], columns[1]],
            may_start_columns,
            |head| matches!(head, [_, _, _, 0, VERSION, count, 0] if columns.contains(count)),
        );

        assert_same_offsets!(&[0x80], may_start_entries, |head| {
            head[0] == 0 && (head[1..3] != [0, 0] || head[3] == 0x80)
        });
        assert_same_offsets!(&[7, 8], may_start_internal_key, |head| {
            head[0] == 0 && head[1] >= 8
        });
        assert_same_offsets!(&ZSTD_MAGIC, may_start_zstd, |head| {
            ZSTD_MAGIC.starts_with(head)
        });
        assert_same_offsets!(
            &[0x7f, 0xec, 0xf0, 0xf4, 0xf8, 0xfc],
            may_end_snappy_length,
            |head| {
                let mut cursor = Cursor::new(&head[1..]);
                (1..0x80).contains(&head[0])
                    && head[1] != 0
                    && (head[1] >= LITERAL_1 || head[3..5] != [0, 0])
                    && read_literal_header(&mut cursor).is_some()
                    && cursor.u8() == Some(0)
            },
        );
    }
}
