//! Runs a command's job on every file, small ones on all cores, and prints in order.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use super::input::Input;
use super::report::Report;
use super::streams::Streams;
use super::walk::{Entry, Folder, Item, Walk};
use super::{Refusal, Session, Settings, Status};
use crate::database::Database;
use crate::event::{Cause, Event, FnSink, KeyRange, Sink, Tally, Value};
use crate::formats::{Format, Options, journald};
use crate::output::{self, Printer, Verdict};
use crate::source::Source;
use crate::{parallel, platform, words};

/// A worker gives a file back rather than hold a larger block or record.
const WORKER_LIMIT: u64 = 4 << 20;

pub trait Job: Sync {
    /// Files up to this size are done whole on worker threads.
    fn small_file(&self) -> u64;
    fn file(&self, input: &Input<'_>, carry: &mut Carry, printer: &mut Printer) -> Result<Status>;
    /// Called behind the database's files.
    fn database(&self, checked: &Checked<'_>, printer: &mut Printer) -> Result<Status>;
}

/// What a journal's files hand on to the next.
#[derive(Default)]
pub struct Carry {
    pub order: journald::Order,
    pub streams: Streams,
}

/// A database whose files have been read.
pub struct Checked<'a> {
    pub database: &'a Database,
    pub files: u64,
    /// Those that failed, each with the keys that it should hold.
    pub bad: &'a [(PathBuf, Option<KeyRange>)],
}

impl Checked<'_> {
    pub fn facts(&self) -> Result<Vec<(&'static str, Value<'static>)>> {
        let mut facts = Vec::new();
        self.database.check(&mut FnSink(|event: &Event<'_>| {
            if let Event::Fact(name, value) = event {
                facts.push((*name, value.to_static()));
            }
            Ok(())
        }))?;
        Ok(facts)
    }

    /// Prints what is wrong with the folder, and which of its files are bad.
    pub fn report(&self, printer: &mut Printer) -> Result<Tally> {
        for (path, keys) in self.bad {
            let stake = keys.as_ref().map_or(String::new(), |keys| {
                format!(
                    "; it holds {}",
                    output::key_range(keys, printer.style.bytes)
                )
            });
            printer.line(&format!(
                "{}bad     {}{stake}",
                String::from_utf8_lossy(&printer.prefix),
                output::escaped(platform::name_bytes(path))
            ))?;
        }
        let mut report = Report::new(printer, None, None);
        self.database.check(&mut report as &mut dyn Sink)?;
        report.finish()
    }

    pub fn verdict<'t>(&'t self, tally: &'t Tally, fails: bool) -> Verdict<'t> {
        let name = |path: &'t PathBuf| platform::name_bytes(path);
        let mut work = format!(
            "LevelDB database, {} read",
            words::count(self.files, "file")
        );
        if !self.bad.is_empty() {
            work += &format!(", {} bad", words::grouped(self.bad.len() as u64));
        }
        let mut remarks = Vec::new();
        if tally.damage > 0 || !self.bad.is_empty() {
            let path = self.database.path.components().as_path();
            let whole = Some(path.to_owned())
                .filter(|path| path.file_name().is_some())
                .or_else(|| path.canonicalize().ok())
                .unwrap_or_default();
            let [old, new] = [
                platform::path_bytes(path),
                &[platform::path_bytes(&whole), b".rebuilt"].concat(),
            ]
            .map(output::shell_word);
            remarks.push(format!("try: blocksleuth recover {old} -o {new}"));
        }
        let bad_files = Value::List(
            self.bad
                .iter()
                .map(|(path, _)| Value::text(name(path)))
                .collect(),
        );
        Verdict {
            tally,
            fails: fails || !self.bad.is_empty(),
            work,
            remarks,
            more: vec![
                ("files", Value::Number(self.files)),
                ("bad_files", bad_files),
            ],
        }
    }
}

#[derive(Default)]
pub struct Totals {
    /// Files, by their `Status`.
    pub files: [u64; 3],
    /// Databases that failed.
    pub bad_databases: u64,
    pub skipped: u64,
}

enum Ahead {
    Done(Status),
    Skipped,
    /// For the main thread.
    Left,
}

/// A journal file that waits for the others of its folder.
struct Waiting {
    entry: Entry,
    /// Unknown if its header is damaged.
    number: Option<u32>,
    pinned: Option<Source>,
}

struct Run<'s, J> {
    session: &'s mut Session,
    job: &'s J,
    totals: Totals,
    journals: Vec<Waiting>,
    /// Of the current folder.
    files: u64,
    bad: Vec<(PathBuf, Option<KeyRange>)>,
    /// Of the current root: how many paths were recognised or failed, and how many skipped.
    root: (u64, u64),
}

pub fn run<J: Job>(session: &mut Session, paths: &[PathBuf], job: &J) -> Result<Totals> {
    let own = session.settings.options;
    let options = Options {
        jobs: 1,
        max_block: own.max_block.min(WORKER_LIMIT),
        max_record: own.max_record.min(WORKER_LIMIT),
        ..own
    };
    let (walk, settings) = (
        Walk::new(paths, &session.settings),
        Settings {
            options,
            ..session.settings.clone()
        },
    );
    let is_alone = own.jobs == 1 || matches!(paths, [only] if !only.is_dir());
    let slots = (0..if is_alone {
        1
    } else {
        parallel::slots(own.jobs)
    })
        .map(|_| session.printer.captured())
        .collect();
    let work = |printer: &mut Printer, item: &Item| match item {
        Item::File(entry)
            if !is_alone && entry.size.is_some_and(|size| size <= job.small_file()) =>
        {
            work_ahead(job, entry, &settings, printer).unwrap_or(Ahead::Left)
        }
        _ => Ahead::Left,
    };
    let mut run = Run {
        session,
        job,
        totals: Totals::default(),
        journals: Vec::new(),
        files: 0,
        bad: Vec::new(),
        root: (0, 0),
    };
    parallel::in_order(slots, walk, work, |printer, item, ahead| {
        run.finish(printer, item, ahead).map(|()| true)
    })?;
    run.read_journals()?;
    Ok(run.totals)
}

/// Only a healthy file's result is kept, since the worker's limits could change any other.
fn work_ahead(
    job: &impl Job,
    entry: &Entry,
    settings: &Settings,
    printer: &mut Printer,
) -> Result<Ahead> {
    printer.reset();
    printer.set_path(&entry.path);
    Ok(match Input::open(entry, settings)? {
        None => Ahead::Skipped,
        Some(Input {
            format: Format::Journald(_),
            ..
        }) => Ahead::Left,
        Some(input) => Some(job.file(&input, &mut Carry::default(), printer)?)
            .filter(|_| !printer.has_damage)
            .map_or(Ahead::Left, Ahead::Done),
    })
}

impl<J: Job> Run<'_, J> {
    fn finish(&mut self, ahead_printer: &Printer, item: Item, ahead: Ahead) -> Result<()> {
        match (item, ahead) {
            (Item::File(entry), Ahead::Done(status)) => {
                self.read_named_journals()?;
                self.count(&entry, status);
                self.session.printer.write(&ahead_printer.out.buffer)?;
                self.session.printer.out.refresh()
            }
            (Item::File(entry), Ahead::Left) => self.file(entry),
            (Item::File(_) | Item::Other, _) => {
                self.skip();
                Ok(())
            }
            (Item::FolderEnd(folder), _) => self.end_folder(&folder),
            (Item::RootStart, _) => {
                self.read_journals()?;
                (self.root, self.files) = ((0, 0), 0);
                self.bad.clear();
                Ok(())
            }
            (Item::RootEnd(path), _) => self.end_root(&path),
            (Item::Failure(path, error), _) => {
                self.root.0 += 1;
                self.totals.files[Status::NotDone as usize] += 1;
                self.session.fail(&path, error)
            }
        }
    }

    fn file(&mut self, entry: Entry) -> Result<()> {
        let opened = Input::open(&entry, &self.session.settings);
        if let Ok(Some(Input {
            format: Format::Journald(version),
            source,
            ..
        })) = &opened
        {
            let (number, pinned) = (
                journald::Header::read(source, *version)
                    .ok()
                    .filter(|header| header.is_sound)
                    .map(|header| header.number),
                (!source.can_reopen()).then(|| source.clone()),
            );
            if self
                .journals
                .last()
                .is_some_and(|last| last.entry.path.parent() != entry.path.parent())
            {
                self.read_journals()?;
            }
            self.journals.push(Waiting {
                entry,
                number,
                pinned,
            });
            return Ok(());
        }
        self.read_named_journals()?;
        self.read(&entry, opened, &mut Carry::default())
    }

    fn read(
        &mut self,
        entry: &Entry,
        opened: Result<Option<Input<'_>>>,
        carry: &mut Carry,
    ) -> Result<()> {
        let Some(opened) = opened.transpose() else {
            self.skip();
            return Ok(());
        };
        let status = self.session.attempt(&entry.path, |session| {
            self.job.file(&opened?, carry, &mut session.printer)
        })?;
        self.count(entry, status.unwrap_or(Status::NotDone));
        Ok(())
    }

    fn skip(&mut self) {
        self.totals.skipped += 1;
        self.root.1 += 1;
    }

    fn count(&mut self, entry: &Entry, status: Status) {
        self.session.raise(status);
        self.totals.files[status as usize] += 1;
        (self.root.0, self.files) = (self.root.0 + 1, self.files + 1);
        if let Some(database) = entry
            .folder
            .as_deref()
            .filter(|_| status == Status::Damaged && !entry.is_named)
            .and_then(Folder::database)
        {
            self.bad
                .push((entry.path.clone(), database.standing(&entry.path).keys));
        }
    }

    fn read_named_journals(&mut self) -> Result<()> {
        if self
            .journals
            .first()
            .is_some_and(|first| first.entry.is_named)
        {
            self.read_journals()
        } else {
            Ok(())
        }
    }

    /// Rotated files are named by time, and the newest is `current`. Under other names, their
    /// headers give the order.
    fn read_journals(&mut self) -> Result<()> {
        let mut journals = std::mem::take(&mut self.journals);
        let is_timed = |waiting: &Waiting| {
            let name = platform::name_bytes(&waiting.entry.path);
            name.eq_ignore_ascii_case(b"current")
                || (name.len() > 9
                    && name
                        .iter()
                        .all(|byte| byte.is_ascii_digit() || *byte == b'.'))
        };
        let mut numbers: Vec<Option<u32>> = journals.iter().map(|waiting| waiting.number).collect();
        numbers.sort_unstable();
        if journals.iter().all(is_timed) {
            journals.sort_by_key(|waiting| {
                (
                    platform::name_bytes(&waiting.entry.path).eq_ignore_ascii_case(b"current"),
                    waiting.entry.path.clone(),
                )
            });
        } else if numbers.is_sorted_by(|one, other| one.is_some() && one < other) {
            journals.sort_by_key(|waiting| waiting.number);
        }
        let mut carry = Carry::default();
        for (
            index,
            Waiting {
                entry,
                pinned,
                number,
            },
        ) in journals.iter().enumerate()
        {
            carry.order.has_successor = journals
                .get(index + 1)
                .is_some_and(|next| next.number.is_none() || next.number > *number);
            let source = pinned.clone().map_or_else(|| Source::open(&entry.path), Ok);
            self.read(
                entry,
                source.and_then(|source| Input::recognise(entry, source, &self.session.settings)),
                &mut carry,
            )?;
        }
        Ok(())
    }

    fn end_folder(&mut self, folder: &Folder) -> Result<()> {
        self.read_journals()?;
        let (files, bad) = (
            std::mem::take(&mut self.files),
            std::mem::take(&mut self.bad),
        );
        if let Some(database) = folder.database() {
            let checked = Checked {
                database,
                files,
                bad: &bad,
            };
            let status = self.session.attempt(&folder.path, |session| {
                self.job.database(&checked, &mut session.printer)
            })?;
            self.session.raise(status.unwrap_or(Status::NotDone));
            self.totals.bad_databases += u64::from(status == Some(Status::Damaged));
            self.root.0 += 1;
        }
        Ok(())
    }

    fn end_root(&mut self, path: &Path) -> Result<()> {
        let (recognised, skipped) = self.root;
        if recognised == 0 {
            let why = format!(
                "nothing recognised in this folder; {} skipped",
                words::count(skipped, "other file")
            );
            return self
                .session
                .fail(path, anyhow!(Refusal(Cause::Unrecognised, why)));
        }
        self.session.printer.set_path(path);
        self.session.printer.json(
            "folder",
            &[
                ("recognised", Value::Number(recognised)),
                ("skipped", Value::Number(skipped)),
            ],
        )
    }
}
