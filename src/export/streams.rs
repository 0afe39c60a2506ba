//! Whole streams, printed or saved as files.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Context, Result};

use crate::event::{Body, Event, Integrity, Record, Sink, Stream, StreamState, Tally};
use crate::formats::{FoundStream, StreamSink};
use crate::output::{self, Extras};
use crate::pipeline::{Input, Selection};
use crate::platform;
use crate::report::Report;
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

/// Prints the streams that end in `input`. `report` takes its other events.
pub fn recover_streams(
    input: &Input<'_>,
    report: Report<'_>,
    selection: &Selection,
    folder: Option<&StreamFolder>,
) -> Result<(Tally, StreamCounts)> {
    let mut printer = StreamPrinter {
        input,
        report,
        selection,
        folder,
        counts: StreamCounts::default(),
        shown: 0,
    };
    input.decode_streams(&mut printer)?;
    let StreamCounts {
        complete,
        aborted,
        partial,
    } = printer.counts;
    let mut tally = printer.report.finish()?;
    tally.records = complete + aborted + partial;
    tally.shown += printer.shown;
    Ok((tally, printer.counts))
}

#[derive(Clone, Copy, Default)]
pub struct StreamCounts {
    pub complete: u64,
    pub aborted: u64,
    pub partial: u64,
}

struct StreamPrinter<'a, 'p> {
    input: &'a Input<'a>,
    report: Report<'p>,
    selection: &'a Selection,
    folder: Option<&'a StreamFolder>,
    counts: StreamCounts,
    shown: u64,
}

impl Sink for StreamPrinter<'_, '_> {
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        self.report.event(event)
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
        if !self
            .selection
            .filter
            .admits(&body, self.selection.meaning(&body).as_ref())
        {
            return Ok(());
        }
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
                .record_too_large(&mut self.report, found.offset)?;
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
        let printer = &mut *self.report.printer;
        printer.set_path(path);
        if path != self.input.path() {
            printer.prefix =
                format!("{}: ", output::escaped(platform::name_bytes(path))).into_bytes();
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
        printer.prefix.clear();
        printer.set_path(self.input.path());
        printed
    }
}
