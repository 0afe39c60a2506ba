//! Decides a file's format by its content. A name only counts when the content says nothing.
//!
//! The first of these that answers decides:
//!
//! 1. `--format`.
//! 2. The header of an encrypted file, or a format's signature.
//! 3. Inside a database folder, the file's name.
//! 4. Another program's magic.
//! 5. The records that fill the file after a ruined start.
//! 6. The file's name.
//! 7. A damaged signature.
//!
//! So `000005.ldb` with its first and last pages zeroed is a table by step 3 in its own folder, and
//! by step 5 anywhere else.

use std::path::Path;

use anyhow::{Result, bail};

use super::detector::{Candidate, Detected, Detector, Hints, NameClaim};
use super::{neighbours, ruined_start};
use crate::formats::format::{Format, FormatName};
use crate::formats::line_ends::text_mode;
use crate::formats::lsm::{blob, log, table};
use crate::formats::options::Options;
use crate::formats::{fs2, journald};
use crate::source::Source;

/// Every format. Signatures are tried from first to last, and damaged ones from last to first,
/// since a log has no magic, and so has the loosest.
const DETECTORS: &[&dyn Detector] = &[
    &log::LogDetector,
    &journald::JournalDetector,
    &fs2::SegmentDetector,
    &blob::BlobDetector,
    &table::TableDetector,
    &fs2::IndexDetector,
];

const HEAD: usize = 16 << 10;

/// Returns the bytes to read, with any text-mode conversion undone, and their format.
pub fn recognise(
    stored: Source,
    hints: Hints<'_>,
    options: &Options,
) -> Result<(Source, Detected)> {
    let mut detected = detect(&stored, hints, options)?;
    let Detected::Known(format) = &detected else {
        return Ok((stored, detected));
    };
    let source = text_mode::original(stored, &**format, options)?;
    if source.line_ends().is_some()
        && let known @ Detected::Known(_) = detect(&source, hints, options)?
    {
        detected = known;
    }
    Ok((source, detected))
}

/// Opens a database's file as the format `name`, whatever it holds. Fails if it cannot be read.
pub fn format_as(
    name: FormatName,
    path: &Path,
    source: &Source,
    options: &Options,
) -> Result<Box<dyn Format>> {
    let hints = Hints {
        path,
        forced: Some(name),
        is_named: false,
        in_database: true,
    };
    match detect(source, hints, options)? {
        Detected::Known(format) => Ok(format),
        _ => bail!("{} cannot be read", path.display()),
    }
}

fn detect(source: &Source, hints: Hints<'_>, options: &Options) -> Result<Detected> {
    let head = source.read(0, HEAD)?;
    let file = Candidate {
        source,
        head: &head,
        hints,
        options,
    };
    let open = |detector: &dyn Detector| detector.open(&file).map(Detected::Known);

    if let Some(forced) = hints.forced.and_then(detector_of) {
        return open(forced);
    }
    if let Some(detected) = neighbours::impostor(&file)? {
        return Ok(detected);
    }
    for detector in DETECTORS {
        if let Some(detected) = detector.by_signature(&file)? {
            return Ok(detected);
        }
    }
    let mut by_name = None;
    let mut overrules_magic = false;
    for &detector in DETECTORS {
        if let Some(claim) = detector.by_name(&file) {
            by_name = Some(detector);
            overrules_magic = claim == NameClaim::OverMagic;
        }
    }
    if let Some(detector) = by_name.filter(|_| hints.in_database) {
        return open(detector);
    }
    if let Some(what) = neighbours::by_head(&head).filter(|_| !overrules_magic) {
        return Ok(Detected::Neighbour(what));
    }
    let reach = if hints.is_named && by_name.is_none() {
        ruined_start::FAR
    } else {
        ruined_start::NEAR
    };
    let by_records = ruined_start::format_of_records(source, reach)?.and_then(detector_of);
    if let Some(detector) = by_records.or(by_name) {
        return open(detector);
    }
    for &detector in DETECTORS.iter().rev() {
        if detector.has_damaged_signature(&file)? {
            return open(detector);
        }
    }
    Ok(Detected::Unknown)
}

fn detector_of(name: FormatName) -> Option<&'static dyn Detector> {
    DETECTORS
        .iter()
        .copied()
        .find(|detector| detector.reads(name))
}
