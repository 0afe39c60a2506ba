//! What cursors read from: the tables, of which a few are open at a time, and the scratch space.

use anyhow::{Context, Result};

use super::page;
use super::place::{MergedFile, Place};
use crate::event::{Block, Body, Event, FnSink};
use crate::formats::leveldb::table;
use crate::formats::{Format, FormatName, Options, format_as};
use crate::source::Source;

/// Well within the usual limit of 256 open files.
const MAX_OPEN: usize = 48;

pub struct Store<'a> {
    pub files: &'a [MergedFile],
    pub sorted_pages: Source,
    pub block_list: Source,
    pub options: Options,
    /// The one that was used last comes first.
    pub open: Vec<OpenTable>,
}

pub struct OpenTable {
    file: usize,
    source: Source,
    format: Option<Box<dyn Format>>,
}

impl Store<'_> {
    /// Fills `entries` with those of a block of table `file`.
    pub fn load(&mut self, file: usize, block: &Block, entries: &mut Vec<u8>) -> Result<()> {
        let options = self.options;
        let merged = &self.files[file];
        let table = self.open(file)?;
        entries.clear();
        if let Some((format, options)) = table.format.as_ref().zip(merged.options.as_ref()) {
            let mut write = FnSink(|event: &Event<'_>| {
                if let Event::Record(record) = event
                    && let Body::Version(version) = &record.body
                {
                    page::write(entries, version, None, Place::of(file, record));
                }
                Ok(())
            });
            return format.decode_block(&table.source, block, options, &mut write);
        }
        let mut blocks = table::BlockReader::new(&table.source, 0, options);
        // A block that does not unpack was reported when the file was first read.
        if let Some(contents) = blocks.contents(block)?.ok().and_then(table::Entries::of) {
            entries.extend_from_slice(contents.rest());
        }
        Ok(())
    }

    fn open(&mut self, file: usize) -> Result<&OpenTable> {
        let table = match self.open.iter().position(|table| table.file == file) {
            Some(index) => self.open.remove(index),
            None => {
                let closed = &self.files[file].source;
                let source = closed
                    .open()
                    .with_context(|| closed.path.display().to_string())?;
                let options = self.files[file].options.as_deref();
                let format = options.map(|options| {
                    format_as(FormatName::LeveldbTable, &closed.path, &source, options)
                });
                OpenTable {
                    file,
                    source,
                    format: format.transpose()?,
                }
            }
        };
        self.open.insert(0, table);
        self.open.truncate(MAX_OPEN);
        Ok(&self.open[0])
    }
}
