//! Whole streams, printed or saved as files.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};

use crate::event::{Body, Event, Integrity, Record, Sink, Stream, StreamState};
use crate::formats::{FoundStream, StreamSink};
use crate::outcome::{Extras, Scope, StreamCounts, Verdict};
use crate::output;
use crate::pipeline::{Input, Selection};
use crate::platform;
use crate::report::Reporter;
use crate::staging::hidden::{self, StagedFile};

/// A saved stream's name has at most this many characters of its identifier.
const MAX_NAME: usize = 100;

/// Makes the folder for `--streams`.
pub fn prepare_stream_folder(folder: &Path, inputs: &[PathBuf]) -> Result<StreamFolder> {
    hidden::check_apart(folder, inputs)?;
    std::fs::create_dir_all(folder).context("cannot create the folder")?;
    Ok(StreamFolder {
        path: folder.to_owned(),
        saved: AtomicU64::new(0),
    })
}

pub struct StreamFolder {
    path: PathBuf,
    saved: AtomicU64,
}

impl StreamFolder {
    /// The name has a running number, so that equal identifiers stay apart, and only plain
    /// characters of the identifier, so that it cannot leave the folder.
    fn save(&self, found: &mut FoundStream<'_>) -> Result<PathBuf> {
        let plain = |&byte: &u8| match byte {
            b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'-' => char::from(byte),
            _ => '_',
        };
        let mut name: String = found.stream.id.iter().take(MAX_NAME).map(plain).collect();
        if found.stream.state != StreamState::Complete {
            name += &format!(".{}", found.stream.state.word());
        }
        let mut staged = StagedFile::in_folder(&self.path)?;
        (found.copy_to)(&mut staged.file)?;
        loop {
            let number = self.saved.fetch_add(1, Ordering::Relaxed) + 1;
            let path = self.path.join(format!("{number:06}-{name}"));
            if path.symlink_metadata().is_err() {
                staged.publish(&path)?;
                return Ok(path);
            }
        }
    }
}

/// Prints the streams that end in `input`, and returns its verdict. `reporter` takes other events.
pub fn recover_streams(
    input: &Input<'_>,
    reporter: Reporter<'_>,
    selection: &Selection,
    folder: Option<&StreamFolder>,
) -> Result<Verdict> {
    let mut printer = StreamPrinter {
        input,
        reporter,
        selection,
        folder,
        counts: StreamCounts::default(),
        shown: 0,
    };
    input.decode_streams(&mut printer)?;
    let counts = printer.counts;
    let mut tally = printer.reporter.finish()?;
    tally.records = counts.complete + counts.aborted + counts.partial;
    tally.shown += printer.shown;
    let scope = Scope::Streams(counts);
    Ok(Verdict::new(input.describe(), scope, tally))
}

struct StreamPrinter<'a, 'p> {
    input: &'a Input<'a>,
    reporter: Reporter<'p>,
    selection: &'a Selection,
    folder: Option<&'a StreamFolder>,
    counts: StreamCounts,
    shown: u64,
}

impl Sink for StreamPrinter<'_, '_> {
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        self.reporter.event(event)
    }
}

impl StreamSink for StreamPrinter<'_, '_> {
    fn stream(&mut self, mut found: FoundStream<'_>) -> Result<()> {
        match found.stream.state {
            StreamState::Complete => self.counts.complete += 1,
            StreamState::Aborted => self.counts.aborted += 1,
            StreamState::Partial => self.counts.partial += 1,
        }
        let value = self.load_if_needed(&mut found)?;
        let mut stream = Stream {
            value: value.as_deref(),
            ..found.stream
        };
        let body = Body::Stream(&stream);
        let meaning = self.selection.meaning(&body);
        if !self.selection.filter.admits(&body, meaning.as_ref()) {
            return Ok(());
        }
        drop(meaning);
        let saved;
        if let Some(folder) = self.folder {
            saved = folder
                .save(&mut found)
                .with_context(|| hidden::cannot_write(&folder.path))?;
            stream.value = None;
            stream.saved_as = Some(platform::path_bytes(&saved));
        }
        self.shown += 1;
        self.print(&stream, found.path, found.offset)
    }
}

impl StreamPrinter<'_, '_> {
    /// A stream's bytes are needed in memory to print or to search them.
    fn load_if_needed(&mut self, found: &mut FoundStream<'_>) -> Result<Option<Vec<u8>>> {
        if self.folder.is_some() && self.selection.filter.patterns.is_empty() {
            return Ok(None);
        }
        if found.stream.size > self.input.options.max_record {
            self.input
                .options
                .record_too_large(&mut self.reporter, found.offset)?;
            return Ok(None);
        }
        let mut bytes = Vec::new();
        bytes
            .try_reserve_exact(found.stream.size as usize)
            .context("not enough memory; --streams saves streams of any size")?;
        (found.copy_to)(&mut bytes)?;
        Ok(Some(bytes))
    }

    /// The stream began at `offset` of `path`, which may be an earlier file.
    fn print(&mut self, stream: &Stream<'_>, path: &Path, offset: u64) -> Result<()> {
        let printer = &mut *self.reporter.printer;
        printer.set_path(path);
        if path != self.input.path() {
            printer.set_label(&(output::escaped(platform::name_bytes(path)) + ": "));
        }
        let record = Record {
            offset,
            integrity: Integrity::Verified,
            body: Body::Stream(stream),
        };
        let meaning = self.selection.meaning(&record.body);
        let extras = Extras {
            meaning: meaning.as_ref(),
            ..Extras::default()
        };
        let printed = printer.record(&record, &extras);
        printer.set_label("");
        printer.set_path(self.input.path());
        printed
    }
}
