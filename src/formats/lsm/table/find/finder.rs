//! Finds blocks at any offset.
//!
//! A block's first entry shares nothing with an earlier key, so its contents begin with a zero.
//! For each codec:
//!
//! 1. A quick test of a few bytes picks the offsets where such contents could begin. It runs on
//!    many offsets at once; see `starts`. A size prefix is then looked for before that place.
//! 2. `size` follows the structure from there to its end.
//! 3. The trailer at that end must hold the codec's type byte and the right checksum.
//!
//! For example, `9a 20 48 00` passes step 1 for Snappy: a length of 4122, then a literal that
//! begins with a zero. If the elements make exactly 4122 bytes after 1500, step 3 looks at
//! 1500..1505.
//!
//! A block that was compressed with a dictionary may begin with anything, so within a table step 1
//! also picks each offset after a possible trailer. Candidates that come to nothing are charged to
//! a budget, which keeps the search linear.

use std::ops::Range;

use super::deflate::{ZLIB_HEADER, may_start_deflate};
use super::ends::{BlockEnds, ends_in_flagged_count, has_false_flagged_count};
use super::failures::{Budgets, OffsetSet};
use super::huffman::{copies_from_before_start, has_literal_code};
use super::size::{self, Cost, Sizer};
use super::starts::{
    may_end_lz4_size, may_end_snappy_length, may_start_columns, may_start_entries,
    may_start_internal_key, may_start_zstd, starts_with_internal_keys,
};
use super::trailers::{ChecksumMatch, Extent, KnownChecksum, NEIGHBOUR_REACH, Trailers};
use crate::bytes::{Cursor, le32};
use crate::checksum::{SpanCrcs, mask};
use crate::event::{Block, Checksums, Compression};
use crate::formats::find::lanes::{Byte, may_be_checksum};
use crate::formats::find::offsets::{self, quick};
use crate::formats::lsm::codec::{Codec, Codecs, SizePrefix, ZSTD_MAGIC};
use crate::formats::lsm::table::block::{Algorithm, Lengths, TRAILER, VARINT_MORE};
use crate::formats::lsm::table::dialect::Dialect;

/// A Snappy block's first zero lies within this many bytes, after a varint and a literal's tag.
const SNAPPY_LEAD: usize = 9;
/// The bytes of a 32-bit varint before its last.
const MAX_VARINT_LEAD: usize = 4;
/// A failed walk of more entries than this is remembered, so that its rest is not walked again.
const LONG_WALK: u64 = 16;
/// `first` goes over its range once for each codec, so it is given this much at a time.
const STRIPE: usize = 16 << 10;

/// The codecs that are tried where the engine is not known.
const ANY_CODEC: &[Codec] = &[
    Codec::NONE,
    Codec::SNAPPY,
    Codec::LEVELDB_ZSTD,
    Codec::BEDROCK_ZLIB,
    Codec::BEDROCK_DEFLATE,
    Codec::LZ4,
    Codec::ZSTD,
    Codec::DEFLATE,
    Codec::BZIP2,
];
/// The checksums that are tried where the kind is not known, the likeliest first.
pub const HASHES: &[Algorithm] = &[
    Algorithm::Xxh3,
    Algorithm::Crc32c,
    Algorithm::Xxh64,
    Algorithm::Xxh32,
];

/// What is known about the bytes that are searched.
#[derive(Clone, Copy)]
pub enum Scope<'d> {
    /// They are of a table in this dialect.
    Table(&'d Dialect),
    /// They are of a table, which is LevelDB's or has one of these checksums.
    UnknownTable(&'static [Algorithm]),
    /// They can hold the blocks of any tables, and anything else.
    Anywhere,
}

/// A block in the searched bytes whose checksum holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FoundBlock {
    pub start: usize,
    /// Without the trailer.
    pub size: usize,
    pub codec: Codec,
    /// How its checksum matched. This is `None` if LevelDB can have written the trailer: it has
    /// LevelDB's type byte for the codec, and a plain CRC-32C.
    pub checksum: Option<ChecksumMatch>,
}

impl FoundBlock {
    pub fn end(&self) -> usize {
        self.start + self.size + TRAILER
    }

    /// The block as its file knows it, if the searched bytes lie at `base`.
    pub fn in_file(&self, base: u64) -> Block {
        Block {
            offset: base + self.start as u64,
            size: self.size as u64,
            compression: self.codec.compression,
            flip: None,
        }
    }
}

pub struct BlockFinder<'a> {
    bytes: &'a [u8],
    /// The codecs that step 2 tries.
    codecs: &'static [Codec],
    /// Checks LevelDB's trailers, unless the table is known to be another engine's.
    leveldb: Option<SpanCrcs<'a>>,
    /// Checks the trailers of RocksDB and Pebble, unless the table is known to be LevelDB's.
    extended: Option<(&'static Codecs, Trailers)>,
    may_have_dictionary: bool,
    sizer: Sizer,
    budgets: Budgets,
    ends: BlockEnds,
    /// Offsets at which no uncompressed block can begin.
    ruled_out: OffsetSet,
    /// No block is looked for from here on, so nothing need be ruled out there.
    pub starts_end: usize,
}

impl<'a> BlockFinder<'a> {
    /// Finds the blocks of every engine.
    pub fn any(bytes: &'a [u8]) -> Self {
        Self::new(bytes, 0, Scope::Anywhere)
    }

    /// `bytes` lie at `offset` in their file.
    pub(in crate::formats::lsm) fn new(bytes: &'a [u8], offset: u64, scope: Scope<'_>) -> Self {
        let (codecs, has_leveldb, extended) = match scope {
            Scope::Table(dialect) if dialect.is_leveldb() => (dialect.codecs.all, true, None),
            Scope::Table(&Dialect {
                codecs, checksum, ..
            }) => (
                codecs.all,
                false,
                Some((codecs, KnownChecksum::Table { checksum, offset })),
            ),
            Scope::UnknownTable(hashes) => (
                ANY_CODEC,
                true,
                Some((Codecs::ROCKSDB, KnownChecksum::Among(hashes))),
            ),
            Scope::Anywhere => (
                ANY_CODEC,
                true,
                Some((Codecs::ROCKSDB, KnownChecksum::Among(HASHES))),
            ),
        };
        Self {
            bytes,
            codecs,
            leveldb: has_leveldb.then(|| SpanCrcs::new(bytes)),
            extended: extended.map(|(codecs, known)| (codecs, Trailers::new(known))),
            may_have_dictionary: extended.is_some() && !matches!(scope, Scope::Anywhere),
            sizer: Sizer::default(),
            budgets: Budgets::new(),
            ends: BlockEnds::default(),
            ruled_out: OffsetSet::default(),
            starts_end: bytes.len(),
        }
    }

    /// The block that begins at `start`.
    pub fn at(&mut self, start: usize) -> Option<FoundBlock> {
        let found = self
            .codecs
            .iter()
            .find_map(|&codec| self.confirm(start, codec));
        found.or_else(|| self.confirm_without_entries(start))
    }

    /// Like `first`, for a long range in which blocks mostly follow each other.
    pub fn next(&mut self, mut range: Range<usize>) -> Option<FoundBlock> {
        while !range.is_empty() {
            let start = range.start + offsets::idle_zeros(&self.bytes[range.clone()]);
            range.start = range.end.min(start + STRIPE);
            if let found @ Some(_) = self.at(start).or_else(|| self.first(start..range.start)) {
                return found;
            }
        }
        None
    }

    /// The first block that begins in `range`.
    pub fn first(&mut self, range: Range<usize>) -> Option<FoundBlock> {
        // Each search only looks before what the earlier ones have found.
        let before =
            |found: Option<FoundBlock>| range.start..found.map_or(range.end, |block| block.start);
        let mut found = self.first_uncompressed(range.clone());
        found = self.first_snappy_or_lz4(before(found)).or(found);
        found = self.first_zstd(before(found)).or(found);
        found = self.first_deflate(before(found)).or(found);
        found = self.first_columnar(before(found)).or(found);
        self.first_after_trailer(before(found)).or(found)
    }

    /// The sizes that the structure at `start` suggests for a block, whatever its trailer holds.
    pub fn sizes(&mut self, start: usize) -> Vec<usize> {
        let mut sizes = Vec::new();
        for &codec in self.codecs {
            let mut cost = self.budgets.allow(codec, start);
            let size = self.size(start, codec, &mut cost);
            sizes.extend(
                size.or_else(|| {
                    (codec == Codec::NONE).then(|| self.size_without_entries(start))?
                }),
            );
        }
        sizes.dedup();
        sizes
    }

    fn first_uncompressed(&mut self, range: Range<usize>) -> Option<FoundBlock> {
        let bytes = self.bytes;
        if self.ends.is_any_near(bytes, range.start, range.end) {
            return offsets::first(bytes, range, quick!(may_start_entries), |at| {
                self.confirm(at, Codec::NONE)
            });
        }
        // With no tail near, only a large block can begin here. It must have a database's keys.
        offsets::first(bytes, range, quick!(may_start_internal_key), |at| {
            if !starts_with_internal_keys(&bytes[at..]) {
                return None;
            }
            self.confirm(at, Codec::NONE)
        })
    }

    /// Both begin with a varint of their plain size, so this looks for the last byte of that.
    fn first_snappy_or_lz4(&mut self, range: Range<usize>) -> Option<FoundBlock> {
        let bytes = self.bytes;
        let has_lz4 = self.codecs.contains(&Codec::LZ4);
        let searched = range.start..bytes.len().min(range.end + SNAPPY_LEAD);
        offsets::first(bytes, searched, quick!(may_end_size), |last| {
            let head = bytes[last..].first_chunk()?;
            (varint_start(bytes, range.start, last)..range.end.min(last + 1)).find_map(|start| {
                if may_end_snappy_length(head)
                    && let found @ Some(_) = self.confirm(start, Codec::SNAPPY)
                {
                    return found;
                }
                (has_lz4 && may_end_lz4_size(head)).then(|| self.confirm(start, Codec::LZ4))?
            })
        })
    }

    fn first_zstd(&mut self, range: Range<usize>) -> Option<FoundBlock> {
        let bytes = self.bytes;
        offsets::first(bytes, range, quick!(may_start_zstd), |at| {
            bytes[at..]
                .starts_with(&ZSTD_MAGIC)
                .then(|| self.confirm_stream(at, Compression::Zstd))?
        })
    }

    /// Looks for a stream, which may have zlib's header before it, or its plain size, or nothing.
    fn first_deflate(&mut self, range: Range<usize>) -> Option<FoundBlock> {
        let bytes = self.bytes;
        let has_zlib = self.leveldb.is_some();
        let searched = range.start..range.end + ZLIB_HEADER;
        offsets::first(bytes, searched, quick!(may_start_deflate), |at| {
            let stream = &bytes[at..];
            if !has_literal_code(stream)
                || (!self.may_have_dictionary && copies_from_before_start(stream))
            {
                return None;
            }
            if has_zlib
                && at >= range.start + ZLIB_HEADER
                && let found @ Some(_) = self.confirm(at - ZLIB_HEADER, Codec::BEDROCK_ZLIB)
            {
                return found;
            }
            (at < range.end).then(|| self.confirm_stream(at, Compression::Deflate))?
        })
    }

    /// Looks for the start of the contents, which in a Snappy block comes a few bytes in.
    fn first_columnar(&mut self, range: Range<usize>) -> Option<FoundBlock> {
        self.extended.as_ref()?;
        let bytes = self.bytes;
        let searched = range.start..bytes.len().min(range.end + SNAPPY_LEAD);
        offsets::first(bytes, searched, quick!(may_start_columns), |at| {
            let earliest = at.saturating_sub(SNAPPY_LEAD).max(range.start);
            (earliest..range.end.min(at + 1)).find_map(|start| match start == at {
                true => self.confirm_without_entries(start),
                false => self.confirm(start, Codec::SNAPPY),
            })
        })
    }

    /// Tries each offset after a possible trailer, with the codec that the trailer names.
    fn first_after_trailer(&mut self, mut range: Range<usize>) -> Option<FoundBlock> {
        let codecs = self
            .extended
            .as_ref()
            .filter(|_| self.may_have_dictionary)?
            .0;
        range.find_map(|start| {
            let before = &self.bytes[..start.checked_sub(TRAILER)?];
            match codecs.identify(self.bytes[before.len()], &[])? {
                Codec::NONE if !ends_in_flagged_count(before) => None,
                Codec::NONE => self
                    .confirm(start, Codec::NONE)
                    .or_else(|| self.confirm_without_entries(start)),
                codec => self.confirm(start, codec),
            }
        })
    }

    /// The block whose stream of `compression` begins at `at`, after any size prefix.
    fn confirm_stream(&mut self, at: usize, compression: Compression) -> Option<FoundBlock> {
        let mut codecs = self
            .codecs
            .iter()
            .filter(|codec| codec.compression == compression);
        codecs.find_map(|&codec| {
            if codec.prefix == SizePrefix::None {
                return self.confirm(at, codec);
            }
            let last = at
                .checked_sub(1)
                .filter(|&last| self.bytes[last] < VARINT_MORE)?;
            (varint_start(self.bytes, 0, last)..at).find_map(|start| self.confirm(start, codec))
        })
    }

    /// Steps 2 and 3 for one candidate.
    #[inline(never)]
    fn confirm(&mut self, start: usize, codec: Codec) -> Option<FoundBlock> {
        let mut cost = self.budgets.allow(codec, start);
        let size = self.size(start, codec, &mut cost);
        let found = size.and_then(|size| self.with_trailer(Extent { start, size }, codec));
        if found.is_none() && cost.spent > LONG_WALK {
            self.budgets.charge(codec, &cost);
            if codec == Codec::NONE {
                self.rule_out_walk(start, cost.spent, size);
            }
        }
        found
    }

    #[inline]
    fn size(&mut self, start: usize, codec: Codec, cost: &mut Cost) -> Option<usize> {
        if codec.compression == Compression::None && self.ruled_out.contains(start) {
            return None;
        }
        self.sizer.size(
            self.bytes.get(start..)?,
            codec,
            self.may_have_dictionary,
            cost,
        )
    }

    fn confirm_without_entries(&mut self, start: usize) -> Option<FoundBlock> {
        let size = self.size_without_entries(start)?;
        self.with_extended_trailer(Extent { start, size }, Codec::NONE)
    }

    fn size_without_entries(&mut self, start: usize) -> Option<usize> {
        self.extended.as_ref()?;
        let mut cost = Cost::up_to(self.budgets.extended.left(start as u64));
        let size = size::without_entries(self.bytes.get(start..)?, &mut cost);
        self.budgets.extended.spend(cost.spent);
        size
    }

    /// Step 3. LevelDB's trailer is the cheaper one to check.
    fn with_trailer(&mut self, block: Extent, codec: Codec) -> Option<FoundBlock> {
        let Extent { start, size } = block;
        let type_at = start + size;
        if let Some(crcs) = &mut self.leveldb
            && self.bytes.get(type_at) == Some(&codec.type_byte)
            && codec.prefix == SizePrefix::None
            && let Some(stored) = le32(self.bytes, type_at + 1)
            && Checksums::of32(stored, mask(crcs.crc(start..type_at + 1))).hold()
        {
            return Some(FoundBlock {
                start,
                size,
                codec,
                checksum: None,
            });
        }
        self.with_extended_trailer(block, codec)
    }

    fn with_extended_trailer(&mut self, block: Extent, codec: Codec) -> Option<FoundBlock> {
        let Self {
            bytes,
            sizer,
            budgets,
            ..
        } = self;
        let (codecs, trailers) = self.extended.as_mut()?;
        let names = |type_at: usize, codec| {
            bytes
                .get(type_at)
                .and_then(|&byte| codecs.identify(byte, &[]))
                == Some(codec)
        };
        let Extent { start, size } = block;
        let mut total = Cost::up_to(budgets.extended.left(start as u64));
        if !names(start + size, codec) || total.allowed == 0 {
            return None;
        }
        // Programs and disk structures are full of what passes for small uncompressed blocks.
        let stored = le32(bytes, start + size + 1)?;
        let is_unlikely = !may_be_checksum(stored.to_le_bytes())
            || (codec == Codec::NONE && has_false_flagged_count(&bytes[start..][..size]));
        if is_unlikely && !self.may_have_dictionary {
            return None;
        }

        let next = &bytes[block.end()..];
        let size_of_next = |&codec: &Codec| {
            let mut cost = Cost::up_to(total.allowed);
            let size = sizer.size(next, codec, true, &mut cost).or_else(|| {
                (codec == Codec::NONE).then(|| size::without_entries(next, &mut cost))?
            });
            total.spent += cost.spent;
            size.filter(|size| names(block.end() + size, codec))
        };
        let checksum = trailers.check(bytes, block, || {
            codecs.all.iter().filter_map(size_of_next).collect()
        });
        if checksum.is_none() {
            budgets
                .extended
                .spend(total.spent + (size + NEIGHBOUR_REACH) as u64);
        }
        checksum.map(|_| FoundBlock {
            start,
            size,
            codec,
            checksum,
        })
    }

    /// Each whole key among the `entries` of a failed walk would start the same walk again. It is
    /// ruled out, unless it is the true start of a block that ends where the walk did, after `size`
    /// bytes.
    #[cold]
    fn rule_out_walk(&mut self, start: usize, entries: u64, size: Option<usize>) {
        let mut cursor = Cursor::new(&self.bytes[start..]);
        let mut key_length = 0;
        for _ in 0..entries {
            let passed = cursor.position();
            let start = start + passed;
            if start >= self.starts_end {
                break;
            }
            let Some(lengths) = Lengths::skip(&mut cursor, &mut key_length) else {
                break;
            };
            if lengths.shared > 0 {
                continue;
            }
            let rest = size.and_then(|size| size.checked_sub(passed));
            if rest
                .and_then(|size| self.with_trailer(Extent { start, size }, Codec::NONE))
                .is_none()
            {
                self.ruled_out.insert(start);
            }
        }
    }
}

/// The first offset, from `earliest` on, at which a varint that ends at `last` may begin.
#[inline]
fn varint_start(bytes: &[u8], earliest: usize, last: usize) -> usize {
    let before = bytes[earliest..last].iter().rev().take(MAX_VARINT_LEAD);
    last - before.take_while(|&&byte| byte >= VARINT_MORE).count()
}

#[inline(always)]
fn may_end_size<B: Byte>(head: &[B; 6]) -> B::Flag {
    may_end_snappy_length(head) | may_end_lz4_size(head)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CANDIDATES: usize = 40_000;

    /// How many of the candidates, one in each `unit`, were worked on and so changed the budget.
    fn count_tried(
        unit: &[u8],
        scope: Scope<'_>,
        attempt: impl Fn(&mut BlockFinder<'_>, usize) -> bool,
    ) -> usize {
        let image = unit.repeat(CANDIDATES);
        let mut finder = BlockFinder::new(&image, 0, scope);
        let is_tried = |&start: &usize| {
            let left = finder.budgets.extended.left(start as u64);
            assert!(!attempt(&mut finder, start));
            finder.budgets.extended.left(start as u64) < left
        };
        (0..image.len())
            .step_by(unit.len())
            .filter(is_tried)
            .count()
    }

    fn count_checksummed(checksum: u32) -> usize {
        let contents = [0, 1, 1, b'k', b'v', 0, 0, 0, 0, 1, 0, 0, 0];
        let unit = [&contents[..], &[0], &checksum.to_le_bytes()].concat();
        count_tried(&unit, Scope::Anywhere, |finder, start| {
            let block = Extent {
                start,
                size: contents.len(),
            };
            finder.with_extended_trailer(block, Codec::NONE).is_some()
        })
    }

    #[test]
    fn small_false_blocks_pay_for_the_search_for_their_neighbours() {
        let tried = count_checksummed(0x1234_5678);
        let budget = Budgets::new().extended.left(20 * CANDIDATES as u64) as usize;
        assert!((1..=budget / NEIGHBOUR_REACH).contains(&tried), "{tried}");
    }

    #[test]
    fn a_small_number_in_place_of_a_checksum_costs_nothing() {
        assert_eq!(count_checksummed(7), 0);
    }

    #[test]
    fn false_deflate_streams_pay_for_their_dictionary() {
        // A plain size, and a block of the reserved type, which fails before it gives a byte.
        let tried = count_tried(&[100, 7], Scope::UnknownTable(HASHES), |finder, start| {
            finder.confirm(start, Codec::DEFLATE).is_some()
        });
        let budget = Budgets::new().extended.left(2 * CANDIDATES as u64) as usize;
        let charge = size::DICTIONARY_COST as usize * 9 / 10;
        assert!((1..=budget / charge + 1).contains(&tried), "{tried}");
    }
}
