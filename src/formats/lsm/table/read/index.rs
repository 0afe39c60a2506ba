//! Reads a table's index an entry at a time, whatever its encoding.
//!
//! An index grows with its table. So partitions are loaded one by one, and a large index of
//! LevelDB's, which has none, is read as a stream.

use std::io::{self, BufReader, ErrorKind, Read};

use anyhow::Result;

use crate::bytes::le32;
use crate::event::Block;
use crate::formats::lsm::codec::{self, Failure};
use crate::formats::lsm::key::SUFFIX;
use crate::formats::lsm::table::block::{
    self, BlockReader, Handle, IndexEncoding, IndexEntries, WORD,
};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::layout::{Layout, Leaves};
use crate::formats::{Depth, Options};
use crate::source::Source;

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
    input: Input<'a>,
    encoding: IndexEncoding,
    /// Entries, of which the first `used` bytes have been parsed.
    buffer: Vec<u8>,
    used: usize,
    previous: Option<Handle>,
    key: Vec<u8>,
    /// A user key as an internal one.
    padded_key: Vec<u8>,
    /// What is wrong with the entries so far. A wrong restart point shows before the first is read.
    pub fault: Option<&'static str>,
}

/// Where the entries come from that are not in the buffer yet.
enum Input<'a> {
    Leaves(Box<BlockReader<'a>>, std::vec::IntoIter<Block>),
    /// The restart points follow the entries. Only reading on to them shows where they begin.
    Stream {
        contents: Box<BlockStream<'a>>,
        max_entry: u64,
    },
    Nothing,
}

impl<'a> Index<'a> {
    /// The index of the table in `source`, or `None` if its footer or its index cannot be read.
    pub fn of_table(
        source: &'a Source,
        dialect: &Dialect,
        options: &Options,
    ) -> Result<Option<Self>> {
        let mut blocks = BlockReader::in_dialect(source, dialect, 0, *options);
        match Layout::read(&mut blocks)?.and_then(|layout| layout.leaves) {
            Some(leaves) => Ok(Self::open(&leaves, blocks)?.ok()),
            None => Ok(None),
        }
    }

    /// The outer error is a failed read. A partition that does not decode is not an error, but a
    /// `fault`.
    pub fn open(leaves: &Leaves, mut blocks: BlockReader<'a>) -> Result<Result<Self, Failure>> {
        let options = blocks.options;
        let mut index = Self {
            input: Input::Nothing,
            encoding: leaves.encoding,
            buffer: Vec::new(),
            used: 0,
            previous: None,
            key: Vec::new(),
            padded_key: Vec::new(),
            fault: None,
        };
        let whole = leaves
            .blocks
            .first()
            .filter(|_| blocks.dialect.is_leveldb());
        if let Some(block) = whole.filter(|it| it.size <= MAX_LOADED || it.flip.is_some()) {
            let contents = match blocks.contents(block)? {
                Ok(contents) => contents,
                Err(failure) => return Ok(Err(failure)),
            };
            let Some(sections) = block::split(contents) else {
                return Ok(Err(Failure::Corrupt));
            };
            index.buffer = sections.entries.to_vec();
            if options.depth == Depth::Deep {
                index.fault = block::check(contents).err();
            }
            return Ok(Ok(index));
        }
        // The user's limit on blocks is for data.
        blocks.options.max_block = options.max_block.max(Options::default().max_block);
        index.input = match whole {
            Some(&block) => Input::Stream {
                contents: Box::new(BlockStream::new(block, blocks)),
                max_entry: options.max_block,
            },
            None => Input::Leaves(Box::new(blocks), leaves.blocks.clone().into_iter()),
        };
        Ok(Ok(index))
    }

    /// Returns the next entry, whose key lives until the next call. Broken entries are passed over.
    #[inline]
    pub fn next(&mut self) -> Option<IndexEntry<'_>> {
        loop {
            let mut entries =
                IndexEntries::resume(&self.buffer[self.used..], self.encoding, self.previous);
            match entries.next_entry(&mut self.key) {
                Some(None) if matches!(self.input, Input::Stream { .. }) && self.key.is_empty() => {
                    self.read_restarts()
                }
                Some(handle) => {
                    self.used = self.buffer.len() - entries.rest().len();
                    self.previous = handle;
                    match handle {
                        Some(handle) => {
                            return Some(IndexEntry {
                                handle,
                                key: self.internal_key(),
                            });
                        }
                        None => self.fault = Some("an entry's value is no block handle"),
                    }
                }
                None if self.refill() => {}
                None => return None,
            }
        }
    }

    #[inline]
    fn internal_key(&mut self) -> &[u8] {
        if !self.encoding.has_user_keys {
            return &self.key;
        }
        // A suffix of zeros sorts after every version of its key.
        self.key.clone_into(&mut self.padded_key);
        self.padded_key.extend([0; SUFFIX]);
        &self.padded_key
    }

    /// Reads on, and returns whether there was more.
    #[cold]
    fn refill(&mut self) -> bool {
        self.buffer.drain(..self.used);
        self.used = 0;
        let unparsed = self.buffer.len() as u64;
        if let Input::Stream {
            contents,
            max_entry,
        } = &mut self.input
        {
            let has_more =
                unparsed < *max_entry && contents.append(STEP.max(unparsed), &mut self.buffer);
            if !has_more {
                self.fault = Some(block::BROKEN_ENTRY);
            }
            return has_more;
        }
        if unparsed > 0 {
            self.fault = Some(block::BROKEN_ENTRY);
        }
        let Input::Leaves(blocks, leaves) = &mut self.input else {
            return false;
        };
        let Some(leaf) = leaves.next() else {
            return false;
        };
        self.buffer.clear();
        self.key.clear();
        self.previous = None;
        match blocks
            .rows(&leaf)
            .ok()
            .and_then(Result::ok)
            .and_then(block::split)
        {
            Some(sections) => self.buffer.extend_from_slice(sections.entries),
            None => self.fault = Some("it does not decode"),
        }
        true
    }

    /// The first restart point is zero, which looks like an entry without a key. From there on, all
    /// words but the last must be as many as that one says.
    #[cold]
    fn read_restarts(&mut self) {
        let Input::Stream { mut contents, .. } = std::mem::replace(&mut self.input, Input::Nothing)
        else {
            return;
        };
        let mut length = 0;
        loop {
            let passed = (self.buffer.len() - self.used).saturating_sub(WORD);
            length += passed as u64;
            self.buffer.drain(..self.used + passed);
            self.used = 0;
            if !contents.append(STEP, &mut self.buffer) {
                break;
            }
        }
        if le32(&self.buffer, 0).is_none_or(|count| WORD as u64 * u64::from(count) != length) {
            self.fault = Some(block::NO_RESTARTS);
        }
        self.buffer.clear();
    }
}

const READ_AHEAD: usize = 64 << 10;
/// No real index shrinks this much, so a stream that gives more is refused.
const MAX_RATIO: u64 = 64;

/// Decompresses a large block while it is read, so that it is never in memory as a whole.
struct BlockStream<'a> {
    block: Block,
    /// `None` if it could not be opened.
    contents: Option<Box<dyn Read + 'a>>,
    position: u64,
    /// For a block that cannot be decompressed in pieces, as when a Snappy copy reaches very far
    /// back.
    loader: Option<BlockReader<'a>>,
}

impl<'a> BlockStream<'a> {
    fn new(block: Block, loader: BlockReader<'a>) -> Self {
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

    /// Appends up to `length` bytes to `out`. Returns false at the end, and after an error.
    fn append(&mut self, length: u64, out: &mut Vec<u8>) -> bool {
        self.take(length)
            .read_to_end(out)
            .is_ok_and(|more| more > 0)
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

    /// What is left of the block, decompressed at once. That is only tried once.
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
