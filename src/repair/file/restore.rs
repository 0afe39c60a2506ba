//! Restores one file, and judges the result.
//!
//! 1. Flip back each bit that the decoder corrects.
//! 2. Let the format mend what it can, from the rest of the file and from donors.
//! 3. Do step 1 again, since a mended structure can lead the decoder to more.
//! 4. The result is exact if it decodes in depth without damage, and the format has no doubt.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::donors::Donors;

use crate::event::{Event, FnSink};
use crate::formats::restore::{DonorFile, Listed, Request, Work};
use crate::formats::{Depth, Format, FormatName, Options, Role, format_as, undo_text_mode};
use crate::source::Source;

/// One correction can uncover the next, but a real file needs few rounds.
const MAX_ROUNDS: usize = 4;

pub struct Target<'a> {
    pub path: &'a Path,
    /// Empty if the file is missing.
    pub source: &'a Source,
    pub format: &'a dyn Format,
    pub listed: Option<Listed>,
    /// Further donors, from its own folder.
    pub copies: &'a [PathBuf],
}

pub struct Restoration {
    /// The best bytes that could be had, exact or not.
    pub source: Source,
    pub is_exact: bool,
    /// How the changes are known to be right.
    pub proof: String,
    /// The donors that gave bytes.
    pub from: Vec<PathBuf>,
}

pub fn restore(target: &Target<'_>, donors: &Donors, options: &Options) -> Result<Restoration> {
    let options = Options {
        depth: Depth::Deep,
        ..options.for_probe()
    };
    let mut work = Work::new(target.source);
    flip_back(&mut work, target.format, &options)?;

    let mut files = donors.copies(target.copies)?;
    files.extend(donors.candidates(target.path, &work.source(), target.listed.as_ref())?);
    let others = files.iter().filter(|file| file.path != target.path);
    let others: Vec<&DonorFile> = others.map(|file| &**file).collect();
    let request = Request {
        path: target.path,
        listed: target.listed.as_ref(),
        donors: &others,
        options: &options,
    };
    target.format.restore(&mut work, &request)?;
    // What was lost of a table may have been what tells its dialect.
    let is_new_table = target.format.role() == Some(Role::Table) && !work.from.is_empty();
    let as_restored = is_new_table.then(|| {
        format_as(
            FormatName::LeveldbTable,
            target.path,
            &work.source(),
            &options,
        )
    });
    let format = as_restored.transpose()?;
    let is_sound = flip_back(
        &mut work,
        format.as_deref().unwrap_or(target.format),
        &options,
    )?;

    let mut bad_sectors = target.source.bad_sectors().into_iter();
    let has_unread_bytes = bad_sectors.any(|bad| work.uses(bad.range, target.source));
    let is_exact = is_sound && work.size() > 0 && work.doubt.is_none() && !has_unread_bytes;
    let proof = match work.proof() {
        _ if !is_exact => work.doubt.unwrap_or("some bytes are still lost").to_owned(),
        Some(proof) => proof,
        None => "it decodes without damage as it is".to_owned(),
    };
    Ok(Restoration {
        source: work.source(),
        is_exact,
        proof,
        from: work.from.into_iter().collect(),
    })
}

/// Returns whether the file is sound afterwards.
fn flip_back(work: &mut Work, format: &dyn Format, options: &Options) -> Result<bool> {
    for _ in 0..MAX_ROUNDS {
        let mut flips = Vec::new();
        let mut is_sound = true;
        let mut sink = FnSink(|event: &Event<'_>| {
            if let Event::Damage(damage) = event {
                flips.extend(damage.flip);
            }
            is_sound &= !matches!(event, Event::Damage(_) | Event::Skipped(_));
            Ok(())
        });
        format.decode(&work.source(), options, &mut sink)?;
        if flips.is_empty() {
            return Ok(is_sound);
        }
        flips.sort_by_key(|place| (place.byte, place.bit));
        flips.dedup();
        for place in flips {
            work.flip(place)?;
        }
    }
    Ok(false)
}

/// What every step of a repair works with.
#[derive(Clone, Copy)]
pub struct Means<'a> {
    pub donors: &'a Donors,
    pub options: &'a Options,
}

impl Means<'_> {
    /// `copies` are files of its own folder that may hold the same bytes.
    pub fn best_bytes(
        &self,
        path: &Path,
        source: &Source,
        format: &dyn Format,
        listed: Option<Listed>,
        copies: &[PathBuf],
    ) -> Result<Restoration> {
        let undone = undo_text_mode(source, format, self.options)?;
        let source = undone.as_ref().map_or(source, |undone| &undone.source);
        let target = Target {
            path,
            source,
            format,
            listed,
            copies,
        };
        let mut restoration = restore(&target, self.donors, self.options)?;
        if let Some(undone) = undone {
            restoration.proof = if undone.is_whole && restoration.from.is_empty() {
                undone.proof
            } else {
                format!("{}; {}", undone.proof, restoration.proof)
            };
        }
        Ok(restoration)
    }
}
