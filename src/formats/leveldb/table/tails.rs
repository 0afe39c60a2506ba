//! Finds where uncompressed blocks may end. Any zero byte could begin one, but few places look
//! like restart points and a trailer, so most starts need not be tried.

use super::footer::TRAILER;
use crate::bytes::le32;
use crate::formats::offset_scan;

/// A little more than the largest usual block, which is TensorFlow's.
const REACH: usize = 272 << 10;
/// The last restart point, their count, and the trailer.
const TAIL: usize = 8 + TRAILER;

#[derive(Default)]
pub struct Tails {
    /// No tail lies from `from` up to `until`.
    from: usize,
    until: usize,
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
                has_restarts(bytes, at + 4).then_some(at)
            });
            (self.until, self.is_at_tail) = (found.unwrap_or(limit), found.is_some());
        }
        self.is_at_tail && self.until < limit
    }
}

/// A last offset that is zero only if it is the first, a count below 65,536, no compression, and a
/// checksum that is not a small number.
#[inline]
fn may_be_tail(tail: &[u8; TAIL]) -> bool {
    let (is_first, is_only) = (
        tail[0] | tail[1] | tail[2] == 0,
        (tail[4] ^ 1) | tail[5] == 0,
    );
    (is_first == is_only)
        & (tail[4] | tail[5] != 0)
        & (tail[3] | tail[6] | tail[7] | tail[8] == 0)
        & (tail[10] | tail[11] | tail[12] != 0)
}

/// Whether the count at `at` follows that many offsets, which begin at zero and rise.
#[inline]
fn has_restarts(bytes: &[u8], at: usize) -> bool {
    let first = le32(bytes, at).and_then(|count| at.checked_sub(4 * count as usize));
    first.is_some_and(|first| {
        let offsets = bytes[first..at]
            .as_chunks()
            .0
            .iter()
            .map(|word| u32::from_le_bytes(*word));
        le32(bytes, first) == Some(0)
            && offsets
                .take(64)
                .is_sorted_by(|one, other| one < other && *other < 1 << 24)
    })
}
