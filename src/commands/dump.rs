//! `dump`: records, damage and resync points, in file order.

use std::path::PathBuf;

use anyhow::Result;

use super::arguments::{Guesses, Inputs, Records};
use super::common::{Command, Needs};
use super::wildcards;
use crate::output::Printer;
use crate::pipeline::DatabaseReport;
use crate::pipeline::{self, Input, Job, Selection, Session, Status};
use crate::report::{Report, verdict};

/// Print records, damage and resync points, in file order
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  blocksleuth dump 000003.log
  blocksleuth dump --prefix user: --json path/to/db")]
pub struct Dump {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    records: Records,
    #[command(flatten)]
    guesses: Guesses,
}

impl Command for Dump {
    fn paths(&self) -> &[PathBuf] {
        &self.inputs.paths
    }

    fn expand_wildcards(&mut self) -> Result<()> {
        wildcards::expand(&mut self.inputs.paths);
        Ok(())
    }

    fn needs(&self) -> Needs {
        Needs {
            unverified: self.guesses.unverified,
            ..self.records.needs()
        }
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let job = DumpJob {
            selection: self.records.selection(),
        };
        pipeline::run_and_count_skipped(session, self.paths(), &job)
    }
}

pub struct DumpJob {
    pub selection: Selection,
}

impl DumpJob {
    /// Prints the heading, and gives the sink for the file's events.
    pub fn begin<'p>(&self, input: &'p Input<'_>, printer: &'p mut Printer) -> Result<Report<'p>> {
        let is_lazy = !self.selection.filter.is_empty() && !input.entry.is_named;
        printer.heading(&input.describe(), &[], is_lazy)?;
        let mut selection = self.selection.with(input.meanings());
        selection.families = input.families();
        Ok(Report::new(printer, Some(&input.source), Some(selection)))
    }
}

impl Job for DumpJob {
    fn small_file(&self) -> u64 {
        256 << 10
    }

    fn file(&self, input: &Input<'_>, printer: &mut Printer) -> Result<Status> {
        let mut report = self.begin(input, printer)?;
        input.decode(&mut report)?;
        let tally = report.finish()?;
        verdict::print(printer, &verdict::of(&tally, input.format.caveat()))
    }

    fn database(&self, report: &DatabaseReport<'_>, printer: &mut Printer) -> Result<Status> {
        printer.heading(
            &report.database.describe(),
            &[],
            !self.selection.filter.is_empty(),
        )?;
        let tally = report.print_findings(printer)?;
        verdict::print(
            printer,
            &report.verdict_with_advice(&tally, tally.damage > 0),
        )
    }
}
