//! Fills a file's holes from other copies of it, with its decoder as the only judge.
//!
//! 1. Decode the file and the donor, to learn where each is damaged.
//! 2. Compare them sector by sector. The donor is a copy if they share a sound sector of records,
//!    and differ only where one of them is damaged or zeroed.
//! 3. Take each run of differing sectors that touches the file's damage. Where the donor is damaged
//!    too, take only what the file has as zeros.
//!
//! For example, the file is `A 0 0 D` and the donor `A B C x`. They share `A`, and the donor's
//! decoder rejects `x`. So `B C` is taken.

use std::ops::Range;

use anyhow::Result;

use super::donor::Donor;
use super::findings::{Decoder, Findings};
use super::patched_file::{PatchedFile, Step};
use super::request::Request;
use crate::bytes::is_zero;
use crate::source::{SECTOR, Source, Window};

/// Fewer bytes than this, zeros aside, may be the same in another file.
const MIN_SHARED: usize = 64;
/// The most donors that are decoded for one file.
const MAX_COPIES: usize = 64;

/// Takes sectors from each donor that is a copy, unless the file would then have fewer records.
pub fn fill_from_copies(
    patched: &mut PatchedFile,
    decode: Decoder<'_>,
    request: &Request<'_>,
) -> Result<()> {
    if request.donors.is_empty() {
        return Ok(());
    }
    let mut ours = Findings::of(&patched.source(), decode)?;
    let files = request.likely_copies(&patched.source())?;
    for file in files.into_iter().take(MAX_COPIES) {
        if ours.damaged.is_empty() {
            break;
        }
        let donor = Donor::copy(file)?;
        let theirs = Findings::of(&donor.source, decode)?;
        let Some(donation) = compare(&patched.source(), &ours, &donor.source, &theirs)? else {
            continue;
        };
        let mut filled = patched.clone();
        for range in donation.ranges {
            filled.take(range, &donor, Step::Copied);
        }
        if donation.has_unproved {
            filled.doubt = Some("a copy differs from it where no checksum tells which is right");
        }
        let after = Findings::of(&filled.source(), decode)?;
        if after.records >= ours.records {
            *patched = filled;
            ours = after;
        }
    }
    Ok(())
}

/// What a copy has to give.
#[derive(Default)]
struct Donation {
    ranges: Vec<Range<u64>>,
    /// It has bytes where the file has zeros that pass for sound.
    has_unproved: bool,
}

/// Differing sectors in a row, in which the donor's may be the right ones.
struct DifferingSectors {
    range: Range<u64>,
    touches_damage: bool,
}

/// Returns what `other` can give to `own`, or `None` if it is no copy of it.
fn compare(
    own: &Source,
    ours: &Findings,
    other: &Source,
    theirs: &Findings,
) -> Result<Option<Donation>> {
    // Only a file that was cut is made longer.
    let is_cut = ours.touch(&(own.size().saturating_sub(1)..u64::MAX));
    let end = if is_cut {
        other.size()
    } else {
        other.size().min(own.size())
    };
    let first_record = ours.first_record.unwrap_or(u64::MAX);
    let mut own_window = Window::new(own);
    let mut other_window = Window::new(other);
    let mut shared = 0;
    let mut runs: Vec<DifferingSectors> = Vec::new();
    for start in (0..end).step_by(SECTOR as usize) {
        let sector = start..end.min(start + SECTOR);
        let length = (sector.end - start) as usize;
        let mine = own_window.get(start, length)?;
        let offered = other_window.get(start, length)?;
        let is_damaged = ours.touch(&sector) || sector.end > own.size();
        if mine == offered {
            if shared < MIN_SHARED && !is_damaged && sector.end > first_record {
                shared += mine.iter().filter(|&&byte| byte != 0).count();
            }
            continue;
        }
        let is_wanted = if is_zeroed(mine, offered) {
            true
        } else if theirs.touch(&sector) {
            false
        } else if is_zeroed(offered, mine) {
            // A copy's zeros are believed only between records, where its decoder has checked them.
            is_damaged && start <= theirs.last_record.max(theirs.first_record.unwrap_or(0))
        } else if is_damaged {
            true
        } else {
            return Ok(None);
        };
        match runs.last_mut() {
            _ if !is_wanted => {}
            Some(run) if run.range.end == start => {
                run.range.end = sector.end;
                run.touches_damage |= is_damaged;
            }
            _ => runs.push(DifferingSectors {
                range: sector,
                touches_damage: is_damaged,
            }),
        }
    }
    let mut donation = Donation::default();
    for run in runs {
        if run.touches_damage {
            donation.ranges.push(run.range);
        } else {
            donation.has_unproved |=
                run.range.start < ours.last_record && !theirs.touch(&run.range);
        }
    }
    Ok((shared >= MIN_SHARED).then_some(donation))
}

/// Whether `bytes` are `whole` with one stretch zeroed, or with their end cut off.
fn is_zeroed(bytes: &[u8], whole: &[u8]) -> bool {
    let differs = |(one, other): (&u8, &u8)| one != other;
    let first = bytes.iter().zip(whole).position(differs);
    let last = bytes.iter().zip(whole).rposition(differs);
    match first.zip(last) {
        Some((first, last)) => is_zero(&bytes[first..=last]),
        None => bytes.len() < whole.len(),
    }
}
