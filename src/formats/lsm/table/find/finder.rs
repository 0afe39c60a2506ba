//! Finds blocks at any offset.
//!
//! A block's first entry shares nothing with an earlier key, so its contents begin with a zero.
//! For each compression:
//!
//! 1. A quick test of a few bytes picks the offsets where such contents could begin. It runs on
//!    many offsets at once; see `lanes`.
//! 2. `measure` follows the structure from there to its end.
//! 3. The trailer at that end must hold the compression's type byte and the right checksum.
//!
//! For example, `9a 20 48 00` passes step 1 for Snappy: a length of 4122, then a literal that begins
//! with a zero. If the elements make exactly 4122 bytes after 1500, step 3 looks at 1500..1505.
//!
//! Candidates that come to nothing are charged to a budget, which keeps the search linear.
//! Where the blocks of RocksDB and Pebble are sought too, `rocks/probe` does steps 2 and 3 for them.

use std::ops::Range;

use super::columnar;
use super::deflate::{ZLIB_HEADER, may_start_deflate};
use super::ends::Tails;
use super::failures::{Budgets, OffsetSet};
use super::huffman::{copies_from_before_start, has_literal_code};
use super::size::{self, Cost, Inflater, may_end_lz4_size};
use super::sized_finder::{CODECS, HASHES, RocksProbe, Sought};
use super::starts::{
    may_end_snappy_length, may_start_entries, may_start_internal_key, may_start_zstd,
    starts_with_internal_keys,
};
use super::trailers::{Extent, Proof};
use crate::bytes::{Cursor, le32};
use crate::checksum::{SpanCrcs, mask};
use crate::event::{Checksums, Compression};
use crate::formats::find::lanes::Byte;
use crate::formats::find::offsets::{self, quick};
use crate::formats::lsm::codec::{self, ZSTD_MAGIC};
use crate::formats::lsm::table::block::{Lengths, VARINT_MORE};
use crate::formats::lsm::table::layout::footer::TRAILER;

/// A Snappy block's first zero lies within this many bytes, after a varint and a literal's tag.
const SNAPPY_LEAD: usize = 9;
/// The bytes of a 32-bit varint before its last.
const MAX_VARINT_LEAD: usize = 4;
/// A failed walk of more entries than this is remembered, so that its rest is not walked again.
const LONG_WALK: u64 = 16;

/// A block in the searched bytes whose checksum holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    /// Without the trailer.
    pub size: usize,
    pub compression: Compression,
    /// Set unless its trailer is one that LevelDB writes.
    pub proof: Option<Proof>,
}

impl Span {
    pub fn end(&self) -> usize {
        self.start + self.size + TRAILER
    }
}

pub struct Probe<'a> {
    bytes: &'a [u8],
    crcs: SpanCrcs<'a>,
    budgets: Budgets,
    /// Offsets at which no uncompressed block can begin.
    ruled_out: OffsetSet,
    /// No block is sought from here on, so nothing need be ruled out there.
    pub starts_end: usize,
    tails: Tails,
    inflater: Inflater,
    takes_leveldb: bool,
    /// Set if the blocks of RocksDB and Pebble are sought.
    rocks: Option<RocksProbe<'a>>,
}

impl<'a> Probe<'a> {
    /// Seeks the blocks of every engine.
    pub fn any(bytes: &'a [u8]) -> Self {
        Self::seeking(bytes, 0, Sought::Any(HASHES))
    }

    /// `bytes` lie at `offset`.
    pub fn seeking(bytes: &'a [u8], offset: u64, sought: Sought<'_>) -> Self {
        Self {
            takes_leveldb: !matches!(sought, Sought::Table(dialect) if !dialect.is_leveldb()),
            rocks: RocksProbe::new(bytes, offset, sought),
            ..Self::new(bytes)
        }
    }

    /// Seeks LevelDB's blocks.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            takes_leveldb: true,
            rocks: None,
            bytes,
            crcs: SpanCrcs::new(bytes),
            budgets: Budgets::new(),
            ruled_out: OffsetSet::default(),
            starts_end: bytes.len(),
            tails: Tails::default(),
            inflater: Inflater::default(),
        }
    }

    /// The block that begins at `start`.
    pub fn at(&mut self, start: usize) -> Option<Span> {
        codec::KINDS
            .into_iter()
            .find_map(|compression| self.confirm(start, compression))
            .or_else(|| {
                CODECS
                    .into_iter()
                    .find_map(|compression| self.confirm_rocks(start, compression))
            })
    }

    /// The first block that begins in `range`.
    pub fn first(&mut self, range: Range<usize>) -> Option<Span> {
        // Each search only looks before what the earlier ones have found.
        let before = |found: Option<Span>| range.start..found.map_or(range.end, |span| span.start);
        let mut found = self.first_uncompressed(range.clone());
        found = self.first_snappy(before(found)).or(found);
        found = self.first_zstd(before(found)).or(found);
        found = self.first_deflate(before(found)).or(found);
        found = self.first_columnar(before(found)).or(found);
        self.first_after_trailer(before(found)).or(found)
    }

    /// The sizes that the structure at `start` suggests for a block, checksum or not.
    pub fn sizes(&mut self, start: usize) -> Vec<usize> {
        let mut sizes = Vec::new();
        for compression in codec::KINDS {
            let mut cost = self.budgets.allow(compression, start);
            sizes.extend(self.measure(start, compression, &mut cost));
        }
        if let Some(rocks) = &mut self.rocks {
            sizes.extend(CODECS.into_iter().filter_map(|it| rocks.measure(start, it)));
        }
        sizes.dedup();
        sizes
    }

    /// Looks for the start of the contents, which in a Snappy block comes a few bytes in.
    fn first_columnar(&mut self, range: Range<usize>) -> Option<Span> {
        self.rocks.as_ref()?;
        let bytes = self.bytes;
        let searched = range.start..bytes.len().min(range.end + SNAPPY_LEAD);
        offsets::first(bytes, searched, quick!(columnar::may_start), |at| {
            let earliest = at.saturating_sub(SNAPPY_LEAD).max(range.start);
            (earliest..range.end.min(at + 1)).find_map(|start| match start == at {
                true => self.confirm_rocks(start, Compression::None),
                false => self.confirm_rocks(start, Compression::Snappy),
            })
        })
    }

    fn first_after_trailer(&mut self, mut range: Range<usize>) -> Option<Span> {
        self.rocks.as_ref().filter(|rocks| rocks.follows_trailers)?;
        range.find_map(|start| {
            let compression = self.rocks.as_ref()?.compression_before(start)?;
            self.confirm_rocks(start, compression)
        })
    }

    /// The block whose stream begins at `at`, after a varint that begins at `earliest` or later.
    fn confirm_sized(
        &mut self,
        earliest: usize,
        at: usize,
        compression: Compression,
    ) -> Option<Span> {
        self.rocks.as_ref()?;
        let last = at
            .checked_sub(1)
            .filter(|&last| self.bytes[last] < VARINT_MORE)?;
        let before = self
            .bytes
            .get(earliest..last)?
            .iter()
            .rev()
            .take(MAX_VARINT_LEAD);
        let lead = before.take_while(|&&byte| byte >= VARINT_MORE).count();
        (last - lead..at).find_map(|start| self.confirm_rocks(start, compression))
    }

    #[inline(never)]
    fn confirm_rocks(&mut self, start: usize, compression: Compression) -> Option<Span> {
        let size = self.rocks.as_mut()?.measure(start, compression)?;
        self.prove(start, size, compression)
    }

    fn prove(&mut self, start: usize, size: usize, compression: Compression) -> Option<Span> {
        let proof = self
            .rocks
            .as_mut()?
            .prove(Extent { start, size }, compression)?;
        Some(Span {
            start,
            size,
            compression,
            proof: Some(proof),
        })
    }

    fn first_uncompressed(&mut self, range: Range<usize>) -> Option<Span> {
        let bytes = self.bytes;
        if self.tails.is_any_near(bytes, range.start, range.end) {
            return offsets::first(bytes, range, quick!(may_start_entries), |at| {
                self.confirm(at, Compression::None)
            });
        }
        // With no tail near, only a large block can begin here. It must have a database's keys.
        offsets::first(bytes, range, quick!(may_start_internal_key), |at| {
            if !starts_with_internal_keys(&bytes[at..]) {
                return None;
            }
            self.confirm(at, Compression::None)
        })
    }

    /// Looks for the last byte of the length, then tries each byte that the length may begin at.
    fn first_snappy(&mut self, range: Range<usize>) -> Option<Span> {
        let bytes = self.bytes;
        let searched = range.start..bytes.len().min(range.end + SNAPPY_LEAD);
        offsets::first(bytes, searched, quick!(may_end_size), |last| {
            let before = bytes[range.start..last].iter().rev().take(MAX_VARINT_LEAD);
            let lead = before.take_while(|&&byte| byte >= VARINT_MORE).count();
            let mut starts = last - lead..range.end.min(last + 1);
            let head = bytes[last..].first_chunk()?;
            starts.find_map(|start| {
                if may_end_snappy_length(head)
                    && let found @ Some(_) = self.confirm(start, Compression::Snappy)
                {
                    return found;
                }
                may_end_lz4_size(head).then(|| self.confirm_rocks(start, Compression::Lz4))?
            })
        })
    }

    fn first_zstd(&mut self, range: Range<usize>) -> Option<Span> {
        let bytes = self.bytes;
        let earliest = range.start.saturating_sub(MAX_VARINT_LEAD);
        offsets::first(bytes, range, quick!(may_start_zstd), |at| {
            if !bytes[at..].starts_with(&ZSTD_MAGIC) {
                return None;
            }
            self.confirm(at, Compression::Zstd)
                .or_else(|| self.confirm_sized(earliest, at, Compression::Zstd))
        })
    }

    /// Looks for a stream, which may have zlib's header before it, or its plain size, or nothing.
    fn first_deflate(&mut self, range: Range<usize>) -> Option<Span> {
        let bytes = self.bytes;
        let earliest = range.start.saturating_sub(MAX_VARINT_LEAD);
        let searched = range.start..range.end + ZLIB_HEADER;
        let may_have_dictionary = self.rocks.as_ref().is_some_and(|it| it.follows_trailers);
        offsets::first(bytes, searched, quick!(may_start_deflate), |at| {
            let stream = &bytes[at..];
            if !has_literal_code(stream)
                || (!may_have_dictionary && copies_from_before_start(stream))
            {
                return None;
            }
            if at >= range.start + ZLIB_HEADER
                && let Some(span) = self.confirm(at - ZLIB_HEADER, Compression::Zlib)
            {
                return Some(span);
            }
            if at >= range.end {
                return None;
            }
            self.confirm(at, Compression::Deflate)
                .or_else(|| self.confirm_sized(earliest, at, Compression::Deflate))
        })
    }

    /// Steps 2 and 3 for one candidate.
    #[inline(never)]
    fn confirm(&mut self, start: usize, compression: Compression) -> Option<Span> {
        let mut cost = self.budgets.allow(compression, start);
        let size = self.measure(start, compression, &mut cost);
        let measured = size.map(|size| Span {
            start,
            size,
            compression,
            proof: None,
        });
        let found = measured.and_then(|span| self.with_trailer(span));
        if found.is_none() && cost.spent > LONG_WALK {
            self.budgets.charge(compression, &cost);
            if compression == Compression::None {
                self.rule_out_walk(start, cost.spent, measured);
            }
        }
        found
    }

    #[inline]
    fn measure(
        &mut self,
        start: usize,
        compression: Compression,
        cost: &mut Cost,
    ) -> Option<usize> {
        let bytes = self.bytes.get(start..)?;
        match compression {
            Compression::None if self.ruled_out.contains(start) => None,
            Compression::None => size::uncompressed(bytes, cost),
            Compression::Snappy => size::snappy(bytes, cost),
            Compression::Zstd => size::zstd(bytes, cost),
            Compression::Zlib => self.inflater.zlib(bytes, cost),
            Compression::Deflate => self.inflater.deflate(bytes, cost),
            Compression::Lz4 | Compression::Bzip2 | Compression::MinLz => None,
        }
    }

    fn with_trailer(&mut self, span: Span) -> Option<Span> {
        if self.takes_leveldb && self.trailer_holds(&span) {
            return Some(span);
        }
        // Only these two are stored alike by all engines.
        let is_shared = matches!(span.compression, Compression::None | Compression::Snappy);
        is_shared.then(|| self.prove(span.start, span.size, span.compression))?
    }

    fn trailer_holds(&mut self, span: &Span) -> bool {
        let type_at = span.start + span.size;
        if self.bytes.get(type_at) != Some(&codec::type_byte(span.compression)) {
            return false;
        }
        let Some(stored) = le32(self.bytes, type_at + 1) else {
            return false;
        };
        let computed = mask(self.crcs.crc(span.start..type_at + 1));
        Checksums::of32(stored, computed).hold()
    }

    /// Each whole key among the `entries` of a failed walk would start the same walk again. It is
    /// ruled out, unless it is the true start of a block that ends where the walk did.
    #[cold]
    fn rule_out_walk(&mut self, start: usize, entries: u64, measured: Option<Span>) {
        let mut cursor = Cursor::new(&self.bytes[start..]);
        let mut key_length = 0;
        for _ in 0..entries {
            let passed = cursor.position();
            if start + passed >= self.starts_end {
                break;
            }
            let Some(lengths) = Lengths::skip(&mut cursor, &mut key_length) else {
                break;
            };
            if lengths.shared > 0 {
                continue;
            }
            if let Some(span) = measured
                && let Some(size) = span.size.checked_sub(passed)
                && self
                    .with_trailer(Span {
                        start: start + passed,
                        size,
                        ..span
                    })
                    .is_some()
            {
                continue;
            }
            self.ruled_out.insert(start + passed);
        }
    }
}

#[inline(always)]
fn may_end_size<B: Byte>(head: &[B; 6]) -> B::Flag {
    may_end_snappy_length(head) | may_end_lz4_size(head)
}
