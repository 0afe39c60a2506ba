//! What keeps a search for records fast: quick tests of an offset, and budgets for hashing.

use super::layout::record::{self, ALL_FLAGS, Head};
use crate::formats::find::budget::Budget;
use crate::formats::find::lanes::Byte;

/// Where the top byte of the record number lies in a head.
const V1_NUMBER_TOP: usize = 5;
const V2_NUMBER_TOP: usize = 15;

/// A type, and a record number whose top byte is zero.
#[inline(always)]
pub fn may_start_v1<B: Byte>(head: &[B; 10]) -> B::Flag {
    let kind = head[0];
    let has_type = kind.is(record::INFO)
        | kind.is(record::ONLY)
        | kind.is(record::START)
        | kind.is(record::ABORT)
        | kind.within(record::CONTINUATION..=record::END);
    has_type & head[V1_NUMBER_TOP].is(0)
}

/// Flags, and a record number whose top byte is zero.
#[inline(always)]
pub fn may_start_v2<B: Byte>(head: &[B; 16]) -> B::Flag {
    let upper_flags = head[1] | head[2] | head[3];
    head[0].within(1..=ALL_FLAGS) & (upper_flags | head[V2_NUMBER_TOP]).is(0)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

    #[test]
    fn the_quick_rules_agree_with_plain_ones() {
        assert_same_offsets!(b"ABCEFIOS", may_start_v1, |head| {
            record::ALL.contains(&head[0]) && head[5] == 0
        });
        assert_same_offsets!(&[1, 15, 16], may_start_v2, |head| {
            matches!(head, [1..=15, 0, 0, 0, .., 0])
        });
    }
}
