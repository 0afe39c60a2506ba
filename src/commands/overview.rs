//! `blocksleuth PATH`: what it is, whether it is sound, and the one command to run next.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Result;

use super::arguments::Inputs;
use super::common::{Command, Needs};
use super::wildcards;
use crate::event::{Cause, Description, Tally};
use crate::formats::{Depth, Engine, Role};
use crate::output::{self, Grade, Out, Printer};
use crate::pipeline::DatabaseReport;
use crate::pipeline::{self, Input, Job, Session, Status, Totals};
use crate::report::{Report, WorldReport, next_step, verdict};
use crate::{schemas, words};

/// So many damaged files and databases are named.
const MAX_NAMED: usize = 3;

pub struct Overview {
    pub inputs: Inputs,
}

impl Command for Overview {
    fn paths(&self) -> &[PathBuf] {
        &self.inputs.paths
    }

    fn expand_wildcards(&mut self) -> Result<()> {
        wildcards::expand(&mut self.inputs.paths);
        Ok(())
    }

    fn needs(&self) -> Needs {
        Needs {
            depth: Depth::Deep,
            ..Needs::default()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        for (index, path) in self.paths().iter().enumerate() {
            if index > 0 {
                session.printer.line("")?;
            }
            show(session, path)?;
        }
        Ok(())
    }
}

fn show(session: &mut Session, path: &Path) -> Result<()> {
    let earlier_status = std::mem::replace(&mut session.status, Status::Sound);
    session.printer.last_error = None;
    let survey = Survey {
        root: path,
        found: Mutex::default(),
    };
    // Notes on archives wait, so that the first line says what the path is.
    let console = std::mem::replace(&mut session.printer.out, Out::held());
    let totals = pipeline::run(session, &[path.to_owned()], &survey);
    let notes = std::mem::replace(&mut session.printer.out, console);
    let totals = totals?;
    let status = session.status;
    session.raise(earlier_status);

    let found = std::mem::take(&mut *survey.found());
    let printer = &mut session.printer;
    let ((), lines) = printer.hold_all(|printer| {
        if status != Status::NotDone || totals.sound_files + totals.failed_files > 0 {
            let name = output::shown(path);
            printer.line(&format!("{name}: {}", found.what_it_is(path, &totals)))?;
            printer.grade_line(found.grade(status), &found.health(status, &totals))?;
        }
        found
            .named
            .iter()
            .try_for_each(|line| printer.write(line))?;
        printer.append(notes)
    })?;
    printer.append_wrapped(lines)?;
    if let Some(Step { purpose, command }) = found.into_next_step(path, status, printer.last_error)
    {
        printer.line(&format!("Next, {purpose}:\n  {command}"))?;
    }
    Ok(())
}

/// What has been seen of one path.
#[derive(Default)]
struct Found {
    /// Of the file that was named, or else of the first database.
    first: Option<Subject>,
    databases: u64,
    /// For the first database, or file outside any database, that is damaged.
    remedy: Option<Step>,
    /// The first damage of each of the first damaged files and databases.
    named: Vec<Vec<u8>>,
    has_streams: bool,
    /// What the formats' checksums do not cover.
    caveats: BTreeSet<&'static str>,
}

struct Step {
    purpose: &'static str,
    command: String,
}

impl Step {
    fn repair(command: String) -> Self {
        let purpose = "to write a mended copy (add --from BACKUP if you have one)";
        Self { purpose, command }
    }
}

struct Subject {
    path: PathBuf,
    description: String,
}

impl Subject {
    fn new(path: &Path, description: &Description, content: Option<&str>) -> Self {
        let content = content.map_or(String::new(), |content| format!(" with {content}"));
        let size = words::size(description.size.unwrap_or(0));
        Self {
            path: path.to_owned(),
            description: format!("{}{content}, {size}", description.title),
        }
    }
}

impl Found {
    fn what_it_is(&self, root: &Path, totals: &Totals) -> String {
        match &self.first {
            Some(first) if first.path == root && self.databases <= 1 => first.description.clone(),
            Some(first) if self.databases == 1 => {
                format!("{} is a {}", name_in(root, &first.path), first.description)
            }
            Some(_) => format!("holds {}", words::count(self.databases, "database")),
            None => {
                let files = words::count(totals.files(), "storage file");
                format!("holds {files}, and no whole database")
            }
        }
    }

    fn health(&self, status: Status, totals: &Totals) -> String {
        let files = words::count(totals.sound_files + totals.failed_files, "file");
        let mut parts = vec![format!("{files} checked in depth")];
        if totals.failed_files > 0 {
            parts.push(format!("{} bad", words::grouped(totals.failed_files)));
        }
        if totals.failed_databases > 0 && self.databases > 1 {
            let damaged = words::count(totals.failed_databases, "database");
            parts.push(format!("{damaged} damaged"));
        }
        if totals.unread_files > 0 {
            parts.push(format!(
                "{} not checked",
                words::grouped(totals.unread_files)
            ));
        }
        if status == Status::Sound {
            parts.push("no damage found".into());
        }
        let mut health = parts.join(", ");
        for caveat in &self.caveats {
            health += &format!("; {caveat}");
        }
        if !self.named.is_empty() {
            health += "; the damage begins with:";
        }
        health
    }

    fn grade(&self, status: Status) -> Grade {
        match status {
            Status::Sound => Grade::Ok,
            Status::NotDone if self.remedy.is_none() => Grade::Incomplete,
            Status::Damaged | Status::NotDone => Grade::Damaged,
        }
    }

    fn into_next_step(self, root: &Path, status: Status, error: Option<Cause>) -> Option<Step> {
        if self.remedy.is_some() {
            return self.remedy;
        }
        if status == Status::NotDone {
            return (error == Some(Cause::Unrecognised)).then(|| Step {
                purpose: "to search it for records, as in a disk image",
                command: next_step::command("carve", root),
            });
        }
        if status == Status::Damaged {
            return Some(Step::repair(next_step::repair(root, Depth::Deep)));
        }
        let (purpose, words) = if self.databases > 0 {
            ("to see the records, deleted ones too", "history")
        } else if self.has_streams {
            ("to see the streams", "recover")
        } else {
            ("to see the records", "dump")
        };
        let command = next_step::command(words, root);
        Some(Step { purpose, command })
    }
}

/// Checks as `verify --deep` does, and prints nothing.
struct Survey<'a> {
    root: &'a Path,
    found: Mutex<Found>,
}

impl Survey<'_> {
    fn found(&self) -> MutexGuard<'_, Found> {
        self.found.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn name_damage(&self, path: &Path, line: &Out) {
        let mut found = self.found();
        if found.named.len() < MAX_NAMED && !line.buffer.is_empty() {
            let name = format!("  {}: ", name_in(self.root, path));
            let name = if path == self.root { "  " } else { &name };
            found.named.push([name.as_bytes(), &line.buffer].concat());
        }
    }
}

impl Job for Survey<'_> {
    fn small_file(&self) -> u64 {
        4 << 20
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let (tally, first_damage) = printer.hold_all(|printer| {
            let mut report = Report::of_first_damage(printer, Some(&input.source));
            input.decode(&mut report)?;
            report.finish()
        })?;
        let status = verdict::status(&verdict::of(&tally, None));
        // A worker's damaged file is read again in its turn.
        if tally.damage > 0 && !printer.out.is_captured() {
            self.name_damage(input.path(), &first_damage);
            if input.entry.is_named || input.entry.database().is_none() {
                let remedy = || remedy_for_file(input, &tally);
                self.found().remedy.get_or_insert_with(remedy);
            }
        }
        let mut found = self.found();
        found.has_streams |= input.has_streams();
        found.caveats.extend(input.format.caveat());
        if input.entry.is_named {
            found.first = Some(Subject::new(input.path(), &input.describe(), None));
        }
        Ok(status)
    }

    fn database(&self, report: &DatabaseReport<'_>, printer: &mut Printer) -> Result<Status> {
        let database = report.database;
        let (tally, first_damage) = printer.hold_all(|printer| {
            let mut findings = Report::of_first_damage(printer, None);
            database.send_findings(&mut findings)?;
            findings.finish()
        })?;
        self.name_damage(&database.path, &first_damage);
        let mut found = self.found();
        found.databases += 1;
        if found.first.is_none() {
            let paths: Vec<&Path> = database.listing().data().map(|(_, path)| path).collect();
            let content = schemas::title_of(&paths, database.options());
            found.first = Some(Subject::new(&database.path, &database.describe(), content));
        }
        if report.is_damaged(&tally) && found.remedy.is_none() {
            let remedy = report.remedy(&tally);
            let mut step = Step::repair(remedy.command);
            if remedy.is_rebuild {
                step.purpose = "to keep what survives (with a backup, use `repair --from`)";
            }
            found.remedy = Some(step);
            // A player knows chunks, not keys.
            if let Some(world) = WorldReport::of(database)? {
                let ((), stakes) = printer.hold_all(|printer| world.print_stakes(printer))?;
                found.named.push(stakes.buffer);
            }
        }
        Ok(verdict::status(&report.verdict(&tally, tally.damage > 0)))
    }
}

fn remedy_for_file(input: &Input<'_>, tally: &Tally) -> Step {
    let is_log = matches!(input.format.role(), Some(Role::Log | Role::Manifest));
    // The tables and blob files of other engines have no clean copy.
    if input.format.engine() != Engine::LevelDb && !is_log && tally.losses > 0 {
        return Step {
            purpose: "to print what survives",
            command: next_step::command("recover", input.path()),
        };
    }
    Step::repair(next_step::repair(input.path(), Depth::Deep))
}

fn name_in(root: &Path, path: &Path) -> String {
    output::shown(path.strip_prefix(root).unwrap_or(path))
}
