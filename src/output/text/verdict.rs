//! Prints the summary that ends a file's report.

use std::io::Write;

use anyhow::Result;
use owo_colors::Style as Color;

use crate::event::{Tally, Value};
use crate::output::escape::escaped_path;
use crate::output::fields::Pairs;
use crate::output::printer::Printer;
use crate::output::style::{BAD, GOOD, Mode, WARN};
use crate::words;

pub struct Verdict<'a> {
    pub tally: &'a Tally,
    /// Whether it counts against the exit code.
    pub fails: bool,
    /// What was read, such as `12 records read`.
    pub work: String,
    pub remarks: Vec<String>,
    /// More fields for JSON. A folder's verdict lists its bad files here.
    pub more: Vec<(&'static str, Value<'a>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grade {
    Ok,
    /// There is damage, but none that counts against the exit code.
    Passed,
    /// Parts were left unread.
    Incomplete,
    /// Only notes count against the exit code.
    Failed,
    Damaged,
}

impl Grade {
    pub fn word(self) -> &'static str {
        match self {
            Self::Ok => "OK",
            Self::Passed => "PASSED",
            Self::Incomplete => "INCOMPLETE",
            Self::Failed => "FAILED",
            Self::Damaged => "DAMAGED",
        }
    }

    fn color(self) -> Color {
        match self {
            Self::Ok => GOOD,
            Self::Passed | Self::Incomplete => WARN,
            Self::Failed | Self::Damaged => BAD,
        }
    }
}

impl Verdict<'_> {
    pub fn grade(&self) -> Grade {
        let tally = self.tally;
        let has_only_notes = tally.damage == 0 && tally.notes > 0 && !self.has_bad_files();
        if self.fails && has_only_notes {
            Grade::Failed
        } else if self.fails {
            Grade::Damaged
        } else if tally.skipped > 0 {
            Grade::Incomplete
        } else if tally.damage > 0 {
            Grade::Passed
        } else {
            Grade::Ok
        }
    }

    fn has_bad_files(&self) -> bool {
        self.more
            .iter()
            .any(|(_, value)| matches!(value, Value::List(files) if !files.is_empty()))
    }

    fn json_fields(&self) -> Pairs<'_> {
        let tally = self.tally;
        let remarks = self.remarks.iter().map(Value::word).collect();
        let mut pairs = vec![
            ("records", Value::Number(tally.records)),
            ("damage", Value::Number(tally.damage)),
            ("bytes_lost", Value::Number(tally.bytes_lost)),
            ("places", Value::Number(tally.places)),
            ("corrected", Value::Number(tally.corrected)),
            ("unverified", Value::Number(tally.unverified)),
            ("shown", Value::Number(tally.shown)),
            ("blocks", Value::Number(tally.all_blocks())),
            ("notes", Value::Number(tally.notes)),
            ("skipped", Value::Number(tally.skipped)),
            ("verdict", Value::word(self.grade().word().to_lowercase())),
            ("remarks", Value::List(remarks)),
        ];
        pairs.extend_from_slice(&self.more);
        pairs
    }

    fn counts_in_words(&self) -> String {
        let tally = self.tally;
        let mut parts = vec![self.work.clone()];
        if tally.corrected > 0 {
            let corrected = words::grouped(tally.corrected);
            parts.push(format!("{corrected} of them corrected"));
        }
        if tally.unverified > 0 {
            parts.push(format!("{} unverified", words::grouped(tally.unverified)));
        }
        if tally.damage > 0 {
            parts.push(words::count(tally.places, "damaged place"));
        }
        if tally.bytes_lost > 0 || (tally.damage > 0 && self.more.is_empty()) {
            parts.push(format!("{} lost", words::count(tally.bytes_lost, "byte")));
        }
        if tally.skipped > 0 {
            parts.push(format!("{} not read", words::count(tally.skipped, "part")));
        }
        if tally.notes > 0 {
            parts.push(words::count(tally.notes, "note"));
        }
        parts.join(", ")
    }
}

impl Printer {
    pub fn verdict(&mut self, verdict: &Verdict<'_>) -> Result<()> {
        match self.style.mode {
            Mode::Json => self.json("summary", &verdict.json_fields()),
            Mode::Csv if verdict.grade() == Grade::Ok => Ok(()),
            Mode::Csv => self.out.write_stderr(&self.verdict_line(verdict)?),
            Mode::Text => {
                self.write(&self.verdict_line(verdict)?)?;
                self.out.flush_if_terminal()
            }
        }
    }

    pub fn grade_line(&mut self, grade: Grade, why: &str) -> Result<()> {
        let mut line = Vec::new();
        self.style.paint(&mut line, grade.color(), grade.word());
        writeln!(line, ": {why}")?;
        self.write(&line)
    }

    fn verdict_line(&self, verdict: &Verdict<'_>) -> Result<Vec<u8>> {
        let grade = verdict.grade();
        let mut line = format!("{}: ", escaped_path(&self.path)).into_bytes();
        self.style.paint(&mut line, grade.color(), grade.word());
        write!(line, ": {}", verdict.counts_in_words())?;
        for remark in &verdict.remarks {
            write!(line, "; {remark}")?;
        }
        line.push(b'\n');
        Ok(line)
    }
}
