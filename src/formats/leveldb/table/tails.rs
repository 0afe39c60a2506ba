//! Finds where uncompressed blocks may end. Any zero byte could begin one, but few places look
//! like restart points and a trailer, so most starts need not be tried.

use super::block::WORD;
use super::footer::TRAILER;
use crate::bytes::le32;
use crate::formats::offset_scan;

/// A little more than the largest usual block, which is TensorFlow's.
const REACH: usize = 272 << 10;
/// The size of a block's tail: the last restart point, their count, and the trailer.
const TAIL: usize = 2 * WORD + TRAILER;
/// So many restart points are looked at, and each must be below the limit.
const CHECKED_RESTARTS: usize = 64;
const RESTART_LIMIT: u32 = 1 << 24;

/// Remembers how far the search has come, so that no byte is searched twice.
#[derive(Default)]
pub struct Tails {
    /// No tail lies from `from` up to `until`.
    from: usize,
    until: usize,
    /// One lies at `until`.
    is_at_tail: bool,
}

impl Tails {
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
            let found = offset_scan::first(bytes, self.until..limit, may_be_tail, |at| {
                has_restarts(bytes, at + WORD).then_some(at)
            });
            self.until = found.unwrap_or(limit);
            self.is_at_tail = found.is_some();
        }
        self.is_at_tail && self.until < limit
    }
}

/// A last offset that is zero only if it is the first, a count below 65,536, no compression, and a
/// checksum that is not a small number.
#[inline]
fn may_be_tail(tail: &[u8; TAIL]) -> bool {
    // Bytes 0..4 are the restart point, 4..8 the count, 8 the type and 9..13 the checksum.
    let is_restart_zero = tail[0] | tail[1] | tail[2] == 0;
    let is_count_one = (tail[4] ^ 1) | tail[5] == 0;
    let has_count = tail[4] | tail[5] != 0;
    let are_high_bytes_and_type_zero = tail[3] | tail[6] | tail[7] | tail[8] == 0;
    let is_checksum_large = tail[10] | tail[11] | tail[12] != 0;
    (is_restart_zero == is_count_one) & has_count & are_high_bytes_and_type_zero & is_checksum_large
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
