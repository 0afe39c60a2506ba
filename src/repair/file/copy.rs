//! A clean copy: a file of the same format that holds what can be trusted.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::event::{Event, FnSink, Note, Sink};
use crate::formats::lsm::KeyMode;
use crate::formats::{CopyTarget, Format, FormatName, Options};
use crate::outcome::{InText, Outcome, WrittenCopy};
use crate::pipeline::{Entry, Input, Session};
use crate::report::{Reporter, file_verdict};
use crate::source::Source;
use crate::staging::digest::FileDigest;
use crate::staging::hidden::{self, StagedFolder};
use crate::staging::read_back;

pub fn copy_file(session: &mut Session, path: &Path, out: &Path) -> Result<()> {
    let entry = Entry::alone(path);
    let input = Input::named(&entry, &session.settings)?;
    let cannot_write = || hidden::cannot_write(out);
    let index_suffix = input.format.index_suffix();
    if let Some(index) = index_suffix.map(|suffix| with_suffix(out, suffix)) {
        hidden::check_new(&index, &[]).with_context(|| index.display().to_string())?;
    }
    let staged = StagedFolder::beside(out).with_context(cannot_write)?;
    let new = staged.path().join("copy");

    let printer = &mut session.printer;
    printer.heading(input.describe(), InText::IfFollowed)?;
    let mut report = Reporter::new(printer, Some(&input.source), None);
    let options = &Options {
        unverified: false,
        ..input.options
    };
    let copy = CleanCopy {
        source: &input.source,
        format: &*input.format,
        options,
        decode: &|sink| input.decode_with(options, sink),
    };
    for note in copy.write(&new, out, &mut report)? {
        report.event(&Event::Note(&note))?;
    }
    let tally = report.finish()?;

    let size = new.metadata().with_context(cannot_write)?.len();
    for suffix in index_suffix.into_iter().chain([""]) {
        let out = with_suffix(out, suffix);
        hidden::publish_file(&with_suffix(&new, suffix), &out)
            .with_context(|| hidden::cannot_write(&out))?;
    }
    let status = printer.verdict(file_verdict(&input, tally.clone()))?;
    printer.report(Outcome::WrittenCopy(WrittenCopy {
        to: out.to_owned(),
        size,
        has_index: index_suffix.is_some(),
        tally,
    }))?;
    session.raise(status);
    Ok(())
}

pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut path = path.as_os_str().to_owned();
    path.push(suffix);
    path.into()
}

pub struct CleanCopy<'a> {
    pub source: &'a Source,
    pub format: &'a dyn Format,
    pub options: &'a Options,
    /// Sends the source's events, without guesses.
    pub decode: &'a dyn Fn(&mut dyn Sink) -> Result<()>,
}

impl CleanCopy<'_> {
    /// Writes the new file `to`, and beside it any index, and reads them back. Errors call it `name`.
    /// The source's events go on to `sink`. Returns the notes on what the copy holds.
    pub fn write(&self, to: &Path, name: &Path, sink: &mut dyn Sink) -> Result<Vec<Note>> {
        let cannot_write = || hidden::cannot_write(name);
        let index_path = self.format.index_suffix().map(|it| with_suffix(to, it));
        let mut file = hidden::create(to).with_context(cannot_write)?;
        let index = index_path.as_deref().map(hidden::create).transpose();
        let mut index = index.with_context(cannot_write)?;
        let target = CopyTarget {
            file: &mut file,
            index: index.as_mut(),
        };
        let mut copier = self.format.copier(self.source, target)?;
        let mut expected = FileDigest::of_copy(self.format.name());
        (self.decode)(&mut FnSink(|event: &Event<'_>| {
            expected.take(event);
            copier.take(event).with_context(cannot_write)?;
            sink.event(event)
        }))?;
        let notes = copier.finish().with_context(cannot_write)?;
        for file in index.into_iter().chain([file]) {
            hidden::close(file).with_context(cannot_write)?;
        }

        let keys = match self.format.has_versions() {
            true => KeyMode::Internal,
            false => KeyMode::Plain,
        };
        let options = &Options {
            keys: Some(keys),
            ..*self.options
        };
        read_back::file(to, &expected, options)?;
        if let Some(index) = index_path {
            // Its reader compares it with the segment beside it.
            let no_records = FileDigest::of_records(FormatName::Fs2Index);
            read_back::file(&index, &no_records, options)?;
        }
        Ok(notes)
    }
}
