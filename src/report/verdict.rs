//! The last word on a file, and what it means for the exit code.

use anyhow::Result;

use crate::event::Tally;
use crate::formats::Depth;
use crate::output::{Printer, Verdict};
use crate::pipeline::input::Input;
use crate::pipeline::session::Status;
use crate::words;

/// The usual verdict: any damage fails.
pub fn of<'a>(tally: &'a Tally, caveat: Option<&str>) -> Verdict<'a> {
    let mut work = format!("{} read", words::count(tally.records, "record"));
    if tally.shown > 0 && tally.shown < tally.records {
        work += &format!(", {} shown", words::grouped(tally.shown));
    }
    let remarks = caveat
        .map(str::to_owned)
        .into_iter()
        .chain(about_hidden(tally));
    Verdict {
        tally,
        fails: tally.damage > 0,
        work,
        remarks: remarks.collect(),
        more: Vec::new(),
    }
}

pub fn about_hidden(tally: &Tally) -> Option<String> {
    let records = words::count(tally.hidden, "record");
    (tally.hidden > 0).then(|| format!("--all adds {records} of indexes and bookkeeping"))
}

/// The same where records may not have been decoded.
pub fn of_check<'a>(tally: &'a Tally, input: &Input<'_>) -> Verdict<'a> {
    let mut verdict = of(tally, input.format.caveat());
    if input.format.has_blocks() && input.options.depth == Depth::Checksums {
        verdict.work = format!("{} read", words::count(tally.all_blocks(), "data block"));
    }
    verdict
}

pub fn status(verdict: &Verdict<'_>) -> Status {
    if verdict.tally.skipped > 0 {
        Status::NotDone
    } else if verdict.fails {
        Status::Damaged
    } else {
        Status::Sound
    }
}

/// Prints the verdict, and gives its status.
pub fn print(printer: &mut Printer, verdict: &Verdict<'_>) -> Result<Status> {
    let status = status(verdict);
    // Under a filter, a healthy file with no match is not worth a line.
    let has_printed_nothing = printer.drop_heading();
    if !has_printed_nothing || status != Status::Sound {
        printer.verdict(verdict)?;
    }
    Ok(status)
}
