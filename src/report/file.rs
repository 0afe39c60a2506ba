//! The sink that counts a file's events and prints those that the command shows.

use anyhow::Result;

use crate::event::{
    Body, Cause, Damage, Declined, Event, Meaning, Record, Sink, Tally, WorkerOutput, WorkerSink,
};
use crate::output::{Extras, Printer};
use crate::pipeline::select::selection::Selection;
use crate::schemas::CommitTimes;
use crate::source::Source;
use crate::words;

/// Where records are not shown, text lists this many of a file's notes.
const MAX_NOTES: u64 = 20;
/// A hex panel shows this many damaged bytes.
const MAX_PANEL: u64 = 4096;

/// Counts events and prints the selected records: all that a report does for a healthy file.
#[derive(Default)]
struct Counter {
    tally: Tally,
    selection: Option<Selection>,
    commit_times: CommitTimes,
}

impl Counter {
    fn new(selection: Option<Selection>) -> Self {
        Self {
            selection,
            ..Self::default()
        }
    }

    #[inline(always)]
    fn take_record(&mut self, printer: &mut Printer, record: &Record<'_>) -> Result<()> {
        self.tally.count(&Event::Record(record));
        let Some(selection) = &self.selection else {
            return Ok(());
        };
        if let Body::Version(version) = &record.body
            && selection.shows_as_stored(version)
        {
            self.tally.shown += 1;
            let extras = Extras {
                families: Some(&selection.families),
                ..Extras::default()
            };
            return printer.stored_record(record, &extras);
        }
        self.show(printer, record)
    }

    #[inline(never)]
    fn show(&mut self, printer: &mut Printer, record: &Record<'_>) -> Result<()> {
        let Some(selection) = &self.selection else {
            return Ok(());
        };
        let add_time = |meaning: &mut Meaning<'_>| {
            if let Body::Version(version) = &record.body {
                meaning.time = self.commit_times.of(version);
            }
            Ok(())
        };
        selection.show(
            printer,
            record,
            Extras::default(),
            &mut self.tally,
            add_time,
        )
    }

    #[inline(always)]
    fn take(&mut self, printer: &mut Printer, event: &Event<'_>) -> Result<()> {
        if let Event::Record(record) = event {
            return self.take_record(printer, record);
        }
        self.tally.count(event);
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
    prints_first_damage_only: bool,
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
            counter: Counter::new(selection),
            source,
            reported: 0,
            prints_first_damage_only: false,
        }
    }

    /// It counts everything, and prints one line of damage at most.
    pub fn of_first_damage(printer: &'p mut Printer, source: Option<&'p Source>) -> Self {
        Self {
            prints_first_damage_only: true,
            ..Self::new(printer, source, None)
        }
    }

    pub fn finish(mut self) -> Result<Tally> {
        self.report_bad_sectors(u64::MAX)?;
        if let Some(source) = self.source
            && let Some(fault) = source.stored().fault()
        {
            let damage = Damage::without_loss(0..source.size(), Cause::BadArchive, fault);
            self.print_finding(&Event::Damage(&damage))?;
        }
        if let Some(source) = self.source
            && let Some(change) = source.stored().change()
        {
            self.note(source.size(), Cause::FileChanged, change)?;
        }
        let lists_notes = self.is_brief() && !self.prints_first_damage_only;
        if lists_notes && self.counter.tally.notes > MAX_NOTES {
            let more = words::count(self.counter.tally.notes - MAX_NOTES, "more note");
            self.printer
                .line(&format!("  and {more}; --json lists all"))?;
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
    fn report_bad_sectors(&mut self, end: u64) -> Result<()> {
        let stored = self.source.map(Source::stored);
        for bad in stored.map(Source::bad_sectors).unwrap_or_default() {
            if bad.range.start < end && bad.range.end > self.reported {
                let range = bad.range.start.max(self.reported)..bad.range.end;
                self.reported = range.end;
                let why = format!(
                    "{} cannot be read ({}), and count as zeros",
                    words::count(range.end - range.start, "byte"),
                    bad.reason
                );
                let damage = Damage::without_loss(range, Cause::ReadError, why);
                self.print_finding(&Event::Damage(&damage))?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn print_finding(&mut self, event: &Event<'_>) -> Result<()> {
        self.counter.tally.count(event);
        match event {
            Event::Note(_) if self.prints_first_damage_only => Ok(()),
            Event::Damage(_) if self.prints_first_damage_only && self.counter.tally.damage > 1 => {
                Ok(())
            }
            Event::Damage(damage) => {
                self.printer.found_damage();
                let mut panel = Vec::new();
                if let Some(source) = self.source.filter(|_| self.printer.style.has_panels) {
                    panel = source.read(damage.offset, damage.length.min(MAX_PANEL) as usize)?;
                }
                self.printer.damage(damage, &panel)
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
            Event::Damage(damage) => {
                self.report_bad_sectors(damage.end())?;
                self.print_finding(event)
            }
            Event::Resync { .. } | Event::Note(_) | Event::Skipped(_) => self.print_finding(event),
            _ => self.counter.take(self.printer, event),
        }
    }

    fn fork(&self) -> Option<Box<dyn WorkerSink>> {
        Some(Box::new(WorkerReport {
            printer: self.printer.captured(),
            counter: Counter::new(self.counter.selection.clone()),
        }))
    }

    fn join(&mut self, output: WorkerOutput<'_>) -> Result<()> {
        self.counter.tally.add(output.tally);
        self.printer.write(output.printed)
    }
}

struct WorkerReport {
    printer: Printer,
    counter: Counter,
}

impl Sink for WorkerReport {
    #[inline(always)]
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        match event {
            Event::Damage(_) | Event::Resync { .. } | Event::Note(_) | Event::Skipped(_) => {
                Err(Declined::Finding.into())
            }
            _ => self.counter.take(&mut self.printer, event),
        }
    }
}

impl WorkerSink for WorkerReport {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::lsm::log;
    use crate::formats::{FormatName, Options, format_as};
    use crate::output::{Encoding, Mode, Out, Style};
    use crate::source::tests::FailingDisk;

    /// The JSON lines and the tally of `decode` on a disk whose sector at `bad` cannot be read.
    fn with_bad_sector(
        bytes: &[u8],
        bad: u64,
        decode: impl FnOnce(&Source, &mut dyn Sink) -> Result<()>,
    ) -> (String, Tally) {
        let disk = FailingDisk {
            bytes: bytes.to_vec(),
            bad: bad..bad + 512,
        };
        let source = Source::new(disk, bytes.len() as u64);
        let style = Style {
            mode: Mode::Json,
            bytes: Encoding::Hex,
            has_color: false,
            has_panels: false,
            is_terminal: false,
            cut_width: None,
        };
        let mut printer = Printer::new(style, Out::held());
        let mut report = Report::new(&mut printer, Some(&source), None);
        decode(&source, &mut report).unwrap();
        let tally = report.finish().unwrap();
        let lines = String::from_utf8(printer.out.buffer).unwrap();
        let expected = format!(r#""offset":{bad},"length":512,"cause":"read-error""#);
        assert!(lines.contains(&expected), "{lines}");
        (lines, tally)
    }

    #[test]
    fn a_bad_sector_is_reported_for_its_range_and_reading_goes_on() {
        let bytes = include_bytes!("../../fixtures/leveldb/history/000013.log");
        let (_, tally) = with_bad_sector(bytes, 1024, |source, sink| {
            let profile = log::Profile::of(source, None)?;
            log::decode(source, profile, &Options::default(), sink)
        });
        assert!(
            (500..518).contains(&tally.records) && tally.places == 1,
            "{tally:?}"
        );
    }

    #[test]
    fn a_bad_sector_in_a_workers_piece_is_reported_as_on_one_core() {
        let mut bytes = include_bytes!("../../fixtures/fs2/byteserver.fs")[..4096].to_vec();
        // Transactions without objects or metadata.
        let length = 40u64.to_be_bytes();
        for tid in 1..=20_000u64 {
            bytes.extend([&b"TTTT"[..], &length, &tid.to_be_bytes(), &[0; 12], &length].concat());
        }
        let [alone, shared] = [1, 2].map(|jobs| {
            let options = Options {
                jobs,
                ..Options::default()
            };
            let (lines, tally) = with_bad_sector(&bytes, 600 << 10, |source, sink| {
                let format = format_as(FormatName::Fs2, "segment".as_ref(), source, &options)?;
                format.decode(source, &options, sink)
            });
            assert!((19_985..20_000).contains(&tally.records), "{tally:?}");
            lines
        });
        assert_eq!(alone, shared);
    }
}
