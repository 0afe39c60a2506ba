//! Fills a zeroed hole from an image in which the file's clusters lie scattered.
//!
//! 1. Take the hole's first structure. Try each sector of the image as the start of its zeroed part,
//!    until its checksum holds.
//! 2. Take that piece with the rest of its page, which holds the start of the next structure.
//! 3. Go on like this. Nothing is kept unless every structure in the hole ends up sound.
//!
//! For example, the page at 4096 is zeroed, and a block lies from 3000 to 5000. Only one sector of
//! the image begins 904 bytes that complete it.

use std::ops::Range;

use anyhow::Result;

use super::donor::{Donor, DonorFile};
use super::patched_file::{PatchedFile, Step};
use crate::bytes::{is_zero, le32};
use crate::checksum::{ReverseCrc, mask, unmask};
use crate::source::{SECTOR, Source, Window};

/// No cluster is smaller.
const PAGE: u64 = 4096;
/// Among more sectors than this, a match by chance is too likely.
const MAX_SECTORS: u64 = 1 << 22;
/// The bytes that may be checksummed for one file.
const BUDGET: u64 = 32 << 30;
const MAX_STRUCTURE: u64 = 1 << 20;
const CHECKSUM: usize = 4;

/// Bytes with a masked CRC-32C among them.
pub struct Structure {
    pub range: Range<u64>,
    /// These two count from its start.
    pub covered: Range<usize>,
    pub checksum_at: usize,
}

/// What a format knows about the file that is being filled.
pub trait Layout {
    /// The structure that follows one that ends at `end`.
    fn next(&self, source: &Source, end: u64) -> Result<Option<Structure>>;

    /// Whether `donor`, which has a piece for `range`, shows that it is another file.
    fn rejects(&self, donor: &Source, range: &Range<u64>) -> Result<bool>;
}

pub struct Search<'a> {
    file: &'a DonorFile,
    image: Source,
    budget: u64,
}

impl<'a> Search<'a> {
    pub fn new(file: &'a DonorFile) -> Result<Self> {
        Ok(Self {
            file,
            image: file.open()?,
            budget: BUDGET,
        })
    }

    /// `hole` begins where a structure ends. Returns whether it was filled.
    pub fn fill(
        &mut self,
        patched: &mut PatchedFile,
        hole: Range<u64>,
        layout: &dyn Layout,
    ) -> Result<bool> {
        let mut filled = patched.clone();
        let mut end = hole.start;
        while end < hole.end {
            let Some(structure) = layout.next(&filled.source(), end)? else {
                return Ok(false);
            };
            if !self.complete(&mut filled, &structure, layout)? {
                return Ok(false);
            }
            end = structure.range.end;
        }
        *patched = filled;
        Ok(true)
    }

    fn complete(
        &mut self,
        patched: &mut PatchedFile,
        structure: &Structure,
        layout: &dyn Layout,
    ) -> Result<bool> {
        let source = patched.source();
        let Range { start, end } = structure.range;
        if end - start > MAX_STRUCTURE || end > source.size() {
            return Ok(false);
        }
        let bytes = source.read(start, (end - start) as usize)?;
        let computed = mask(crc32c::crc32c(&bytes[structure.covered.clone()]));
        if le32(&bytes, structure.checksum_at) == Some(computed) {
            return Ok(true);
        }
        let Some(zeros) = zeroed_sectors(&source, &structure.range)? else {
            return Ok(false);
        };
        let lost = (zeros.start.max(start) - start) as usize..(zeros.end.min(end) - start) as usize;
        let Some(test) = PieceTest::new(&bytes, structure, lost.clone()) else {
            return Ok(false);
        };
        let sectors = self.image.size().div_ceil(SECTOR);
        let cost = sectors.saturating_mul(SECTOR.max(lost.len() as u64));
        if sectors > MAX_SECTORS || cost > self.budget {
            return Ok(false);
        }
        self.budget -= cost;
        let skipped = start + lost.start as u64 - zeros.start;
        let mut window = Window::new(&self.image);
        for found_at in (0..self.image.size()).step_by(SECTOR as usize) {
            let piece = window.get(found_at + skipped, lost.len())?;
            if piece.len() == lost.len() && test.passes(piece) {
                let donor = Donor::placed(&self.file.path, &self.image, found_at, zeros.start);
                if !layout.rejects(&donor.source, &structure.range)? {
                    patched.take(zeros, &donor, Step::Clusters);
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

/// From the first zeroed sector in `range` to the last, and on while zeros fill its page.
fn zeroed_sectors(source: &Source, range: &Range<u64>) -> Result<Option<Range<u64>>> {
    let mut window = Window::with_read_ahead(source, PAGE as usize);
    let mut zeros: Option<Range<u64>> = None;
    let first = range.start - range.start % SECTOR;
    let end = range.end.next_multiple_of(PAGE).min(source.size());
    for start in (first..end).step_by(SECTOR as usize) {
        let is_next = zeros.as_ref().is_some_and(|zeros| zeros.end == start);
        if (start < range.end || is_next) && is_zero(window.get(start, SECTOR as usize)?) {
            zeros.get_or_insert(start..start).end = end.min(start + SECTOR);
        }
    }
    Ok(zeros)
}

/// Tells whether a piece completes a structure, at the cost of the piece's own checksum.
struct PieceTest {
    /// The CRC of the covered bytes before the piece.
    before: u32,
    /// What it must be after the piece; `None` if the piece ends in the stored checksum.
    after: Option<u32>,
}

impl PieceTest {
    /// `None` if the edge of `lost` lies in a header or in the checksum.
    fn new(bytes: &[u8], structure: &Structure, lost: Range<usize>) -> Option<Self> {
        let covered = &structure.covered;
        let before = crc32c::crc32c(bytes.get(covered.start..lost.start)?);
        if lost.end == structure.checksum_at + CHECKSUM && lost.start <= covered.end {
            return Some(Self {
                before,
                after: None,
            });
        }
        let mut crc = ReverseCrc::new(unmask(le32(bytes, structure.checksum_at)?));
        for &byte in bytes.get(lost.end..covered.end)?.iter().rev() {
            crc.undo(byte);
        }
        let after = Some(crc.value());
        Some(Self { before, after })
    }

    fn passes(&self, piece: &[u8]) -> bool {
        match (self.after, piece.split_last_chunk::<CHECKSUM>()) {
            (Some(after), _) => crc32c::crc32c_append(self.before, piece) == after,
            (None, Some((covered, stored))) => {
                mask(crc32c::crc32c_append(self.before, covered)) == u32::from_le_bytes(*stored)
            }
            (None, None) => false,
        }
    }
}
