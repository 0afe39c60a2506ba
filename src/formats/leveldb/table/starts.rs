//! The quick tests of where an uncompressed, Snappy or zstd block may begin.

use super::block::{Lengths, VARINT_MORE};
use super::compression::ZSTD_MAGIC;
use super::snappy::{KIND_MASK, LITERAL, LITERAL_1, LITERAL_2, LITERAL_3};
use crate::bytes::Cursor;
use crate::formats::lanes::Byte;
use crate::formats::leveldb::key::SUFFIX;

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

/// The last byte of a varint, then a literal whose first byte is zero.
#[inline(always)]
pub fn may_end_snappy_length<B: Byte>(head: &[B; 6]) -> B::Flag {
    let ends_varint = head[0].within(1..=VARINT_MORE - 1);
    let tag = head[1];
    let is_short_literal = tag.masked(KIND_MASK).is(LITERAL) & tag.within(1..=LITERAL_1 - 1);
    let starts_with_zero = (is_short_literal & head[2].is(0))
        | (tag.is(LITERAL_1) & head[3].is(0))
        | (tag.is(LITERAL_2) & head[4].is(0))
        | (tag.is(LITERAL_3) & head[5].is(0));
    ends_varint & starts_with_zero
}

/// Whether the first entry's key ends in a kind and a sequence number below 2^40.
#[inline(always)]
pub fn starts_with_internal_key(bytes: &[u8]) -> bool {
    let mut cursor = Cursor::new(bytes);
    let key = Lengths::read(&mut cursor).and_then(|lengths| cursor.take(lengths.unshared));
    matches!(key, Some([.., 0 | 1, _, _, _, _, _, 0, 0]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::leveldb::table::snappy::read_literal_header;
    use crate::formats::offset_scan::assert_same_offsets;

    #[test]
    fn the_quick_rules_agree_with_plain_ones() {
        assert_same_offsets(&[0x80], may_start_entries, |head| {
            head[0] == 0 && (head[1..3] != [0, 0] || head[3] == 0x80)
        });
        assert_same_offsets(&[7, 8], may_start_internal_key, |head| {
            head[0] == 0 && head[1] >= 8
        });
        assert_same_offsets(&ZSTD_MAGIC, may_start_zstd, |head| {
            ZSTD_MAGIC.starts_with(head)
        });
        assert_same_offsets(
            &[0x7f, 0xec, 0xf0, 0xf4, 0xf8, 0xfc],
            may_end_snappy_length,
            |head| {
                let mut cursor = Cursor::new(&head[1..]);
                (1..0x80).contains(&head[0])
                    && head[1] != 0
                    && read_literal_header(&mut cursor).is_some()
                    && cursor.u8() == Some(0)
            },
        );
    }
}
