//! What cursors read from: the tables, of which a few are open at a time, and the scratch space.

use anyhow::{Context, Result};

use super::place::MergedFile;
use crate::event::Block;
use crate::formats::Options;
use crate::formats::leveldb::table;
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
}

impl Store<'_> {
    /// Fills `entries` with those of a block of table `file`.
    pub fn load(&mut self, file: usize, block: &Block, entries: &mut Vec<u8>) -> Result<()> {
        let options = self.options;
        let mut blocks = table::BlockReader::new(self.open(file)?, 0, options);
        entries.clear();
        // A block that does not unpack was reported when the file was first read.
        if let Some(contents) = blocks.contents(block)?.ok().and_then(table::Entries::of) {
            entries.extend_from_slice(contents.rest());
        }
        Ok(())
    }

    fn open(&mut self, file: usize) -> Result<&Source> {
        let table = match self.open.iter().position(|table| table.file == file) {
            Some(index) => self.open.remove(index),
            None => {
                let closed = &self.files[file].source;
                let source = closed
                    .open()
                    .with_context(|| closed.path.display().to_string())?;
                OpenTable { file, source }
            }
        };
        self.open.insert(0, table);
        self.open.truncate(MAX_OPEN);
        Ok(&self.open[0].source)
    }
}
