//! What a path is, whether it is sound, and the one command to run next.
//!
//! The path is checked as `verify` checks it, in a silent session. A consumer sums up the outcomes
//! that `verify` would have printed.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};

use super::database::{check_folder, explain_database};
use super::file::check_file;
use super::next_step;
use crate::event::{Cause, Damage, Record};
use crate::outcome::{
    Action, Consumer, Extras, FirstDamage, Grade, InText, NextStep, Outcome, Overview, Status,
    Verdict, World,
};
use crate::output::Printer;
use crate::pipeline::{self, Input, Job, ReadDatabase, Session};
use crate::schemas;

/// So many damaged files and databases are named.
const MAX_NAMED: usize = 3;

/// Checks `root`, and raises the session's status. Errors go to standard error as they come.
pub fn overview(session: &mut Session, root: &Path) -> Result<Overview> {
    let mut check = session.silent();
    let job = OverviewJob::default();
    check.printer.attach(Summary {
        root: root.to_owned(),
        ..Summary::default()
    });
    let totals = pipeline::run(&mut check, &[root.to_owned()], &job)?;
    let summary: Summary = check.printer.detach().context("the summary is gone")?;
    session.raise(check.status);

    let remedy = job.remedy.into_inner();
    let grade = match check.status {
        Status::Sound => Some(Grade::Ok),
        Status::NotDone if totals.sound_files + totals.failed_files == 0 => None,
        Status::NotDone if remedy.is_none() => Some(Grade::Incomplete),
        Status::Damaged | Status::NotDone => Some(Grade::Damaged),
    };
    let action = match check.status {
        Status::NotDone => {
            (summary.last_error == Some(Cause::Unrecognised)).then_some(Action::Carve)
        }
        Status::Damaged => Some(Action::Repair),
        Status::Sound if summary.overview.databases > 0 => Some(Action::ShowHistory),
        Status::Sound if job.has_streams.into_inner() => Some(Action::ShowStreams),
        Status::Sound => Some(Action::ShowRecords),
    };
    let depth = session.settings.options.depth;
    Ok(Overview {
        grade,
        totals,
        content: job.content.into_inner().flatten(),
        next_step: remedy.or_else(|| Some(next_step::of(action?, root, depth))),
        ..summary.overview
    })
}

/// The checks of `verify`. What costs further reading is only worked out the first time.
#[derive(Default)]
struct OverviewJob {
    /// What the first database holds.
    content: OnceLock<Option<&'static str>>,
    /// The step for the first damaged database, or damaged file outside any database.
    remedy: OnceLock<NextStep>,
    has_streams: AtomicBool,
}

impl Job for OverviewJob {
    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let verdict = check_file(input, InText::InVerdict, printer)?;
        self.has_streams
            .fetch_or(input.has_streams(), Ordering::Relaxed);
        // A worker's damaged file is read again in its turn.
        if verdict.has_damage() && !input.is_in_database && !printer.is_on_worker() {
            self.remedy
                .get_or_init(|| next_step::for_file(input, &verdict.tally));
        }
        printer.verdict(verdict)
    }

    fn database(&self, read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Status> {
        let database = read.database;
        printer.heading(database.describe(), InText::InVerdict)?;
        let verdict = match self.remedy.get() {
            None => explain_database(read, printer)?,
            Some(_) => check_folder(read, printer)?,
        };
        if let Some(step) = &verdict.next_step {
            self.remedy.get_or_init(|| step.clone());
        }
        self.content.get_or_init(|| {
            let paths: Vec<&Path> = database.listing().data().map(|(_, path)| path).collect();
            schemas::title_of(&paths, database.options())
        });
        // It counts as damaged even if some of its files could not be read.
        let is_damaged = verdict.has_damage();
        let status = printer.verdict(verdict)?;
        Ok(if is_damaged { Status::Damaged } else { status })
    }
}

#[derive(Default)]
struct Summary {
    root: PathBuf,
    overview: Overview,
    /// Set from a heading to its verdict. Any other finding is about an archive.
    current: Option<Findings>,
    last_error: Option<Cause>,
}

/// What has been told of one file or database so far.
#[derive(Default)]
struct Findings {
    first_damage: Option<Damage>,
    at_stake: Option<Arc<World>>,
}

impl Consumer for Summary {
    fn record(&mut self, _: &Path, _: &Record<'_>, _: &Extras<'_>) -> Result<()> {
        Ok(())
    }

    fn outcome(&mut self, path: &Path, outcome: &Outcome) -> Result<()> {
        match (outcome, &mut self.current) {
            (Outcome::Heading(..), current) => *current = Some(Findings::default()),
            (Outcome::Damage(damage, _), Some(current)) => {
                current.first_damage.get_or_insert_with(|| damage.clone());
            }
            (Outcome::AtStake(world), Some(current)) => current.at_stake = Some(world.clone()),
            (Outcome::Verdict(verdict), _) => self.add(path, verdict),
            (Outcome::Damage(damage, _), None) => self.overview.archive_damage.push(damage.clone()),
            (Outcome::PathNote(note), None) => self.overview.archive_note = Some(note.clone()),
            (Outcome::Skipped(note), _) => self.last_error = Some(note.cause),
            (Outcome::Failure(refusal), current) => {
                self.last_error = Some(refusal.cause);
                *current = None;
            }
            _ => {}
        }
        Ok(())
    }
}

impl Summary {
    fn add(&mut self, path: &Path, verdict: &Verdict) {
        let overview = &mut self.overview;
        let findings = self.current.take().unwrap_or_default();
        let named = &mut overview.first_damage;
        if let Some(damage) = findings.first_damage.filter(|_| named.len() < MAX_NAMED) {
            named.push(FirstDamage::In(path.to_owned(), damage.into()));
        }
        named.extend(findings.at_stake.map(FirstDamage::World));
        overview.caveats.extend(verdict.caveat);
        overview.databases += u64::from(verdict.is_database());
        if overview.first.is_none() && (verdict.is_database() || path == self.root) {
            overview.first = Some((path.to_owned(), verdict.description.clone()));
        }
    }
}
