//! Runs a command's job on every file, small ones on all cores, and prints in order.
//!
//! A worker does a small file from start to end, into a buffer. If the file is healthy, the main
//! thread prints that buffer when the file's turn comes. Any other file it reads itself.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::entry::{Entry, Folder};
use super::input::Input;
use super::series::WaitingSeries;
use super::session::{Session, Settings, Status};
use super::walk::{ArchiveFinding, Item, Walk};
use crate::database::Database;
use crate::event::{Cause, Refusal, Value};
use crate::formats::lsm::names::Name;
use crate::output::Printer;
use crate::{parallel, source, words};

/// Counts of the whole run.
#[derive(Default)]
pub struct Totals {
    pub sound_files: u64,
    pub failed_files: u64,
    pub unread_files: u64,
    /// Files of other kinds.
    pub skipped_files: u64,
    pub failed_databases: u64,
}

impl Totals {
    pub fn files(&self) -> u64 {
        self.sound_files + self.failed_files + self.unread_files
    }
}

/// Counts of one folder that the user named.
#[derive(Default)]
struct RootCounts {
    /// Paths that were recognised, or that failed.
    recognised: u64,
    skipped: u64,
    has_damaged_archive: bool,
}

enum WorkerResult {
    /// Its output is in the worker's printer.
    Done(Status),
    OtherKindOfFile,
    LeftToMainThread,
}

/// Runs `job`, and says how many files it passed over.
pub fn run_and_count_skipped(
    session: &mut Session,
    paths: &[PathBuf],
    job: &dyn Job,
) -> Result<()> {
    let totals = run(session, paths, job)?;
    if totals.skipped_files > 0 && totals.files() > 0 {
        let skipped = words::count(totals.skipped_files, "other file");
        session.printer.line(&format!("{skipped} skipped"))?;
    }
    Ok(())
}

pub fn run(session: &mut Session, paths: &[PathBuf], job: &dyn Job) -> Result<Totals> {
    let jobs = session.settings.options.jobs;
    let is_one_file = matches!(paths, [only] if !source::is_folder(only));
    let has_workers = jobs > 1 && !is_one_file;
    let slots = if has_workers {
        parallel::slots(jobs)
    } else {
        1
    };
    let printers = (0..slots).map(|_| session.printer.captured()).collect();

    let limited = session.settings.for_worker();
    let is_small = |entry: &Entry| entry.size.is_some_and(|size| size <= job.small_file());
    let work = |printer: &mut Printer, item: &Item| match item {
        Item::File(entry) if has_workers && is_small(entry) => {
            do_on_worker(job, entry, &limited, printer).unwrap_or(WorkerResult::LeftToMainThread)
        }
        _ => WorkerResult::LeftToMainThread,
    };

    let walk = Walk::new(paths, &session.settings);
    let mut runner = Runner {
        session,
        job,
        totals: Totals::default(),
        root: RootCounts::default(),
        folder: FileResults::default(),
        series: None,
    };
    parallel::in_order(printers, walk, work, |printer, item, result| {
        runner.take(item, result, printer)?;
        Ok(true)
    })?;
    runner.read_series()?;
    Ok(runner.totals)
}

/// Only a healthy file's result is kept, since the worker's limits could change any other.
fn do_on_worker(
    job: &dyn Job,
    entry: &Entry,
    settings: &Settings,
    printer: &mut Printer,
) -> Result<WorkerResult> {
    printer.reset();
    printer.set_path(&entry.path);
    let Some(input) = Input::open(entry, settings)? else {
        return Ok(WorkerResult::OtherKindOfFile);
    };
    if input.format.series().is_some() {
        return Ok(WorkerResult::LeftToMainThread);
    }
    let status = job.file(&input, printer)?;
    if printer.has_damage {
        return Ok(WorkerResult::LeftToMainThread);
    }
    Ok(WorkerResult::Done(status))
}

struct Runner<'a> {
    session: &'a mut Session,
    job: &'a dyn Job,
    totals: Totals,
    root: RootCounts,
    folder: FileResults,
    series: Option<WaitingSeries>,
}

impl Runner<'_> {
    fn take(&mut self, item: Item, result: WorkerResult, worker_printer: &Printer) -> Result<()> {
        match item {
            Item::RootStart => {
                self.read_series()?;
                self.root = RootCounts::default();
                self.folder = FileResults::default();
            }
            Item::File(entry) => match result {
                WorkerResult::Done(status) => {
                    self.read_named_series()?;
                    self.count(&entry, status);
                    self.session.printer.write(&worker_printer.out.buffer)?;
                    self.session.printer.out.flush_if_terminal()?;
                }
                WorkerResult::OtherKindOfFile => self.skip(&entry)?,
                WorkerResult::LeftToMainThread => self.open(entry)?,
            },
            Item::Archive(finding) => {
                self.root.has_damaged_archive |= matches!(finding, ArchiveFinding::Damage { .. });
                finding.report(self.session)?;
            }
            Item::Other => self.count_skipped(),
            Item::FolderEnd(folder) => self.end_folder(&folder)?,
            Item::RootEnd(path) => self.end_root(&path)?,
            Item::Failure(path, error) => {
                self.root.recognised += 1;
                self.totals.unread_files += 1;
                self.session.fail(&path, error)?;
            }
        }
        Ok(())
    }

    /// Reads the file now, or holds it back if it is one of a series.
    fn open(&mut self, entry: Entry) -> Result<()> {
        let opened = Input::open(&entry, &self.session.settings);
        if let Ok(Some(input)) = &opened
            && let Some(series) = input.format.series()
        {
            let source = input.source.clone();
            drop(opened);
            if self
                .series
                .as_ref()
                .is_some_and(|waiting| !waiting.shares_folder_with(&entry))
            {
                self.read_series()?;
            }
            self.series
                .get_or_insert_with(|| WaitingSeries::new(series))
                .add(entry, &source);
            return Ok(());
        }
        self.read_named_series()?;
        self.read(&entry, opened)
    }

    fn read(&mut self, entry: &Entry, opened: Result<Option<Input<'_>>>) -> Result<()> {
        let Some(opened) = opened.transpose() else {
            return self.skip(entry);
        };
        let run_job = |session: &mut Session| self.job.file(&opened?, &mut session.printer);
        let status = self.session.attempt(&entry.path, run_job)?;
        self.count(entry, status.unwrap_or(Status::NotDone));
        Ok(())
    }

    /// Files that the user named are read in that order, so another kind of file ends their series.
    fn read_named_series(&mut self) -> Result<()> {
        if self.series.as_ref().is_some_and(WaitingSeries::is_named) {
            self.read_series()?;
        }
        Ok(())
    }

    fn read_series(&mut self) -> Result<()> {
        let Some(series) = self.series.take() else {
            return Ok(());
        };
        let settings = self.session.settings.clone();
        series.read_in_order(&settings, |entry, opened| self.read(entry, opened))
    }

    /// A member of any kind has its archive's checksum.
    fn skip(&mut self, entry: &Entry) -> Result<()> {
        let Some(message) = source::member_fault(&entry.path) else {
            self.count_skipped();
            return Ok(());
        };
        self.count(entry, Status::Damaged);
        let path = entry.path.clone();
        ArchiveFinding::Damage { path, message }.report(self.session)
    }

    fn count_skipped(&mut self) {
        self.totals.skipped_files += 1;
        self.root.skipped += 1;
    }

    fn count(&mut self, entry: &Entry, status: Status) {
        self.session.raise(status);
        match status {
            Status::Sound => self.totals.sound_files += 1,
            Status::Damaged => self.totals.failed_files += 1,
            Status::NotDone => self.totals.unread_files += 1,
        }
        self.root.recognised += 1;
        self.folder.add(entry, status);
    }

    fn end_folder(&mut self, folder: &Folder) -> Result<()> {
        self.read_series()?;
        let files = std::mem::take(&mut self.folder);
        let Some(database) = folder.database() else {
            let path = &folder.path;
            let run_job = |session: &mut Session| self.job.loose_files(path, &mut session.printer);
            return self.session.attempt(path, run_job).map(drop);
        };
        let report = DatabaseReport {
            database,
            files: &files,
        };
        let run_job = |session: &mut Session| self.job.database(&report, &mut session.printer);
        let status = self.session.attempt(&folder.path, run_job)?;
        self.session.raise(status.unwrap_or(Status::NotDone));
        self.totals.failed_databases += u64::from(status == Some(Status::Damaged));
        self.root.recognised += 1;
        Ok(())
    }

    fn end_root(&mut self, path: &Path) -> Result<()> {
        let RootCounts {
            recognised,
            skipped,
            has_damaged_archive,
        } = self.root;
        if recognised == 0 && !has_damaged_archive {
            let skipped = words::count(skipped, "other file");
            let why = format!("nothing recognised in this folder; {skipped} skipped");
            return self
                .session
                .fail(path, Refusal::error(Cause::Unrecognised, why));
        }
        let counts = [
            ("recognised", Value::Number(recognised)),
            ("skipped", Value::Number(skipped)),
        ];
        self.session.printer.set_path(path);
        self.session.printer.json("folder", &counts)
    }
}

pub trait Job: Sync {
    /// Files up to this size are done whole on worker threads.
    fn small_file(&self) -> u64;

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status>;

    /// Called after the database's files.
    fn database(&self, report: &DatabaseReport<'_>, printer: &mut Printer) -> Result<Status>;

    /// Called after the files of a folder that is no database.
    fn loose_files(&self, _folder: &Path, _printer: &mut Printer) -> Result<()> {
        Ok(())
    }
}

/// How the files of a folder fared.
#[derive(Default)]
pub struct FileResults {
    pub read: u64,
    pub bad: Vec<PathBuf>,
    /// Of the database's files, those that could not be read to their end.
    pub unread: u64,
}

impl FileResults {
    pub fn add(&mut self, entry: &Entry, status: Status) {
        self.read += 1;
        // What lies in `lost/` is known to be bad, and does the database no harm.
        let is_direct = entry
            .folder
            .as_ref()
            .is_some_and(|folder| entry.path.parent() == Some(&folder.path));
        if !is_direct || entry.is_named {
            return;
        }
        match status {
            Status::Sound => {}
            Status::Damaged => self.bad.push(entry.path.clone()),
            Status::NotDone => self.unread += u64::from(Name::of(&entry.path).is_some()),
        }
    }
}

pub struct DatabaseReport<'a> {
    pub database: &'a Database,
    pub files: &'a FileResults,
}
