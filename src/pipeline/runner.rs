//! Runs a command's job on every file and every database, and counts the results.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::entry::{Entry, Folder};
use super::input::{Input, SeriesPlace};
use super::session::{Session, Settings};
use super::walk::{ArchiveFinding, Item, Walk};
use super::workers::Workers;
use crate::database::catalog::parts::ARCHIVE;
use crate::database::{Database, FileInfo};
use crate::event::{Cause, Refusal};
use crate::formats::lsm::names::Name;
use crate::formats::{Series, SeriesMember};
use crate::outcome::{FolderCounts, Outcome, Status, Totals};
use crate::output::Printer;
use crate::source::{self, ClosedSource};
use crate::words;

/// A running database is listed at most this many times.
const MAX_LISTINGS: usize = 16;

/// What a command does with each file and each database. An error fails only that one.
pub trait Job: Sync {
    /// Files up to this size are done whole on worker threads.
    fn small_file(&self) -> u64 {
        4 << 20
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status>;

    /// Called after the database's files.
    fn database(&self, read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Status>;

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

/// A database whose files have been read.
#[derive(Clone, Copy)]
pub struct ReadDatabase<'a> {
    pub database: &'a Database,
    pub files: &'a FileResults,
}

impl FileResults {
    pub fn add(&mut self, entry: &Entry, status: Status) {
        self.read += 1;
        // What lies in `lost/` is known to be bad, and does the database no harm.
        if entry.is_named || entry.is_in_lost() {
            return;
        }
        match status {
            Status::Sound => {}
            Status::Damaged => self.bad.push(entry.path.clone()),
            Status::NotDone => self.unread += u64::from(Name::of(&entry.path).is_some()),
        }
    }
}

enum WorkerResult {
    /// Its output is in the worker's printer.
    Done(Status),
    OtherKindOfFile,
}

/// Runs `job`, and says how many files it passed over.
pub fn run_and_count_skipped(
    session: &mut Session,
    paths: &[PathBuf],
    job: &dyn Job,
) -> Result<()> {
    let totals = run(session, paths, job)?;
    if totals.skipped_files > 0 && totals.files() > 0 {
        let skipped = Outcome::OtherFiles(totals.skipped_files);
        session.printer.report(skipped)?;
    }
    Ok(())
}

pub fn run(session: &mut Session, paths: &[PathBuf], job: &dyn Job) -> Result<Totals> {
    let is_one_file = matches!(paths, [only] if !source::is_folder(only));
    let workers = Workers::new(session, !is_one_file, job.small_file());
    let walk = Walk::new(paths, &session.settings);
    let mut runner = Runner {
        session,
        job,
        totals: Totals::default(),
        root: FolderCounts::default(),
        has_damaged_archive: false,
        folder: FileResults::default(),
        has_vanished: false,
        series: None,
    };
    workers.run(
        walk,
        Item::file,
        |input, printer| match input {
            None => Ok(Some(WorkerResult::OtherKindOfFile)),
            Some(input) if input.format.series().is_some() => Ok(None),
            Some(input) => Ok(Some(WorkerResult::Done(job.file(&input, printer)?))),
        },
        |item, result, printer| runner.take(item, result, printer),
    )?;
    runner.read_series()?;
    Ok(runner.totals)
}

struct Runner<'a> {
    session: &'a mut Session,
    job: &'a dyn Job,
    totals: Totals,
    /// Of the folder that the user named.
    root: FolderCounts,
    has_damaged_archive: bool,
    folder: FileResults,
    /// A file of the current database was listed, and is gone.
    has_vanished: bool,
    series: Option<WaitingSeries>,
}

impl Runner<'_> {
    fn take(&mut self, item: Item, result: Option<WorkerResult>, worker: &Printer) -> Result<()> {
        match item {
            Item::RootStart => {
                self.read_series()?;
                self.root = FolderCounts::default();
                self.has_damaged_archive = false;
                self.folder = FileResults::default();
            }
            Item::File(entry) => match result {
                Some(WorkerResult::Done(status)) => {
                    self.read_named_series()?;
                    self.count(&entry, status);
                    self.session.printer.join(worker)?;
                    self.session.printer.out().flush_if_terminal()?;
                }
                Some(WorkerResult::OtherKindOfFile) => self.skip(&entry)?,
                None => self.open(entry)?,
            },
            Item::Archive(finding) => {
                self.has_damaged_archive |= finding.is_damage();
                finding.report(self.session)?;
            }
            Item::Other(path) => self.pass_over(&path)?,
            Item::FolderEnd(folder) => self.end_folder(folder)?,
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
            let last = self.series.as_ref().and_then(|it| it.files.last());
            if last.is_some_and(|last| last.entry.path.parent() != entry.path.parent()) {
                self.read_series()?;
            }
            let files = Vec::new();
            let waiting = self.series.get_or_insert(WaitingSeries { series, files });
            waiting.files.push(WaitingFile {
                source: ClosedSource::new(&entry.path, &source),
                number: waiting.series.number(&source),
                entry,
            });
            return Ok(());
        }
        self.read_named_series()?;
        if opened.is_err()
            && !entry.is_named
            && entry.database().is_some()
            && source::is_gone(&entry.path)
        {
            self.has_vanished = true;
            return Ok(());
        }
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
            return self.pass_over(&entry.path);
        };
        self.count(entry, Status::Damaged);
        ArchiveFinding::damage(&entry.path, &message).report(self.session)
    }

    fn pass_over(&mut self, path: &Path) -> Result<()> {
        self.totals.skipped_files += 1;
        self.root.skipped += 1;
        self.session.printer.report_on(path, Outcome::PassedOver)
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

    /// A running database replaces its files while they are read. If that may be what is wrong with it,
    /// it is listed again, and the new files are read. Gives `None` if it never stands still.
    fn catch_up(&mut self, mut folder: Arc<Folder>) -> Result<Option<Arc<Folder>>> {
        for _ in 0..MAX_LISTINGS {
            let is_outdated = |it: &Database| it.has_moved_on() && it.has_damage();
            if !std::mem::take(&mut self.has_vanished)
                && !folder.database().is_some_and(is_outdated)
            {
                return Ok(Some(folder));
            }
            let old = folder.listing();
            let was_read = |entry: &Entry| {
                let is_this =
                    |file: &FileInfo| file.path == entry.path && Some(file.size) == entry.size;
                // A log or a MANIFEST that has grown was read as far as it went.
                match Name::of(&entry.path).map(|name| (name, old.files.get(&name))) {
                    Some((Name::Table(_), file)) => file.is_some_and(is_this),
                    Some((_, Some(_))) => true,
                    _ => old.others.iter().any(|file| file.path == entry.path),
                }
            };
            let (roots, mut settings) = ([folder.path.clone()], self.session.settings.clone());
            settings.with = old
                .parts
                .iter()
                .filter(|it| old.has_named_part && !it.ends_with(ARCHIVE))
                .cloned()
                .collect();
            let mut newer = None;
            for item in Walk::new(&roots, &settings) {
                match item {
                    Item::File(entry) if !was_read(&entry) => self.open(entry)?,
                    Item::FolderEnd(folder) => newer = Some(folder),
                    _ => {}
                }
                if newer.is_some() {
                    break;
                }
            }
            let Some(newer) = newer else { break };
            folder = newer;
        }
        Ok(None)
    }

    fn end_folder(&mut self, folder: Arc<Folder>) -> Result<()> {
        self.read_series()?;
        let path = folder.path.clone();
        let Some(folder) = self.catch_up(folder)? else {
            self.folder = FileResults::default();
            let why = "its files kept changing while they were read; stop its program, or check a checkpoint of it";
            return self
                .session
                .fail(&path, Refusal::error(Cause::Unreadable, why));
        };
        let files = std::mem::take(&mut self.folder);
        let Some(database) = folder.database() else {
            let path = &folder.path;
            let run_job = |session: &mut Session| self.job.loose_files(path, &mut session.printer);
            return self.session.attempt(path, run_job).map(drop);
        };
        let files = &files;
        let read = ReadDatabase { database, files };
        let run_job = |session: &mut Session| self.job.database(read, &mut session.printer);
        let status = self.session.attempt(&folder.path, run_job)?;
        self.session.raise(status.unwrap_or(Status::NotDone));
        self.totals.failed_databases += u64::from(status == Some(Status::Damaged));
        self.root.recognised += 1;
        Ok(())
    }

    fn end_root(&mut self, path: &Path) -> Result<()> {
        let counts = std::mem::take(&mut self.root);
        if counts.recognised == 0 && !self.has_damaged_archive {
            let skipped = words::count(counts.skipped, "other file");
            let why = format!("nothing recognised in this folder; {skipped} skipped");
            let error = Refusal::error(Cause::Unrecognised, why);
            return self.session.fail(path, error);
        }
        let printer = &mut self.session.printer;
        printer.report_on(path, Outcome::Folder(counts))
    }
}

struct WaitingFile {
    entry: Entry,
    source: ClosedSource,
    number: Option<u32>,
}

/// The files of one folder that continue each other. They wait until all are known, so that they
/// can be read in order.
struct WaitingSeries {
    series: &'static dyn Series,
    files: Vec<WaitingFile>,
}

impl WaitingSeries {
    /// Whether the user named its files one by one.
    fn is_named(&self) -> bool {
        self.files.first().is_some_and(|first| first.entry.is_named)
    }

    /// Opens each file in its turn, and hands it to `read`.
    fn read_in_order(
        &self,
        settings: &Settings,
        mut read: impl FnMut(&Entry, Result<Option<Input<'_>>>) -> Result<()>,
    ) -> Result<()> {
        let members = self.files.iter().map(|file| SeriesMember {
            path: &file.entry.path,
            number: file.number,
        });
        let members = Vec::from_iter(members);
        let order = self.series.reading_order(&members);
        let reader = RefCell::new(self.series.reader());
        let mut files = order.into_iter().map(|index| &self.files[index]).peekable();
        while let Some(file) = files.next() {
            // Numbers that start again show that the writer did too.
            let follows = |next: &&WaitingFile| next.number.is_none() || next.number > file.number;
            let has_successor = files.peek().is_some_and(follows);
            let recognise = |source| Input::recognise(&file.entry, source, settings);
            let mut opened = file.source.open().and_then(recognise);
            if let Ok(Some(input)) = &mut opened {
                input.series = Some(SeriesPlace {
                    reader: &reader,
                    has_successor,
                });
            }
            read(&file.entry, opened)?;
        }
        Ok(())
    }
}
