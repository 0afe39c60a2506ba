//! Physical records: a checksum, a length, a type and a piece of a logical record.

use std::ops::Range;

use anyhow::Result;

use crate::bytes::{ByteOrder, Cursor, le32, leading_zeros};
use crate::checksum::{BitPlace, Crc, SpanCrcs, mask, unmask};
use crate::event::{Checksums, Damage};
use crate::formats::budget::Budget;
use crate::source::Window;

pub const BLOCK: usize = 32 << 10;
pub const HEADER: usize = 7;
/// RocksDB and Pebble put the log's number behind the type when they reuse old files.
pub const RECYCLED_HEADER: usize = 11;
/// The checksum covers everything from the type byte on.
const TYPE_AT: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Full,
    First,
    Middle,
    Last,
}

impl Part {
    pub fn starts(self) -> bool {
        matches!(self, Self::Full | Self::First)
    }

    pub fn ends(self) -> bool {
        matches!(self, Self::Full | Self::Last)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub stored: u32,
    pub length: usize,
    pub kind: u8,
}

impl Header {
    #[inline]
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        Some(Self {
            stored: cursor.u32(ByteOrder::Little)?,
            length: cursor.u16(ByteOrder::Little)?.into(),
            kind: cursor.u8()?,
        })
    }

    #[inline]
    pub fn part(self) -> Option<Part> {
        match self.kind {
            1 | 5 => Some(Part::Full),
            2 | 6 => Some(Part::First),
            3 | 7 => Some(Part::Middle),
            4 | 8 => Some(Part::Last),
            _ => None,
        }
    }

    /// The header's own size. 11 and 131 are the reusable forms of RocksDB's metadata records.
    #[inline]
    pub fn size(self) -> usize {
        if matches!(self.kind, 5..=8 | 11 | 131) {
            RECYCLED_HEADER
        } else {
            HEADER
        }
    }

    /// Header and data.
    #[inline]
    pub fn total(self) -> usize {
        self.size() + self.length
    }

    #[inline]
    pub fn is_plausible(self) -> bool {
        self.part().is_some() && self.total() <= BLOCK
    }

    /// `bytes` begin with this header; `None` if they do not hold the whole fragment.
    #[inline]
    pub fn checksums(self, bytes: &[u8]) -> Option<Checksums> {
        let covered = bytes.get(TYPE_AT..self.total())?;
        Some(Checksums::of32(self.stored, mask(crc32c::crc32c(covered))))
    }
}

/// The header at `at`, if a fragment of a known type begins there and its checksum holds.
#[inline]
pub fn sound_in(spans: &mut SpanCrcs<'_>, at: usize) -> Option<Header> {
    let header = Header::parse(spans.bytes().get(at..)?).filter(|header| header.is_plausible())?;
    let end = at + header.total();
    (end <= spans.bytes().len()
        && Checksums::of32(header.stored, mask(spans.crc(at + TYPE_AT..end))).hold())
    .then_some(header)
}

/// A fragment whose checksum holds, perhaps after a bit is flipped back.
#[derive(Clone, Copy)]
pub struct Fragment {
    pub offset: u64,
    pub header: Header,
    pub log_number: Option<u32>,
    pub flip: Option<BitPlace>,
}

impl Fragment {
    #[inline]
    fn new(offset: u64, header: Header, bytes: &[u8], flip: Option<BitPlace>) -> Self {
        let log_number = if header.size() == RECYCLED_HEADER {
            le32(bytes, HEADER)
        } else {
            None
        };
        Self {
            offset,
            header,
            log_number,
            flip,
        }
    }

    #[inline]
    pub fn data_offset(&self) -> u64 {
        self.offset + self.header.size() as u64
    }

    #[inline]
    pub fn end(&self) -> u64 {
        self.offset + self.header.total() as u64
    }

    pub fn range(&self) -> Range<u64> {
        self.offset..self.end()
    }
}

/// Where blocks end. Bytes that were cut out or put in move the grid.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    phase: u64,
    /// False from a damaged place until the next sign of a block's end.
    pub is_sure: bool,
}

impl Grid {
    pub const UNMOVED: Self = Self {
        phase: 0,
        is_sure: true,
    };

    pub fn ending_at(boundary: u64) -> Self {
        Self {
            phase: boundary % BLOCK as u64,
            is_sure: true,
        }
    }

    /// The bytes from `offset` to the end of its block.
    #[inline]
    pub fn room(self, offset: u64) -> usize {
        BLOCK - (offset.wrapping_sub(self.phase) % BLOCK as u64) as usize
    }
}

/// Reads fragments at any offset of a file.
pub struct Fragments<'a> {
    pub window: Window<'a>,
    correct: bool,
    /// Counts the bytes checksummed in repairs that came to nothing.
    budget: Budget,
}

impl<'a> Fragments<'a> {
    pub fn new(window: Window<'a>, correct: bool) -> Self {
        Self {
            window,
            correct,
            budget: Budget::new(256 << 20, 512),
        }
    }

    #[inline]
    pub fn size(&self) -> u64 {
        self.window.size()
    }

    #[inline]
    pub fn header(&mut self, offset: u64) -> Result<Option<Header>> {
        Ok(Header::parse(self.window.get(offset, HEADER)?))
    }

    /// The checksums of the fragment as it stands, if the file holds all that it claims.
    pub fn checksums(&mut self, offset: u64) -> Result<Option<Checksums>> {
        let Some(header) = self.header(offset)? else {
            return Ok(None);
        };
        Ok(header.checksums(self.window.get(offset, header.total())?))
    }

    #[inline]
    pub fn sound(&mut self, offset: u64) -> Result<Option<Fragment>> {
        let Some(header) = self
            .header(offset)?
            .filter(|header| header.total() <= BLOCK)
        else {
            return Ok(None);
        };
        let bytes = self.window.get(offset, header.total())?;
        let holds = header.checksums(bytes).is_some_and(|sums| sums.hold());
        Ok(holds.then(|| Fragment::new(offset, header, bytes, None)))
    }

    pub fn usable(&mut self, offset: u64) -> Result<Option<Fragment>> {
        match self.sound(offset)? {
            None => self.repaired(offset),
            sound => Ok(sound),
        }
    }

    /// The fragment at `offset`, if one flipped bit explains why it is not sound.
    pub fn repaired(&mut self, offset: u64) -> Result<Option<Fragment>> {
        if !self.correct || self.budget.left(offset) == 0 {
            return Ok(None);
        }
        let bytes = self.window.get(offset, BLOCK)?;
        let mut cost = 0;
        let Some(place) = flipped_bit(bytes, &mut cost) else {
            self.budget.spend(cost);
            return Ok(None);
        };
        let mut head = bytes[..bytes.len().min(RECYCLED_HEADER)].to_vec();
        place.flip(&mut head, 0);
        let header = Header::parse(&head).filter(|header| header.is_plausible());
        Ok(header.map(|header| Fragment::new(offset, header, &head, Some(place.plus(offset)))))
    }

    /// The report for a fragment that was repaired.
    pub fn correction(&mut self, fragment: &Fragment) -> Result<Option<Damage>> {
        let Some(flip) = fragment.flip else {
            return Ok(None);
        };
        Ok(Some(Damage::corrected(
            fragment.range(),
            flip,
            self.checksums(fragment.offset)?,
        )))
    }

    /// Appends at most `limit` bytes of the fragment's data, corrected.
    pub fn copy_data(
        &mut self,
        fragment: &Fragment,
        limit: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let start = out.len();
        out.extend_from_slice(
            self.window
                .get(fragment.data_offset(), fragment.header.length.min(limit))?,
        );
        if let Some(flip) = fragment.flip {
            flip.flip(&mut out[start..], fragment.data_offset());
        }
        Ok(())
    }

    /// The first offset from `from` on at which a sound fragment begins.
    pub fn find(&mut self, mut from: u64) -> Result<Option<u64>> {
        const STEP: usize = 4 * BLOCK;
        while from < self.size() {
            let bytes = self.window.get(from, STEP + BLOCK)?;
            let mut spans = SpanCrcs::new(bytes);
            let kinds = bytes
                .iter()
                .enumerate()
                .take(STEP + TYPE_AT)
                .skip(leading_zeros(bytes).max(TYPE_AT));
            for (kind_at, _) in kinds.filter(|(_, kind)| (1..=8).contains(*kind)) {
                if sound_in(&mut spans, kind_at - TYPE_AT).is_some() {
                    return Ok(Some(from + (kind_at - TYPE_AT) as u64));
                }
            }
            from += STEP as u64;
        }
        Ok(None)
    }
}

fn flipped_bit(bytes: &[u8], cost: &mut u64) -> Option<BitPlace> {
    /// Taking a CRC back is this much slower than computing it.
    const BACKWARDS: u64 = 16;
    let head: [u8; HEADER] = *bytes.first_chunk()?;
    let header = Header::parse(&head)?;
    if header.is_plausible()
        && let Some(sums) = header.checksums(bytes)
    {
        let (covered, computed) = ((header.total() - TYPE_AT) as u64, sums.computed as u32);
        *cost += BACKWARDS * covered;
        let in_data =
            || Crc::Castagnoli.flipped_bit(unmask(header.stored), unmask(computed), covered);
        // A flip in the type byte can change the header's size, so it is left to the loop below.
        let place = BitPlace::between(header.stored, computed).or_else(|| {
            in_data()
                .filter(|place| place.byte > 0)
                .map(|place| place.plus(TYPE_AT as u64))
        });
        if place.is_some() {
            return place;
        }
    }
    // The length is not checksummed, and a wrong one changes what is: try each of its bits.
    (32..8 * HEADER as u32).map(BitPlace::nth).find(|place| {
        let mut head = head;
        place.flip(&mut head, 0);
        let Some(header) = Header::parse(&head).filter(|header| header.is_plausible()) else {
            return false;
        };
        *cost += header.total() as u64;
        let crc = |data| crc32c::crc32c_append(crc32c::crc32c(&[header.kind]), data);
        bytes
            .get(HEADER..header.total())
            .is_some_and(|data| mask(crc(data)) == header.stored)
    })
}
