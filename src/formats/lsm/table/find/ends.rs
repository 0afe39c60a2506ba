//! Finds where uncompressed blocks may end. Any zero byte could begin one, but few places look
//! like restart points and a trailer, so most starts need not be tried.

use std::ops::Range;

use memchr::memmem;

use crate::bytes::le32;
use crate::formats::find::lanes::{Byte, may_be_checksum};
use crate::formats::find::offsets::{self, quick};
use crate::formats::lsm::table::block::{
    self, HAS_HASH_TABLE, HAS_SEPARATE_VALUES, HAS_UNIFORM_KEYS, Sections, TRAILER, WORD,
};

/// A little more than the largest usual block, which is TensorFlow's.
const REACH: usize = 272 << 10;
/// The size of a block's tail: the last restart point, their count, and the trailer.
const TAIL: usize = 2 * WORD + TRAILER;
/// Each tail has these bytes at this place: the top of the count, and the type.
const ZEROS: [u8; 3] = [0; 3];
const ZEROS_AT: usize = WORD + 2;
/// Where there are some such zeros, there are mostly more, so this many offsets are tested.
const AFTER_ZEROS: usize = 8 << 10;
/// So many restart points are looked at, and each must be below the limit.
const CHECKED_RESTARTS: usize = 64;
const RESTART_LIMIT: u32 = 1 << 24;

/// Remembers how far the search has come, so that no byte is searched twice.
#[derive(Default)]
pub struct BlockEnds {
    /// No tail lies from `from` up to `until`.
    from: usize,
    until: usize,
    /// One lies at `until`.
    is_at_tail: bool,
}

impl BlockEnds {
    /// Whether a tail lies within reach of any start from `start` up to `end`.
    pub fn is_any_near(&mut self, bytes: &[u8], start: usize, end: usize) -> bool {
        if !(self.from..=self.until).contains(&start) {
            *self = Self {
                from: start,
                until: start,
                is_at_tail: false,
            };
        }
        let limit = bytes.len().min(end + REACH);
        if !self.is_at_tail && self.until < limit {
            let found = first_tail(bytes, self.until..limit);
            self.until = found.unwrap_or(limit);
            self.is_at_tail = found.is_some();
        }
        self.is_at_tail && self.until < limit
    }
}

fn first_tail(bytes: &[u8], mut range: Range<usize>) -> Option<usize> {
    let searched = &bytes[..bytes.len().min(range.end + TAIL)];
    while !range.is_empty() {
        let start = range.start + memmem::find(searched.get(range.start + ZEROS_AT..)?, &ZEROS)?;
        range.start = range.end.min(start + AFTER_ZEROS);
        let is_tail = |at| has_restarts(bytes, at + WORD).then_some(at);
        if let Some(at) = offsets::first(bytes, start..range.start, quick!(may_be_tail), is_tail) {
            return Some(at);
        }
    }
    None
}

/// A last offset that is zero only if it is the first, a count below 65,536, no compression, and a
/// checksum that is not mostly zeros.
#[inline(always)]
fn may_be_tail<B: Byte>(tail: &[B; TAIL]) -> B::Flag {
    // Bytes 0..4 are the restart point, 4..8 the count, 8 the type and 9..13 the checksum.
    let is_restart_zero = (tail[0] | tail[1] | tail[2]).is(0);
    let is_count_one = tail[4].is(1) & tail[5].is(0);
    let has_count = !(tail[4] | tail[5]).is(0);
    let are_high_bytes_and_type_zero = (tail[3] | tail[6] | tail[7] | tail[8]).is(0);
    let has_checksum = may_be_checksum([tail[9], tail[10], tail[11], tail[12]]);
    !(is_restart_zero ^ is_count_one) & has_count & are_high_bytes_and_type_zero & has_checksum
}

/// Whether the count at `at` follows that many offsets, which begin at zero and rise.
#[inline]
fn has_restarts(bytes: &[u8], at: usize) -> bool {
    let Some(first) = le32(bytes, at).and_then(|count| at.checked_sub(WORD * count as usize))
    else {
        return false;
    };
    let (words, _) = bytes[first..at].as_chunks();
    let restarts = words.iter().map(|word| u32::from_le_bytes(*word));
    le32(bytes, first) == Some(0)
        && restarts
            .take(CHECKED_RESTARTS)
            .is_sorted_by(|one, next| one < next && *next < RESTART_LIMIT)
}

const FLAGS: u32 = HAS_HASH_TABLE | HAS_UNIFORM_KEYS | HAS_SEPARATE_VALUES;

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

/// Whether `contents` end in such a count, but not in that many offsets that begin at zero and
/// rise.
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
    if count & HAS_SEPARATE_VALUES != 0 {
        (before, _) = before.split_last_chunk::<WORD>()?;
    }
    block::split_flagged(before, count & !HAS_SEPARATE_VALUES)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

    #[test]
    fn the_quick_rules_agree_with_plain_ones() {
        assert_same_offsets!(&[0x10, 0x20, 0x80, 0xb0], is_flagged_end, |tail| {
            ends_in_flagged_count(&tail[..WORD]) && tail[WORD] == 0
        });

        assert_same_offsets!(&[1], may_be_tail, |tail| {
            let [restart, count] = [0, 4].map(|at| le32(tail, at).unwrap());
            restart < RESTART_LIMIT
                && (1..1 << 16).contains(&count)
                && (restart == 0) == (count == 1)
                && tail[8] == 0
                && tail[9..].iter().filter(|&&byte| byte != 0).count() >= 2
        });
    }

    #[test]
    fn a_tail_is_found_at_any_distance_from_other_zeros() {
        let tail = [0, 0, 0, 0, 1, 0, 0, 0, 0, 9, 9, 9, 9];
        for at in (3..40).chain(AFTER_ZEROS - 20..AFTER_ZEROS + 40) {
            let mut bytes = vec![9; at + 10];
            bytes[10..13].fill(0);
            bytes.extend(tail);
            let start = at + 10;
            assert_eq!(first_tail(&bytes, 0..start + 1), Some(start));
            assert_eq!(first_tail(&bytes, 0..start), None);
        }
    }
}
