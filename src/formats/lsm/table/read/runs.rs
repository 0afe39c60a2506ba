//! Cuts the index into runs of neighbouring blocks, which are the tasks of the workers.

use std::cell::Cell;
use std::ops::Range;

use super::index::{Index, IndexEntry};
use super::key_check::Bounds;
use crate::formats::lsm::table::block::Handle;

/// A run ends once its index keys take more bytes than this.
const MAX_KEY_BYTES: usize = 256 << 10;

/// Blocks with no byte between them, and the index keys around each.
#[derive(Default)]
pub struct BlockRun {
    handles: Vec<Handle>,
    /// The index key of the block before the run, if there is one.
    key_before: Option<Vec<u8>>,
    /// The index key of each block, end to end.
    keys: Vec<u8>,
    key_ends: Vec<usize>,
}

pub struct ListedBlock<'k> {
    pub handle: Handle,
    pub bounds: Bounds<'k>,
}

impl BlockRun {
    pub fn blocks(&self) -> impl Iterator<Item = ListedBlock<'_>> {
        self.handles.iter().enumerate().map(|(number, &handle)| {
            let above = match number {
                0 => self.key_before.as_deref(),
                _ => Some(self.key(number - 1)),
            };
            let until = Some(self.key(number));
            let bounds = Bounds { above, until };
            ListedBlock { handle, bounds }
        })
    }

    pub fn range(&self) -> Range<u64> {
        let start = self.handles.first().map_or(0, |first| first.offset);
        let end = self.handles.last().map_or(0, |last| last.end());
        start..end
    }

    /// The index key of the last block. `BlockRuns` gives no empty run.
    pub fn last_key(&self) -> &[u8] {
        self.key(self.handles.len() - 1)
    }

    fn key(&self, number: usize) -> &[u8] {
        let start = match number {
            0 => 0,
            _ => self.key_ends[number - 1],
        };
        &self.keys[start..self.key_ends[number]]
    }

    fn push(&mut self, entry: IndexEntry<'_>) {
        self.handles.push(entry.handle);
        self.keys.extend_from_slice(entry.key);
        self.key_ends.push(self.keys.len());
    }

    /// Whether the block at `next` must begin a new run.
    fn ends_before(&self, next: Handle, max_length: u64) -> bool {
        let range = self.range();
        let key_bytes = self.key_before.as_ref().map_or(0, Vec::len) + self.keys.len();
        !self.handles.is_empty()
            && (next.offset != range.end
                || next.end() - range.start > max_length
                || key_bytes > MAX_KEY_BYTES)
    }
}

/// Leaves out, as a fault of the index, each block that overlaps another or lies outside the data.
pub struct BlockRuns<'l, 'a> {
    index: Index<'a>,
    /// In bytes of the file; a single block may be longer. The caller may lower it between runs.
    max_length: &'l Cell<u64>,
    /// The part of the data after the last block that was accepted.
    unclaimed: Range<u64>,
    current: BlockRun,
}

impl<'l, 'a> BlockRuns<'l, 'a> {
    pub fn new(index: Index<'a>, data_end: u64, max_length: &'l Cell<u64>) -> Self {
        Self {
            index,
            max_length,
            unclaimed: 0..data_end,
            current: BlockRun::default(),
        }
    }

    /// What is wrong with the index, as far as it has been read.
    pub fn index_fault(&self) -> Option<&'static str> {
        self.index.fault
    }
}

impl Iterator for BlockRuns<'_, '_> {
    type Item = BlockRun;

    fn next(&mut self) -> Option<BlockRun> {
        while let Some(entry) = self.index.next() {
            let handle = entry.handle;
            if handle.offset < self.unclaimed.start || handle.end() > self.unclaimed.end {
                self.index.fault =
                    Some("it lists a block that overlaps another or lies outside the data");
                continue;
            }
            self.unclaimed.start = handle.end();
            if self.current.ends_before(handle, self.max_length.get()) {
                let finished = std::mem::take(&mut self.current);
                self.current.key_before = Some(finished.last_key().to_vec());
                self.current.push(entry);
                return Some(finished);
            }
            self.current.push(entry);
        }
        let last = std::mem::take(&mut self.current);
        (!last.handles.is_empty()).then_some(last)
    }
}
