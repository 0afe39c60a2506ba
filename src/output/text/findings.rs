//! Prints what is no record: damage, resyncs, notes and errors.

use std::io::Write;

use anyhow::Result;
use owo_colors::Style as Color;

use super::{damage, hex, record};
use crate::event::{Cause, Damage, Note, Value};
use crate::output::escape::{escaped_path, harmless};
use crate::output::fields;
use crate::output::printer::Printer;
use crate::output::style::{BAD, Mode, QUIET, WARN};
use crate::words;

impl Printer {
    /// `bytes` are the first of the damaged ones, for a hex panel.
    pub fn damage(&mut self, damage: &Damage, bytes: &[u8]) -> Result<()> {
        let message = damage::describe(damage, self.style.bytes);
        self.json("damage", &fields::of_damage(damage, &message))?;
        let offset = damage.file.is_none().then_some(damage.offset);
        self.finding_line(offset, BAD, "DAMAGE", &message)?;
        let title = "damaged bytes";
        hex::panel(&mut self.out, self.style, title, bytes, damage.offset)
    }

    pub fn resync(&mut self, offset: u64, skipped: u64) -> Result<()> {
        if self.is_text() {
            let message = format!("{} skipped", words::count(skipped, "byte"));
            return self.finding_line(Some(offset), WARN, "resync", &message);
        }
        let pairs = [
            ("offset", Value::Number(offset)),
            ("skipped", Value::Number(skipped)),
        ];
        self.json("resync", &pairs)
    }

    /// A note on a folder has no offset to show.
    pub fn note(&mut self, note: &Note, has_offset: bool) -> Result<()> {
        let message = harmless(&note.message);
        let pairs = [
            ("offset", Value::Number(note.offset)),
            ("cause", Value::word(note.cause.word())),
            ("message", Value::word(&message)),
        ];
        self.json("note", &pairs)?;
        self.finding_line(has_offset.then_some(note.offset), QUIET, "note", &message)
    }

    /// Work that was not done. It always goes to standard error, and is an event in JSON.
    pub fn error(&mut self, offset: Option<u64>, cause: Cause, message: &str) -> Result<()> {
        self.last_error = Some(cause);
        let message = harmless(message);
        let pairs = [
            ("offset", Value::maybe(offset, Value::Number)),
            ("cause", Value::word(cause.word())),
            ("message", Value::word(&message)),
        ];
        self.json("error", &pairs)?;
        let place = offset.map_or(String::new(), |offset| format!("{offset:#010x}: "));
        let line = format!(
            "blocksleuth: {}: {place}{message}\n",
            escaped_path(&self.path)
        );
        self.out.write_stderr(line.as_bytes())
    }

    /// Among the text, or on standard error beside CSV.
    fn finding_line(
        &mut self,
        offset: Option<u64>,
        color: Color,
        word: &str,
        message: &str,
    ) -> Result<()> {
        let mut line = Vec::new();
        match offset {
            Some(offset) => record::line_start(&mut line, self.style, offset, color, word),
            None => record::word_column(&mut line, self.style, color, word),
        }
        writeln!(line, "{message}")?;
        match self.style.mode {
            Mode::Text => {
                self.begin_line();
                self.out.write(&line)
            }
            Mode::Csv => {
                let path = escaped_path(&self.path);
                self.out
                    .write_stderr(&[path.as_bytes(), b": ", &line].concat())
            }
            Mode::Json => Ok(()),
        }
    }
}
