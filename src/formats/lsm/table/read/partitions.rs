//! Spells a table's index, with all its partitions, as LevelDB's entries, a few at a time.

use crate::bytes::put_varint;
use crate::event::Block;
use crate::formats::lsm::key::SUFFIX;
use crate::formats::lsm::table::block::index::{IndexEncoding, IndexEntries};
use crate::formats::lsm::table::block::reader::BlockReader;
use crate::formats::lsm::table::block::{self, BROKEN_ENTRY};
use crate::formats::lsm::table::layout::footer::Handle;

/// So many bytes of entries are made at a time.
const STEP: usize = 64 << 10;

pub struct IndexReader<'a> {
    blocks: BlockReader<'a>,
    encoding: IndexEncoding,
    /// The index blocks that list data blocks, and have not been loaded.
    leaves: std::vec::IntoIter<Block>,
    /// The entries of the loaded one, and how many of their bytes have been read.
    entries: Vec<u8>,
    used: usize,
    key: Vec<u8>,
    previous: Option<Handle>,
}

impl<'a> IndexReader<'a> {
    pub fn new(blocks: BlockReader<'a>, encoding: IndexEncoding, leaves: Vec<Block>) -> Self {
        Self {
            blocks,
            encoding,
            leaves: leaves.into_iter(),
            entries: Vec::new(),
            used: 0,
            key: Vec::new(),
            previous: None,
        }
    }

    /// Appends entries to `out`, and returns whether to go on. After a fault it can.
    pub fn fill(&mut self, out: &mut Vec<u8>) -> Result<bool, &'static str> {
        if self.used == self.entries.len() {
            return self.load_leaf();
        }
        let rest = &self.entries[self.used..];
        let mut entries = IndexEntries::resume(rest, self.encoding, self.previous);
        // A suffix of zeros sorts after every version of its key.
        let suffix: &[u8] = match self.encoding.has_user_keys {
            true => &[0; SUFFIX],
            false => &[],
        };
        let mut value = Vec::new();
        while out.len() < STEP && !entries.rest().is_empty() {
            let Some(handle) = entries.next(&mut self.key) else {
                self.used = self.entries.len();
                return Err(BROKEN_ENTRY);
            };
            self.previous = Some(handle);
            value.clear();
            handle.encode(&mut value);
            for length in [0, self.key.len() + suffix.len(), value.len()] {
                put_varint(out, length as u64);
            }
            out.extend_from_slice(&self.key);
            out.extend_from_slice(suffix);
            out.extend_from_slice(&value);
        }
        self.used = self.entries.len() - entries.rest().len();
        Ok(true)
    }

    fn load_leaf(&mut self) -> Result<bool, &'static str> {
        let Some(leaf) = self.leaves.next() else {
            return Ok(false);
        };
        let contents = self.blocks.rows(&leaf).ok().and_then(Result::ok);
        let sections = contents.and_then(block::split);
        let entries = sections.ok_or("it does not decode")?.entries;
        entries.clone_into(&mut self.entries);
        self.used = 0;
        self.key.clear();
        self.previous = None;
        Ok(true)
    }
}
