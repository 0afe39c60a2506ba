//! The logs that a RocksDB or Pebble database is known to need.
//!
//! Their sequence numbers may skip, so a gap shows nothing. These things do:
//!
//! - The MANIFEST tracks a log, with the size that was synced.
//! - A log of RocksDB 11 begins with the number and the size of the one before it.
//! - A flush has made a log the first that some family needs, and a later log is there.
//!
//! Pebble may give up a piece of a log before it has made the file, so a gap among those is only a note.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use super::findings::Findings;
use super::survey::{OwnLog, Survey};
use crate::database::catalog::options_file::OptionsFile;
use crate::event::{Cause, KeyRange};
use crate::formats::Engine;
use crate::formats::lsm::log;
use crate::formats::lsm::names::{Name, piece_index};
use crate::source::Source;
use crate::{output, words};

/// Returns, by number, the logs that are gone or short, with the bytes that they are known to lack.
pub fn check(
    survey: &Survey<'_>,
    options: Option<&OptionsFile>,
    findings: &mut Findings,
) -> BTreeMap<u64, u64> {
    let mut missing = BTreeMap::new();
    if note_other_folder(survey, options, findings) {
        return missing;
    }
    let own_size = |number| {
        let logs = survey
            .own_logs
            .iter()
            .filter(|log| Name::of(&log.file.path) == Some(Name::Log(number)));
        logs.map(|log| log.file.size).reduce(u64::max)
    };
    for (number, (needed, witness)) in needed(survey) {
        let (name, size) = (Name::Log(number), own_size(number));
        let message = match size {
            Some(size) if size >= needed => continue,
            Some(size) => format!(
                "{name} has {}, but {witness} says {}",
                words::count(size, "byte"),
                words::grouped(needed)
            ),
            None => format!("{name}, which {witness} names, is missing"),
        };
        let damage = findings.damage(name, Cause::MissingLog, message);
        damage.lost = needed - size.unwrap_or(0);
        damage.keys = Some(KeyRange::default());
        missing.insert(number, damage.lost);
    }
    let mut previous = None;
    for (number, index, _) in pieces(survey) {
        let expected = previous
            .filter(|&(last, _)| last == number)
            .map_or(0, |(_, last)| last + 1);
        if index > expected {
            let message = format!(
                "piece {expected} of {} is missing, and Pebble opens without it",
                Name::Log(number)
            );
            findings.note(Cause::MissingFile, message);
        }
        previous = Some((number, index));
    }
    missing
}

/// Says whether logs may lie in a folder that was not given.
pub fn note_other_folder(
    survey: &Survey<'_>,
    options: Option<&OptionsFile>,
    findings: &mut Findings,
) -> bool {
    let listing = survey.listing;
    let Some(options) = options.filter(|_| !listing.has_named_part && listing.backup.is_none())
    else {
        return false;
    };
    // Older versions name the database's own folder, and a checkpoint has the logs beside the tables.
    let (what, folder) = match (&options.failover_dir, &options.wal_dir) {
        (Some(folder), _) => ("pieces of the logs may lie", folder),
        (None, Some(folder)) if survey.own_logs.is_empty() => ("the logs are kept", folder),
        _ => return false,
    };
    findings.note_missing_part(format!(
        "{what} in {}",
        output::escaped_path(folder.as_bytes())
    ));
    true
}

/// By number, each with its least size and what says so.
fn needed(survey: &Survey<'_>) -> BTreeMap<u64, (u64, String)> {
    let manifest = survey.manifest;
    let mut needed = BTreeMap::new();
    for number in set_by_flushes(survey) {
        needed.insert(number, (0, "the MANIFEST".into()));
    }
    for own in survey
        .own_logs
        .iter()
        .filter(|_| manifest.engine == Engine::RocksDb)
    {
        // One that cannot be read is reported in its own turn.
        let predecessor = Source::open(&own.file.path).and_then(|source| log::predecessor(&source));
        if let Ok(Some(before)) = predecessor {
            needed.insert(before.number, (before.size, own.file.name()));
        }
    }
    needed.retain(|&number, _| number >= manifest.first_log());
    for (&number, &size) in &manifest.tracked_logs {
        if needed.get(&number).is_none_or(|&(known, _)| known <= size) {
            needed.insert(number, (size, "the MANIFEST".into()));
        }
    }
    needed
}

/// A number that RocksDB set when it opened the folder is below the MANIFEST's own, and need not be a
/// log's. Before version 7 it did not record which logs it had removed. A copy may lack an empty last log.
fn set_by_flushes(survey: &Survey<'_>) -> Vec<u64> {
    let manifest = survey.manifest;
    let after = match manifest.engine {
        Engine::Pebble => 0,
        Engine::RocksDb if manifest.min_log_number > 0 => {
            Name::of(&manifest.file.path).map_or(u64::MAX, Name::number)
        }
        _ => return Vec::new(),
    };
    let own = survey
        .own_logs
        .iter()
        .filter_map(|log| Name::of(&log.file.path));
    let last = own.map(Name::number).max().unwrap_or(0);
    let numbers = manifest
        .live_families()
        .filter_map(|(_, family)| family.log_number);
    let skipped = manifest
        .newest_log()
        .filter(|_| survey.may_have_skipped_log());
    let is_needed =
        |&number: &u64| after < number && number < last && Some(Name::Log(number)) != skipped;
    numbers
        .chain([manifest.min_log_number])
        .filter(is_needed)
        .collect()
}

/// The own logs with their numbers and indexes, in order.
fn pieces<'s>(survey: &'s Survey<'_>) -> Vec<(u64, u64, &'s OwnLog<'s>)> {
    let logs = survey.own_logs.iter();
    let pieces = logs.filter_map(|log| {
        Some((
            Name::of(&log.file.path)?.number(),
            piece_index(&log.file.path),
            log,
        ))
    });
    let mut pieces: Vec<_> = pieces.collect();
    pieces.sort_by_key(|&(number, index, _)| (number, index));
    pieces
}

/// Pebble leaves a slow disk in the middle of a write, and writes again what was not synced there.
pub fn continued_pieces(survey: &Survey<'_>) -> HashSet<PathBuf> {
    let mut continued = HashSet::new();
    for pair in pieces(survey).windows(2) {
        let ((number, index, log), (next_number, next_index, next)) = (pair[0], pair[1]);
        let goes_on = log
            .seqs
            .zip(next.seqs)
            .is_none_or(|(seqs, next)| next.first <= seqs.last + 1);
        if (next_number, next_index) == (number, index + 1) && goes_on {
            continued.insert(log.file.path.clone());
        }
    }
    continued
}
