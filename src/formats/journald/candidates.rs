//! What keeps a search for records fast: quick tests of an offset, and budgets for hashing.

use super::letter;
use super::record::{ALL_FLAGS, Head};
use crate::formats::budget::Budget;

/// Where the top byte of the record number lies in a head.
const V1_NUMBER_TOP: usize = 5;
const V2_NUMBER_TOP: usize = 15;

/// For `offset_scan`, so without branches: a type, and a record number whose top byte is zero.
#[inline]
pub fn may_start_v1(head: &[u8; 10]) -> bool {
    let kind = head[0];
    let is_c_d_or_e = kind.wrapping_sub(letter::CONTINUATION) <= letter::END - letter::CONTINUATION;
    let has_type = (kind == letter::INFO)
        | (kind == letter::ONLY)
        | (kind == letter::START)
        | (kind == letter::ABORT)
        | is_c_d_or_e;
    has_type & (head[V1_NUMBER_TOP] == 0)
}

/// For `offset_scan`, so without branches: flags, and a record number whose top byte is zero.
#[inline]
pub fn may_start_v2(head: &[u8; 16]) -> bool {
    let has_flags = head[0].wrapping_sub(1) < ALL_FLAGS;
    let upper_flags = head[1] | head[2] | head[3];
    has_flags & (upper_flags | head[V2_NUMBER_TOP] == 0)
}

/// Each class of sizes reaches eight times as far as the one before.
const BITS_PER_CLASS: u32 = 3;
/// Enough for a length of 32 bits.
const CLASSES: usize = 12;

/// Hashing a candidate costs its whole size, so each class of sizes has a budget of its own.
/// False heads that claim a large size then cannot use up the budget of the real, small ones.
pub struct Budgets {
    followed: [Budget; CLASSES],
    alone: [Budget; CLASSES],
}

impl Budgets {
    pub fn new(allowance: u64) -> Self {
        let classes = [Budget::new(allowance, 1); CLASSES];
        Self {
            followed: classes,
            alone: classes,
        }
    }

    /// A head `is_followed` if another head, zeros or the end lie where its length leads.
    pub fn of(&mut self, head: &Head, is_followed: bool) -> &mut Budget {
        let class = (head.total().ilog2() / BITS_PER_CLASS) as usize;
        if is_followed {
            &mut self.followed[class]
        } else {
            &mut self.alone[class]
        }
    }
}
