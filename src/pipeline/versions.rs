//! Reads the files of one database for `history` and for rebuilding, and reports their damage.

use anyhow::Result;

use super::database_report::{DatabaseReport, FileResults};
use super::entry::{Entry, Folder};
use super::input::Input;
use super::report::Report;
use super::session::{Session, Status};
use super::verdict;
use crate::database::{Collector, Database, MergeInput, Row};
use crate::event::{Cause, Note, Refusal};
use crate::formats::Role;
use crate::output::{self, Printer};

const MAX_KEY_SHOWN: usize = 96;

/// `None` if `entries` hold nothing of LevelDB's. `folder` is `None` for files that the user named.
pub fn read_versions(
    session: &mut Session,
    entries: &[Entry],
    folder: Option<&Folder>,
) -> Result<Option<Collector>> {
    let database = folder.and_then(Folder::database);
    let mut collector = database.map(Collector::of).unwrap_or_default();
    let mut files = FileResults::default();
    for entry in entries {
        let read = session.attempt(&entry.path, |session| {
            let Some(input) = Input::open(entry, &session.settings)? else {
                return Ok(None);
            };
            let is_log_or_manifest =
                matches!(input.format.role(), Some(Role::Log | Role::Manifest));
            if input.format.has_versions() || (database.is_some() && is_log_or_manifest) {
                read_file(session, &input, &mut collector).map(Some)
            } else if entry.is_named && entries.len() == 1 {
                Err(has_no_versions(&input))
            } else {
                Ok(None)
            }
        })?;
        collector.has_lost |= read.is_none();
        if let Some(status) = read.flatten() {
            session.raise(status);
            files.add(entry, status);
        }
    }
    if let Some(database) = database {
        let has_lost = report_folder(session, database, &files)?;
        collector.last_own_seq = collector
            .last_own_seq
            .max(database.last_sequence().unwrap_or(0));
        collector.has_lost |= has_lost || !database.is_accounted_for();
    } else if folder.is_some() {
        // Nothing says that these files are all that there were.
        collector.has_lost = true;
    }
    Ok((files.read > 0 || database.is_some()).then_some(collector))
}

fn has_no_versions(input: &Input<'_>) -> anyhow::Error {
    let description = input.describe();
    let why = format!(
        "a {} ({}) holds no versions of keys; `dump` shows its records",
        description.title, description.dialect
    );
    Refusal::error(Cause::Unsupported, why)
}

fn read_file(
    session: &mut Session,
    input: &Input<'_>,
    collector: &mut Collector,
) -> Result<Status> {
    session.printer.heading(&input.describe(), &[], true)?;
    let mut report = Report::new(&mut session.printer, Some(&input.source), None);
    if input.format.has_versions() {
        let is_named = collector
            .rules
            .manifest
            .as_ref()
            .is_some_and(|manifest| manifest.comparator.is_some());
        if !is_named && collector.paths().next().is_none() {
            collector.comparator = input.meanings().comparator();
        }
        let file = MergeInput {
            path: input.path(),
            source: &input.source,
            format: &*input.format,
            options: &input.options,
            standing: &input.standing,
            decode: &|sink| input.decode(sink),
        };
        collector.add(&file, &mut report)?;
    } else {
        input.decode(&mut report)?;
    }
    let tally = report.finish()?;
    let is_expected = input.standing.membership.is_used() || input.standing.has_live_name;
    if input.format.has_versions() && is_expected {
        collector.has_lost |= tally.losses > 0 || tally.skipped > 0;
    }
    verdict::print(&mut session.printer, &verdict::of(&tally, None))
}

/// Says whether the folder's damage may have cost records.
fn report_folder(session: &mut Session, database: &Database, files: &FileResults) -> Result<bool> {
    let report = DatabaseReport { database, files };
    let printer = &mut session.printer;
    printer.set_path(&database.path);
    printer.heading(&database.describe(), &[], true)?;
    let tally = report.print_findings(printer)?;
    let mut verdict = report.verdict(&tally, tally.damage > 0);
    verdict.remarks.clear();
    let status = verdict::print(printer, &verdict)?;
    session.raise(status);
    Ok(tally.losses > 0)
}

/// Says that `row` and the one before it are different writes with one key and sequence number.
pub fn note_conflict(printer: &mut Printer, row: &Row<'_>) -> Result<()> {
    let key = &row.version.key[..row.version.key.len().min(MAX_KEY_SHOWN)];
    let message = format!(
        "two different writes of '{}' have the number #{}, so neither is known to be the newer",
        output::escaped(key),
        row.version.seq
    );
    printer.note(
        &Note {
            offset: row.record.offset,
            cause: Cause::Conflict,
            message,
        },
        true,
    )
}
