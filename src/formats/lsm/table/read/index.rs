//! Reads the index as a stream, because it grows with the table.

use std::io::{self, BufReader, ErrorKind, Read};

use anyhow::Result;

use super::partitions::IndexReader;
use crate::bytes::{Cursor, le32};
use crate::event::Block;
use crate::formats::lsm::codec::{self, Failure};
use crate::formats::lsm::table::block::reader::BlockReader;
use crate::formats::lsm::table::block::{self, Entries, WORD};
use crate::formats::lsm::table::layout::Leaves;
use crate::formats::lsm::table::layout::footer::Handle;
use crate::formats::{Depth, Options};

/// A larger index is never in memory as a whole.
const MAX_LOADED: u64 = 2 << 20;
/// The least that is read at a time.
const STEP: u64 = 64 << 10;

pub struct IndexEntry<'k> {
    pub handle: Handle,
    /// Not below any key of the block, and below every key of the next.
    pub key: &'k [u8],
}

pub struct Index<'a> {
    entries: Box<dyn Read + 'a>,
    /// The restart points follow `entries`. Only reading on to them shows where they begin.
    has_restarts: bool,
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
        if block.size > MAX_LOADED && block.flip.is_none() {
            return Ok(Ok(Self {
                has_restarts: true,
                ..Self::new(BlockStream::new(*block, blocks), options.max_block)
            }));
        }
        let contents = match blocks.contents(block)? {
            Ok(contents) => contents,
            Err(failure) => return Ok(Err(failure)),
        };
        let Some(block::Sections { entries, .. }) = block::split(contents) else {
            return Ok(Err(Failure::Corrupt));
        };
        let mut index = Self::new(io::Cursor::new(entries.to_vec()), options.max_block);
        if options.depth == Depth::Deep {
            index.fault = block::check(contents).err();
        }
        Ok(Ok(index))
    }

    pub fn of_leaves(leaves: &Leaves, blocks: BlockReader<'a>) -> Self {
        let reader = IndexReader::new(blocks, leaves.encoding, leaves.blocks.clone());
        Self {
            translated: Some(Box::new(reader)),
            ..Self::new(io::empty(), 0)
        }
    }

    fn new(entries: impl Read + 'a, max_entry: u64) -> Self {
        Self {
            entries: Box::new(entries),
            has_restarts: false,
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
                    None if self.has_restarts && self.key.is_empty() => {
                        self.used -= entries.position();
                        self.read_restarts();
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
            .read_to_end(&mut self.buffer);
        let has_more = more.as_ref().is_ok_and(|&more| more > 0);
        if !has_more && (unparsed > 0 || self.has_restarts || more.is_err()) {
            self.fault = Some(block::BROKEN_ENTRY);
        }
        has_more
    }

    /// The first restart point is zero, which looks like an entry without a key. From there on, all
    /// words but the last must be as many as that one says.
    #[cold]
    fn read_restarts(&mut self) {
        let mut length = 0;
        loop {
            let passed = (self.buffer.len() - self.used).saturating_sub(WORD);
            length += passed as u64;
            self.buffer.drain(..self.used + passed);
            self.used = 0;
            let more = self
                .entries
                .by_ref()
                .take(STEP)
                .read_to_end(&mut self.buffer);
            if !more.is_ok_and(|more| more > 0) {
                break;
            }
        }
        if le32(&self.buffer, 0).is_none_or(|count| WORD as u64 * u64::from(count) != length) {
            self.fault = Some(block::NO_RESTARTS);
        }
        self.buffer.clear();
        self.entries = Box::new(io::empty());
        self.has_restarts = false;
    }
}

const READ_AHEAD: usize = 64 << 10;
/// No real index shrinks this much, so a stream that gives more is refused.
const MAX_RATIO: u64 = 64;

pub struct BlockStream<'a> {
    block: Block,
    /// `None` if it could not be opened.
    contents: Option<Box<dyn Read + 'a>>,
    position: u64,
    /// For a block that cannot be unpacked in pieces, as when a Snappy copy reaches very far back.
    loader: Option<BlockReader<'a>>,
}

impl<'a> BlockStream<'a> {
    pub fn new(block: Block, mut loader: BlockReader<'a>) -> Self {
        // The user's limit on blocks is for data. An index grows with its table.
        loader.options.max_block = loader.options.max_block.max(Options::default().max_block);
        let stored = loader
            .source()
            .reader(block.offset..block.offset + block.size);
        let stored = BufReader::with_capacity(READ_AHEAD, stored);
        Self {
            block,
            contents: codec::stream(block.compression, stored).ok(),
            position: 0,
            loader: Some(loader),
        }
    }

    fn read_on(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let contents = self.contents.as_mut().ok_or(ErrorKind::InvalidData)?;
        let length = contents.read(buffer)?;
        self.position += length as u64;
        if self.position > self.block.size.saturating_mul(MAX_RATIO) {
            return Err(ErrorKind::InvalidData.into());
        }
        Ok(length)
    }

    /// What is left of the block, unpacked at once. That is only tried once.
    fn load_rest(&mut self) -> Option<Vec<u8>> {
        let mut loader = self.loader.take()?;
        let whole = loader.contents(&self.block).ok()?.ok()?;
        Some(whole.get(self.position as usize..)?.to_vec())
    }
}

impl Read for BlockStream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_on(buffer).or_else(|error| {
            self.contents = None;
            self.contents = Some(Box::new(io::Cursor::new(self.load_rest().ok_or(error)?)));
            self.read_on(buffer)
        })
    }
}
