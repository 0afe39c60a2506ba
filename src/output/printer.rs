//! Hands each record and each outcome to the chosen format, and to a further consumer if there is
//! one.
//!
//! A worker thread has a printer of its own, whose lines the main thread joins in order. If there
//! is a further consumer, the worker keeps its outcomes for it, and declines any record.

use std::any::Any;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::csv::Csv;
use super::encoding::Encoding;
use super::json::{self, record::Json};
use super::out::Out;
use super::page::Page;
use super::style::{Mode, Style};
use super::text::{findings, record::plain_put, writer::Text};
use crate::event::{
    Body, Cause, Damage, Declined, Description, Integrity, Note, Record, WriteKind,
};
use crate::outcome::{Consumer, Extras, InText, Outcome, Status, Verdict};
use crate::platform;

pub struct Printer {
    pub style: Style,
    /// Damage has been reported.
    pub has_damage: bool,
    page: Page,
    text: Text,
    json: Json,
    further: Further,
}

enum Further {
    None,
    Consumer(Box<dyn Consumer>),
    /// What a worker keeps for the main thread's consumer.
    Queue(Vec<(PathBuf, Outcome)>),
}

impl Printer {
    pub fn new(style: Style, out: Out) -> Self {
        let page = Page {
            out,
            style,
            path: PathBuf::new(),
            label: Vec::new(),
            pending_heading: Vec::new(),
        };
        Self {
            style,
            has_damage: false,
            page,
            text: Text::default(),
            json: Json::default(),
            further: Further::None,
        }
    }

    /// Writes what comes before the first record, which only CSV has.
    pub fn header(&mut self, has_bom: bool) -> Result<()> {
        match self.style.mode {
            Mode::Csv => Csv::header(&mut self.page, has_bom),
            _ => Ok(()),
        }
    }

    /// From here on, `consumer` gets every record and outcome too.
    pub fn attach(&mut self, consumer: impl Consumer) {
        self.further = Further::Consumer(Box::new(consumer));
    }

    /// Gives back the consumer. Returns `None` if none of that type was attached.
    pub fn detach<C: Consumer>(&mut self) -> Option<C> {
        let Further::Consumer(consumer) = std::mem::replace(&mut self.further, Further::None)
        else {
            return None;
        };
        (consumer as Box<dyn Any>).downcast().ok().map(|it| *it)
    }

    pub fn is_text(&self) -> bool {
        self.style.mode == Mode::Text
    }

    /// Sets the path that the following records and outcomes are about.
    pub fn set_path(&mut self, path: &Path) {
        path.clone_into(&mut self.page.path);
        if self.style.mode == Mode::Json {
            self.json.set_path(platform::path_bytes(path));
        }
    }

    /// Sets what stands in front of each record and finding in text. It must already be escaped.
    pub fn set_label(&mut self, label: &str) {
        label.as_bytes().clone_into(&mut self.page.label);
    }

    #[inline]
    pub fn record(&mut self, record: &Record<'_>, extras: &Extras<'_>) -> Result<()> {
        match &mut self.further {
            Further::None => {}
            Further::Consumer(consumer) => consumer.record(&self.page.path, record, extras)?,
            Further::Queue(_) => return Err(Declined::TooLarge.into()),
        }
        match self.style.mode {
            Mode::Text => Text::record(&mut self.page, record, extras),
            Mode::Json => self.json.record(&mut self.page, record, extras),
            Mode::Csv => Csv::record(&mut self.page, record, extras),
            Mode::Silent => Ok(()),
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
            && matches!(self.further, Further::None)
        {
            let page = &mut self.page;
            if self.style == Style::PLAIN_TEXT && matches!(version.family, None | Some(0)) {
                page.begin_line();
                return plain_put(&mut page.out, record.offset, version, extras.state);
            }
            if self.style.mode == Mode::Json && self.style.bytes == Encoding::Escaped {
                return self.json.plain_put(&mut page.out, record, version, extras);
            }
        }
        self.record(record, extras)
    }

    /// Tells `outcome` about the path that was last set. An error also goes to standard error.
    pub fn report(&mut self, outcome: Outcome) -> Result<()> {
        self.report_if(true, outcome)
    }

    /// Unless it `is_printed`, only the further consumer gets `outcome`.
    pub fn report_if(&mut self, is_printed: bool, outcome: Outcome) -> Result<()> {
        if is_printed {
            self.print(&outcome)?;
        }
        match &mut self.further {
            Further::None => {}
            Further::Consumer(consumer) => consumer.outcome(&self.page.path, &outcome)?,
            Further::Queue(queue) => queue.push((self.page.path.clone(), outcome)),
        }
        Ok(())
    }

    fn print(&mut self, outcome: &Outcome) -> Result<()> {
        if let Outcome::Damage(..) = outcome {
            self.has_damage = true;
            self.page.out.is_settled = true;
        }
        match self.style.mode {
            Mode::Text => self.text.outcome(&mut self.page, outcome)?,
            Mode::Json => json::events::write(&mut self.page, outcome)?,
            Mode::Csv => Csv::outcome(&mut self.page, outcome)?,
            Mode::Silent => {}
        }
        if let Some(line) = findings::error(&self.page.path, outcome) {
            self.page.out.write_stderr(line.as_bytes())?;
        }
        Ok(())
    }

    /// Sets the path, and tells `outcome` about it.
    pub fn report_on(&mut self, path: &Path, outcome: Outcome) -> Result<()> {
        self.set_path(path);
        self.report(outcome)
    }

    pub fn heading(&mut self, description: Description, in_text: InText) -> Result<()> {
        self.report(Outcome::Heading(description, Vec::new(), in_text))
    }

    /// `bytes` are the first of the damaged ones, for a hex panel.
    pub fn damage(&mut self, damage: &Damage, bytes: &[u8]) -> Result<()> {
        self.report(Outcome::Damage(damage.clone(), bytes.to_vec()))
    }

    pub fn note(&mut self, note: &Note, has_offset: bool) -> Result<()> {
        self.report(match has_offset {
            true => Outcome::Note(note.clone()),
            false => Outcome::PathNote(note.clone()),
        })
    }

    /// Sets the path, and tells a note on the whole of that file or folder.
    pub fn note_on(&mut self, path: &Path, cause: Cause, message: impl Into<String>) -> Result<()> {
        let note = Note::new(0, cause, message.into());
        self.report_on(path, Outcome::PathNote(note))
    }

    /// Tells the verdict, and returns its status.
    pub fn verdict(&mut self, verdict: Verdict) -> Result<Status> {
        let status = verdict.status();
        self.report(Outcome::Verdict(verdict.into()))?;
        Ok(status)
    }

    /// Runs `print` with its output held back, to be given to `append` or dropped. The further
    /// consumer is not kept waiting.
    pub fn hold<T>(&mut self, print: impl FnOnce(&mut Self) -> Result<T>) -> (Result<T>, Out) {
        let held = if self.is_on_worker() {
            Out::captured()
        } else {
            Out::held()
        };
        let own = std::mem::replace(&mut self.page.out, held);
        let result = print(self);
        let held = std::mem::replace(&mut self.page.out, own);
        self.page.out.is_settled |= held.is_settled;
        (result, held)
    }

    pub fn append(&mut self, held: Out) -> Result<()> {
        held.drain(|piece| self.write(piece))
    }

    /// Runs `print`, and breaks the lines of its text that are wider than the terminal.
    pub fn wrapped<T>(&mut self, print: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if !self.is_text() {
            return print(self);
        }
        let (result, held) = self.hold(print);
        self.page.append_wrapped(held)?;
        result
    }

    /// Prints only in text.
    pub fn blank_line(&mut self) -> Result<()> {
        self.write(if self.is_text() { b"\n" } else { b"" })
    }

    /// Writes what a worker has printed, or a finished document such as the manual.
    pub fn write(&mut self, printed: &[u8]) -> Result<()> {
        self.page.write(printed)
    }

    /// Gives access to flushing, and to what a closed pipe means. It cannot be written to.
    pub fn out(&mut self) -> &mut Out {
        &mut self.page.out
    }

    /// The same printer, with its output kept in memory. It fails with [`Declined`] beyond a limit.
    pub fn for_worker(&self) -> Self {
        let mut worker = Self::new(self.style, Out::captured());
        worker.set_path(&self.page.path);
        worker.page.label.clone_from(&self.page.label);
        if !matches!(self.further, Further::None) {
            worker.further = Further::Queue(Vec::new());
        }
        worker
    }

    pub fn is_on_worker(&self) -> bool {
        self.page.out.is_captured()
    }

    /// What a worker has printed since its last `reset`.
    pub fn printed(&self) -> &[u8] {
        &self.page.out.buffer
    }

    /// Makes a worker forget all that it was told.
    pub fn reset(&mut self) {
        self.has_damage = false;
        self.page.out.buffer.clear();
        self.page.pending_heading.clear();
        if let Further::Queue(queue) = &mut self.further {
            queue.clear();
        }
    }

    /// Takes over what `worker` was told, as if that had been told here.
    pub fn join(&mut self, worker: &Self) -> Result<()> {
        if let (Further::Consumer(consumer), Further::Queue(queue)) =
            (&mut self.further, &worker.further)
        {
            for (path, outcome) in queue {
                consumer.outcome(path, outcome)?;
            }
        }
        self.write(worker.printed())
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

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
                kind: *random.choice(WriteKind::VARIANTS).unwrap(),
                family: random.choice([None, Some(0), Some(1), Some(2)]).unwrap(),
                ..Version::new(random.u64(..), key, random.choice(texts))
            };
            let record = Record {
                offset: random.u64(..) >> random.u32(..64),
                integrity,
                body: Body::Version(version),
            };
            let mut short = Printer::new(style, Out::captured());
            short.set_label("label ");
            short.set_path(Path::new("file"));
            let mut general = short.for_worker();
            short.stored_record(&record, &extras).unwrap();
            general.record(&record, &extras).unwrap();
            assert_eq!(short.printed(), general.printed());
        }
    }
}
