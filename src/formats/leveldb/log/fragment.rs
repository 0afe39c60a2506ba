//! Physical records: a checksum, a length, a type and a piece of a logical record.

use std::ops::{Range, RangeInclusive};

use anyhow::Result;

use crate::bytes::{ByteOrder, Cursor, le32, leading_zeros};
use crate::checksum::{BitPlace, Confirmation, Crc, FlipMatch, SpanCrcs, mask, unmask};
use crate::event::{Checksums, Damage};
use crate::formats::budget::Budget;
use crate::source::Window;

pub const BLOCK: usize = 32 << 10;
pub const HEADER: usize = 7;
/// RocksDB and Pebble put the log's number after the type when they reuse old files.
pub const RECYCLED_HEADER: usize = 11;
/// The header begins with the checksum; the length follows it.
pub const LENGTH_AT: usize = 4;
/// The checksum covers everything from the type byte on.
pub const TYPE_AT: usize = 6;

pub const FULL_TYPE: u8 = 1;
pub const FIRST_TYPE: u8 = 2;
const MIDDLE_TYPE: u8 = 3;
const LAST_TYPE: u8 = 4;
const RECYCLED_FULL_TYPE: u8 = 5;
const RECYCLED_FIRST_TYPE: u8 = 6;
const RECYCLED_MIDDLE_TYPE: u8 = 7;
const RECYCLED_LAST_TYPE: u8 = 8;
/// Two of RocksDB's metadata records, which also have the longer header.
const RECYCLED_TIMESTAMP_SIZE_TYPE: u8 = 11;
const RECYCLED_PREDECESSOR_TYPE: u8 = 131;
/// The types that are a [`Part`] of a record.
pub const PART_TYPES: RangeInclusive<u8> = FULL_TYPE..=RECYCLED_LAST_TYPE;

/// The bytes that failed repairs may checksum: so many at first, and more for each byte read.
const REPAIR_BUDGET: u64 = 256 << 20;
const REPAIR_BUDGET_PER_BYTE: u64 = 512;

/// Which part of its record a fragment is.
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

    pub fn can_follow(self, previous: Self) -> bool {
        self.starts() == previous.ends()
    }

    /// The byte that stands for it in a header.
    pub fn type_byte(self, is_recycled: bool) -> u8 {
        match self {
            Self::Full if is_recycled => RECYCLED_FULL_TYPE,
            Self::First if is_recycled => RECYCLED_FIRST_TYPE,
            Self::Middle if is_recycled => RECYCLED_MIDDLE_TYPE,
            Self::Last if is_recycled => RECYCLED_LAST_TYPE,
            Self::Full => FULL_TYPE,
            Self::First => FIRST_TYPE,
            Self::Middle => MIDDLE_TYPE,
            Self::Last => LAST_TYPE,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Header {
    /// The masked checksum.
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
            FULL_TYPE | RECYCLED_FULL_TYPE => Some(Part::Full),
            FIRST_TYPE | RECYCLED_FIRST_TYPE => Some(Part::First),
            MIDDLE_TYPE | RECYCLED_MIDDLE_TYPE => Some(Part::Middle),
            LAST_TYPE | RECYCLED_LAST_TYPE => Some(Part::Last),
            _ => None,
        }
    }

    #[inline]
    pub fn starts_record(self) -> bool {
        self.part().is_some_and(Part::starts)
    }

    #[inline]
    pub fn continues_record(self) -> bool {
        matches!(self.part(), Some(Part::Middle | Part::Last))
    }

    #[inline]
    pub fn ends_record(self) -> bool {
        self.part().is_some_and(Part::ends)
    }

    /// The header's own size.
    #[inline]
    pub fn size(self) -> usize {
        match self.kind {
            RECYCLED_FULL_TYPE..=RECYCLED_LAST_TYPE
            | RECYCLED_TIMESTAMP_SIZE_TYPE
            | RECYCLED_PREDECESSOR_TYPE => RECYCLED_HEADER,
            _ => HEADER,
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

    /// Whether `bytes`, which begin with this header, are a whole fragment with the right checksum.
    #[inline]
    pub fn holds(self, bytes: &[u8]) -> bool {
        self.checksums(bytes).is_some_and(|sums| sums.hold())
    }
}

/// The header at `at`, if a fragment of a known type begins there and its checksum holds.
#[inline]
pub fn sound_in(spans: &mut SpanCrcs<'_>, at: usize) -> Option<Header> {
    let header = Header::parse(spans.bytes().get(at..)?).filter(|header| header.is_plausible())?;
    let end = at + header.total();
    if end > spans.bytes().len() {
        return None;
    }
    let computed = mask(spans.crc(at + TYPE_AT..end));
    Checksums::of32(header.stored, computed)
        .hold()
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
    /// How far block boundaries lie past the multiples of the block size.
    shift: u64,
    /// False from a damaged place until the next sign of a block's end.
    pub is_sure: bool,
}

impl Grid {
    pub const UNMOVED: Self = Self {
        shift: 0,
        is_sure: true,
    };

    pub fn ending_at(boundary: u64) -> Self {
        Self {
            shift: boundary % BLOCK as u64,
            is_sure: true,
        }
    }

    /// The bytes from `offset` to the end of its block.
    #[inline]
    pub fn room(self, offset: u64) -> usize {
        BLOCK - (offset.wrapping_sub(self.shift) % BLOCK as u64) as usize
    }

    #[inline]
    pub fn is_boundary(self, offset: u64) -> bool {
        self.room(offset) == BLOCK
    }

    /// Whether `fragment` lies within one block.
    #[inline]
    pub fn fits(self, fragment: &Fragment) -> bool {
        fragment.header.total() <= self.room(fragment.offset)
    }
}

/// Reads fragments at any offset of a file.
pub struct Fragments<'a> {
    pub window: Window<'a>,
    /// Whether to repair single flipped bits.
    correct: bool,
    /// Counts the bytes checksummed in repairs that came to nothing.
    budget: Budget,
}

impl<'a> Fragments<'a> {
    pub fn new(window: Window<'a>, correct: bool) -> Self {
        Self {
            window,
            correct,
            budget: Budget::new(REPAIR_BUDGET, REPAIR_BUDGET_PER_BYTE),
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

    /// The fragment at `offset`, if its checksum holds. Its type may be unknown.
    #[inline]
    pub fn sound(&mut self, offset: u64) -> Result<Option<Fragment>> {
        let Some(header) = self
            .header(offset)?
            .filter(|header| header.total() <= BLOCK)
        else {
            return Ok(None);
        };
        let bytes = self.window.get(offset, header.total())?;
        let holds = header.holds(bytes);
        Ok(holds.then(|| Fragment::new(offset, header, bytes, None)))
    }

    /// The sound fragment after the few zeros at `offset` that end a block of a moved grid.
    pub fn after_trailer(&mut self, offset: u64, header_size: usize) -> Result<Option<Fragment>> {
        let zeros = leading_zeros(self.window.get(offset, header_size - 1)?);
        for length in (1..=zeros as u64).rev() {
            if let Some(fragment) = self.sound(offset + length)? {
                return Ok(Some(fragment));
            }
        }
        Ok(None)
    }

    /// The fragment at `offset`, sound or repaired.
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

    /// The fragment's data as it is stored.
    #[inline]
    pub fn data(&mut self, fragment: &Fragment) -> Result<&[u8]> {
        self.window
            .get(fragment.data_offset(), fragment.header.length)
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
    pub fn find(&mut self, from: u64) -> Result<Option<u64>> {
        self.find_in(from..self.size())
    }

    /// The first of `starts` at which a sound fragment begins.
    pub fn find_in(&mut self, starts: Range<u64>) -> Result<Option<u64>> {
        const STEP: u64 = 4 * BLOCK as u64;
        let mut from = starts.start;
        while from < starts.end.min(self.size()) {
            let step = STEP.min(starts.end - from) as usize;
            let bytes = self.window.get(from, step + BLOCK)?;
            let mut spans = SpanCrcs::new(bytes);
            // A type is never zero, so none lies among leading zeros.
            let first = leading_zeros(bytes).saturating_sub(TYPE_AT);
            let types = bytes.iter().skip(TYPE_AT).take(step);
            for (at, kind) in types.enumerate().skip(first) {
                if PART_TYPES.contains(kind) && sound_in(&mut spans, at).is_some() {
                    return Ok(Some(from + at as u64));
                }
            }
            from += STEP;
        }
        Ok(None)
    }
}

/// The one bit that would make the fragment at the start of `bytes` sound. Adds the work that the
/// search took to `cost`, in bytes checksummed.
///
/// Chances do not add up over a long record: it is read only if each of its damaged fragments has
/// a match, which is no likelier than that one of them has.
fn flipped_bit(bytes: &[u8], cost: &mut u64) -> Option<BitPlace> {
    flip_in_checksum_or_data(bytes, cost)
        .or_else(|| flip_in_length_or_type(bytes, cost))?
        .accepted(Confirmation::None)
}

fn flip_in_checksum_or_data(bytes: &[u8], cost: &mut u64) -> Option<FlipMatch> {
    /// Taking a CRC back is this much slower than computing it.
    const BACKWARDS_COST: u64 = 16;
    let header = Header::parse(bytes).filter(|header| header.is_plausible())?;
    let computed = header.checksums(bytes)?.computed as u32;
    let covered = (header.total() - TYPE_AT) as u64;
    *cost += BACKWARDS_COST * covered;
    if let Some(in_checksum) = FlipMatch::in_checksum(header.stored, computed) {
        return Some(in_checksum);
    }
    let found = FlipMatch::in_data(
        Crc::Castagnoli,
        unmask(header.stored),
        unmask(computed),
        covered,
    )?;
    // The first byte covered is the type, and a flip there can change the header's size.
    (found.place.byte > 0).then(|| found.plus(TYPE_AT as u64))
}

/// A wrong length or type changes which bytes are checksummed, so each of their bits is tried.
fn flip_in_length_or_type(bytes: &[u8], cost: &mut u64) -> Option<FlipMatch> {
    let stored: [u8; HEADER] = *bytes.first_chunk()?;
    let bits = LENGTH_AT as u32 * u8::BITS..HEADER as u32 * u8::BITS;
    let tried = bits.len() as u64;
    for place in bits.map(BitPlace::nth) {
        let mut flipped = stored;
        place.flip(&mut flipped, 0);
        let header = Header::parse(&flipped)?;
        if !header.is_plausible() {
            continue;
        }
        *cost += header.total() as u64;
        if let Some(rest) = bytes.get(HEADER..header.total())
            && mask(crc32c::crc32c_append(crc32c::crc32c(&[header.kind]), rest)) == header.stored
        {
            return Some(FlipMatch::among(tried, place));
        }
    }
    None
}
