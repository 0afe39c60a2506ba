//! Names the keys that a file may have lost, and the other files that cover them.

use anyhow::Result;

use super::chart::quoted;
use super::model::Health;
use crate::event::KeyRange;
use crate::output::cut_line::columns;
use crate::output::escape::escaped;
use crate::output::printer::Printer;
use crate::output::text::terminal;
use crate::words;

/// This many ranges, and this many files of a kind, are named.
const MAX_RANGES: usize = 4;
const MAX_NAMES: usize = 5;
const LABEL_WIDTH: usize = 12;

pub struct Stake<'a> {
    pub name: &'a [u8],
    pub health: Health,
    pub ranges: &'a [KeyRange],
    pub neighbours: Vec<Neighbours<'a>>,
}

/// Files whose ranges of keys meet those at stake.
pub struct Neighbours<'a> {
    pub label: &'static str,
    pub names: Vec<&'a [u8]>,
}

impl Printer {
    pub fn stake(&mut self, stake: &Stake<'_>) -> Result<()> {
        let mut title = format!("{} is {}", escaped(stake.name), stake.health.word());
        if stake.ranges.is_empty() {
            title += ", but no keys are known to be lost";
        }
        self.wrapped(|printer| printer.line(&title))?;
        for range in stake.ranges.iter().take(MAX_RANGES) {
            self.labelled("at stake", &self.range_phrases(range))?;
        }
        if let more @ 1.. = stake.ranges.len().saturating_sub(MAX_RANGES) {
            self.labelled("", &[words::count(more as u64, "more range")])?;
        }
        for Neighbours { label, names } in &stake.neighbours {
            self.labelled(label, &name_phrases(names))?;
        }
        Ok(())
    }

    fn range_phrases(&self, range: &KeyRange) -> Vec<String> {
        let phrase = |word: &str, key: &Option<Vec<u8>>| {
            let room = terminal::width() - LABEL_WIDTH - word.len();
            let key = quoted(key.as_ref()?, self.style.bytes, room);
            Some(format!("{word}{key}"))
        };
        let to = if range.from.is_some() {
            "to "
        } else {
            "up to "
        };
        match (phrase("from ", &range.from), phrase(to, &range.to)) {
            (None, None) => vec!["any keys".into()],
            (Some(from), None) => vec![from, "on".into()],
            (from, to) => from.into_iter().chain(to).collect(),
        }
    }

    /// Lines are broken between phrases, and never inside a key or a name.
    fn labelled(&mut self, label: &str, phrases: &[String]) -> Result<()> {
        let mut line = format!("{:1$}", format!("  {label}"), LABEL_WIDTH - 1);
        for (index, phrase) in phrases.iter().enumerate() {
            if index > 0 && columns(&line) + 1 + columns(phrase) > terminal::width() {
                self.line(&line)?;
                line = " ".repeat(LABEL_WIDTH - 1);
            }
            line = line + " " + phrase;
        }
        self.line(&line)
    }
}

fn name_phrases(names: &[&[u8]]) -> Vec<String> {
    let named = names.iter().take(MAX_NAMES);
    let mut phrases: Vec<_> = named.map(|name| escaped(name)).collect();
    if names.is_empty() {
        phrases.push("nothing".into());
    }
    if let more @ 1.. = names.len().saturating_sub(MAX_NAMES) {
        phrases.push(format!("+{} more", words::grouped(more as u64)));
    }
    phrases
}
