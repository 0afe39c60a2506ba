//! `verify`: one verdict a file, with each damaged place under it. A bare path is an overview of
//! the same checks.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use super::arguments::Inputs;
use super::common::{Command, Flags};
use super::wildcards::Paths;
use crate::formats::Depth;
use crate::outcome::{InText, Outcome, Policy, Status, Verdict};
use crate::output::Printer;
use crate::pipeline::{self, Input, Job, ReadDatabase, Session};
use crate::report;

/// Check every checksum and all framing, and give one verdict a file
#[derive(clap::Args, Default)]
#[command(after_help = "\
Examples:
  blocksleuth verify path/to/db
  blocksleuth verify --deep --quiet backups/")]
pub struct Verify {
    #[command(flatten)]
    inputs: Inputs,
    /// Also decode every record, and compare the structures with each other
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
    /// No command was named.
    #[arg(skip)]
    is_bare_path: bool,
    /// A sound file got no line.
    #[arg(skip)]
    omits_sound: AtomicBool,
}

impl Command for Verify {
    fn paths(&mut self) -> Paths<'_> {
        Paths::Many(&mut self.inputs.paths)
    }

    fn flags(&self) -> Flags {
        let depth = if self.deep {
            Depth::Deep
        } else if self.strict {
            // Some notes only show in decoded records.
            Depth::Records
        } else {
            Depth::Checksums
        };
        Flags {
            only_checks: true,
            depth,
            hex: self.hex,
            ..Flags::default()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        if self.is_bare_path && session.printer.is_text() {
            return overviews(session, &self.inputs.paths);
        }
        let mut totals = pipeline::run(session, &self.inputs.paths, self)?;
        totals.omits_sound = self.omits_sound.load(Ordering::Relaxed);
        let has_several = totals.files() > 0 && totals.files() + totals.skipped_files > 1;
        let is_printed = !self.quiet && (has_several || totals.omits_sound);
        let totals = Outcome::Totals(totals);
        session.printer.report_if(is_printed, totals)
    }
}

impl Job for Verify {
    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        // On a terminal, a folder's many sound files would bury what matters.
        let may_omit = !input.entry.is_named && printer.style.cut_width.is_some();
        self.judge(printer, may_omit, |printer| {
            report::check_file(input, InText::InVerdict, printer)
        })
    }

    fn database(&self, read: ReadDatabase<'_>, printer: &mut Printer) -> Result<Status> {
        self.judge(printer, false, |printer| {
            printer.heading(read.database.describe(), InText::InVerdict)?;
            report::explain_database(read, printer)
        })
    }
}

impl Verify {
    pub fn bare_path(inputs: Inputs) -> Self {
        Self {
            inputs,
            deep: true,
            is_bare_path: true,
            ..Self::default()
        }
    }

    /// Runs `check`, and tells its verdict under the flags' policy. Text has the verdict first, so the
    /// findings are held until it is known. With `may_omit`, a plain OK is not printed.
    fn judge(
        &self,
        printer: &mut Printer,
        may_omit: bool,
        check: impl FnOnce(&mut Printer) -> Result<Verdict>,
    ) -> Result<Status> {
        printer.set_label("  ");
        let (verdict, findings) = printer.hold(check);
        printer.set_label("");
        let mut verdict = match verdict {
            Ok(verdict) => verdict,
            Err(error) => return printer.append(findings).and(Err(error)),
        };
        verdict.policy = Policy {
            allows_torn_tail: self.allow_torn_tail,
            fails_on_notes: self.strict,
        };
        let (tally, status) = (&verdict.tally, verdict.status());
        let is_omitted =
            may_omit && tally.damage + tally.notes + tally.skipped == 0 && verdict.caveat.is_none();
        self.omits_sound.fetch_or(is_omitted, Ordering::Relaxed);
        let verdict = Outcome::Verdict(verdict.into());
        if is_omitted || (self.quiet && status == Status::Sound) {
            printer.report_if(false, verdict)?;
        } else if printer.is_text() {
            printer.report(verdict)?;
            printer.append(findings)?;
        } else {
            printer.append(findings)?;
            printer.report(verdict)?;
        }
        Ok(status)
    }
}

/// Prints the overview of each path, as `blocksleuth PATH` does.
fn overviews(session: &mut Session, paths: &[PathBuf]) -> Result<()> {
    for (index, path) in paths.iter().enumerate() {
        if index > 0 {
            session.printer.blank_line()?;
        }
        let overview = Outcome::Overview(report::overview(session, path)?.into());
        session.printer.report_on(path, overview)?;
    }
    Ok(())
}
