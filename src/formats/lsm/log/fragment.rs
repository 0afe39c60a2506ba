//! Physical records: a checksum, a length, a type and a piece of a logical record.

use std::ops::Range;

use anyhow::Result;

use super::header::{
    BLOCK, Framing, HEADER, Header, LENGTH_AT, SYNCED_HEADER, TYPE_AT, may_be_part,
};
use crate::bytes::leading_zeros;
use crate::checksum::{BitPlace, Confirmation, FlipMatch, SpanCrcs};
use crate::event::{Checksums, Damage};
use crate::formats::find::budget::Budget;
use crate::formats::find::offsets::{self, quick};
use crate::source::Window;

/// The bytes that failed corrections may checksum: so many at first, and more for each byte read.
const CORRECTION_BUDGET: u64 = 256 << 20;
const CORRECTION_BUDGET_PER_BYTE: u64 = 512;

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
        Self {
            offset,
            header,
            log_number: header.log_number(bytes),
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
    pub framing: Framing,
    /// If set, the fragments of earlier logs in the same file do not count as sound.
    pub log_number: Option<u32>,
    /// Whether to correct single flipped bits.
    correct: bool,
    /// Counts the bytes checksummed in corrections that came to nothing.
    budget: Budget,
}

impl<'a> Fragments<'a> {
    pub fn new(window: Window<'a>, framing: Framing, correct: bool) -> Self {
        Self {
            window,
            framing,
            log_number: None,
            correct,
            budget: Budget::new(CORRECTION_BUDGET, CORRECTION_BUDGET_PER_BYTE),
        }
    }

    #[inline]
    pub fn size(&self) -> u64 {
        self.window.size()
    }

    #[inline]
    pub fn header(&mut self, offset: u64) -> Result<Option<Header>> {
        Ok(self.framing.parse(self.window.get(offset, HEADER)?))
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
        let holds = is_own(self.log_number, header, bytes) && header.holds(bytes);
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

    /// The fragment at `offset`, sound or corrected.
    pub fn usable(&mut self, offset: u64) -> Result<Option<Fragment>> {
        match self.sound(offset)? {
            None => self.corrected(offset),
            sound => Ok(sound),
        }
    }

    /// The fragment at `offset`, if one flipped bit explains why it is not sound.
    pub fn corrected(&mut self, offset: u64) -> Result<Option<Fragment>> {
        if !self.correct || self.budget.left(offset) == 0 {
            return Ok(None);
        }
        let bytes = self.window.get(offset, BLOCK)?;
        let mut cost = 0;
        let Some(place) = flipped_bit(self.framing, bytes, &mut cost) else {
            self.budget.spend(cost);
            return Ok(None);
        };
        let mut head = bytes[..bytes.len().min(SYNCED_HEADER)].to_vec();
        place.flip(&mut head, 0);
        let header = self
            .framing
            .parse(&head)
            .filter(|&header| header.is_known() && is_own(self.log_number, header, &head));
        Ok(header.map(|header| Fragment::new(offset, header, &head, Some(place.plus(offset)))))
    }

    /// The report for a fragment that was corrected.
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
            let mut spans = SpanCrcs::of_kind(self.framing.crc(), bytes);
            let is_sound = |at: usize| {
                let header = self.framing.sound_in(&mut spans, at)?;
                is_own(self.log_number, header, &bytes[at..]).then_some(from + at as u64)
            };
            let may_be_part = quick!(may_be_part, self.framing.last_part_type());
            if let Some(found) = offsets::first(bytes, 0..step, may_be_part, is_sound) {
                return Ok(Some(found));
            }
            from += STEP;
        }
        Ok(None)
    }
}

/// Whether the fragment that `bytes` begin with can be part of the log `ours`, or of one joined to
/// it.
#[inline]
fn is_own(ours: Option<u32>, header: Header, bytes: &[u8]) -> bool {
    let Some(ours) = ours else {
        return true;
    };
    match header.log_number(bytes) {
        Some(its) => its >= ours,
        None => header.part().is_none(),
    }
}

/// The one bit that would make the fragment at the start of `bytes` sound. Adds the work that the
/// search took to `cost`, in bytes checksummed.
///
/// Chances do not add up over a long record: it is read only if each of its damaged fragments has
/// a match, which is no likelier than that one of them has.
pub fn flipped_bit(framing: Framing, bytes: &[u8], cost: &mut u64) -> Option<BitPlace> {
    flip_in_checksum_or_data(framing, bytes, cost)
        .or_else(|| flip_in_length_or_type(framing, bytes, cost))?
        .accepted(Confirmation::None)
}

fn flip_in_checksum_or_data(framing: Framing, bytes: &[u8], cost: &mut u64) -> Option<FlipMatch> {
    /// Taking a CRC back is this much slower than computing it.
    const BACKWARDS_COST: u64 = 16;
    let header = framing.parse(bytes).filter(|header| header.is_known())?;
    let computed = header.checksums(bytes)?.computed as u32;
    let covered = (header.total() - TYPE_AT) as u64;
    *cost += BACKWARDS_COST * covered;
    if let Some(in_checksum) = FlipMatch::in_checksum(header.stored, computed) {
        return Some(in_checksum);
    }
    let found = FlipMatch::in_data(
        framing.crc(),
        framing.unstored(header.stored),
        framing.unstored(computed),
        covered,
    )?;
    // The first byte covered is the type, and a flip there can change the header's size.
    (found.place.byte > 0).then(|| found.plus(TYPE_AT as u64))
}

/// A wrong length or type changes which bytes are checksummed, so each of their bits is tried.
fn flip_in_length_or_type(framing: Framing, bytes: &[u8], cost: &mut u64) -> Option<FlipMatch> {
    let stored: [u8; HEADER] = *bytes.first_chunk()?;
    let bits = LENGTH_AT as u32 * u8::BITS..HEADER as u32 * u8::BITS;
    let crc = framing.crc();
    let tried = bits.len() as u64;
    for place in bits.map(BitPlace::nth) {
        let mut flipped = stored;
        place.flip(&mut flipped, 0);
        let header = framing.parse(&flipped)?;
        if !header.is_known() {
            continue;
        }
        *cost += header.total() as u64;
        if let Some(rest) = bytes.get(HEADER..header.total())
            && framing.stored(crc.append(crc.of(&[header.kind]), rest)) == header.stored
        {
            return Some(FlipMatch::among(tried, place));
        }
    }
    None
}
