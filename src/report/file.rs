//! The report on one file: its findings as they come, the records that are shown, and its verdict.

use anyhow::Result;

use crate::event::{
    Body, Cause, Damage, Declined, Event, Meaning, Record, Sink, Tally, WorkerOutput, WorkerSink,
};
use crate::formats::Depth;
use crate::outcome::{Extras, InText, Outcome, Scope, Verdict};
use crate::output::Printer;
use crate::pipeline::{Input, Selection};
use crate::schemas::CommitTimes;
use crate::source::Source;
use crate::words;

/// Where records are not shown, text lists this many of a file's notes.
const MAX_NOTES: u64 = 20;
/// A hex panel shows this many damaged bytes.
const MAX_PANEL: u64 = 4096;

/// Tells the file's heading and its findings, and returns its verdict for the caller to tell.
pub fn check_file(input: &Input<'_>, in_text: InText, printer: &mut Printer) -> Result<Verdict> {
    printer.heading(input.describe(), in_text)?;
    let mut reporter = Reporter::new(printer, Some(&input.source), None);
    input.decode(&mut reporter)?;
    Ok(file_verdict(input, reporter.finish()?))
}

pub fn file_verdict(input: &Input<'_>, tally: Tally) -> Verdict {
    let is_undecoded = input.format.has_blocks() && input.options.depth == Depth::Checksums;
    let scope = if is_undecoded {
        Scope::Blocks
    } else {
        Scope::Records
    };
    Verdict {
        caveat: input.format.caveat(),
        ..Verdict::new(input.describe(), scope, tally)
    }
}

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
    fn take(&mut self, printer: &mut Printer, event: &Event<'_>) -> Result<()> {
        let Event::Record(record) = event else {
            self.tally.count(event);
            return Ok(());
        };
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
        let extras = Extras::default();
        selection.show(printer, record, extras, &mut self.tally, add_time)
    }
}

/// The sink that counts a decoder's events, and hands its findings and records to the printer.
pub struct Reporter<'p> {
    pub printer: &'p mut Printer,
    counter: Counter,
    /// `None` for a folder.
    source: Option<&'p Source>,
    /// Bad sectors are reported up to this offset.
    reported: u64,
}

impl<'p> Reporter<'p> {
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
        }
    }

    /// Tells what is wrong with the source itself, and returns the counts of the whole file.
    pub fn finish(mut self) -> Result<Tally> {
        self.report_bad_sectors(u64::MAX)?;
        if let Some(source) = self.source
            && let Some(fault) = source.stored().fault()
        {
            let damage = Damage::without_loss(0..source.size(), Cause::BadArchive, fault);
            self.report_finding(&Event::Damage(&damage))?;
        }
        if let Some(source) = self.source
            && let Some(change) = source.stored().change()
        {
            self.note(source.size(), Cause::FileChanged, change)?;
        }
        if self.is_brief() && self.counter.tally.notes > MAX_NOTES {
            let omitted = self.counter.tally.notes - MAX_NOTES;
            self.printer.report(Outcome::NotesOmitted(omitted))?;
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
                self.report_finding(&Event::Damage(&damage))?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn report_finding(&mut self, event: &Event<'_>) -> Result<()> {
        self.counter.tally.count(event);
        let has_many_notes = self.counter.tally.notes > MAX_NOTES;
        let (outcome, is_detail) = match *event {
            Event::Damage(damage) => {
                let mut panel = Vec::new();
                if let Some(source) = self.source.filter(|_| self.printer.style.has_panels) {
                    panel = source.read(damage.offset, damage.length.min(MAX_PANEL) as usize)?;
                }
                (Outcome::Damage(damage.clone(), panel), false)
            }
            Event::Resync { offset, skipped } => (Outcome::Resync(offset - skipped..offset), true),
            Event::Note(note) if self.source.is_some() => {
                (Outcome::Note(note.clone()), has_many_notes)
            }
            Event::Note(note) => (Outcome::PathNote(note.clone()), has_many_notes),
            Event::Skipped(note) => (Outcome::Skipped(note.clone()), false),
            _ => return Ok(()),
        };
        self.printer
            .report_if(!(is_detail && self.is_brief()), outcome)
    }
}

impl Sink for Reporter<'_> {
    #[inline]
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        match event {
            Event::Damage(damage) => {
                self.report_bad_sectors(damage.end())?;
                self.report_finding(event)
            }
            Event::Resync { .. } | Event::Note(_) | Event::Skipped(_) => self.report_finding(event),
            _ => self.counter.take(self.printer, event),
        }
    }

    fn fork(&self) -> Option<Box<dyn WorkerSink>> {
        Some(Box::new(WorkerReporter {
            printer: self.printer.for_worker(),
            counter: Counter::new(self.counter.selection.clone()),
        }))
    }

    fn join(&mut self, output: WorkerOutput<'_>) -> Result<()> {
        self.counter.tally.add(output.tally);
        self.printer.write(output.printed)
    }
}

struct WorkerReporter {
    printer: Printer,
    counter: Counter,
}

impl Sink for WorkerReporter {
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

impl WorkerSink for WorkerReporter {
    fn clear(&mut self) {
        self.printer.reset();
        self.counter.tally = Tally::default();
    }

    fn output(&self) -> WorkerOutput<'_> {
        WorkerOutput {
            printed: self.printer.printed(),
            tally: &self.counter.tally,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::lsm::log;
    use crate::formats::{FormatName, Options, format_as};
    use crate::pipeline::Session;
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
        let mut printer = Session::for_tests(1).printer;
        let mut report = Reporter::new(&mut printer, Some(&source), None);
        decode(&source, &mut report).unwrap();
        let tally = report.finish().unwrap();
        let lines = String::from_utf8(printer.printed().to_vec()).unwrap();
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
