//! Reads the index as a stream, because it grows with the table.

use std::io::{self, BufReader, Read};

use anyhow::Result;

use super::block::{self, Entries};
use super::compression::{self, Failure};
use super::footer::Handle;
use super::load::Blocks;
use crate::bytes::Cursor;
use crate::event::Block;
use crate::source::Source;

/// A larger index is never in memory as a whole.
const WHOLE: u64 = 2 << 20;
const STEP: u64 = 64 << 10;

pub struct Index<'a> {
    entries: io::Take<Box<dyn Read + 'a>>,
    buffer: Vec<u8>,
    used: usize,
    key: Vec<u8>,
    max_entry: u64,
    /// Set when an entry turns out broken, or at once if a restart point is wrong.
    pub fault: Option<&'static str>,
}

impl<'a> Index<'a> {
    pub fn open(
        source: &'a Source,
        block: &Block,
        blocks: &mut Blocks<'_>,
        is_deep: bool,
    ) -> Result<Result<Self, Failure>> {
        let limit = blocks.options.max_block;
        let streamed = if block.size > WHOLE && block.flip.is_none() {
            stream(source, block).ok()
        } else {
            None
        };
        let (entries, fault) = match streamed {
            Some(entries) => (entries, None),
            None => {
                let contents = match blocks.contents(block)? {
                    Ok(contents) => contents,
                    Err(failure) => return Ok(Err(failure)),
                };
                let Some((entries, _)) = block::split(contents) else {
                    return Ok(Err(Failure::Corrupt));
                };
                let fault = if is_deep {
                    block::check(contents).err()
                } else {
                    None
                };
                let whole: Box<dyn Read> = Box::new(io::Cursor::new(entries.to_vec()));
                (whole.take(entries.len() as u64), fault)
            }
        };
        Ok(Ok(Self {
            entries,
            buffer: Vec::new(),
            used: 0,
            key: Vec::new(),
            max_entry: limit,
            fault,
        }))
    }

    /// The next block, and a key that is not below its keys.
    #[inline]
    pub fn next(&mut self) -> Option<(Handle, &[u8])> {
        loop {
            let mut entries = Entries::bare(&self.buffer[self.used..]);
            if let Some(value) = entries.next(&mut self.key) {
                self.used += entries.position();
                match Handle::read(&mut Cursor::new(value)) {
                    Some(handle) => return Some((handle, &self.key)),
                    None => self.fault = Some("an entry's value is no block handle"),
                }
            } else if !self.refill() {
                return None;
            }
        }
    }

    #[cold]
    fn refill(&mut self) -> bool {
        self.buffer.drain(..std::mem::take(&mut self.used));
        let held = self.buffer.len() as u64;
        let wanted = if held < self.max_entry {
            STEP.max(held)
        } else {
            0
        };
        let more = self
            .entries
            .by_ref()
            .take(wanted)
            .read_to_end(&mut self.buffer)
            .unwrap_or(0);
        if more == 0 && (held > 0 || self.entries.limit() > 0) {
            self.fault = Some(block::BROKEN_ENTRY);
        }
        more > 0
    }
}

/// Only a block's last word tells where its entries end, so it is decompressed twice.
fn stream<'a>(source: &'a Source, block: &Block) -> io::Result<io::Take<Box<dyn Read + 'a>>> {
    /// No real index shrinks this much, so more output than this is a bomb.
    const MAX_RATIO: u64 = 64;
    let open = || {
        let stored = source.reader(block.offset..block.offset + block.size);
        compression::stream(
            block.compression,
            BufReader::with_capacity(STEP as usize, stored),
        )
    };
    let (mut contents, mut length, mut tail) = (open()?, 0, Vec::new());
    while let more @ 1.. = contents.by_ref().take(STEP).read_to_end(&mut tail)? {
        length += more as u64;
        tail.drain(..tail.len().saturating_sub(4));
        if length > block.size.saturating_mul(MAX_RATIO) {
            return Err(io::ErrorKind::InvalidData.into());
        }
    }
    let entries =
        crate::bytes::le32(&tail, 0).and_then(|restarts| block::entries_length(length, restarts));
    Ok(open()?.take(entries.ok_or(io::ErrorKind::InvalidData)?))
}
