//! Unpacks a large block while it is read, so that it is never in memory as a whole.

use std::io::{self, BufReader, ErrorKind, Read};

use super::compression;
use super::load::BlockReader;
use crate::event::Block;
use crate::formats::Options;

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
            contents: compression::stream(block.compression, stored).ok(),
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
