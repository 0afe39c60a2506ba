//! The line that gives the verdict on a file or a database.

use crate::outcome::{Action, Grade, Scope, Verdict};
use crate::output::style::{BAD, GOOD, Style, WARN};
use crate::words::{self, count, grouped};

/// The line after the path. It always names a database's format, and a file's if it `names_format`.
pub fn line(verdict: &Verdict, names_format: bool, style: Style) -> String {
    let mut line = grade(verdict.grade(), style) + ": ";
    if names_format || verdict.is_database() {
        line += &format!("{}, ", verdict.description.title);
    }
    line += &counts(verdict);
    for remark in remarks(verdict) {
        line += &format!("; {remark}");
    }
    line
}

pub fn grade(grade: Grade, style: Style) -> String {
    let color = match grade {
        Grade::Ok => GOOD,
        Grade::Passed | Grade::Incomplete => WARN,
        Grade::Failed | Grade::Damaged => BAD,
    };
    style.painted(color, grade.word())
}

fn what_was_read(verdict: &Verdict) -> String {
    let tally = &verdict.tally;
    let records = count(tally.records, "record");
    let is_filtered = tally.shown < tally.records;
    let shown = unless_zero(if is_filtered { tally.shown } else { 0 }, "shown");
    match &verdict.scope {
        Scope::Records => format!("{records} read{shown}"),
        Scope::Blocks => format!("{} read", count(tally.all_blocks(), "data block")),
        Scope::Streams(streams) => format!(
            "{} ({} complete, {} aborted, {} partial)",
            count(tally.records, "stream"),
            grouped(streams.complete),
            grouped(streams.aborted),
            grouped(streams.partial)
        ),
        Scope::Image { size } => format!("{records} found{shown} in {}", words::size(*size)),
        Scope::Database { files, .. } => format!("{} read", count(*files, "file")),
    }
}

fn counts(verdict: &Verdict) -> String {
    let tally = &verdict.tally;
    let mut line = what_was_read(verdict);
    line += &unless_zero(verdict.bad_files().len() as u64, "bad");
    line += &unless_zero(tally.corrected, "of them corrected");
    line += &unless_zero(tally.unverified, "unverified");
    if tally.damage > 0 {
        line += &format!(", {}", count(tally.places, "damaged place"));
    }
    if tally.bytes_lost > 0 || (tally.damage > 0 && !verdict.is_database()) {
        line += &format!(", {} lost", count(tally.bytes_lost, "byte"));
    }
    if tally.skipped > 0 {
        line += &format!(", {} not read", count(tally.skipped, "part"));
    }
    if tally.notes > 0 {
        line += &format!(", {}", count(tally.notes, "note"));
    }
    line
}

/// A further item of a list, such as `, 3 bad`.
pub fn unless_zero(number: u64, what: &str) -> String {
    match number {
        0 => String::new(),
        _ => format!(", {} {what}", grouped(number)),
    }
}

/// The phrases that follow the counts. JSON lists them too.
pub fn remarks(verdict: &Verdict) -> Vec<String> {
    let Verdict { tally, policy, .. } = verdict;
    let mut remarks = Vec::from_iter(verdict.caveat.map(str::to_owned));
    remarks.extend(about_hidden(tally.hidden));
    if let Some(step) = &verdict.next_step {
        if step.action == Action::Rebuild {
            remarks.push("`repair --from` can restore it from a backup".into());
        }
        remarks.push(format!("try: {}", step.command));
    }
    if policy.allows_torn_tail && tally.damage > 0 && !verdict.fails() {
        remarks.push("a torn tail is allowed".into());
    } else if policy.fails_on_notes && tally.damage == 0 && tally.notes > 0 {
        remarks.push("--strict fails on notes".into());
    }
    remarks
}

pub fn about_hidden(hidden: u64) -> Option<String> {
    let records = count(hidden, "record");
    (hidden > 0).then(|| format!("--all adds {records} of indexes and bookkeeping"))
}
