//! Reads the files of one database for `history` and for rebuilding, and reports their damage.

use anyhow::Result;

use super::database::check_database;
use super::file::Reporter;
use crate::database::{Collector, Database, Row, TableScan};
use crate::event::{Cause, Note, Refusal};
use crate::formats::Role;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{BYTEWISE, Comparator};
use crate::outcome::{InText, Scope, Status, Verdict};
use crate::output::{self, Printer};
use crate::pipeline::{
    Entry, FileResults, Folder, Input, ReadDatabase, Session, Settings, Workers,
};
use crate::schemas::Meanings;

const MAX_KEY_SHOWN: usize = 96;
/// A worker holds the index of a table until its turn comes.
const MAX_ON_WORKER: u64 = 256 << 20;

/// Returns `None` if `entries` hold no versions of keys. `folder` is `None` for files that the user
/// named. A file that cannot be read is reported, and the collector remembers the loss.
pub fn read_versions(
    session: &mut Session,
    entries: &[Entry],
    folder: Option<&Folder>,
) -> Result<Option<Collector>> {
    let database = folder.and_then(Folder::database);
    let mut collector = database.map(Collector::of).unwrap_or_default();
    let mut files = FileResults::default();
    let workers = Workers::new(session, entries.len() > 1, MAX_ON_WORKER);
    let has_comparator = database.and_then(Database::comparator).is_some();
    if !has_comparator {
        collector.comparator = comparator_by_keys(entries, &session.settings);
    }
    let comparator = collector.comparator;
    let is_bytewise = comparator.is_none_or(|comparator| comparator.name == BYTEWISE);
    let is_table = |entry: &Entry| matches!(Name::of(&entry.path), Some(Name::Table(_)));
    let finish = |entry: &Entry, scan, worker: &Printer| {
        let read = session.attempt(&entry.path, |session| {
            if let Some(scan) = scan {
                session.printer.join(worker)?;
                return collector.add_table(scan).map(|_| Some(Status::Sound));
            }
            let Some(input) = Input::open(entry, &session.settings)? else {
                return Ok(None);
            };
            let is_log_or_manifest =
                matches!(input.format.role(), Some(Role::Log | Role::Manifest));
            if input.format.has_versions() || (database.is_some() && is_log_or_manifest) {
                read_file(&mut session.printer, &input, &mut collector).map(Some)
            } else if entry.is_named && entries.len() == 1 {
                Err(has_no_versions(&input))
            } else {
                Ok(None)
            }
        })?;
        collector.rules.has_lost |= read.is_none();
        collector.has_unread |= read.is_none() && is_database_file(entry, folder);
        if let Some(status) = read.flatten() {
            session.raise(status);
            files.add(entry, status);
        }
        Ok(())
    };
    workers.run(
        entries.iter(),
        |&entry| (is_bytewise && is_table(entry)).then_some(entry),
        |input, printer| scan_on_worker(input, comparator, printer),
        finish,
    )?;
    if let Some(database) = database {
        let has_lost = report_folder(session, database, &files)?;
        collector.rules.has_lost |= has_lost || !database.is_accounted_for();
    } else if folder.is_some() {
        // Nothing says that these files are all that there were.
        collector.rules.has_lost = true;
    }
    Ok((files.read > 0 || database.is_some()).then_some(collector))
}

/// This goes by the name. A running program may keep others from reading its `LOCK`, which costs
/// nothing.
fn is_database_file(entry: &Entry, folder: Option<&Folder>) -> bool {
    let mut engine_files = folder
        .into_iter()
        .flat_map(|it| it.listing().engine_files());
    Name::of(&entry.path).is_some() || engine_files.any(|file| file.path == entry.path)
}

/// Without a MANIFEST to name it, the keys' schema may know it.
fn comparator_by_keys(entries: &[Entry], settings: &Settings) -> Option<&'static Comparator> {
    let named = entries
        .iter()
        .filter(|entry| entry.is_named || Name::of(&entry.path).is_some());
    Meanings::of_files(named.map(|entry| entry.path.as_path()), &settings.options).comparator()
}

/// Returns `None` unless it is a healthy table whose keys are in order.
fn scan_on_worker(
    input: Option<Input<'_>>,
    comparator: Option<&Comparator>,
    printer: &mut Printer,
) -> Result<Option<TableScan>> {
    let is_table = |it: &Input<'_>| it.format.has_versions() && it.format.has_blocks();
    let Some(input) = input.filter(is_table) else {
        return Ok(None);
    };
    printer.heading(input.describe(), InText::IfFollowed)?;
    let mut reporter = Reporter::new(printer, Some(&input.source), None);
    let scan = input.with_merge_input(|file| TableScan::read(file, comparator, &mut reporter))?;
    let tally = reporter.finish()?;
    let status = printer.verdict(Verdict::new(input.describe(), Scope::Records, tally))?;
    Ok(Some(scan).filter(|scan| scan.is_run() && status == Status::Sound))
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
    printer: &mut Printer,
    input: &Input<'_>,
    collector: &mut Collector,
) -> Result<Status> {
    printer.heading(input.describe(), InText::IfFollowed)?;
    let mut reporter = Reporter::new(printer, Some(&input.source), None);
    if input.format.has_versions() {
        input.with_merge_input(|file| collector.add(file, &mut reporter))?;
    } else {
        input.decode(&mut reporter)?;
    }
    let tally = reporter.finish()?;
    let is_expected = input.file_context.membership.is_used() || input.file_context.has_live_name;
    if input.format.has_versions() && is_expected {
        collector.rules.has_lost |= tally.losses > 0 || tally.skipped > 0;
        collector.has_unread |= tally.skipped > 0;
    }
    printer.verdict(Verdict::new(input.describe(), Scope::Records, tally))
}

/// Returns whether the folder's damage may have cost records.
fn report_folder(session: &mut Session, database: &Database, files: &FileResults) -> Result<bool> {
    let printer = &mut session.printer;
    printer.set_path(&database.path);
    printer.heading(database.describe(), InText::IfFollowed)?;
    let verdict = check_database(ReadDatabase { database, files }, printer)?;
    let has_lost = verdict.tally.losses > 0;
    let status = printer.verdict(verdict)?;
    session.raise(status);
    Ok(has_lost)
}

/// Says that `row` and the one before it are different writes with one key and sequence number.
pub fn note_conflict(printer: &mut Printer, row: &Row<'_>) -> Result<()> {
    let key = &row.version.key[..row.version.key.len().min(MAX_KEY_SHOWN)];
    let message = format!(
        "two different writes of '{}' have the number #{}, so neither is known to be the newer",
        output::escaped(key),
        row.version.seq
    );
    let note = Note::new(row.offset, Cause::Conflict, message);
    printer.note(&note, true)
}
