//! The filter block, and the Bloom filter that LevelDB has built in.

use anyhow::Result;

use super::footer::Handle;
use crate::bytes::le32;
use crate::source::{Source, Window};

pub const PREFIX: &[u8] = b"filter.";
/// The only policy whose hash is the same on every machine.
pub const BLOOM: &[u8] = b"filter.leveldb.BuiltinBloomFilter2";
/// The offset of the array of offsets, and log2 of the file range that each filter covers.
pub const TAIL: usize = 5;

/// Whether `contents` are laid out as a filter block.
pub fn is_filter(contents: &[u8]) -> bool {
    let Some((body, tail)) = contents.split_last_chunk::<TAIL>() else {
        return false;
    };
    let Some((filters, offsets)) = le32(tail, 0).and_then(|at| body.split_at_checked(at as usize))
    else {
        return false;
    };
    let (offsets, rest) = offsets.as_chunks::<4>();
    let starts = offsets
        .iter()
        .map(|bytes| u32::from_le_bytes(*bytes) as usize)
        .chain([filters.len()]);
    rest.is_empty()
        && (1..32).contains(&tail[4])
        && starts.clone().next() == Some(0)
        && starts.is_sorted()
}

/// Looks up filters without holding the whole block, which grows with the table.
pub struct Filters<'a> {
    handle: Handle,
    array: u64,
    range_log2: u32,
    offsets: Window<'a>,
    bits: Window<'a>,
}

impl<'a> Filters<'a> {
    pub fn new(source: &'a Source, handle: Handle) -> Result<Option<Self>> {
        let Some(tail_at) = handle.size.checked_sub(TAIL as u64) else {
            return Ok(None);
        };
        let Some([a, b, c, d, range_log2]) = source.array(handle.offset + tail_at)? else {
            return Ok(None);
        };
        let array = u64::from(u32::from_le_bytes([a, b, c, d]));
        let window = |read_ahead| Window::with_read_ahead(source, read_ahead);
        let filters = Self {
            handle,
            array,
            range_log2: range_log2.into(),
            offsets: window(1024),
            bits: window(8192),
        };
        Ok((array <= tail_at && range_log2 < 64).then_some(filters))
    }

    /// The filter for the data block at `offset`. `None` stands for one that admits every key.
    pub fn covering(&mut self, offset: u64, limit: u64) -> Result<Option<&[u8]>> {
        let entry = (offset >> self.range_log2)
            .saturating_mul(4)
            .saturating_add(self.array);
        if entry.saturating_add(4 + TAIL as u64) > self.handle.size {
            return Ok(None);
        }
        let pair = self.offsets.get(self.handle.offset + entry, 8)?;
        let (start, end) = (
            le32(pair, 0).map_or(0, u64::from),
            le32(pair, 4).map_or(0, u64::from),
        );
        if start > end || end > self.array || end - start > limit {
            return Ok(None);
        }
        self.bits
            .get(self.handle.offset + start, (end - start) as usize)
            .map(Some)
    }
}

#[inline]
pub fn admits(filter: &[u8], key: &[u8]) -> bool {
    let Some((&probes, bits)) = filter.split_last().filter(|(_, bits)| !bits.is_empty()) else {
        return false;
    };
    let (count, mut hash) = (u32::try_from(8 * bits.len()).unwrap_or(u32::MAX), hash(key));
    let stride = hash.rotate_right(17);
    // More than 30 probes are reserved for other encodings, which admit everything.
    probes > 30
        || (0..probes).all(|_| {
            let bit = (hash % count) as usize;
            hash = hash.wrapping_add(stride);
            bits[bit / 8] >> (bit % 8) & 1 == 1
        })
}

/// LevelDB's own hash, which no crate offers.
#[inline]
fn hash(key: &[u8]) -> u32 {
    const FACTOR: u32 = 0xc6a4_a793;
    let mix = |hash: u32, word: u32, shift: u32| {
        let hash = hash.wrapping_add(word).wrapping_mul(FACTOR);
        hash ^ hash >> shift
    };
    let (words, rest) = key.as_chunks::<4>();
    let seed = 0xbc9f_1d34 ^ (key.len() as u32).wrapping_mul(FACTOR);
    let hash = words
        .iter()
        .fold(seed, |hash, word| mix(hash, u32::from_le_bytes(*word), 16));
    if rest.is_empty() {
        hash
    } else {
        mix(
            hash,
            rest.iter()
                .rfold(0, |word, &byte| word << 8 | u32::from(byte)),
            24,
        )
    }
}
