//! Writes records and lines in the chosen mode.
//!
//! `heading.rs`, `findings.rs`, `verdict.rs` and `structure.rs` add the other things that it prints.

use std::path::Path;

use anyhow::Result;

use super::csv;
use super::encoding::Encoding;
use super::escape::escaped_path;
use super::fields::Extras;
use super::json::events;
use super::json::record as json;
use super::out::Out;
use super::style::{Mode, Style};
use super::text::record as text;
use super::text::repair;
use crate::event::Note;
use crate::event::{Body, Cause, Integrity, Record, Region, Value, WriteKind};
use crate::outcome::Outcome;
use crate::platform;

const BYTE_ORDER_MARK: &str = "\u{feff}";

pub struct Printer {
    pub style: Style,
    pub out: Out,
    /// Put in front of each line of text below a heading.
    pub prefix: Vec<u8>,
    pub has_damage: bool,
    /// Why work was last left undone.
    pub last_error: Option<Cause>,
    pub(super) path: Vec<u8>,
    json_prefix: json::RecordPrefix,
    /// A heading that is only printed if something follows it.
    pub(super) pending_heading: Vec<u8>,
}

impl Printer {
    pub fn new(style: Style, out: Out) -> Self {
        Self {
            style,
            out,
            prefix: Vec::new(),
            has_damage: false,
            last_error: None,
            path: Vec::new(),
            json_prefix: json::RecordPrefix::default(),
            pending_heading: Vec::new(),
        }
    }

    /// The same printer for a worker thread.
    pub fn captured(&self) -> Self {
        Self {
            prefix: self.prefix.clone(),
            path: self.path.clone(),
            json_prefix: self.json_prefix.clone(),
            ..Self::new(self.style, Out::captured())
        }
    }

    /// Forgets what a captured printer has printed.
    pub fn reset(&mut self) {
        self.out.buffer.clear();
        self.pending_heading.clear();
        self.has_damage = false;
    }

    /// From here on the exit code cannot be 0.
    pub fn found_damage(&mut self) {
        self.has_damage = true;
        self.out.is_settled = true;
    }

    /// The path that the following events are about.
    pub fn set_path(&mut self, path: &Path) {
        platform::path_bytes(path).clone_into(&mut self.path);
        if self.style.mode == Mode::Json {
            self.json_prefix.set_path(&self.path);
        }
    }

    pub fn is_text(&self) -> bool {
        self.style.mode == Mode::Text
    }

    pub fn csv_header(&mut self, has_bom: bool) -> Result<()> {
        let mark = if has_bom { BYTE_ORDER_MARK } else { "" };
        let line = format!("{mark}{}", csv::header());
        self.out.write(line.as_bytes())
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

    /// Like `hold`, but drops the output if `print` fails.
    pub fn hold_all<T>(&mut self, print: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Out)> {
        let (result, held) = self.hold(print);
        Ok((result?, held))
    }

    pub fn append(&mut self, held: Out) -> Result<()> {
        held.drain(|piece| self.write(piece))
    }

    /// Lines that were printed elsewhere.
    pub fn write(&mut self, lines: &[u8]) -> Result<()> {
        if !lines.is_empty() {
            self.out.buffer.append(&mut self.pending_heading);
        }
        self.out.write(lines)
    }

    /// Tells `outcome` of the path that was last set.
    pub fn report(&mut self, outcome: Outcome) -> Result<()> {
        let (event, pairs, line) = match &outcome {
            Outcome::Kept => return self.json("repaired", &[("action", Value::word("kept"))]),
            Outcome::Changed(change) => (
                "repaired",
                events::of_change(change),
                repair::change(&escaped_path(&self.path), change, self.style.bytes),
            ),
            Outcome::RepairTotals(totals) if totals.to.is_none() => {
                return self.line(&repair::totals(totals));
            }
            Outcome::RepairTotals(totals) => {
                ("written", events::of_repair(totals), repair::totals(totals))
            }
            Outcome::WrittenCopy(copy) => ("written", events::of_copy(copy), repair::copy(copy)),
            Outcome::WrittenDatabase(database) => (
                "written",
                events::of_new_database(database),
                repair::database(database),
            ),
        };
        self.json(event, &pairs)?;
        self.line(&line)
    }

    /// Sets the path, and tells `outcome` of it.
    pub fn report_on(&mut self, path: &Path, outcome: Outcome) -> Result<()> {
        self.set_path(path);
        self.report(outcome)
    }

    /// Sets the path, and tells a note on the whole of that file or folder.
    pub fn note_on(&mut self, path: &Path, cause: Cause, message: impl Into<String>) -> Result<()> {
        self.set_path(path);
        self.note(
            &Note {
                offset: 0,
                cause,
                message: message.into(),
            },
            false,
        )
    }

    /// Prints only in JSON.
    pub fn json(&mut self, event: &str, pairs: &[(&str, Value<'_>)]) -> Result<()> {
        if self.style.mode != Mode::Json {
            return Ok(());
        }
        let opening = json::opening(event, &self.path);
        json::event(&mut self.out, self.style.bytes, &opening, pairs)
    }

    /// Prints only in text. Whatever `line` has from a file must be escaped.
    pub fn line(&mut self, line: &str) -> Result<()> {
        if self.is_text() {
            self.write(format!("{line}\n").as_bytes())
        } else {
            Ok(())
        }
    }

    #[inline]
    pub fn record(&mut self, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
        match self.style.mode {
            Mode::Text if self.style.is_terminal => self.terminal_record(record, extras),
            Mode::Text => {
                self.begin_line();
                text::record(&mut self.out, self.style, record, extras)
            }
            Mode::Json => json::record(
                &mut self.out,
                self.style.bytes,
                &mut self.json_prefix,
                record,
                extras,
            ),
            Mode::Csv => csv::record(&mut self.out, self.style.bytes, &self.path, record, extras),
        }
    }

    /// Like `record` for one that has no meaning. Nearly every record is a plain put, which is spared
    /// the tests for all else.
    #[inline(always)]
    pub fn stored_record(&mut self, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
        if let Body::Version(version) = &record.body
            && version.kind == WriteKind::Put
            && record.integrity == Integrity::Verified
            && !extras.is_leftover
        {
            if self.style == Style::PLAIN_TEXT && matches!(version.family, None | Some(0)) {
                self.begin_line();
                return text::plain_put(&mut self.out, record.offset, version, extras.state);
            }
            if self.style.mode == Mode::Json && self.style.bytes == Encoding::Escaped {
                let prefix = &mut self.json_prefix;
                return json::plain_put(&mut self.out, prefix, record, version, extras);
            }
        }
        self.record(record, extras)
    }

    #[inline(always)]
    pub(super) fn begin_line(&mut self) {
        if !self.pending_heading.is_empty() || !self.prefix.is_empty() {
            self.out.buffer.append(&mut self.pending_heading);
            self.out.buffer.extend_from_slice(&self.prefix);
        }
    }

    pub fn region(&mut self, region: Region) -> Result<()> {
        let pairs = [
            ("offset", Value::Number(region.offset)),
            ("length", Value::Number(region.length)),
            ("kind", Value::word(region.kind.word())),
        ];
        self.json("region", &pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{Families, Version};

    #[test]
    fn the_short_cuts_print_what_the_general_way_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let families = Families::from([(1, b"named".to_vec())]);
        let texts: [&[u8]; 4] = [b"", b"key", br#"{"a":1,"longer name":2}"#, b"\\\0\xff"];
        for _ in 0..5000 {
            let mut rarely = || random.u8(..8) == 0;
            let style = Style {
                mode: if rarely() { Mode::Json } else { Mode::Text },
                bytes: if rarely() {
                    Encoding::Hex
                } else {
                    Encoding::Escaped
                },
                has_color: rarely(),
                has_panels: rarely(),
                is_terminal: rarely(),
                cut_width: None,
            };
            let integrity = Integrity::checked(rarely());
            let extras = Extras {
                families: Some(&families),
                is_leftover: rarely(),
                state: random
                    .choice([None, Some("live"), Some("uncommitted")])
                    .unwrap(),
                ..Extras::default()
            };
            let key = random.choice(texts).unwrap();
            let version = Version {
                kind: random.choice(WriteKind::ALL).unwrap(),
                family: random.choice([None, Some(0), Some(1), Some(2)]).unwrap(),
                ..Version::new(random.u64(..), key, random.choice(texts))
            };
            let record = Record {
                offset: random.u64(..) >> random.u32(..64),
                integrity,
                body: Body::Version(version),
            };
            let mut short = Printer::new(style, Out::captured());
            short.prefix = b"prefix ".to_vec();
            short.set_path(Path::new("file"));
            let mut general = short.captured();
            short.stored_record(&record, &extras).unwrap();
            general.record(&record, &extras).unwrap();
            assert_eq!(short.out.buffer, general.out.buffer);
        }
    }
}
