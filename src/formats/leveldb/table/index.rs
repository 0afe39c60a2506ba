//! Reads the index as a stream, because it grows with the table.

use std::io::{self, BufReader, Read};

use anyhow::Result;

use super::block::{self, Entries, WORD};
use super::compression::{self, Failure};
use super::footer::Handle;
use super::layout::Leaves;
use super::load::BlockReader;
use super::rocks::index_reader::IndexReader;
use crate::bytes::{Cursor, le32};
use crate::event::Block;
use crate::formats::Depth;
use crate::source::Source;

/// A larger index is never in memory as a whole.
const MAX_LOADED: u64 = 2 << 20;
/// The least that is read at a time.
const STEP: u64 = 64 << 10;
/// No real index shrinks this much, so a stream that gives more is refused.
const MAX_RATIO: u64 = 64;

/// The entries of a block, without its restart points.
type EntryStream<'a> = io::Take<Box<dyn Read + 'a>>;

pub struct IndexEntry<'k> {
    pub handle: Handle,
    /// Not below any key of the block, and below every key of the next.
    pub key: &'k [u8],
}

pub struct Index<'a> {
    entries: EntryStream<'a>,
    /// In place of `entries`, for RocksDB and Pebble.
    translated: Option<Box<IndexReader<'a>>>,
    buffer: Vec<u8>,
    /// How much of `buffer` has been parsed.
    used: usize,
    key: Vec<u8>,
    max_entry: u64,
    /// Set when an entry turns out broken, or at once if a restart point is wrong.
    pub fault: Option<&'static str>,
}

impl<'a> Index<'a> {
    /// The outer error is a failed read.
    pub fn open(block: &Block, mut blocks: BlockReader<'a>) -> Result<Result<Self, Failure>> {
        let options = blocks.options;
        if block.size > MAX_LOADED
            && block.flip.is_none()
            && let Ok(entries) = stream_entries(blocks.source(), block)
        {
            return Ok(Ok(Self::new(entries, options.max_block)));
        }
        let contents = match blocks.contents(block)? {
            Ok(contents) => contents,
            Err(failure) => return Ok(Err(failure)),
        };
        let Some(block::Sections { entries, .. }) = block::split(contents) else {
            return Ok(Err(Failure::Corrupt));
        };
        let loaded: Box<dyn Read> = Box::new(io::Cursor::new(entries.to_vec()));
        let mut index = Self::new(loaded.take(entries.len() as u64), options.max_block);
        if options.depth == Depth::Deep {
            index.fault = block::check(contents).err();
        }
        Ok(Ok(index))
    }

    pub fn of_leaves(leaves: &Leaves, blocks: BlockReader<'a>) -> Self {
        let nothing: Box<dyn Read> = Box::new(io::empty());
        let reader = IndexReader::new(blocks, leaves.encoding, leaves.blocks.clone());
        Self {
            translated: Some(Box::new(reader)),
            ..Self::new(nothing.take(0), 0)
        }
    }

    fn new(entries: EntryStream<'a>, max_entry: u64) -> Self {
        Self {
            entries,
            translated: None,
            buffer: Vec::new(),
            used: 0,
            key: Vec::new(),
            max_entry,
            fault: None,
        }
    }

    #[inline]
    pub fn next(&mut self) -> Option<IndexEntry<'_>> {
        loop {
            let mut entries = Entries::without_restarts(&self.buffer[self.used..]);
            if let Some(value) = entries.next(&mut self.key) {
                self.used += entries.position();
                match Handle::read(&mut Cursor::new(value)) {
                    Some(handle) => {
                        return Some(IndexEntry {
                            handle,
                            key: &self.key,
                        });
                    }
                    None => self.fault = Some("an entry's value is no block handle"),
                }
            } else if !self.refill() {
                return None;
            }
        }
    }

    /// Reads on, and returns whether there was more.
    #[cold]
    fn refill(&mut self) -> bool {
        self.buffer.drain(..self.used);
        self.used = 0;
        if let Some(reader) = &mut self.translated {
            return reader.fill(&mut self.buffer).unwrap_or_else(|why| {
                self.fault = Some(why);
                true
            });
        }
        let unparsed = self.buffer.len() as u64;
        let wanted = if unparsed < self.max_entry {
            STEP.max(unparsed)
        } else {
            0
        };
        let more = self
            .entries
            .by_ref()
            .take(wanted)
            .read_to_end(&mut self.buffer)
            .unwrap_or(0);
        if more == 0 && (unparsed > 0 || self.entries.limit() > 0) {
            self.fault = Some(block::BROKEN_ENTRY);
        }
        more > 0
    }
}

/// Only a block's last word tells where its entries end, so it is decompressed twice.
fn stream_entries<'a>(source: &'a Source, block: &Block) -> io::Result<EntryStream<'a>> {
    let open = || {
        let stored = source.reader(block.offset..block.offset + block.size);
        compression::stream(
            block.compression,
            BufReader::with_capacity(STEP as usize, stored),
        )
    };
    let mut contents = open()?;
    let mut length = 0;
    let mut last_word = Vec::new();
    loop {
        let more = contents.by_ref().take(STEP).read_to_end(&mut last_word)?;
        if more == 0 {
            break;
        }
        length += more as u64;
        last_word.drain(..last_word.len().saturating_sub(WORD));
        if length > block.size.saturating_mul(MAX_RATIO) {
            return Err(io::ErrorKind::InvalidData.into());
        }
    }
    let restarts = le32(&last_word, 0).ok_or(io::ErrorKind::InvalidData)?;
    let entries_length =
        block::entries_length(length, restarts).ok_or(io::ErrorKind::InvalidData)?;
    Ok(open()?.take(entries_length))
}
