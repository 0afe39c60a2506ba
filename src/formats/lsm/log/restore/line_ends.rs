//! Finds the CRs that a log has lost before its LFs.
//!
//! 1. Each fragment is restored from the end of the one before. Its header is read in every way
//!    that lost CRs allow, and then one, two or more CRs are tried in its payload.
//! 2. After a fragment that has other damage, the next one that holds as it is stored is looked
//!    for.
//! 3. The next end of a block shows how long the damaged bytes were, and they get that length.
//!
//! For example, a fragment of 500 bytes with the next header after 499 has lost one CR.

use std::ops::Range;

use anyhow::Result;

use crate::bytes::{is_zero, leading_zeros};
use crate::checksum::{Crc, SpanCrcs, unmask};
use crate::formats::find::offsets::{self, quick};
use crate::formats::line_ends::lost_crs::{LF, LostCrs, Span, Unit, count_feeds, field_readings};
use crate::formats::lsm::log::header::{
    BLOCK, Framing, HEADER, Header, Part, RECYCLED_HEADER, TYPE_AT, may_be_part,
};
use crate::source::{Source, Window};

/// So many zeros can be a hole, or space that a writer set aside.
const LONG_ZEROS: usize = 512;

/// Whether the last block with data begins at its place, and its fragments hold to its end.
pub fn has_kept_its_length(source: &Source) -> Result<bool> {
    let mut written = 0..source.size().div_ceil(BLOCK as u64);
    // A writer can set space aside. The first block of zeros is found by halving.
    let mut middle = written.end.saturating_sub(1);
    while written.end - written.start > 1 {
        if is_zero(&source.read(middle * BLOCK as u64, BLOCK)?) {
            written.end = middle;
        } else {
            written.start = middle;
        }
        middle = written.start.midpoint(written.end);
    }
    let bytes = source.read(written.start * BLOCK as u64, BLOCK)?;
    let mut rest = &bytes[..];
    while let Some(length) = sound_length(rest) {
        rest = &rest[length..];
    }
    Ok(is_zero(rest))
}

/// The length of the fragment that `bytes` begin with, if it holds as it is stored.
fn sound_length(bytes: &[u8]) -> Option<usize> {
    let header = Framing::Standard.parse(bytes)?;
    let covered = bytes.get(TYPE_AT..header.total())?;
    (Crc::Castagnoli.of(covered) == unmask(header.stored)).then_some(header.total())
}

pub fn find_lost_crs(base: &Source) -> Result<LostCrs> {
    let mut walk = Walk {
        window: Window::new(base),
        lost_crs: LostCrs::new(base.size()),
        at: 0,
        original: 0,
        gap: None,
    };
    walk.run()?;
    Ok(walk.lost_crs)
}

struct Fragment {
    unit: Unit,
    header: Header,
}

/// Damaged bytes whose original length is not known yet.
struct Gap {
    range: Range<u64>,
    /// The index of the splice that is kept for it.
    splice: usize,
}

struct Walk<'a> {
    window: Window<'a>,
    lost_crs: LostCrs,
    at: u64,
    /// The offset of `at` in the original. It is an estimate while there is a gap.
    original: u64,
    gap: Option<Gap>,
}

impl Walk<'_> {
    fn run(&mut self) -> Result<()> {
        let size = self.window.size();
        let mut has_unconfirmed = false;
        while self.at < size {
            let room = BLOCK as u64 - self.original % BLOCK as u64;
            if room < HEADER as u64 && self.window.is_zero(self.at..self.at + room)? {
                self.skip_to(self.at + room);
            } else if let Some(Fragment { unit, header }) = self.restore()? {
                self.lost_crs.confirmed += u64::from(has_unconfirmed);
                has_unconfirmed = !unit.places.is_empty();
                if header.part().is_some_and(|part| !part.starts()) {
                    self.align();
                }
                self.lost_crs.add(&unit);
                self.at = unit.range.end;
                self.original += header.total() as u64;
                if matches!(header.part(), Some(Part::First | Part::Middle)) {
                    self.align();
                }
            } else if self.window.is_zero(self.at..size)? {
                break;
            } else {
                has_unconfirmed = false;
                self.resync()?;
            }
        }
        self.lost_crs.confirmed += u64::from(has_unconfirmed);
        Ok(())
    }

    fn skip_to(&mut self, offset: u64) {
        self.original += offset - self.at;
        self.at = offset;
    }

    /// A block begins here, so the last gap gets the nearest length that agrees.
    fn align(&mut self) {
        let Some(gap) = self.gap.take() else {
            return;
        };
        let stored = gap.range.end - gap.range.start;
        let excess = self.original % BLOCK as u64;
        let length = if excess < BLOCK as u64 / 2 && excess <= stored {
            stored - excess
        } else {
            stored + BLOCK as u64 - excess
        };
        self.original = self.original + length - stored;
        self.lost_crs.splices[gap.splice] = LostCrs::resized(gap.range, length);
    }

    fn resync(&mut self) -> Result<()> {
        let start = self.at;
        let next = self.next_sound(start + 1)?;
        self.skip_to(next);
        if next - start < RECYCLED_HEADER as u64 && self.window.is_zero(start..next)? {
            // Only the end of a block is padded.
            self.lost_crs.is_whole &=
                self.gap.is_some() || self.original.is_multiple_of(BLOCK as u64);
            self.align();
            return Ok(());
        }
        self.lost_crs.is_whole = false;
        self.gap = Some(Gap {
            range: start..next,
            splice: self.lost_crs.splices.len(),
        });
        self.lost_crs
            .splices
            .push(LostCrs::resized(start..next, next - start));
        Ok(())
    }

    /// The first fragment from `from` on that holds as it is stored or continues a record, or the
    /// end.
    fn next_sound(&mut self, from: u64) -> Result<u64> {
        for start in (from..self.window.size()).step_by(BLOCK) {
            let bytes = self.window.get(start, 2 * BLOCK)?.to_vec();
            let mut crcs = SpanCrcs::new(&bytes);
            let may_be_part = quick!(may_be_part, Framing::Standard.last_part_type());
            let found = offsets::first(&bytes, 0..BLOCK, may_be_part, |at| {
                let offset = start + at as u64;
                if Framing::Standard.sound_in(&mut crcs, at).is_some() {
                    return Some(Ok(offset));
                }
                let header = Framing::Standard.parse(&bytes[at..])?;
                if header.part() != Some(Part::Middle) || header.total() != BLOCK {
                    return None;
                }
                let restored = self.restore_at(offset).transpose()?;
                Some(restored.map(|_| offset))
            });
            if let Some(found) = found {
                return found;
            }
            if !self.lost_crs.spend(BLOCK as u64) {
                break;
            }
        }
        Ok(self.window.size())
    }

    fn restore(&mut self) -> Result<Option<Fragment>> {
        self.restore_at(self.at)
    }

    fn restore_at(&mut self, start: u64) -> Result<Option<Fragment>> {
        // The fragment, padding, and the whole of the next one.
        let bytes = self.window.get(start, 2 * BLOCK + RECYCLED_HEADER)?;
        let fragment = |header, length: usize, places: &[usize]| Fragment {
            header,
            unit: Unit {
                range: start..start + length as u64,
                places: places.iter().map(|&at| start + at as u64).collect(),
                feeds: count_feeds(&bytes[..length]) as u64,
            },
        };
        if let Some(length) = sound_length(bytes) {
            return Ok(Framing::Standard
                .parse(bytes)
                .map(|header| fragment(header, length, &[])));
        }
        for reading in field_readings(bytes, HEADER) {
            let header = Framing::Standard.parse(&reading.bytes);
            let Some(header) =
                header.filter(|header| header.part().is_some() && header.total() <= BLOCK)
            else {
                continue;
            };
            let type_at = reading.stored - 1;
            let full_end = header.total() - reading.places.len();
            let most = count_feeds(&bytes[type_at..bytes.len().min(full_end + 1)]);
            let room = BLOCK - (self.original as usize + header.total()) % BLOCK;
            let may_be_padded = room < RECYCLED_HEADER || self.gap.is_some();
            for lost in 0..=most.min(header.length) {
                let end = full_end - lost;
                // One CR is cheap to look for, also before other damage.
                if end > bytes.len() || (lost > 1 && !can_follow(&bytes[end..], may_be_padded)) {
                    continue;
                }
                let span = Span {
                    bytes: &bytes[type_at..end],
                    precedes_feed: bytes.get(end) == Some(&LF),
                    crc: unmask(header.stored),
                };
                if let Some(inside) = self.lost_crs.search(&span, lost, None) {
                    let mut places = reading.places.clone();
                    places.extend(inside.iter().map(|at| type_at + at));
                    return Ok(Some(fragment(header, end, &places)));
                }
            }
        }
        Ok(None)
    }
}

/// Whether `rest` can be the end of the data, padding, or a header.
fn can_follow(rest: &[u8], may_be_padded: bool) -> bool {
    // Only the fragment that fills the last bytes of a block is empty.
    let is_header = |header: Header| match header.part() {
        Some(part) => header.total() <= BLOCK && (header.length > 0 || part == Part::First),
        None => false,
    };
    let zeros = leading_zeros(rest);
    zeros >= rest.len().min(LONG_ZEROS)
        || (may_be_padded && zeros > 0)
        || field_readings(rest, HEADER).iter().any(|reading| {
            Framing::Standard
                .parse(&reading.bytes)
                .is_some_and(is_header)
        })
}
