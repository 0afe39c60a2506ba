//! What `probe` remembers of the candidates that came to nothing.

use super::size::Cost;
use crate::event::Compression;
use crate::formats::find::budget::Budget;

/// What a candidate may always cost, whatever the budget says.
const FREE_COST: u64 = 64;

/// What failed candidates may still cost. Each compression has its own budget.
pub struct Budgets {
    uncompressed: Budget,
    snappy: Budget,
    zstd: Budget,
    zlib: Budget,
    deflate: Budget,
}

impl Budgets {
    const ENTRIES: Budget = Budget::new(1 << 20, 2);
    const STORED_BYTES: Budget = Budget::new(32 << 20, 32);
    const UNPACKED_BYTES: Budget = Budget::new(64 << 20, 64);

    pub fn new() -> Self {
        Self {
            uncompressed: Self::ENTRIES,
            snappy: Self::STORED_BYTES,
            zstd: Self::STORED_BYTES,
            zlib: Self::UNPACKED_BYTES,
            deflate: Self::UNPACKED_BYTES,
        }
    }

    /// What a candidate at `start` may cost.
    #[inline]
    pub fn allow(&mut self, compression: Compression, start: usize) -> Cost {
        let allowed = FREE_COST + self.of(compression).left(start as u64);
        Cost { allowed, spent: 0 }
    }

    pub fn charge(&mut self, compression: Compression, cost: &Cost) {
        self.of(compression)
            .spend(cost.spent.saturating_sub(FREE_COST));
    }

    #[inline]
    fn of(&mut self, compression: Compression) -> &mut Budget {
        match compression {
            Compression::None => &mut self.uncompressed,
            Compression::Snappy | Compression::Lz4 => &mut self.snappy,
            Compression::Zstd => &mut self.zstd,
            Compression::Zlib => &mut self.zlib,
            Compression::Deflate | Compression::Bzip2 | Compression::MinLz => &mut self.deflate,
        }
    }
}

/// One bit for each offset, up to the highest in the set.
#[derive(Default)]
pub struct OffsetSet {
    words: Vec<u64>,
}

impl OffsetSet {
    const BITS: usize = u64::BITS as usize;

    #[inline]
    pub fn contains(&self, offset: usize) -> bool {
        let word = self.words.get(offset / Self::BITS);
        word.is_some_and(|word| word & (1 << (offset % Self::BITS)) != 0)
    }

    pub fn insert(&mut self, offset: usize) {
        let number = offset / Self::BITS;
        if number >= self.words.len() {
            self.words.resize(number + 1, 0);
        }
        self.words[number] |= 1 << (offset % Self::BITS);
    }
}
