//! Finds blocks at any offset: first by the structure of each compression, then by the checksum.
//!
//! A block's first entry shares nothing with an earlier key, so its contents begin with a zero.

use std::ops::Range;

use flate2::{Decompress, FlushDecompress, Status};

use super::block::Lengths;
use super::compression::{self, ZSTD_MAGIC};
use super::deflate::{has_deflate_header, may_start_deflate, starts_deflate, starts_zlib};
use super::footer::TRAILER;
use super::snappy;
use super::tails::Tails;
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::checksum::{SpanCrcs, mask};
use crate::event::{Checksums, Compression};
use crate::formats::budget::Budget;
use crate::formats::leveldb::key::SUFFIX;
use crate::formats::offset_scan;

/// The smallest block with an entry: three lengths, a restart point and their count.
const MIN_CONTENTS: u64 = 11;
/// A Snappy block's first zero lies behind a varint and a literal's tag.
const SNAPPY_LEAD: usize = 9;
/// A failed walk of more entries than this is remembered, so that its tail is not walked again.
const LONG_WALK: u64 = 16;
/// What a candidate may always cost, whatever the budget says.
const FREE: u64 = 64;

/// A block in the searched bytes whose checksum holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    /// Without the trailer.
    pub size: usize,
    pub compression: Compression,
}

impl Span {
    pub fn end(&self) -> usize {
        self.start + self.size + TRAILER
    }
}

pub struct Probe<'a> {
    bytes: &'a [u8],
    spans: SpanCrcs<'a>,
    /// Counts entries, or bytes, passed in candidates that came to nothing; one for each compression.
    budgets: [Budget; Compression::ALL.len()],
    /// A bit for each offset at which no uncompressed block can begin.
    dead: Vec<u64>,
    tails: Tails,
    inflate: Option<Decompress>,
    scratch: Vec<u8>,
}

impl<'a> Probe<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let (entries, stored, unpacked) = (
            Budget::new(1 << 20, 2),
            Budget::new(32 << 20, 32),
            Budget::new(64 << 20, 64),
        );
        let budgets = [entries, stored, stored, unpacked, unpacked];
        Self {
            bytes,
            spans: SpanCrcs::new(bytes),
            budgets,
            dead: Vec::new(),
            tails: Tails::default(),
            inflate: None,
            scratch: Vec::new(),
        }
    }

    /// The block that begins at `start`.
    pub fn at(&mut self, start: usize) -> Option<Span> {
        Compression::ALL
            .into_iter()
            .find_map(|compression| self.confirmed(start, compression))
    }

    /// The first block that begins in `range`.
    pub fn first(&mut self, mut range: Range<usize>) -> Option<Span> {
        let (bytes, mut found) = (self.bytes, None);
        let mut keep = |span: Option<Span>, range: &mut Range<usize>| {
            if let Some(span) = span {
                (range.end, found) = (span.start, Some(span));
            }
        };
        keep(self.first_uncompressed(range.clone()), &mut range);
        keep(self.first_snappy(range.clone()), &mut range);
        let framed = |head: &[u8; 2]| {
            ((head[0] == ZSTD_MAGIC[0]) & (head[1] == ZSTD_MAGIC[1]))
                | ((head[0] & 0x8f == 8) & (head[1] & 0x20 == 0))
        };
        let either = |at: usize| match bytes[at..].starts_with(&ZSTD_MAGIC) {
            true => self.confirmed(at, Compression::Zstd),
            false => starts_zlib(&bytes[at..]).then(|| self.confirmed(at, Compression::Zlib))?,
        };
        keep(
            offset_scan::first(bytes, range.clone(), framed, either),
            &mut range,
        );
        let deflate = |at| {
            has_deflate_header(&bytes[at..]).then(|| self.confirmed(at, Compression::Deflate))?
        };
        keep(
            offset_scan::first(bytes, range.clone(), may_start_deflate, deflate),
            &mut range,
        );
        found
    }

    /// The sizes that the structure at `start` suggests for a block, checksum or not.
    pub fn sizes(&mut self, start: usize) -> Vec<usize> {
        Compression::ALL
            .into_iter()
            .filter_map(|compression| self.measure(start, compression, &mut 0))
            .collect()
    }

    /// With no tail near, only a large block can begin here. That is tried if it has a database's keys.
    fn first_uncompressed(&mut self, range: Range<usize>) -> Option<Span> {
        let bytes = self.bytes;
        if self.tails.is_any_near(bytes, range.start, range.end) {
            let quick = |head: &[u8; 4]| (head[0] == 0) & (head[1] | head[2] | head[3] != 0);
            return offset_scan::first(bytes, range, quick, |at| {
                self.confirmed(at, Compression::None)
            });
        }
        let quick = |head: &[u8; 2]| (head[0] == 0) & (head[1] >= SUFFIX as u8);
        offset_scan::first(bytes, range, quick, |at| {
            starts_with_internal_key(&bytes[at..]).then(|| self.confirmed(at, Compression::None))?
        })
    }

    fn first_snappy(&mut self, range: Range<usize>) -> Option<Span> {
        let bytes = self.bytes;
        // A length of one to four bytes, then a literal whose first byte is zero.
        let is_literal = |head: &[u8]| {
            ((head[0] & 3 == 0) & (head[0] < 0xf0) & (head[0] > 0) & (head[1] == 0))
                | ((head[0] == 0xf0) & (head[2] == 0))
                | ((head[0] == 0xf4) & (head[3] == 0))
                | ((head[0] == 0xf8) & (head[4] == 0))
        };
        let tag = |head: &[u8; 6]| (head[0].wrapping_sub(1) < 0x7f) & is_literal(&head[1..]);
        offset_scan::first(
            bytes,
            range.start..bytes.len().min(range.end + SNAPPY_LEAD),
            tag,
            |last| {
                let more = bytes[range.start..last]
                    .iter()
                    .rev()
                    .take(4)
                    .take_while(|&&byte| byte >= 0x80)
                    .count();
                (last - more..range.end.min(last + 1))
                    .find_map(|start| self.confirmed(start, Compression::Snappy))
            },
        )
    }

    #[inline(never)]
    fn confirmed(&mut self, start: usize, compression: Compression) -> Option<Span> {
        let mut cost = 0;
        let size = self.measure(start, compression, &mut cost);
        let span = size.map(|size| Span {
            start,
            size,
            compression,
        });
        let found = span.filter(|span| self.holds(span));
        if found.is_none() && cost > LONG_WALK {
            self.budgets[compression as usize].spend(cost.saturating_sub(FREE));
            if compression == Compression::None {
                self.bury(start, cost, span);
            }
        }
        found
    }

    fn holds(&mut self, span: &Span) -> bool {
        let type_at = span.start + span.size;
        self.bytes.get(type_at) == Some(&compression::type_byte(span.compression))
            && le32(self.bytes, type_at + 1).is_some_and(|stored| {
                Checksums::of32(stored, mask(self.spans.crc(span.start..type_at + 1))).hold()
            })
    }

    #[inline]
    fn measure(&mut self, start: usize, compression: Compression, cost: &mut u64) -> Option<usize> {
        let bytes = self.bytes.get(start..)?;
        let allowed = FREE + self.budgets[compression as usize].left(start as u64);
        match compression {
            Compression::None
                if self
                    .dead
                    .get(start / 64)
                    .is_some_and(|word| word >> (start % 64) & 1 == 1) =>
            {
                None
            }
            Compression::None => measure_entries(bytes, allowed, cost),
            Compression::Snappy => measure_snappy(bytes, allowed, cost),
            Compression::Zstd if bytes.starts_with(&ZSTD_MAGIC) => {
                let bytes = &bytes[..bytes.len().min(allowed as usize)];
                *cost = 4096;
                zstd::zstd_safe::find_frame_compressed_size(bytes).ok()
            }
            Compression::Zlib if starts_zlib(bytes) => self
                .measure_deflate(&bytes[2..], allowed, cost)
                .map(|size| size + 6),
            Compression::Deflate if starts_deflate(bytes) => {
                self.measure_deflate(bytes, allowed, cost)
            }
            _ => None,
        }
    }

    /// Each whole key of a failed walk would start the same walk again. It is marked, unless it is
    /// the true start of the block that the walk ended in.
    #[cold]
    fn bury(&mut self, start: usize, entries: u64, ended_in: Option<Span>) {
        let (mut cursor, mut key_length) = (Cursor::new(&self.bytes[start..]), 0);
        for _ in 0..entries {
            let at = start + cursor.position();
            let Some(lengths) = Lengths::skip(&mut cursor, &mut key_length) else {
                break;
            };
            let tail = |span: Span| {
                Some(Span {
                    start: at,
                    size: span.size.checked_sub(at - start)?,
                    ..span
                })
            };
            if lengths.shared == 0
                && !ended_in
                    .and_then(tail)
                    .is_some_and(|span| self.holds(&span))
            {
                self.dead.resize(self.dead.len().max(at / 64 + 1), 0);
                self.dead[at / 64] |= 1 << (at % 64);
            }
        }
    }

    fn measure_deflate(&mut self, bytes: &[u8], allowed: u64, cost: &mut u64) -> Option<usize> {
        let state = self.inflate.get_or_insert_with(|| Decompress::new(false));
        state.reset(false);
        self.scratch.resize(32 << 10, 0);
        // The first byte alone settles most candidates.
        let mut room = 1;
        while *cost <= allowed {
            let (read, written) = (state.total_in(), state.total_out());
            let status = state.decompress(
                &bytes[read as usize..],
                &mut self.scratch[..room],
                FlushDecompress::None,
            );
            *cost = state.total_out().max(state.total_in());
            match status.ok()? {
                _ if written == 0 && self.scratch[0] != 0 => return None,
                Status::StreamEnd => {
                    return (state.total_out() >= MIN_CONTENTS)
                        .then_some(state.total_in() as usize);
                }
                _ if state.total_out() == written => return None,
                _ => room = self.scratch.len(),
            }
        }
        None
    }
}

/// Whether the first entry's key ends in a kind and a sequence number below 2^40.
#[inline(always)]
fn starts_with_internal_key(bytes: &[u8]) -> bool {
    let mut cursor = Cursor::new(bytes);
    let key = Lengths::read(&mut cursor).and_then(|lengths| cursor.take(lengths.unshared));
    matches!(key, Some([.., 0 | 1, _, _, _, _, _, 0, 0]))
}

#[inline]
fn measure_entries(bytes: &[u8], allowed: u64, cost: &mut u64) -> Option<usize> {
    let (mut cursor, mut key_length) = (Cursor::new(bytes), 0);
    // The first restart point is zero, and no entry but the first can look like that.
    while *cost == 0 || le32(cursor.rest(), 0)? != 0 {
        Lengths::skip(&mut cursor, &mut key_length).filter(|_| *cost < allowed)?;
        *cost += 1;
    }
    let (entries_end, mut previous, mut size) =
        (cursor.position(), cursor.u32(ByteOrder::Little)?, None);
    for count in 1..=*cost as u32 {
        let Some(word) = cursor.u32(ByteOrder::Little) else {
            break;
        };
        if word == count && cursor.rest().first() == Some(&0) {
            size = Some(cursor.position());
        }
        if word <= previous || word as usize >= entries_end {
            break;
        }
        previous = word;
    }
    size
}

#[inline]
fn measure_snappy(bytes: &[u8], allowed: u64, cost: &mut u64) -> Option<usize> {
    let mut cursor = Cursor::new(bytes);
    let wanted = cursor.varint().filter(|&length| length >= MIN_CONTENTS)?;
    let (lead, elements) = (cursor.position(), cursor.rest());
    let tag = cursor.u8().filter(|tag| tag & 3 == 0)?;
    snappy::literal_length(tag, &mut cursor).filter(|_| cursor.rest().first() == Some(&0))?;
    let walked = snappy::walk(&elements[..elements.len().min(allowed as usize)], wanted);
    *cost = walked.consumed as u64 / 4;
    (walked.produced == wanted).then_some(lead + walked.consumed)
}
