//! `verify`: one verdict a file, with each damaged place under it.

use std::path::PathBuf;

use anyhow::Result;

use super::input::Input;
use super::report::{self, Report};
use super::run::{self, Carry, Checked, Job};
use super::{Session, Status};
use crate::event::{Description, Tally};
use crate::formats::{Depth, Format};
use crate::output::{Out, Printer, Verdict};
use crate::words;

pub struct Verify {
    pub is_quiet: bool,
    pub is_strict: bool,
    pub allows_torn_tail: bool,
}

pub fn run(session: &mut Session, paths: &[PathBuf], verify: &Verify) -> Result<()> {
    let totals = run::run(session, paths, verify)?;
    let ([sound, failed, not_done], all) = (totals.files, totals.files.iter().sum::<u64>());
    if verify.is_quiet || all == 0 || all + totals.skipped < 2 {
        return Ok(());
    }
    let mut line = format!(
        "total: {}: {} sound",
        words::count(all, "file"),
        words::grouped(sound)
    );
    for (count, what) in [(failed, "failed"), (not_done, "not checked")]
        .into_iter()
        .filter(|(count, _)| *count > 0)
    {
        line += &format!(", {} {what}", words::grouped(count));
    }
    for (count, noun, what) in [
        (totals.bad_databases, "database", "failed"),
        (totals.skipped, "other file", "skipped"),
    ] {
        if count > 0 {
            line += &format!("; {} {what}", words::count(count, noun));
        }
    }
    session.printer.line(&line)
}

impl Verify {
    fn fails(&self, tally: &Tally) -> bool {
        tally.damage
            > if self.allows_torn_tail {
                tally.torn_tails
            } else {
                0
            }
            || (self.is_strict && tally.notes > 0)
    }

    /// Text has the verdict first, so the findings are held until it is known.
    fn findings(
        &self,
        description: &Description,
        printer: &mut Printer,
        find: impl FnOnce(&mut Printer) -> Result<Tally>,
    ) -> Result<(Tally, Out)> {
        let (tally, held) = printer.hold(|printer| {
            if !printer.is_text() {
                printer.file(description, &[], false)?;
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

    fn print(
        &self,
        mut verdict: Verdict<'_>,
        findings: Out,
        printer: &mut Printer,
    ) -> Result<Status> {
        let (status, tally) = (Status::of(verdict.tally, verdict.fails), verdict.tally);
        if tally.damage > 0 && !verdict.fails {
            verdict.remarks.push("a torn tail is allowed".into());
        } else if tally.damage == 0 && self.fails(tally) {
            verdict.remarks.push("--strict fails on notes".into());
        }
        match printer.is_text() {
            _ if self.is_quiet && status == Status::Sound => {}
            true => printer
                .verdict(&verdict)
                .and_then(|()| printer.append(findings))?,
            false => printer
                .append(findings)
                .and_then(|()| printer.verdict(&verdict))?,
        }
        Ok(status)
    }
}

impl Job for Verify {
    fn small_file(&self) -> u64 {
        4 << 20
    }

    fn file(&self, input: &Input<'_>, carry: &mut Carry, printer: &mut Printer) -> Result<Status> {
        let description = input.describe();
        let (tally, findings) = self.findings(&description, printer, |printer| {
            let mut report = Report::new(printer, Some(&input.source), None);
            input.decode(&mut carry.order, &mut report)?;
            report.finish()
        })?;
        let mut verdict = Verdict {
            fails: self.fails(&tally),
            ..report::verdict(&tally, input.format.caveat())
        };
        if matches!(input.format, Format::Table(_)) && input.options.depth == Depth::Checksums {
            verdict.work = format!("{} read", words::count(tally.all_blocks(), "data block"));
        }
        verdict.work = format!("{}, {}", description.title, verdict.work);
        self.print(verdict, findings, printer)
    }

    fn database(&self, checked: &Checked<'_>, printer: &mut Printer) -> Result<Status> {
        let (tally, findings) =
            self.findings(&checked.database.describe(), printer, |printer| {
                checked.report(printer)
            })?;
        self.print(
            checked.verdict(&tally, self.fails(&tally)),
            findings,
            printer,
        )
    }
}
