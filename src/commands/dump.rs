//! `dump`: records, damage and resync points, in file order.

use std::path::PathBuf;

use anyhow::Result;

use super::input::Input;
use super::report::{self, Report, Selection};
use super::run::{self, Carry, Checked, Job};
use super::{Filter, Session, Status};
use crate::output::Printer;
use crate::words;

pub fn run(session: &mut Session, paths: &[PathBuf], filter: Filter) -> Result<()> {
    run_and_count(session, paths, &Dump { filter })
}

/// Runs `job`, and says how many files it passed over.
pub fn run_and_count(session: &mut Session, paths: &[PathBuf], job: &impl Job) -> Result<()> {
    let totals = run::run(session, paths, job)?;
    if totals.skipped > 0 && totals.files != [0; 3] {
        session.printer.line(&format!(
            "{} skipped",
            words::count(totals.skipped, "other file")
        ))?;
    }
    Ok(())
}

pub struct Dump {
    pub filter: Filter,
}

impl Dump {
    /// Prints the heading, and gives the sink for the file's events.
    pub fn begin<'p>(&self, input: &'p Input<'_>, printer: &'p mut Printer) -> Result<Report<'p>> {
        printer.file(
            &input.describe(),
            &[],
            !self.filter.is_empty() && !input.entry.is_named,
        )?;
        Ok(Report::new(
            printer,
            Some(&input.source),
            Some(Selection {
                filter: self.filter.clone(),
                storage: input.storage(),
            }),
        ))
    }
}

impl Job for Dump {
    fn small_file(&self) -> u64 {
        256 << 10
    }

    fn file(&self, input: &Input<'_>, carry: &mut Carry, printer: &mut Printer) -> Result<Status> {
        let mut report = self.begin(input, printer)?;
        input.decode(&mut carry.order, &mut report)?;
        let tally = report.finish()?;
        report::conclude(printer, &report::verdict(&tally, input.format.caveat()))
    }

    fn database(&self, checked: &Checked<'_>, printer: &mut Printer) -> Result<Status> {
        printer.file(&checked.database.describe(), &[], !self.filter.is_empty())?;
        let tally = checked.report(printer)?;
        report::conclude(printer, &checked.verdict(&tally, tally.damage > 0))
    }
}
