//! Reads a stream's bytes back from the files that its records lie in.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::Assembled;
use crate::event::Stream;
use crate::formats::series::{FoundStream, StreamSink};
use crate::source::{ClosedSource, Source, Window};

/// The journal's files so far, of which one is open at a time.
#[derive(Default)]
pub struct StreamFiles {
    files: Vec<ClosedSource>,
    open: Option<OpenFile>,
}

struct OpenFile {
    number: u32,
    source: Source,
}

impl StreamFiles {
    /// Returns the number by which streams refer to the file.
    pub fn add(&mut self, path: &Path, source: &Source) -> u32 {
        self.files.push(ClosedSource::new(path, source));
        self.files.len() as u32 - 1
    }

    pub fn send(&mut self, stream: &Assembled, sink: &mut dyn StreamSink) -> Result<()> {
        let Self { files, open } = self;
        sink.stream(FoundStream {
            path: &files[stream.file as usize].path,
            offset: stream.offset,
            stream: Stream {
                id: stream.id.as_deref().unwrap_or(&[]),
                stream: stream.stream,
                state: stream.state(),
                value: None,
                size: stream.size,
                missing: &stream.missing,
                stale: stream.is_stale,
                uncommitted: stream.is_uncommitted,
                saved_as: None,
            },
            copy_to: &mut |out| copy(stream, files, open, out),
        })
    }
}

fn copy(
    stream: &Assembled,
    files: &[ClosedSource],
    open: &mut Option<OpenFile>,
    out: &mut dyn Write,
) -> Result<()> {
    for extents in stream.extents.chunk_by(|one, other| one.file == other.file) {
        let number = extents[0].file;
        let source = match open.take() {
            Some(file) if file.number == number => file.source,
            _ => files[number as usize].open()?,
        };
        let file = open.insert(OpenFile { number, source });
        let mut window = Window::with_read_ahead(&file.source, 0);
        for extent in extents {
            let range = extent.offset..extent.offset + u64::from(extent.length);
            window.for_each(range, |piece| Ok(out.write_all(piece)?))?;
        }
    }
    Ok(())
}
