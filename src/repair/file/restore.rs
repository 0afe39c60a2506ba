//! Restores one file, and judges the result.
//!
//! 1. Flip back each bit that the decoder corrects.
//! 2. Let the format restore what it can, from the rest of the file and from donors.
//! 3. Do step 1 again, since a restored structure can lead the decoder to more.
//! 4. The result is exact if it decodes in depth without damage, and the format has no doubt.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::donors::Donors;
use crate::database::FileInfo;
use crate::event::{Event, FnSink};
use crate::formats::restore::{DonorFile, Listed, PatchedFile, Request};
use crate::formats::{Depth, Format, FormatName, Options, Role, format_as, undo_text_mode};
use crate::source::Source;

/// One correction can uncover the next, but a real file needs few rounds.
const MAX_ROUNDS: usize = 4;

pub struct Target<'a> {
    pub path: &'a Path,
    /// Empty if the file is missing.
    pub source: &'a Source,
    pub format: &'a dyn Format,
    pub listed: Option<&'a Listed>,
    /// Further donors, from its own folder.
    pub copies: &'a [PathBuf],
}

impl<'a> Target<'a> {
    /// A file of which nothing else is known.
    pub fn new(path: &'a Path, source: &'a Source, format: &'a dyn Format) -> Self {
        Self {
            path,
            source,
            format,
            listed: None,
            copies: &[],
        }
    }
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

impl Restoration {
    /// Says that the bytes were found in `file`, and why that is the file which was looked for.
    pub fn found_in(&mut self, file: &FileInfo, evidence: &str) {
        self.proof = format!("{} {evidence}; {}", file.name(), self.proof);
        self.from.insert(0, file.path.clone());
    }
}

/// Fails only if a file cannot be read. A conversion of line ends is undone first.
pub fn restore(target: &Target<'_>, donors: &Donors, options: &Options) -> Result<Restoration> {
    let Some(undone) = undo_text_mode(target.source, target.format, options)? else {
        return restore_bytes(target, donors, options);
    };
    let source = &undone.source;
    let mut restoration = restore_bytes(&Target { source, ..*target }, donors, options)?;
    restoration.proof = if undone.is_whole && restoration.from.is_empty() {
        undone.proof
    } else {
        format!("{}; {}", undone.proof, restoration.proof)
    };
    Ok(restoration)
}

fn restore_bytes(target: &Target<'_>, donors: &Donors, options: &Options) -> Result<Restoration> {
    let options = Options {
        depth: Depth::Deep,
        ..options.for_probe()
    };
    let mut patched = PatchedFile::new(target.source);
    // Checksums alone show a table's flipped bits, and that takes a tenth of the time.
    let is_table = target.format.role() == Some(Role::Table);
    let depth = if is_table {
        Depth::Checksums
    } else {
        Depth::Deep
    };
    let was_sound = flip_back(&mut patched, target.format, &Options { depth, ..options })?;

    let mut files = donors.copies(target.copies)?;
    files.extend(donors.candidates(target.path, &patched.source(), target.listed)?);
    let others = files.iter().filter(|file| file.path != target.path);
    let others: Vec<&DonorFile> = others.map(|file| &**file).collect();
    let request = Request {
        path: target.path,
        listed: target.listed,
        donors: &others,
        options: &options,
    };
    target.format.restore(&mut patched, &request)?;
    // What was lost of a table may have been what tells its dialect.
    let is_new_table = is_table && !patched.from.is_empty();
    let as_restored = is_new_table.then(|| {
        format_as(
            FormatName::LeveldbTable,
            target.path,
            &patched.source(),
            &options,
        )
    });
    let format = as_restored.transpose()?;
    let may_be_sound = was_sound || patched.proof().is_some();
    let is_sound = may_be_sound
        && flip_back(
            &mut patched,
            format.as_deref().unwrap_or(target.format),
            &options,
        )?;

    let mut bad_sectors = target.source.bad_sectors().into_iter();
    let has_unread_bytes = bad_sectors.any(|bad| patched.uses(bad.range, target.source));
    let is_exact = is_sound && patched.size() > 0 && patched.doubt.is_none() && !has_unread_bytes;
    let proof = match patched.proof() {
        _ if !is_exact => patched
            .doubt
            .unwrap_or("some bytes are still lost")
            .to_owned(),
        Some(proof) => proof,
        None => "it decodes without damage as it is".to_owned(),
    };
    Ok(Restoration {
        source: patched.source(),
        is_exact,
        proof,
        from: patched.from.into_iter().collect(),
    })
}

/// Returns whether the file is sound afterwards.
fn flip_back(patched: &mut PatchedFile, format: &dyn Format, options: &Options) -> Result<bool> {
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
        format.decode(&patched.source(), options, &mut sink)?;
        if flips.is_empty() {
            return Ok(is_sound);
        }
        flips.sort_by_key(|place| (place.byte, place.bit));
        flips.dedup();
        for place in flips {
            patched.flip(place)?;
        }
    }
    Ok(false)
}
