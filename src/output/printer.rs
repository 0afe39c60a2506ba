//! Writes each kind of event in the chosen mode.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::escape::escaped;
use super::text::{BAD, GOOD, QUIET, TITLE, WARN};
use super::{Extras, Mode, Out, Style, csv, fields, hex, json, text};
use crate::event::{Cause, Damage, Description, Note, Record, Region, Tally, Value};
use crate::{platform, words};

/// The last word on a file.
pub struct Verdict<'a> {
    pub tally: &'a Tally,
    /// Whether it counts against the exit code.
    pub fails: bool,
    /// What was read, such as `12 records read`.
    pub work: String,
    pub remarks: Vec<String>,
    /// More fields for JSON.
    pub more: Vec<(&'static str, Value<'a>)>,
}

pub struct Printer {
    pub style: Style,
    pub out: Out,
    /// Put in front of each line of text below a heading.
    pub prefix: Vec<u8>,
    pub has_damage: bool,
    path: Vec<u8>,
    lead: json::Lead,
    /// A heading that is only printed if something follows it.
    pending: Vec<u8>,
}

impl Printer {
    pub fn new(style: Style, out: Out) -> Self {
        Self {
            style,
            out,
            prefix: Vec::new(),
            has_damage: false,
            path: Vec::new(),
            lead: json::Lead::default(),
            pending: Vec::new(),
        }
    }

    /// The same printer for a worker thread.
    pub fn captured(&self) -> Self {
        Self {
            prefix: self.prefix.clone(),
            path: self.path.clone(),
            lead: self.lead.clone(),
            ..Self::new(self.style, Out::captured())
        }
    }

    /// Forgets what a captured printer has printed.
    pub fn reset(&mut self) {
        self.out.buffer.clear();
        self.pending.clear();
        self.has_damage = false;
    }

    /// From here on the exit code cannot be 0.
    pub fn found_damage(&mut self) {
        (self.has_damage, self.out.is_settled) = (true, true);
    }

    /// The path that the following events are about.
    pub fn set_path(&mut self, path: &Path) {
        platform::path_bytes(path).clone_into(&mut self.path);
        if self.style.mode == Mode::Json {
            self.lead = json::Lead::new(&self.path);
        }
    }

    pub fn is_text(&self) -> bool {
        self.style.mode == Mode::Text
    }

    pub fn csv_header(&mut self, has_bom: bool) -> Result<()> {
        self.out
            .write(format!("{}{}", if has_bom { "\u{feff}" } else { "" }, csv::header()).as_bytes())
    }

    /// Runs `print` with its output held back, to be given to `append` or dropped.
    pub fn hold<T>(&mut self, print: impl FnOnce(&mut Self) -> Result<T>) -> (Result<T>, Out) {
        let held = if self.out.is_captured() {
            Out::captured()
        } else {
            Out::held()
        };
        let own = std::mem::replace(&mut self.out, held);
        let result = print(self);
        let held = std::mem::replace(&mut self.out, own);
        self.out.is_settled |= held.is_settled;
        (result, held)
    }

    pub fn append(&mut self, held: Out) -> Result<()> {
        held.drain(|piece| self.write(piece))
    }

    /// Lines that were printed elsewhere.
    pub fn write(&mut self, lines: &[u8]) -> Result<()> {
        if !lines.is_empty() {
            self.out.buffer.append(&mut self.pending);
        }
        self.out.write(lines)
    }

    /// Prints only in JSON.
    pub fn json(&mut self, event: &str, pairs: &[(&str, Value<'_>)]) -> Result<()> {
        if self.style.mode != Mode::Json {
            return Ok(());
        }
        json::event(
            &mut self.out,
            self.style.bytes,
            &json::opening(event, &self.path),
            pairs,
        )
    }

    /// Prints only in text. Whatever `line` has from a file must be escaped.
    pub fn line(&mut self, line: &str) -> Result<()> {
        if self.is_text() {
            self.write(format!("{line}\n").as_bytes())
        } else {
            Ok(())
        }
    }

    /// With `is_lazy`, the text heading waits for a first line below it.
    pub fn file(
        &mut self,
        description: &Description,
        facts: &[(&'static str, Value<'_>)],
        is_lazy: bool,
    ) -> Result<()> {
        let Description {
            format,
            title,
            dialect,
            size,
        } = description;
        if !self.is_text() {
            let own = [
                ("format", Value::word(*format)),
                ("dialect", Value::word(dialect)),
                ("size", Value::maybe(*size, Value::Number)),
            ];
            return self.json("file", &[&own[..], facts].concat());
        }
        self.pending.clear();
        self.style
            .paint(&mut self.pending, TITLE, &escaped(&self.path));
        let shown_size = size.map_or(String::new(), |size| format!(", {}", words::size(size)));
        let is_usual =
            ["leveldb", "internal-keys", ""].contains(&dialect.as_str()) || !facts.is_empty();
        writeln!(
            self.pending,
            ": {title}{}{shown_size}",
            if is_usual {
                String::new()
            } else {
                format!(" ({dialect})")
            }
        )?;
        if !is_lazy {
            self.out.buffer.append(&mut self.pending);
        }
        let own = [
            ("format", Value::word(*format)),
            ("dialect", Value::word(dialect)),
            ("size", Value::word(words::count(size.unwrap_or(0), "byte"))),
        ];
        for (name, value) in own.iter().filter(|_| !facts.is_empty()).chain(facts) {
            write!(self.out.buffer, "  {:21} ", name.replace('_', " "))?;
            text::value(&mut self.out, self.style.bytes, value)?;
            self.out.buffer.push(b'\n');
        }
        self.out.relieve()
    }

    /// Drops a lazy heading that nothing followed, and says whether there was one.
    pub fn drop_heading(&mut self) -> bool {
        !std::mem::take(&mut self.pending).is_empty()
    }

    #[inline]
    pub fn record(&mut self, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
        match self.style.mode {
            Mode::Text => {
                self.begin_line();
                text::record(&mut self.out, self.style, record, extras)
            }
            Mode::Json => json::record(
                &mut self.out,
                self.style.bytes,
                &mut self.lead,
                record,
                extras,
            ),
            Mode::Csv => csv::record(&mut self.out, self.style.bytes, &self.path, record, extras),
        }
    }

    #[inline]
    fn begin_line(&mut self) {
        if !self.pending.is_empty() || !self.prefix.is_empty() {
            self.out.buffer.append(&mut self.pending);
            self.out.buffer.extend_from_slice(&self.prefix);
        }
    }

    /// `bytes` are the first of the damaged ones, for a hex panel.
    pub fn damage(&mut self, damage: &Damage, bytes: &[u8]) -> Result<()> {
        let message = text::damage(damage, self.style.bytes);
        self.json("damage", &fields::of_damage(damage, &message))?;
        self.remark(
            damage.file.is_none().then_some(damage.offset),
            BAD,
            "DAMAGE",
            &message,
        )?;
        hex::panel(
            &mut self.out,
            self.style,
            "damaged bytes",
            bytes,
            damage.offset,
        )
    }

    pub fn resync(&mut self, offset: u64, skipped: u64) -> Result<()> {
        self.json(
            "resync",
            &[
                ("offset", Value::Number(offset)),
                ("skipped", Value::Number(skipped)),
            ],
        )?;
        if self.is_text() {
            self.remark(
                Some(offset),
                WARN,
                "resync",
                &format!("{} skipped", words::count(skipped, "byte")),
            )
        } else {
            Ok(())
        }
    }

    /// A note on a folder has no offset to show.
    pub fn note(&mut self, note: &Note, has_offset: bool) -> Result<()> {
        let message = text::harmless(&note.message);
        self.json(
            "note",
            &[
                ("offset", Value::Number(note.offset)),
                ("cause", Value::word(note.cause.word())),
                ("message", Value::word(&message)),
            ],
        )?;
        self.remark(has_offset.then_some(note.offset), QUIET, "note", &message)
    }

    pub fn region(&mut self, region: Region) -> Result<()> {
        let Region {
            offset,
            length,
            kind,
        } = region;
        self.json(
            "region",
            &[
                ("offset", Value::Number(offset)),
                ("length", Value::Number(length)),
                ("kind", Value::word(kind.word())),
            ],
        )
    }

    /// Work that was not done. It always goes to standard error, and is an event in JSON.
    pub fn error(&mut self, offset: Option<u64>, cause: Cause, message: &str) -> Result<()> {
        let message = text::harmless(message);
        self.json(
            "error",
            &[
                ("offset", Value::maybe(offset, Value::Number)),
                ("cause", Value::word(cause.word())),
                ("message", Value::word(&message)),
            ],
        )?;
        let place = offset.map_or(String::new(), |offset| format!("{offset:#010x}: "));
        self.out.complain(
            format!("blocksleuth: {}: {place}{message}\n", escaped(&self.path)).as_bytes(),
        )
    }

    /// A line that is no record: among the text, or on standard error beside CSV.
    fn remark(
        &mut self,
        offset: Option<u64>,
        color: owo_colors::Style,
        word: &str,
        message: &str,
    ) -> Result<()> {
        let mut line = Vec::new();
        match offset {
            Some(offset) => text::lead(&mut line, self.style, offset, color, word),
            None => self.style.paint(&mut line, color, &format!("{word:6}  ")),
        }
        writeln!(line, "{message}")?;
        match self.style.mode {
            Mode::Text => {
                self.begin_line();
                self.out.write(&line)
            }
            Mode::Csv => self
                .out
                .complain(&[escaped(&self.path).as_bytes(), b": ", &line].concat()),
            Mode::Json => Ok(()),
        }
    }

    pub fn verdict(&mut self, verdict: &Verdict<'_>) -> Result<()> {
        let Verdict {
            tally,
            fails,
            work,
            remarks,
            more,
        } = verdict;
        let has_bad_files = more
            .iter()
            .any(|(_, value)| matches!(value, Value::List(files) if !files.is_empty()));
        let (color, word) = match () {
            () if *fails && tally.damage == 0 && tally.notes > 0 && !has_bad_files => {
                (BAD, "FAILED")
            }
            () if *fails => (BAD, "DAMAGED"),
            () if tally.skipped > 0 => (WARN, "INCOMPLETE"),
            () if tally.damage > 0 => (WARN, "PASSED"),
            () => (GOOD, "OK"),
        };
        if self.style.mode == Mode::Json {
            let counts = [
                ("records", tally.records),
                ("damage", tally.damage),
                ("bytes_lost", tally.bytes_lost),
                ("places", tally.places),
                ("corrected", tally.corrected),
                ("unverified", tally.unverified),
                ("shown", tally.shown),
                ("blocks", tally.all_blocks()),
                ("notes", tally.notes),
                ("skipped", tally.skipped),
            ];
            let mut pairs: Vec<_> = counts
                .into_iter()
                .map(|(name, count)| (name, Value::Number(count)))
                .collect();
            pairs.push(("verdict", Value::word(word.to_lowercase())));
            pairs.push((
                "remarks",
                Value::List(remarks.iter().map(Value::word).collect()),
            ));
            return self.json("summary", &[&pairs[..], more].concat());
        }
        let mut parts = vec![work.clone()];
        parts.extend(
            (tally.corrected > 0)
                .then(|| format!("{} of them corrected", words::grouped(tally.corrected))),
        );
        parts.extend(
            (tally.unverified > 0)
                .then(|| format!("{} unverified", words::grouped(tally.unverified))),
        );
        parts.extend((tally.damage > 0).then(|| words::count(tally.places, "damaged place")));
        parts.extend(
            (tally.damage > 0 && more.is_empty() || tally.bytes_lost > 0)
                .then(|| format!("{} lost", words::count(tally.bytes_lost, "byte"))),
        );
        parts.extend(
            (tally.skipped > 0)
                .then(|| format!("{} not read", words::count(tally.skipped, "part"))),
        );
        parts.extend((tally.notes > 0).then(|| words::count(tally.notes, "note")));
        let mut line = format!("{}: ", escaped(&self.path)).into_bytes();
        self.style.paint(&mut line, color, word);
        writeln!(
            line,
            ": {}",
            [&[parts.join(", ")], &remarks[..]].concat().join("; ")
        )?;
        match self.style.mode {
            Mode::Csv if word != "OK" => self.out.complain(&line),
            Mode::Csv => Ok(()),
            _ => self.write(&line).and_then(|()| self.out.refresh()),
        }
    }
}
