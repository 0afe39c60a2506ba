//! Divides the keys of a merge into ranges of about equal weight, by the indexes of its runs alone.
//!
//! Blocks are taken in the order of their first keys. Once a part is heavy enough, it ends before the next
//! block's first key. A block that reaches past that key is in the next part too.
//!
//! For example, one run has the blocks `a..d` and `e..h`, and another has `c..f`. The first part takes `a..d`
//! and `c..f`, and ends before `e`. The second begins at `e`, with `e..h` and again `c..f`.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::ranges::OpenRanges;
use super::run::{IndexEntry, IndexReader, Position, Run};
use crate::event::Block;

/// A part weighs at least this many times the blocks that it shares with the one before.
const MIN_GAIN: u64 = 3;

#[derive(Clone, Default)]
pub struct Part {
    pub(super) from: Option<Arc<Position>>,
    /// The first that is not in it.
    pub(super) until: Option<Arc<Position>>,
    /// For each run, by its index.
    pub(super) blocks: Vec<(usize, Vec<Block>)>,
    /// The range deletions that reach into it from earlier parts, if it is merged without those.
    pub(super) ranges: OpenRanges,
}

/// A run whose first key has been reached, and that has blocks left.
struct OpenRun<'a> {
    run: usize,
    index: IndexReader<'a>,
    next: IndexEntry,
}

struct Taken {
    blocks: Vec<Block>,
    last: IndexEntry,
}

pub struct Parts<'a> {
    /// In the order of their first keys.
    runs: &'a [Run],
    reached: usize,
    open: Vec<OpenRun<'a>>,
    taken: BTreeMap<usize, Taken>,
    weight: u64,
    from: Option<Arc<Position>>,
    is_done: bool,
}

impl<'a> Parts<'a> {
    pub fn new(runs: &'a [Run], weight: u64) -> Self {
        Self {
            runs,
            reached: 0,
            open: Vec::new(),
            taken: BTreeMap::new(),
            weight,
            from: None,
            is_done: runs.is_empty(),
        }
    }

    /// The open run whose next block has the smallest first key.
    fn smallest(&mut self) -> Result<Option<usize>> {
        let smallest = (0..self.open.len()).min_by_key(|&index| &self.open[index].next.first);
        let is_sooner =
            |run: &&Run| smallest.is_none_or(|index| run.first < self.open[index].next.first);
        let Some(run) = self.runs.get(self.reached).filter(is_sooner) else {
            return Ok(smallest);
        };
        let mut index = run.read_index()?;
        let next = index.next()?.context("a run has no block")?;
        self.open.push(OpenRun {
            run: self.reached,
            index,
            next,
        });
        self.reached += 1;
        Ok(Some(self.open.len() - 1))
    }

    fn take_block(&mut self, open: usize) -> Result<&IndexEntry> {
        let run = self.open[open].run;
        let entry = match self.open[open].index.next()? {
            Some(next) => std::mem::replace(&mut self.open[open].next, next),
            None => self.open.swap_remove(open).next,
        };
        let mut blocks = self
            .taken
            .remove(&run)
            .map(|taken| taken.blocks)
            .unwrap_or_default();
        blocks.push(entry.block);
        Ok(&self
            .taken
            .entry(run)
            .or_insert(Taken {
                blocks,
                last: entry,
            })
            .last)
    }

    fn next_part(&mut self) -> Result<Part> {
        let shared: u64 = self.taken.values().map(|taken| taken.last.weight).sum();
        let mut left = self.weight.max(MIN_GAIN * shared);
        let mut last_first = Position::default();
        let until = loop {
            let Some(open) = self.smallest()? else {
                break None;
            };
            let first = &self.open[open].next.first;
            // All versions of one key are in one part.
            if left == 0 && *first > last_first {
                break Some(Arc::new(first.clone()));
            }
            let entry = self.take_block(open)?;
            left = left.saturating_sub(entry.weight);
            last_first.clone_from(&entry.first);
        };
        let mut blocks = Vec::new();
        self.taken.retain(|&run, taken| {
            blocks.push((
                run,
                std::mem::replace(&mut taken.blocks, vec![taken.last.block]),
            ));
            until
                .as_ref()
                .is_some_and(|until| taken.last.last >= **until)
        });
        Ok(Part {
            from: std::mem::replace(&mut self.from, until.clone()),
            until,
            blocks,
            ranges: OpenRanges::default(),
        })
    }
}

impl Iterator for Parts<'_> {
    type Item = Result<Part>;

    fn next(&mut self) -> Option<Result<Part>> {
        if self.is_done {
            return None;
        }
        let part = self.next_part();
        self.is_done = !part.as_ref().is_ok_and(|part| part.until.is_some());
        Some(part)
    }
}
