//! The part of `probe` that knows the blocks of RocksDB and Pebble.
//!
//! Their uncompressed and Snappy blocks begin as LevelDB's do. The others begin with a varint of
//! their plain size, so they are sought where a stream or LZ4's first literals follow one. A block
//! that was compressed with a dictionary may begin with anything, and is sought after a trailer.

use super::columnar;
use super::size::{
    self, Cost, Inflater, ends_in_flagged_count, flagged_end, has_false_flagged_count, walk_lz4,
};
use super::trailers::{Extent, Known, NEIGHBOUR_REACH, Proof, Trailers};
use crate::bytes::{Cursor, le32};
use crate::event::Compression;
use crate::formats::find::budget::Budget;
use crate::formats::find::lanes::may_be_checksum;
use crate::formats::lsm::codec::sized;
use crate::formats::lsm::table::block::EMPTY_BLOCK_SIZE;
use crate::formats::lsm::table::block::checksum::Algorithm;
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::layout::footer::TRAILER;

pub const CODECS: [Compression; 6] = [
    Compression::None,
    Compression::Snappy,
    Compression::Lz4,
    Compression::Zstd,
    Compression::Deflate,
    Compression::Bzip2,
];
pub const HASHES: &[Algorithm] = &[
    Algorithm::Xxh3,
    Algorithm::Crc32c,
    Algorithm::Xxh64,
    Algorithm::Xxh32,
];
/// No copy of LZ4's or deflate's reaches further back.
const WINDOW: usize = 64 << 10;
/// No larger block is measured.
const MAX_PLAIN_SIZE: u64 = 1 << 26;
/// Giving deflate a dictionary is charged one unit for so many of its bytes.
const DICTIONARY_BYTES_PER_UNIT: u64 = 16;
const BZIP2_MAGIC: &[u8] = b"BZh";
/// The bytes that failed candidates may cost, and how many more each byte earns.
const BUDGET: Budget = Budget::new(64 << 20, 32);

/// The blocks that a search takes.
#[derive(Clone, Copy)]
pub enum Sought<'d> {
    /// Those of one table.
    Table(&'d Dialect),
    /// LevelDB's, and the others with these checksums.
    Any(&'static [Algorithm]),
    /// The same, in a file that is known to be a table. It may have a dictionary.
    AnyInTable(&'static [Algorithm]),
}

pub struct RocksProbe<'a> {
    bytes: &'a [u8],
    trailers: Trailers,
    /// Blocks are also sought after whatever may be a trailer.
    pub follows_trailers: bool,
    inflater: Inflater,
    budget: Budget,
}

impl<'a> RocksProbe<'a> {
    /// `bytes` lie at `offset`. `None` if only LevelDB's blocks are sought.
    pub fn new(bytes: &'a [u8], offset: u64, sought: Sought<'_>) -> Option<Self> {
        let known = match sought {
            Sought::Table(dialect) if dialect.is_leveldb() => return None,
            Sought::Table(&Dialect { checksum, .. }) => Known::Table { checksum, offset },
            Sought::Any(all) | Sought::AnyInTable(all) => Known::Among(all),
        };
        Some(Self {
            bytes,
            trailers: Trailers::new(known),
            follows_trailers: !matches!(sought, Sought::Any(_)),
            inflater: Inflater::default(),
            budget: BUDGET,
        })
    }

    /// What makes the trailer of `block` hold, if it names `compression`.
    pub fn prove(&mut self, block: Extent, compression: Compression) -> Option<Proof> {
        let type_byte = *self.bytes.get(block.start + block.size)?;
        if sized::identify(type_byte) != Some(compression)
            || block.end() > self.bytes.len()
            || self.budget.left(block.start as u64) == 0
        {
            return None;
        }
        // Programs and disk structures are full of what passes for small uncompressed blocks.
        let stored = le32(self.bytes, block.start + block.size + 1)?;
        let contents = &self.bytes[block.start..][..block.size];
        let is_unlikely = !may_be_checksum(stored.to_le_bytes())
            || (compression == Compression::None && has_false_flagged_count(contents));
        if !self.follows_trailers && is_unlikely {
            return None;
        }
        let mut measurer = Measurer {
            bytes: self.bytes,
            may_have_dictionary: true,
            inflater: &mut self.inflater,
        };
        let mut cost = Cost {
            allowed: self.budget.left(block.start as u64),
            spent: 0,
        };
        let next_sizes = || measurer.typed_sizes(block.end(), &mut cost);
        let proof = self.trailers.prove(self.bytes, block, next_sizes);
        if proof.is_none() {
            self.budget
                .spend(cost.spent + block.size as u64 + NEIGHBOUR_REACH as u64);
        }
        proof
    }

    /// The size that the structure at `start` suggests, checksum or not.
    #[inline]
    pub fn measure(&mut self, start: usize, compression: Compression) -> Option<usize> {
        let mut cost = Cost {
            allowed: self.budget.left(start as u64),
            spent: 0,
        };
        let mut measurer = Measurer {
            bytes: self.bytes,
            may_have_dictionary: self.follows_trailers,
            inflater: &mut self.inflater,
        };
        let size = measurer.size(start, compression, &mut cost);
        self.budget.spend(cost.spent);
        size
    }

    /// The compression of the block before `start`, if the bytes there may be a trailer.
    pub fn compression_before(&self, start: usize) -> Option<Compression> {
        let before = &self.bytes[..start.checked_sub(TRAILER)?];
        let compression = sized::identify(self.bytes[before.len()])?;
        (compression != Compression::None || ends_in_flagged_count(before)).then_some(compression)
    }
}

struct Measurer<'m> {
    bytes: &'m [u8],
    may_have_dictionary: bool,
    inflater: &'m mut Inflater,
}

impl Measurer<'_> {
    /// The sizes at which the type byte fits the structure.
    fn typed_sizes(&mut self, start: usize, total: &mut Cost) -> Vec<usize> {
        let mut sizes = Vec::new();
        for compression in CODECS {
            let mut cost = Cost { spent: 0, ..*total };
            let size = self.size(start, compression, &mut cost);
            total.spent += cost.spent;
            sizes.extend(size.filter(|size| {
                let type_byte = self.bytes.get(start + size);
                type_byte.and_then(|&byte| sized::identify(byte)) == Some(compression)
            }));
        }
        sizes
    }

    #[inline]
    fn size(&mut self, start: usize, compression: Compression, cost: &mut Cost) -> Option<usize> {
        let bytes = self.bytes.get(start..)?;
        match compression {
            Compression::None => return uncompressed(bytes, cost),
            Compression::Snappy => return size::snappy(bytes, cost),
            _ => {}
        }
        let mut cursor = Cursor::new(bytes);
        let sizes = EMPTY_BLOCK_SIZE..MAX_PLAIN_SIZE;
        let plain_size = cursor.varint().filter(|size| sizes.contains(size))?;
        let stream_at = cursor.position();
        // A block that would not shrink is stored as it is.
        let longest = cost.allowed.min(2 * plain_size) as usize;
        let stream = &cursor.rest()[..cursor.rest().len().min(longest)];
        let before = if self.may_have_dictionary { WINDOW } else { 0 };
        let length = match compression {
            Compression::Zstd => size::zstd(stream, cost),
            Compression::Deflate => {
                let length = self.inflater.sized(stream, plain_size, before, cost);
                cost.spent += before as u64 / DICTIONARY_BYTES_PER_UNIT;
                length
            }
            Compression::Lz4 => {
                let mut cursor = Cursor::new(stream);
                let walked = walk_lz4(&mut cursor, plain_size, before as u64);
                cost.spent = cursor.position() as u64;
                walked.map(|()| cursor.position())
            }
            Compression::Bzip2 if stream.starts_with(BZIP2_MAGIC) => {
                bzip2(stream, plain_size, cost)
            }
            _ => None,
        };
        Some(stream_at + length?)
    }
}

/// Entries that lie apart from their values cannot be walked, but their block's end shows.
fn uncompressed(bytes: &[u8], cost: &mut Cost) -> Option<usize> {
    if let Some(size) = columnar::uncompressed(bytes) {
        return Some(size);
    }
    if !matches!(bytes, [0, 1..=u8::MAX, ..]) {
        return None;
    }
    size::uncompressed(bytes, cost).or_else(|| {
        let reach = WINDOW.min(cost.allowed as usize);
        let end = flagged_end(bytes, reach);
        cost.spent += end.unwrap_or(reach) as u64;
        end
    })
}

fn bzip2(stream: &[u8], plain_size: u64, cost: &mut Cost) -> Option<usize> {
    use std::io::Read;
    let mut decoder = bzip2::bufread::BzDecoder::new(stream);
    let mut limited = decoder.by_ref().take(cost.allowed.min(plain_size + 1));
    let length = std::io::copy(&mut limited, &mut std::io::sink()).ok();
    cost.spent = plain_size;
    (length == Some(plain_size)).then(|| decoder.total_in() as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CANDIDATES: usize = 40_000;

    /// How many of the candidates, one in each `unit`, were worked on and so changed the budget.
    fn count_tried(
        unit: &[u8],
        sought: Sought<'_>,
        attempt: impl Fn(&mut RocksProbe<'_>, usize) -> bool,
    ) -> usize {
        let image = unit.repeat(CANDIDATES);
        let mut probe = RocksProbe::new(&image, 0, sought).unwrap();
        let is_tried = |&start: &usize| {
            let left = probe.budget.left(start as u64);
            assert!(!attempt(&mut probe, start));
            probe.budget.left(start as u64) < left
        };
        (0..image.len())
            .step_by(unit.len())
            .filter(is_tried)
            .count()
    }

    fn count_checksummed(checksum: u32) -> usize {
        let contents = [0, 1, 1, b'k', b'v', 0, 0, 0, 0, 1, 0, 0, 0];
        let unit = [&contents[..], &[0], &checksum.to_le_bytes()].concat();
        count_tried(&unit, Sought::Any(HASHES), |probe, start| {
            let block = Extent {
                start,
                size: contents.len(),
            };
            probe.prove(block, Compression::None).is_some()
        })
    }

    #[test]
    fn small_false_blocks_pay_for_the_search_for_their_neighbours() {
        let tried = count_checksummed(0x1234_5678);
        let budget = BUDGET.left(20 * CANDIDATES as u64) as usize;
        assert!((1..=budget / NEIGHBOUR_REACH).contains(&tried), "{tried}");
    }

    #[test]
    fn a_small_number_in_place_of_a_checksum_costs_nothing() {
        assert_eq!(count_checksummed(7), 0);
    }

    #[test]
    fn false_deflate_streams_pay_for_their_dictionary() {
        // A plain size, and a block of the reserved type, which fails before it gives a byte.
        let tried = count_tried(&[100, 7], Sought::AnyInTable(HASHES), |probe, start| {
            probe.measure(start, Compression::Deflate).is_some()
        });
        let budget = BUDGET.left(2 * CANDIDATES as u64) as usize;
        let charge = WINDOW / DICTIONARY_BYTES_PER_UNIT as usize;
        assert!((1..=budget / charge + 1).contains(&tried), "{tried}");
    }
}
