//! A run: versions in the order of the merge, in a table's blocks or in pages of scratch space.
//!
//! Its index, also in scratch space, has each block's place and its first and last key.

use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use strum::VariantArray;

use crate::bytes::{Cursor, compare, put_string, put_varint};
use crate::checksum::BitPlace;
use crate::event::{Block, Compression};
use crate::source::{Source, Window};

const PAGE: usize = 4 << 10;
const INDEX_READ_AHEAD: usize = 4 << 10;
/// What a version adds to the weight of its block beside its bytes: about what its line of output does.
pub const ROW_WEIGHT: u64 = 64;
const SCRATCH_CHANGED: &str = "a temporary file was changed";

/// A place in the order of the merge.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub family: Option<u32>,
    pub key: Vec<u8>,
}

impl Position {
    #[inline]
    pub fn set(&mut self, family: Option<u32>, key: &[u8]) {
        self.family = family;
        key.clone_into(&mut self.key);
    }

    #[inline]
    pub fn is_after(&self, family: Option<u32>, key: &[u8]) -> bool {
        let by_family = self.family.cmp(&family);
        by_family.then_with(|| compare(&self.key, key)).is_gt()
    }
}

#[derive(Clone)]
pub struct IndexEntry {
    pub block: Block,
    pub weight: u64,
    pub first: Position,
    pub last: Position,
}

impl IndexEntry {
    /// Its weight is 0 until it has a version.
    pub fn empty() -> Self {
        let block = Block {
            offset: 0,
            size: 0,
            compression: Compression::None,
            flip: None,
        };
        Self {
            block,
            weight: 0,
            first: Position::default(),
            last: Position::default(),
        }
    }

    /// `size` is that of the version's key and value.
    #[inline]
    pub fn add(&mut self, family: Option<u32>, key: &[u8], size: usize) {
        if self.weight == 0 {
            self.first.set(family, key);
        }
        self.last.set(family, key);
        self.weight += size as u64 + ROW_WEIGHT;
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let Block {
            offset,
            size,
            compression,
            flip,
        } = self.block;
        // Bits and families are numbered from 1, so that 0 means none.
        let flip = flip.map_or(0, |flip| 1 + 8 * flip.byte + u64::from(flip.bit));
        for number in [offset, size, compression as u64, flip, self.weight] {
            put_varint(out, number);
        }
        for position in [&self.first, &self.last] {
            put_varint(out, position.family.map_or(0, |id| 1 + u64::from(id)));
            put_string(out, &position.key);
        }
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        let block = Block {
            offset: cursor.varint()?,
            size: cursor.varint()?,
            compression: *Compression::VARIANTS.get(cursor.varint()? as usize)?,
            flip: cursor.varint()?.checked_sub(1).map(|bit| BitPlace {
                byte: bit / 8,
                bit: (bit % 8) as u8,
            }),
        };
        let weight = cursor.varint()?;
        let mut position = || {
            Some(Position {
                family: cursor.varint()?.checked_sub(1).map(|id| id as u32),
                key: cursor.string()?.to_vec(),
            })
        };
        Some(Self {
            block,
            weight,
            first: position()?,
            last: position()?,
        })
    }
}

/// The index of one run while it is written. Each entry follows its length, as eight bytes.
#[derive(Default)]
pub struct IndexWriter {
    entries: Spill,
    first: Option<Position>,
    last: Position,
    buffer: Vec<u8>,
}

impl IndexWriter {
    /// Takes the entry unless it has no version, and leaves it empty.
    pub fn take(&mut self, entry: &mut IndexEntry) -> Result<()> {
        if entry.weight == 0 {
            return Ok(());
        }
        self.first.get_or_insert_with(|| entry.first.clone());
        self.last.clone_from(&entry.last);
        self.buffer.clear();
        entry.encode(&mut self.buffer);
        entry.weight = 0;
        self.entries
            .append(&(self.buffer.len() as u64).to_le_bytes())?;
        self.entries.append(&self.buffer)
    }

    pub fn family(&self) -> Option<u32> {
        self.first.as_ref()?.family
    }
}

#[derive(Clone)]
pub struct Run {
    /// The table that holds its blocks. Without one they are pages.
    pub file: Option<usize>,
    pub first: Position,
    pub last: Position,
    index: Range<u64>,
    scratch: Option<Arc<Scratch>>,
}

struct Scratch {
    index: Source,
    pages: Source,
}

impl Run {
    pub fn pages(&self) -> Result<&Source> {
        Ok(&self.scratch.as_ref().context(SCRATCH_CHANGED)?.pages)
    }

    pub fn read_index(&self) -> Result<IndexReader<'_>> {
        let index = &self.scratch.as_ref().context(SCRATCH_CHANGED)?.index;
        let read_ahead = INDEX_READ_AHEAD.min((self.index.end - self.index.start) as usize);
        Ok(IndexReader {
            window: Window::with_read_ahead(index, read_ahead),
            rest: self.index.clone(),
        })
    }
}

pub struct IndexReader<'a> {
    window: Window<'a>,
    rest: Range<u64>,
}

impl IndexReader<'_> {
    pub fn next(&mut self) -> Result<Option<IndexEntry>> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        let length = self
            .window
            .get(self.rest.start, 8)?
            .first_chunk()
            .context(SCRATCH_CHANGED)?;
        let length = u64::from_le_bytes(*length);
        let entry = IndexEntry::decode(self.window.get(self.rest.start + 8, length as usize)?);
        self.rest.start += 8 + length;
        entry.context(SCRATCH_CHANGED).map(Some)
    }
}

/// Runs that share their scratch space, while they are written.
pub struct Runs {
    list: Vec<Run>,
    index: Spill,
    pages: Spill,
    /// Of the run of pages that is being written.
    open_index: IndexWriter,
    open_page: IndexEntry,
}

impl Default for Runs {
    fn default() -> Self {
        Self {
            list: Vec::new(),
            index: Spill::default(),
            pages: Spill::default(),
            open_index: IndexWriter::default(),
            open_page: IndexEntry::empty(),
        }
    }
}

impl Runs {
    pub fn add(&mut self, file: Option<usize>, index: IndexWriter) -> Result<()> {
        let Some(first) = index.first else {
            return Ok(());
        };
        let start = self.index.size();
        let entries = index.entries.finish()?;
        Window::new(&entries).for_each(0..entries.size(), |piece| self.index.append(piece))?;
        self.list.push(Run {
            file,
            first,
            last: index.last,
            index: start..self.index.size(),
            scratch: None,
        });
        Ok(())
    }

    /// Adds the next version to the open run. `encoded` is as `page` writes it.
    pub fn push(&mut self, family: Option<u32>, key: &[u8], encoded: &[u8]) -> Result<()> {
        self.open_page.add(family, key, encoded.len());
        self.pages.append(encoded)?;
        if self.pages.size() - self.open_page.block.offset >= PAGE as u64 {
            self.end_page()?;
        }
        Ok(())
    }

    fn end_page(&mut self) -> Result<()> {
        self.open_page.block.size = self.pages.size() - self.open_page.block.offset;
        self.open_index.take(&mut self.open_page)?;
        self.open_page.block.offset = self.pages.size();
        Ok(())
    }

    pub fn end_run(&mut self) -> Result<()> {
        self.end_page()?;
        let index = std::mem::take(&mut self.open_index);
        self.add(None, index)
    }

    pub fn finish(mut self) -> Result<Vec<Run>> {
        let scratch = Arc::new(Scratch {
            index: self.index.finish()?,
            pages: self.pages.finish()?,
        });
        for run in &mut self.list {
            run.scratch = Some(scratch.clone());
        }
        Ok(self.list)
    }
}

const IN_MEMORY: usize = 2 << 20;

/// Append-only scratch space: in memory while it is small, then in a nameless temporary file.
#[derive(Default)]
struct Spill {
    tail: Vec<u8>,
    file: Option<File>,
    size: u64,
}

impl Spill {
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.tail.extend_from_slice(bytes);
        self.size += bytes.len() as u64;
        if self.tail.len() >= IN_MEMORY {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            None => self
                .file
                .insert(tempfile::tempfile().context("cannot create a temporary file")?),
        };
        file.write_all(&self.tail)
            .context("cannot write to a temporary file")?;
        self.tail.clear();
        Ok(())
    }

    /// Ends the writing, and gives the bytes for reading.
    pub fn finish(mut self) -> Result<Source> {
        if self.file.is_some() {
            self.flush()?;
        }
        Ok(match self.file {
            Some(file) => Source::new(file, self.size),
            None => Source::from_bytes(self.tail),
        })
    }
}
