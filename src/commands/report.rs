//! The sink that counts a file's events and prints those that the command shows.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::{Filter, Status};
use crate::database::chromium::{Clock, Storage};
use crate::event::{Body, Cause, Damage, Event, Record, Sink, Tally, WorkerOutput, WorkerSink};
use crate::output::{Extras, Printer, Verdict};
use crate::source::Source;
use crate::words;

/// Where records are not shown, text lists this many of a file's notes.
const MAX_NOTES: u64 = 20;
/// A hex panel shows this many damaged bytes.
const MAX_PANEL: u64 = 4096;

/// Which records are shown, and with what meaning.
#[derive(Clone)]
pub struct Selection {
    pub filter: Filter,
    pub storage: Arc<Storage>,
}

impl Selection {
    /// Prints the record if it passes the filter, and says whether it did.
    #[inline(always)]
    pub fn show(
        &self,
        printer: &mut Printer,
        record: &Record<'_>,
        extras: Extras<'_>,
        time: impl FnOnce() -> Option<i64>,
    ) -> Result<bool> {
        let mut meaning = if let Body::Version(version) = &record.body {
            self.storage.meaning(version.key, version.value)
        } else {
            None
        };
        if !self.filter.is_empty() && !self.filter.admits(&record.body, meaning.as_ref()) {
            return Ok(false);
        }
        if let Some(meaning) = &mut meaning {
            meaning.time = time();
        }
        printer
            .record(
                record,
                &Extras {
                    meaning: meaning.as_ref(),
                    ..extras
                },
            )
            .map(|()| true)
    }
}

/// What a report and its forks have in common.
#[derive(Default)]
struct Counter {
    tally: Tally,
    selection: Option<Selection>,
    clock: Clock,
}

impl Counter {
    #[inline(always)]
    fn take(&mut self, printer: &mut Printer, event: &Event<'_>) -> Result<()> {
        self.tally.count(event);
        if let (Event::Record(record), Some(selection)) = (event, &self.selection) {
            let time = || {
                if let Body::Version(version) = &record.body {
                    self.clock.time(version)
                } else {
                    None
                }
            };
            self.tally.shown +=
                u64::from(selection.show(printer, record, Extras::default(), time)?);
        }
        Ok(())
    }
}

pub struct Report<'p> {
    pub printer: &'p mut Printer,
    counter: Counter,
    /// `None` for a folder.
    source: Option<&'p Source>,
    /// Bad sectors are reported up to this offset.
    reported: u64,
}

impl<'p> Report<'p> {
    /// Without a `selection`, no records are shown.
    pub fn new(
        printer: &'p mut Printer,
        source: Option<&'p Source>,
        selection: Option<Selection>,
    ) -> Self {
        Self {
            printer,
            counter: Counter {
                selection,
                ..Counter::default()
            },
            source,
            reported: 0,
        }
    }

    pub fn finish(mut self) -> Result<Tally> {
        self.bad_sectors(u64::MAX)?;
        if let Some(change) = self.source.and_then(Source::change) {
            self.note(
                self.source.map_or(0, Source::size),
                Cause::FileChanged,
                change,
            )?;
        }
        if self.is_brief() && self.counter.tally.notes > MAX_NOTES {
            self.printer.line(&format!(
                "  and {}; --json lists all",
                words::count(self.counter.tally.notes - MAX_NOTES, "more note")
            ))?;
        }
        Ok(self.counter.tally)
    }

    /// Takes the event into account without printing it.
    pub fn count(&mut self, event: &Event<'_>) -> Result<()> {
        self.counter.take(self.printer, event)
    }

    fn is_brief(&self) -> bool {
        self.counter.selection.is_none() && self.printer.is_text()
    }

    /// Reports the unreadable stretches that begin before `end`.
    fn bad_sectors(&mut self, end: u64) -> Result<()> {
        for bad in self.source.map(Source::bad_sectors).unwrap_or_default() {
            let Range { start, end: after } = bad.range;
            if start < end && after > self.reported {
                let range = start.max(std::mem::replace(&mut self.reported, after))..after;
                let why = format!(
                    "{} cannot be read ({}), and count as zeros",
                    words::count(range.end - range.start, "byte"),
                    bad.reason
                );
                self.print(&Event::Damage(&Damage::without_loss(
                    range,
                    Cause::ReadError,
                    why,
                )))?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn print(&mut self, event: &Event<'_>) -> Result<()> {
        self.counter.tally.count(event);
        match event {
            Event::Damage(damage) => {
                self.printer.found_damage();
                let source = self.source.filter(|_| self.printer.style.has_panels);
                let bytes = source
                    .map(|source| source.read(damage.offset, damage.length.min(MAX_PANEL) as usize))
                    .transpose()?;
                self.printer.damage(damage, &bytes.unwrap_or_default())
            }
            Event::Resync { offset, skipped } if !self.is_brief() => {
                self.printer.resync(*offset, *skipped)
            }
            Event::Note(note) if !self.is_brief() || self.counter.tally.notes <= MAX_NOTES => {
                self.printer.note(note, self.source.is_some())
            }
            Event::Skipped(note) => {
                self.printer
                    .error(Some(note.offset), note.cause, &note.message)
            }
            _ => Ok(()),
        }
    }
}

impl Sink for Report<'_> {
    #[inline]
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        match event {
            Event::Damage(damage) => self
                .bad_sectors(damage.end())
                .and_then(|()| self.print(event)),
            Event::Resync { .. } | Event::Note(_) | Event::Skipped(_) => self.print(event),
            _ => self.counter.take(self.printer, event),
        }
    }

    fn fork(&self) -> Option<Box<dyn WorkerSink>> {
        Some(Box::new(Piece {
            printer: self.printer.captured(),
            counter: Counter {
                selection: self.counter.selection.clone(),
                ..Counter::default()
            },
        }))
    }

    fn join(&mut self, part: WorkerOutput<'_>) -> Result<()> {
        self.counter.tally.add(part.tally);
        self.printer.write(part.printed)
    }
}

struct Piece {
    printer: Printer,
    counter: Counter,
}

impl Sink for Piece {
    #[inline(always)]
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        match event {
            Event::Damage(_) | Event::Resync { .. } | Event::Note(_) | Event::Skipped(_) => {
                bail!(crate::event::Declined::Finding)
            }
            _ => self.counter.take(&mut self.printer, event),
        }
    }
}

impl WorkerSink for Piece {
    fn clear(&mut self) {
        self.printer.out.buffer.clear();
        self.counter.tally = Tally::default();
    }

    fn output(&self) -> WorkerOutput<'_> {
        WorkerOutput {
            printed: &self.printer.out.buffer,
            tally: &self.counter.tally,
        }
    }
}

/// The usual verdict: any damage fails.
pub fn verdict<'a>(tally: &'a Tally, caveat: Option<&str>) -> Verdict<'a> {
    let mut work = format!("{} read", words::count(tally.records, "record"));
    if tally.shown > 0 && tally.shown < tally.records {
        work += &format!(", {} shown", words::grouped(tally.shown));
    }
    Verdict {
        tally,
        fails: tally.damage > 0,
        work,
        remarks: caveat.map(str::to_owned).into_iter().collect(),
        more: Vec::new(),
    }
}

/// Prints the verdict, and gives what it means for the exit code.
pub fn conclude(printer: &mut Printer, verdict: &Verdict<'_>) -> Result<Status> {
    let status = Status::of(verdict.tally, verdict.fails);
    // Under a filter, a healthy file with no match is not worth a line.
    if !printer.drop_heading() || status != Status::Sound {
        printer.verdict(verdict)?;
    }
    Ok(status)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::Options;
    use crate::formats::leveldb::log;
    use crate::output::{Encoding, Mode, Out, Style};
    use crate::source::tests::FailingDisk;

    #[test]
    fn a_bad_sector_is_reported_for_its_range_and_reading_goes_on() {
        let bytes = include_bytes!("../../fixtures/leveldb/history/000013.log").to_vec();
        let size = bytes.len() as u64;
        let source = Source::new(
            FailingDisk {
                bytes,
                bad: 1024..1536,
            },
            size,
        );
        let style = Style {
            mode: Mode::Json,
            bytes: Encoding::Hex,
            has_color: false,
            has_panels: false,
        };
        let mut printer = Printer::new(style, Out::held());
        let mut report = Report::new(&mut printer, Some(&source), None);
        log::decode(
            &source,
            log::Profile::of(&source, None).unwrap(),
            &Options::default(),
            &mut report,
        )
        .unwrap();
        let (tally, lines) = (
            report.finish().unwrap(),
            String::from_utf8(printer.out.buffer).unwrap(),
        );
        assert!(
            lines.contains(r#""offset":1024,"length":512,"cause":"read-error""#),
            "{lines}"
        );
        assert!(
            (500..518).contains(&tally.records) && tally.places == 1,
            "{tally:?}"
        );
    }
}
