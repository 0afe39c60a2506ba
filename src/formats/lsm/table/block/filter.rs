//! The filter block, and the Bloom filter that LevelDB has built in.
//!
//! ```text
//! | filter 0 | filter 1 | ... | offset of each filter | offset of that array | log2 of the range |
//! ```
//!
//! With a range of 2048 bytes, filter 2 holds the keys of the blocks that begin in 4096..6144.

use anyhow::Result;

use super::entries::WORD;
use super::handle::Handle;
use crate::bytes::le32;
use crate::source::{Source, Window};

/// The only policy whose hash is the same on every machine.
pub const BLOOM: &[u8] = b"filter.leveldb.BuiltinBloomFilter2";
/// The offset of the array of offsets, and log2 of the file range that each filter covers.
pub const TAIL: usize = WORD + 1;
/// Higher counts of probes are reserved for other encodings, which admit every key.
pub const MAX_PROBES: u8 = 30;
const OFFSETS_READ_AHEAD: usize = 1 << 10;
const BITS_READ_AHEAD: usize = 8 << 10;

/// Whether `contents` are laid out as a filter block.
pub fn is_filter(contents: &[u8]) -> bool {
    let Some((body, tail)) = contents.split_last_chunk::<TAIL>() else {
        return false;
    };
    let Some((filters, offsets)) = le32(tail, 0).and_then(|at| body.split_at_checked(at as usize))
    else {
        return false;
    };
    let (offsets, rest) = offsets.as_chunks::<WORD>();
    let range_log2 = u32::from(tail[WORD]);
    let starts = offsets
        .iter()
        .map(|bytes| u32::from_le_bytes(*bytes) as usize)
        .chain([filters.len()]);
    rest.is_empty()
        && (1..u32::BITS).contains(&range_log2)
        && starts.clone().next() == Some(0)
        && starts.is_sorted()
}

/// Looks up filters without holding the whole block, which grows with the table.
pub struct Filters<'a> {
    handle: Handle,
    /// Where the array of offsets begins in the block.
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
        let Some([array @ .., range_log2]) = source.array::<TAIL>(handle.offset + tail_at)? else {
            return Ok(None);
        };
        let array = u64::from(u32::from_le_bytes(array));
        let range_log2 = u32::from(range_log2);
        if array > tail_at || range_log2 >= u64::BITS {
            return Ok(None);
        }
        Ok(Some(Self {
            handle,
            array,
            range_log2,
            offsets: Window::with_read_ahead(source, OFFSETS_READ_AHEAD),
            bits: Window::with_read_ahead(source, BITS_READ_AHEAD),
        }))
    }

    /// The filter for the data block at `offset`. `None` stands for one that admits every key.
    pub fn covering(&mut self, offset: u64, limit: u64) -> Result<Option<&[u8]>> {
        let entry = (offset >> self.range_log2)
            .saturating_mul(WORD as u64)
            .saturating_add(self.array);
        if entry.saturating_add((WORD + TAIL) as u64) > self.handle.size {
            return Ok(None);
        }
        let pair = self.offsets.get(self.handle.offset + entry, 2 * WORD)?;
        let start = le32(pair, 0).map_or(0, u64::from);
        let end = le32(pair, WORD).map_or(0, u64::from);
        if start > end || end > self.array || end - start > limit {
            return Ok(None);
        }
        self.bits
            .get(self.handle.offset + start, (end - start) as usize)
            .map(Some)
    }
}

/// Whether a lookup of `key` gets past `filter`, which is its bits and then a count of probes.
#[inline]
pub fn admits(filter: &[u8], key: &[u8]) -> bool {
    let Some((&probes, bits)) = filter.split_last().filter(|(_, bits)| !bits.is_empty()) else {
        return false;
    };
    if probes > MAX_PROBES {
        return true;
    }
    probed_bits(hash(key), probes, bits.len()).all(|bit| bits[bit / 8] & (1 << (bit % 8)) != 0)
}

/// The bits that stand for the key with `hash`, in a filter of `length` bytes.
#[inline]
pub fn probed_bits(mut hash: u32, probes: u8, length: usize) -> impl Iterator<Item = usize> {
    let bit_count = u32::try_from(8 * length).unwrap_or(u32::MAX);
    let stride = hash.rotate_right(17);
    (0..probes).map(move |_| {
        let bit = hash % bit_count;
        hash = hash.wrapping_add(stride);
        bit as usize
    })
}

/// LevelDB's own hash, which no crate offers.
#[inline]
pub fn hash(key: &[u8]) -> u32 {
    const SEED: u32 = 0xbc9f_1d34;
    const FACTOR: u32 = 0xc6a4_a793;
    let mix = |hash: u32, word: u32, shift: u32| {
        let hash = hash.wrapping_add(word).wrapping_mul(FACTOR);
        hash ^ hash >> shift
    };
    let (words, rest) = key.as_chunks::<4>();
    let mut hash = SEED ^ (key.len() as u32).wrapping_mul(FACTOR);
    for word in words {
        hash = mix(hash, u32::from_le_bytes(*word), 16);
    }
    if !rest.is_empty() {
        let word = rest
            .iter()
            .rfold(0, |word, &byte| word << 8 | u32::from(byte));
        hash = mix(hash, word, 24);
    }
    hash
}
