//! Tests the trailer of a block that was found by its structure, where the table's kind of checksum
//! or the block's place in its table may be unknown.
//!
//! What is left when a block's hash is taken from its stored checksum is its *context*: zero, or
//! `base ^ offset`. With neither known, one block proves nothing, but two in a row do. Their
//! contexts differ by `offset ^ (offset + length)`, which few numbers can be. For a length of
//! 0x1000 those are 0x1000, 0x3000, 0x7000 and so on: 20 among 2^32.

use super::ends::ends_like_a_block;
use crate::bytes::le32;
use crate::formats::lsm::table::block::{Algorithm, Checksum, TRAILER};

/// An uncompressed neighbour is looked for within this many bytes.
pub const NEIGHBOUR_REACH: usize = 4 << 10;
/// Bytes that were put in or cut out have moved a block by less than this.
const MAX_SHIFT: u32 = 1 << 26;

/// The kind of checksum and the context with which a trailer holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChecksumMatch {
    pub algorithm: Algorithm,
    pub context: u32,
}

/// What is known of the checksums in the searched bytes.
#[derive(Clone, Copy)]
pub enum KnownChecksum {
    /// They are of one of these kinds.
    Among(&'static [Algorithm]),
    /// The bytes lie at `offset` in a table with this checksum.
    Table { checksum: Checksum, offset: u64 },
}

/// A block by its place in the searched bytes.
#[derive(Clone, Copy)]
pub struct Extent {
    pub start: usize,
    pub size: usize,
}

impl Extent {
    pub fn end(self) -> usize {
        self.start + self.size + TRAILER
    }

    fn context(self, bytes: &[u8], algorithm: Algorithm) -> Option<u32> {
        let covered_end = self.start + self.size + 1;
        let stored = le32(bytes, covered_end)?;
        Some(stored.wrapping_sub(algorithm.of(&bytes[self.start..covered_end])))
    }
}

pub struct Trailers {
    known: KnownChecksum,
    /// The last block that held.
    last: Option<(Extent, ChecksumMatch)>,
}

impl Trailers {
    pub fn new(known: KnownChecksum) -> Self {
        Self { known, last: None }
    }

    /// Returns how the trailer of `block` holds, if it does. `next_sizes` gives the sizes that a
    /// block after this one may have.
    pub fn check(
        &mut self,
        bytes: &[u8],
        block: Extent,
        next_sizes: impl FnOnce() -> Vec<usize>,
    ) -> Option<ChecksumMatch> {
        let mut unproved = Vec::new();
        for algorithm in self.algorithms() {
            let context = block.context(bytes, algorithm)?;
            let found = ChecksumMatch { algorithm, context };
            let is_exact = match self.known {
                KnownChecksum::Among(_) => context == 0,
                KnownChecksum::Table { checksum, offset } => {
                    let expected = checksum.context(offset + block.start as u64);
                    let shift = (context ^ checksum.base).abs_diff(expected ^ checksum.base);
                    if context != expected && (checksum.base == 0 || shift > MAX_SHIFT) {
                        return None;
                    }
                    context == expected
                }
            };
            if is_exact || self.follows_last(block, found) {
                self.last = Some((block, found));
                return Some(found);
            }
            unproved.push(found);
        }
        let start = block.end();
        let following = &bytes[start..bytes.len().min(start + NEIGHBOUR_REACH)];
        let mut sizes = next_sizes();
        if sizes.is_empty() {
            let is_end = |&at: &usize| following[at] == 0 && ends_like_a_block(&following[..at]);
            sizes.extend((0..following.len()).find(is_end));
        }
        let found = unproved.into_iter().find(|found| {
            sizes.iter().any(|&size| {
                let next = Extent { start, size }.context(bytes, found.algorithm);
                next.is_some_and(|next| are_neighbours(found.context, next, block))
            })
        })?;
        self.last = Some((block, found));
        Some(found)
    }

    /// The kind that held last comes first.
    fn algorithms(&self) -> Vec<Algorithm> {
        let mut all = match self.known {
            KnownChecksum::Among(all) => all.to_vec(),
            KnownChecksum::Table { checksum, .. } => vec![checksum.algorithm],
        };
        if let Some((_, last)) = self.last {
            all.sort_by_key(|&algorithm| algorithm != last.algorithm);
        }
        all
    }

    fn follows_last(&self, block: Extent, found: ChecksumMatch) -> bool {
        self.last.is_some_and(|(last, last_match)| {
            last.end() == block.start
                && last_match.algorithm == found.algorithm
                && last_match.context != 0
                && are_neighbours(last_match.context, found.context, last)
        })
    }
}

/// Whether some offset gives `first` and the block after it these contexts.
fn are_neighbours(context: u32, next_context: u32, first: Extent) -> bool {
    let length = (first.size + TRAILER) as u32;
    let changed = context ^ next_context;
    // A sum is an XOR plus twice the bits that go from one to zero, and those are among the
    // changed.
    let Some(twice_cleared) = changed.checked_sub(length) else {
        return false;
    };
    twice_cleared.is_multiple_of(2) && (twice_cleared / 2) & !changed == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_are_known_at_any_offset_and_strangers_are_not() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let size = random.usize(20..9000);
            let first = Extent { start: 0, size };
            let base = random.u32(..);
            let offset = random.u32(..1 << 31);
            let next = offset + first.end() as u32;
            assert!(are_neighbours(base ^ offset, base ^ next, first));
            assert!(!are_neighbours(base ^ offset, random.u32(..), first));
        }
    }
}
