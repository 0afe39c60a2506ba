//! Whether the MANIFEST is the folder's newest, and whether it has all its edits.

use super::logs::Coverage;
use super::survey::{Candidate, Survey};
use crate::database::catalog::listing::FileInfo;
use crate::database::catalog::manifest::Manifest;
use crate::database::catalog::replay;
use crate::database::file_context::Membership;
use crate::formats::lsm::names::Name;

/// The tables of a lost edit are numbered from the next file number on. A few numbers may go to logs.
const NEAR_NUMBERS: u64 = 8;

/// Another MANIFEST that accounts for writes or tables which the surveyed one would lose.
///
/// A writer that crashes before it switches CURRENT also leaves a newer MANIFEST. But then the old logs
/// still hold all that it knows of, and nothing is lost.
pub fn find_newer(survey: &Survey<'_>, is_table_missing: bool) -> Option<Manifest> {
    let named = survey
        .listing
        .manifests()
        .map(|name| &survey.listing.files[&name]);
    named
        .chain(survey.renamed_manifests.iter().copied())
        .filter(|&file| *file != survey.manifest.file)
        .filter_map(|file| replay::read(file, survey.options).ok())
        .filter(|other| fits_folder(other, survey) && is_needed(other, survey, is_table_missing))
        .max_by_key(|other| other.next_file_number)
}

/// The candidates that `manifest` uses.
fn files_of<'s>(
    manifest: &'s Manifest,
    survey: &'s Survey<'_>,
) -> impl Iterator<Item = &'s Candidate<'s>> {
    let is_used = |file: &FileInfo| {
        !file.is_in_lost && Name::of(&file.path).is_some_and(|name| manifest.uses(name))
    };
    survey
        .candidates
        .iter()
        .filter(move |candidate| is_used(candidate.file))
}

fn fits_folder(other: &Manifest, survey: &Survey<'_>) -> bool {
    let is_there = |&number: &u64| survey.listing.files.contains_key(&Name::Table(number));
    other.is_whole()
        && other.tables.keys().all(is_there)
        && files_of(other, survey).all(|candidate| candidate.membership != Membership::Foreign)
}

fn is_needed(other: &Manifest, survey: &Survey<'_>, is_table_missing: bool) -> bool {
    let own = survey.manifest;
    if !own.is_whole() {
        // An older one is no help: it would call the newer tables leftovers.
        return !survey
            .listing
            .data()
            .any(|(name, _)| other.is_newer_table(name));
    }
    let is_later = other.next_file_number > own.next_file_number
        && other.last_sequence >= own.last_sequence
        && other.comparator_name(0) == own.comparator_name(0);
    let reach = Coverage::of(survey).reach;
    let has_later_writes = files_of(other, survey).any(|candidate| {
        candidate
            .contents
            .seqs
            .is_some_and(|seqs| seqs.last > reach)
    });
    // goleveldb skips a number when it starts.
    let knows_later_writes = other.last_sequence > Some(reach.saturating_add(1));
    is_later && (is_table_missing || has_later_writes || knows_later_writes)
}

/// Whether tables of this database were made after the MANIFEST's last edit, and took the place of files
/// that it lists. A cut between two edits leaves a MANIFEST that is whole, but older than its files.
pub fn is_outdated(survey: &Survey<'_>, is_table_missing: bool) -> bool {
    let manifest = survey.manifest;
    let next_number = manifest.next_file_number.unwrap_or(0);
    let logs_every_write = manifest.engine.conventions().logs_every_write;
    let has_gap = logs_every_write && !Coverage::of(survey).gaps.is_empty();
    let is_newer = |candidate: &Candidate<'_>| match Name::of(&candidate.file.path) {
        Some(name @ Name::Table(number))
            if manifest.is_newer_table(name) && !candidate.file.is_in_lost =>
        {
            match candidate.membership {
                Membership::Leftover => true,
                Membership::Stray => number - next_number < NEAR_NUMBERS || has_gap,
                _ => false,
            }
        }
        _ => false,
    };
    let is_absent = |log: Name| !survey.listing.files.contains_key(&log);
    let is_log_replaced = manifest.newest_log().is_some_and(is_absent)
        && !survey.own_logs.is_empty()
        && !survey.may_have_skipped_log();
    (is_table_missing || is_log_replaced || has_gap || manifest.has_gaps)
        && survey.candidates.iter().any(is_newer)
}
