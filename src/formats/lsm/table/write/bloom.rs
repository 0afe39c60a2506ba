//! Writes LevelDB's Bloom filters, and works out the setting that wrote a table's.
//!
//! A table does not store its bits per key. A filter stores its count of probes, which is 69% of
//! that, and its length is that times its keys. So 6 probes mean 9 or 10 bits, and if the filter
//! has 45 bytes for 36 keys, 10.

use anyhow::Result;

use crate::formats::Options;
use crate::formats::lsm::key::KeyMode;
use crate::formats::lsm::table::block::filter::{self, Filters, MAX_PROBES};
use crate::formats::lsm::table::block::{BlockReader, Handle};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::layout::open;
use crate::formats::lsm::table::read::index::Index;
use crate::source::Source;

/// Each filter is for the blocks that begin in one range of 2 KiB.
const RANGE_LOG2: u8 = 11;
const MIN_BITS: usize = 64;
/// What LevelDB's manual recommends.
const USUAL: Bloom = Bloom { bits_per_key: 10 };
/// How many data blocks are counted to tell two settings apart.
const SAMPLED_BLOCKS: usize = 64;

/// The setting of `leveldb.BuiltinBloomFilter2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bloom {
    pub bits_per_key: u8,
}

impl Bloom {
    /// The setting that wrote the table's filter, or `None` if its metaindex does not lead to one.
    pub fn of_table(source: &Source, options: &Options) -> Result<Option<Self>> {
        let Some(handle) = open::leveldb_meta_block(source, filter::BLOOM)? else {
            return Ok(None);
        };
        let mut settings: Vec<Self> = (1..=u8::MAX)
            .map(|bits_per_key| Self { bits_per_key })
            .collect();
        keep_fitting(&mut settings, source, handle, options)?;
        Ok(Some(match settings.first() {
            Some(&lowest) if !settings.contains(&USUAL) => lowest,
            _ => USUAL,
        }))
    }

    fn probes(self) -> u8 {
        let probes = u32::from(self.bits_per_key) * 69 / 100;
        (probes as u8).clamp(1, MAX_PROBES)
    }

    /// Without the byte that counts the probes.
    fn filter_length(self, keys: usize) -> usize {
        let bits = keys.saturating_mul(self.bits_per_key.into());
        bits.max(MIN_BITS).div_ceil(8)
    }
}

/// Keeps the `settings` that can have written the filter block at `handle`.
fn keep_fitting(
    settings: &mut Vec<Bloom>,
    source: &Source,
    handle: Handle,
    options: &Options,
) -> Result<()> {
    let mut blocks = BlockReader::new(source, 0, *options);
    if blocks.trusted(handle)?.is_none() {
        return Ok(());
    }
    let Some(mut filters) = Filters::new(source, handle)? else {
        return Ok(());
    };
    let mut index = Index::of_table(source, &Dialect::LEVELDB, options)?;
    let handles = std::iter::from_fn(|| Some(index.as_mut()?.next()?.handle));
    let sample: Vec<Handle> = handles.take(SAMPLED_BLOCKS).collect();
    let mut ranges: Vec<&[Handle]> = sample
        .chunk_by(|one, next| one.offset >> RANGE_LOG2 == next.offset >> RANGE_LOG2)
        .collect();
    if sample.len() == SAMPLED_BLOCKS {
        // Its last blocks may lie outside the sample.
        ranges.pop();
    }
    for range in ranges {
        let found = filters.covering(range[0].offset, options.max_block)?;
        let Some((&probes, bits)) = found.and_then(<[u8]>::split_last) else {
            continue;
        };
        settings.retain(|setting| setting.probes() == probes);
        if let Some(keys) = count_keys(&mut blocks, range)? {
            let fits = |setting: &Bloom| setting.filter_length(keys) == bits.len();
            if settings.iter().any(fits) {
                settings.retain(fits);
            }
        }
        if settings.len() <= 1 {
            break;
        }
    }
    Ok(())
}

/// Returns `None` if one of the blocks cannot be read.
fn count_keys(blocks: &mut BlockReader<'_>, handles: &[Handle]) -> Result<Option<usize>> {
    let mut count = 0;
    for &handle in handles {
        let Some(mut entries) = blocks.entries_at(handle)? else {
            return Ok(None);
        };
        let mut key = Vec::new();
        while entries.next(&mut key).is_some() {
            count += 1;
        }
    }
    Ok(Some(count))
}

/// Builds a filter block.
pub struct FilterBuilder {
    bloom: Bloom,
    keys: KeyMode,
    /// Of the keys that are in no filter yet.
    hashes: Vec<u32>,
    filters: Vec<u8>,
    starts: Vec<u32>,
}

impl FilterBuilder {
    pub fn new(bloom: Bloom, keys: KeyMode) -> Self {
        Self {
            bloom,
            keys,
            hashes: Vec::new(),
            filters: Vec::new(),
            starts: Vec::new(),
        }
    }

    pub fn add(&mut self, key: &[u8]) {
        self.hashes.push(filter::hash(self.keys.user_key(key)));
    }

    /// The keys that are added from now on are of the block at `offset`.
    pub fn start_block(&mut self, offset: u64) {
        while (self.starts.len() as u64) < offset >> RANGE_LOG2 {
            self.end_filter();
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        if !self.hashes.is_empty() {
            self.end_filter();
        }
        let array = self.filters.len() as u32;
        let mut contents = self.filters;
        for start in self.starts.into_iter().chain([array]) {
            contents.extend_from_slice(&start.to_le_bytes());
        }
        contents.push(RANGE_LOG2);
        contents
    }

    fn end_filter(&mut self) {
        let start = self.filters.len();
        self.starts.push(start as u32);
        if self.hashes.is_empty() {
            return;
        }
        let length = self.bloom.filter_length(self.hashes.len());
        let probes = self.bloom.probes();
        self.filters.resize(start + length, 0);
        for hash in self.hashes.drain(..) {
            for bit in filter::probed_bits(hash, probes, length) {
                self.filters[start + bit / 8] |= 1 << (bit % 8);
            }
        }
        self.filters.push(probes);
    }
}
