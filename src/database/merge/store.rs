//! Loads the blocks of runs, with a few tables open at a time.

use std::collections::VecDeque;
use std::ops::Range;
use std::vec;

use anyhow::{Context, Result};

use super::page;
use super::place::{MergedFile, Place};
use super::run::Run;
use crate::event::{Block, Body, Event, FnSink, Integrity};
use crate::formats::lsm::table;
use crate::formats::{Format, FormatName, Options, format_as};
use crate::source::Source;

/// For all threads together, and well within the usual limit of 256 open files.
const MAX_OPEN: usize = 48;
/// Blocks within this many stored bytes are loaded together.
const BATCH: u64 = 16 << 10;

#[derive(Default)]
pub struct Loaded {
    pub bytes: Vec<u8>,
    /// Where each block's entries lie among the bytes. The entries of pages have places of their own.
    pub blocks: VecDeque<(Range<usize>, Place)>,
    pub are_pages: bool,
}

impl Loaded {
    fn add_block(
        &mut self,
        place: Place,
        fill: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let start = self.bytes.len();
        fill(&mut self.bytes)?;
        self.blocks.push_back((start..self.bytes.len(), place));
        Ok(())
    }
}

pub struct Store<'a> {
    files: &'a [MergedFile],
    options: Options,
    /// The one that was used last comes first.
    open: Vec<OpenTable>,
}

struct OpenTable {
    file: usize,
    source: Source,
    format: Option<Box<dyn Format>>,
}

impl<'a> Store<'a> {
    pub fn new(files: &'a [MergedFile], options: &Options) -> Self {
        Self {
            files,
            options: *options,
            open: Vec::new(),
        }
    }

    /// Takes at least one of `blocks`, which must not be empty.
    pub fn load(
        &mut self,
        run: &Run,
        blocks: &mut vec::IntoIter<Block>,
        loaded: &mut Loaded,
    ) -> Result<()> {
        let rest = blocks.as_slice();
        let near = rest[0].offset..rest[0].offset + BATCH;
        let is_near = |block: &&Block| near.contains(&(block.offset + block.size));
        let count = 1 + rest[1..].iter().take_while(is_near).count();
        let batch: &Vec<Block> = &blocks.take(count).collect();
        loaded.bytes.clear();
        match run.file {
            Some(file) => self.load_from_table(file, batch, loaded),
            None => {
                loaded.are_pages = true;
                let pages = run.pages()?;
                batch.iter().try_for_each(|page| {
                    let bytes = pages.read(page.offset, page.size as usize)?;
                    loaded.add_block(Place::NOWHERE, |entries| {
                        entries.extend_from_slice(&bytes);
                        Ok(())
                    })
                })
            }
        }
    }

    fn load_from_table(&mut self, file: usize, batch: &[Block], loaded: &mut Loaded) -> Result<()> {
        let options = self.options;
        let merged = &self.files[file];
        let table = self.open(file)?;
        let read_ahead = if batch.len() > 1 { BATCH as usize } else { 0 };
        let mut reader = table::BlockReader::new(&table.source, read_ahead, options);
        loaded.are_pages = table.format.is_some();
        for block in batch {
            let place = Place {
                file,
                offset: block.offset,
                integrity: Integrity::checked(block.flip.is_some() || merged.source.is_converted()),
                time: None,
            };
            loaded.add_block(place, |entries| {
                match table.format.as_ref().zip(merged.options.as_ref()) {
                    Some((format, options)) => {
                        let mut write = FnSink(|event: &Event<'_>| {
                            if let Event::Record(record) = event
                                && let Body::Version(version) = &record.body
                            {
                                let integrity = record.integrity.max(place.integrity);
                                page::write(entries, version, None, Place { integrity, ..place });
                            }
                            Ok(())
                        });
                        format.decode_block(&table.source, block, options, &mut write)
                    }
                    None => {
                        // A block that does not unpack was reported when the file was first read.
                        let contents = reader.contents(block)?.ok().and_then(table::Entries::of);
                        entries.extend_from_slice(contents.map_or(&[], |contents| contents.rest()));
                        Ok(())
                    }
                }
            })?;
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
                    format: format.transpose()?,
                    source,
                }
            }
        };
        self.open.insert(0, table);
        self.open.truncate(MAX_OPEN / self.options.jobs.max(1));
        Ok(&self.open[0])
    }
}
