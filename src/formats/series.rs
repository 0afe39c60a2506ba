//! Formats whose files continue each other, as the rotated files of a journal do.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::options::Options;
use crate::event::{Sink, Stream};
use crate::source::Source;

pub trait Series: Sync {
    /// The file's number in its series; `None` if the header that holds it is damaged.
    fn number(&self, source: &Source) -> Option<u32>;

    /// The indexes of `files`, oldest file first.
    fn reading_order(&self, files: &[SeriesMember<'_>]) -> Vec<usize>;

    fn reader(&self) -> Box<dyn SeriesReader>;
}

/// What is known of a file before the series is read.
#[derive(Clone, Copy)]
pub struct SeriesMember<'a> {
    pub path: &'a Path,
    pub number: Option<u32>,
}

pub struct SeriesFile<'a> {
    pub path: &'a Path,
    pub source: &'a Source,
    pub options: &'a Options,
    /// A later file carries on where this one ends.
    pub has_successor: bool,
}

/// Reads the files of one series in order, and remembers what each hands on to the next.
pub trait SeriesReader {
    fn decode(&mut self, file: &SeriesFile<'_>, sink: &mut dyn Sink) -> Result<()>;

    /// Like `decode`, but joins the records into streams, and sends each when it has ended.
    fn decode_streams(&mut self, file: &SeriesFile<'_>, sink: &mut dyn StreamSink) -> Result<()>;
}

pub trait StreamSink: Sink {
    fn stream(&mut self, found: FoundStream<'_>) -> Result<()>;
}

pub struct FoundStream<'a> {
    /// The file where it began, and the offset in that file.
    pub path: &'a Path,
    pub offset: u64,
    /// Without its value, which can be larger than memory.
    pub stream: Stream<'a>,
    /// Writes the value.
    pub copy_to: &'a mut dyn FnMut(&mut dyn Write) -> Result<()>,
}
