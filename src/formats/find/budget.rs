//! Keeps a search linear when each failed candidate costs more than the bytes that it passes.
//!
//! Real damage never spends a budget. Crafted or periodic data can, and then candidates are
//! passed over until the search has earned more by moving on.

#[derive(Clone, Copy)]
pub struct Budget {
    allowance: u64,
    rate: u64,
    spent: u64,
}

impl Budget {
    /// `allowance` units to begin with, and `rate` more for each byte passed.
    pub const fn new(allowance: u64, rate: u64) -> Self {
        Self {
            allowance,
            rate,
            spent: 0,
        }
    }

    #[inline]
    pub fn left(&self, position: u64) -> u64 {
        self.allowance
            .saturating_add(position.saturating_mul(self.rate))
            .saturating_sub(self.spent)
    }

    #[inline]
    pub fn spend(&mut self, cost: u64) {
        self.spent = self.spent.saturating_add(cost);
    }
}
