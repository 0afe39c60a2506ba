//! What the finder remembers of the candidates that came to nothing.

use super::size::Cost;
use crate::event::Compression;
use crate::formats::find::budget::Budget;
use crate::formats::lsm::codec::{Codec, SizePrefix};

/// What a candidate may always cost, whatever the budget says.
const FREE_COST: u64 = 64;

/// What failed candidates may still cost. Each of LevelDB's codecs has its own budget, so that
/// nothing else can use it up.
pub struct Budgets {
    uncompressed: Budget,
    snappy: Budget,
    zstd: Budget,
    zlib: Budget,
    deflate: Budget,
    /// In bytes, for all that only RocksDB and Pebble have: size prefixes, block layouts and
    /// checksums.
    pub extended: Budget,
}

impl Budgets {
    const ENTRIES: Budget = Budget::new(1 << 20, 2);
    const STORED_BYTES: Budget = Budget::new(32 << 20, 32);
    const PLAIN_BYTES: Budget = Budget::new(64 << 20, 64);

    pub fn new() -> Self {
        Self {
            uncompressed: Self::ENTRIES,
            snappy: Self::STORED_BYTES,
            zstd: Self::STORED_BYTES,
            zlib: Self::PLAIN_BYTES,
            deflate: Self::PLAIN_BYTES,
            extended: Budget::new(64 << 20, 32),
        }
    }

    /// What a candidate at `start` may cost.
    #[inline]
    pub fn allow(&mut self, codec: Codec, start: usize) -> Cost {
        Cost::up_to(FREE_COST + self.of(codec).left(start as u64))
    }

    pub fn charge(&mut self, codec: Codec, cost: &Cost) {
        self.of(codec).spend(cost.spent.saturating_sub(FREE_COST));
    }

    #[inline]
    fn of(&mut self, codec: Codec) -> &mut Budget {
        match codec.compression {
            Compression::None => &mut self.uncompressed,
            Compression::Snappy => &mut self.snappy,
            _ if codec.prefix != SizePrefix::None => &mut self.extended,
            Compression::Zstd => &mut self.zstd,
            Compression::Zlib => &mut self.zlib,
            _ => &mut self.deflate,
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
