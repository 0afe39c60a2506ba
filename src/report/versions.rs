//! Reads the files of one database for `history` and for rebuilding, and reports their damage.

use anyhow::Result;

use super::file::Report;
use super::verdict;
use crate::database::{Collector, Database, Row, TableScan};
use crate::event::{Cause, Note, Refusal};
use crate::formats::Role;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{BYTEWISE, Comparator};
use crate::output::{self, Printer};
use crate::parallel;
use crate::pipeline::entry::{Entry, Folder};
use crate::pipeline::input::Input;
use crate::pipeline::session::{Session, Settings, Status};
use crate::pipeline::{DatabaseReport, FileResults};
use crate::schemas::Meanings;

const MAX_KEY_SHOWN: usize = 96;
/// A worker holds the index of a table until its turn comes.
const MAX_ON_WORKER: u64 = 256 << 20;

/// `None` if `entries` hold nothing of LevelDB's. `folder` is `None` for files that the user named.
pub fn read_versions(
    session: &mut Session,
    entries: &[Entry],
    folder: Option<&Folder>,
) -> Result<Option<Collector>> {
    let database = folder.and_then(Folder::database);
    let mut collector = database.map(Collector::of).unwrap_or_default();
    let mut files = FileResults::default();
    let settings = session.settings.for_worker();
    let has_workers = session.settings.options.jobs > 1 && entries.len() > 1;
    let slots = if has_workers {
        parallel::slots(session.settings.options.jobs)
    } else {
        1
    };
    let printers = (0..slots).map(|_| session.printer.captured()).collect();
    let has_comparator = database.and_then(Database::comparator).is_some();
    if !has_comparator {
        collector.comparator = comparator_by_keys(entries, &session.settings);
    }
    let comparator = collector.comparator;
    let work = |printer: &mut Printer, entry: &&Entry| {
        let is_small = has_workers && entry.size.is_some_and(|size| size <= MAX_ON_WORKER);
        is_small.then(|| scan_on_worker(entry, &settings, comparator, printer).ok()?)?
    };
    parallel::in_order(printers, entries.iter(), work, |captured, entry, scan| {
        let read = session.attempt(&entry.path, |session| {
            if let Some(scan) = scan {
                session.printer.write(&captured.out.buffer)?;
                return collector.add_table(scan).map(|_| Some(Status::Sound));
            }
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
        collector.has_unread |= read.is_none() && is_database_file(entry, folder);
        if let Some(status) = read.flatten() {
            session.raise(status);
            files.add(entry, status);
        }
        Ok(true)
    })?;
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

/// By its name. A running program may keep others from reading its `LOCK`, which costs nothing.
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

/// `None` unless it is a healthy table whose keys are in order. Any other file is read again.
fn scan_on_worker(
    entry: &Entry,
    settings: &Settings,
    comparator: Option<&Comparator>,
    printer: &mut Printer,
) -> Result<Option<TableScan>> {
    let is_table = matches!(Name::of(&entry.path), Some(Name::Table(_)));
    let is_bytewise = comparator.is_none_or(|comparator| comparator.name == BYTEWISE);
    let input = if is_table && is_bytewise {
        Input::open(entry, settings)?
    } else {
        None
    };
    let Some(input) =
        input.filter(|input| input.format.has_versions() && input.format.has_blocks())
    else {
        return Ok(None);
    };
    printer.reset();
    printer.set_path(&entry.path);
    printer.heading(&input.describe(), &[], true)?;
    let mut report = Report::new(printer, Some(&input.source), None);
    let scan = input.with_merge_input(|file| TableScan::read(file, comparator, &mut report))?;
    let tally = report.finish()?;
    let status = verdict::print(printer, &verdict::of(&tally, None))?;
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
    session: &mut Session,
    input: &Input<'_>,
    collector: &mut Collector,
) -> Result<Status> {
    session.printer.heading(&input.describe(), &[], true)?;
    let mut report = Report::new(&mut session.printer, Some(&input.source), None);
    if input.format.has_versions() {
        input.with_merge_input(|file| collector.add(file, &mut report))?;
    } else {
        input.decode(&mut report)?;
    }
    let tally = report.finish()?;
    let is_expected = input.standing.membership.is_used() || input.standing.has_live_name;
    if input.format.has_versions() && is_expected {
        collector.has_lost |= tally.losses > 0 || tally.skipped > 0;
        collector.has_unread |= tally.skipped > 0;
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
    let verdict = report.verdict(&tally, tally.damage > 0);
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
