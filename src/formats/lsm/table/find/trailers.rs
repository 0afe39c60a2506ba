//! Tests the trailer of a block that was found by its structure, where the table's kind of checksum
//! or the block's place in its table may be unknown.
//!
//! What is left when a block's hash is taken from its stored checksum is its *context*: zero, or
//! `base ^ offset`. With neither known, one block proves nothing, but two in a row do. Their
//! contexts differ by `offset ^ (offset + length)`, which few numbers can be. For a length of 0x1000
//! those are 0x1000, 0x3000, 0x7000 and so on: 20 among 2^32.

use super::size::ends_like_a_block;
use crate::bytes::le32;
use crate::formats::lsm::table::block::checksum::{Algorithm, Checksum};
use crate::formats::lsm::table::layout::footer::TRAILER;

/// An uncompressed neighbour is sought within this many bytes.
pub const NEIGHBOUR_REACH: usize = 4 << 10;
/// Bytes that were put in or cut out have moved a block by less than this.
const MAX_SHIFT: u32 = 1 << 26;

/// What makes a trailer hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Proof {
    pub algorithm: Algorithm,
    pub context: u32,
}

/// What is known of the checksums in the searched bytes.
#[derive(Clone, Copy)]
pub enum Known {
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
    known: Known,
    /// The last block that held.
    last: Option<(Extent, Proof)>,
}

impl Trailers {
    pub fn new(known: Known) -> Self {
        Self { known, last: None }
    }

    /// `next_sizes` gives the sizes that a block after this one may have.
    pub fn prove(
        &mut self,
        bytes: &[u8],
        block: Extent,
        next_sizes: impl FnOnce() -> Vec<usize>,
    ) -> Option<Proof> {
        let mut unproved = Vec::new();
        for algorithm in self.algorithms() {
            let context = block.context(bytes, algorithm)?;
            let proof = Proof { algorithm, context };
            let is_exact = match self.known {
                Known::Among(_) => context == 0,
                Known::Table { checksum, offset } => {
                    let expected = checksum.context(offset + block.start as u64);
                    let shift = (context ^ checksum.base).abs_diff(expected ^ checksum.base);
                    if context != expected && (checksum.base == 0 || shift > MAX_SHIFT) {
                        return None;
                    }
                    context == expected
                }
            };
            if is_exact || self.follows_last(block, proof) {
                self.last = Some((block, proof));
                return Some(proof);
            }
            unproved.push(proof);
        }
        let start = block.end();
        let following = &bytes[start..bytes.len().min(start + NEIGHBOUR_REACH)];
        let mut sizes = next_sizes();
        if sizes.is_empty() {
            let is_end = |&at: &usize| following[at] == 0 && ends_like_a_block(&following[..at]);
            sizes.extend((0..following.len()).find(is_end));
        }
        let proof = unproved.into_iter().find(|proof| {
            sizes.iter().any(|&size| {
                let next = Extent { start, size }.context(bytes, proof.algorithm);
                next.is_some_and(|next| are_neighbours(proof.context, next, block))
            })
        })?;
        self.last = Some((block, proof));
        Some(proof)
    }

    /// The kind that held last comes first.
    fn algorithms(&self) -> Vec<Algorithm> {
        let mut all = match self.known {
            Known::Among(all) => all.to_vec(),
            Known::Table { checksum, .. } => vec![checksum.algorithm],
        };
        if let Some((_, last)) = self.last {
            all.sort_by_key(|&algorithm| algorithm != last.algorithm);
        }
        all
    }

    fn follows_last(&self, block: Extent, proof: Proof) -> bool {
        self.last.is_some_and(|(last, last_proof)| {
            last.end() == block.start
                && last_proof.algorithm == proof.algorithm
                && last_proof.context != 0
                && are_neighbours(last_proof.context, proof.context, last)
        })
    }
}

/// Whether some offset gives `first` and the block after it these contexts.
fn are_neighbours(context: u32, next_context: u32, first: Extent) -> bool {
    let length = (first.size + TRAILER) as u32;
    let changed = context ^ next_context;
    // A sum is an XOR plus twice the bits that go from one to zero, and those are among the changed.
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
