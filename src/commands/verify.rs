//! `verify`: one verdict a file, with each damaged place under it.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use super::arguments::Inputs;
use super::common::{Command, Needs};
use super::wildcards;
use crate::event::{Description, Tally};
use crate::formats::Depth;
use crate::output::{Out, Printer, Verdict};
use crate::pipeline::DatabaseReport;
use crate::pipeline::{self, Input, Job, Session, Status};
use crate::report::{Report, verdict};
use crate::words;

/// Check every checksum and all framing, and give one verdict a file
#[derive(clap::Args, Default)]
#[command(after_help = "\
Examples:
  blocksleuth verify path/to/db
  blocksleuth verify --deep --quiet backups/")]
pub struct Verify {
    #[command(flatten)]
    inputs: Inputs,
    /// Also decode every record, and hold the structures against each other
    #[arg(long)]
    deep: bool,
    /// Print only what fails
    #[arg(long, short)]
    quiet: bool,
    /// Fail on notes too, such as a zero tail or a leftover file
    #[arg(long)]
    strict: bool,
    /// Pass a file that ends inside its last record, as a copy of a running database can
    #[arg(long)]
    allow_torn_tail: bool,
    /// Show damaged bytes in hex panels
    #[arg(long)]
    hex: bool,
    /// Whether a sound file got no line.
    #[arg(skip)]
    has_left_out: AtomicBool,
}

impl Command for Verify {
    fn paths(&self) -> &[PathBuf] {
        &self.inputs.paths
    }

    fn expand_wildcards(&mut self) -> Result<()> {
        wildcards::expand(&mut self.inputs.paths);
        Ok(())
    }

    fn needs(&self) -> Needs {
        let depth = if self.deep {
            Depth::Deep
        } else if self.strict {
            // Some notes only show in decoded records.
            Depth::Records
        } else {
            Depth::Checksums
        };
        Needs {
            depth,
            hex: self.hex,
            ..Needs::default()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let totals = pipeline::run(session, self.paths(), self)?;
        let has_left_out = self.has_left_out.load(Ordering::Relaxed);
        let has_several = totals.files() > 0 && totals.files() + totals.skipped_files > 1;
        if self.quiet || !(has_several || has_left_out) {
            return Ok(());
        }
        let mut line = format!(
            "total: {}: {} sound",
            words::count(totals.files(), "file"),
            words::grouped(totals.sound_files)
        );
        if totals.failed_files > 0 {
            line += &format!(", {} failed", words::grouped(totals.failed_files));
        }
        if totals.unread_files > 0 {
            line += &format!(", {} not checked", words::grouped(totals.unread_files));
        }
        if totals.failed_databases > 0 {
            line += &format!(
                "; {} failed",
                words::count(totals.failed_databases, "database")
            );
        }
        if totals.skipped_files > 0 {
            line += &format!(
                "; {} skipped",
                words::count(totals.skipped_files, "other file")
            );
        }
        if has_left_out {
            line += "; --full lists the sound ones";
        }
        session.printer.line(&line)
    }
}

impl Job for Verify {
    fn small_file(&self) -> u64 {
        4 << 20
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let description = input.describe();
        let (tally, findings) = hold_findings(&description, printer, |printer| {
            let mut report = Report::new(printer, Some(&input.source), None);
            input.decode(&mut report)?;
            report.finish()
        })?;
        let mut verdict = verdict::of_check(&tally, input);
        verdict.fails = self.fails(&tally);
        verdict.work = format!("{}, {}", description.title, verdict.work);
        // On a terminal, a folder's many sound files would bury what matters.
        let has_nothing_to_say =
            tally.damage + tally.notes + tally.skipped == 0 && verdict.remarks.is_empty();
        if has_nothing_to_say && !input.entry.is_named && printer.style.cut_width.is_some() {
            self.has_left_out.store(true, Ordering::Relaxed);
            return Ok(Status::Sound);
        }
        self.print(verdict, findings, printer)
    }

    fn database(&self, report: &DatabaseReport<'_>, printer: &mut Printer) -> Result<Status> {
        let description = report.database.describe();
        let (tally, findings) = hold_findings(&description, printer, |printer| {
            report.print_findings(printer)
        })?;
        self.print(
            report.verdict_with_advice(&tally, self.fails(&tally)),
            findings,
            printer,
        )
    }
}

impl Verify {
    pub fn deep(inputs: Inputs) -> Self {
        Self {
            inputs,
            deep: true,
            ..Self::default()
        }
    }

    fn fails(&self, tally: &Tally) -> bool {
        let allowed = if self.allow_torn_tail {
            tally.torn_tails
        } else {
            0
        };
        tally.damage > allowed || (self.strict && tally.notes > 0)
    }

    fn print(
        &self,
        mut verdict: Verdict<'_>,
        findings: Out,
        printer: &mut Printer,
    ) -> Result<Status> {
        let status = verdict::status(&verdict);
        if self.quiet && status == Status::Sound {
            return Ok(status);
        }
        if verdict.tally.damage > 0 && !verdict.fails {
            verdict.remarks.push("a torn tail is allowed".into());
        } else if verdict.tally.damage == 0 && self.fails(verdict.tally) {
            verdict.remarks.push("--strict fails on notes".into());
        }
        if printer.is_text() {
            printer.verdict(&verdict)?;
            printer.append(findings)?;
        } else {
            printer.append(findings)?;
            printer.verdict(&verdict)?;
        }
        Ok(status)
    }
}

/// Text has the verdict first, so what `find` prints is held until that is known.
fn hold_findings(
    description: &Description,
    printer: &mut Printer,
    find: impl FnOnce(&mut Printer) -> Result<Tally>,
) -> Result<(Tally, Out)> {
    let (tally, held) = printer.hold(|printer| {
        if !printer.is_text() {
            printer.heading(description, &[], false)?;
        }
        printer.prefix = b"  ".to_vec();
        find(printer)
    });
    printer.prefix.clear();
    match tally {
        Ok(tally) => Ok((tally, held)),
        Err(error) => printer.append(held).and(Err(error)),
    }
}
