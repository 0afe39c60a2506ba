//! Takes versions from many cursors, in order of keys and newest first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use anyhow::Result;

use super::cursor::Cursor;
use super::parts::{Part, Parts};
use super::place::MergedFile;
use super::run::{Position, Run};
use super::store::Store;
use crate::bytes::compare;
use crate::formats::Options;

/// Where one thread does all, parts only bound the lists of blocks.
const LARGE_PART: u64 = 64 << 20;

pub struct Heap<'a> {
    /// In the order of their first keys.
    runs: &'a [Run],
    store: Store<'a>,
    later_parts: Option<Parts<'a>>,
    /// Its runs that begin later, the next one last. They cost no buffer until then.
    part: Part,
    /// The first key of the next of those.
    next_run: Option<&'a Position>,
    /// The lowest level has most versions, so the same cursor mostly stays ahead of the `others`.
    current: Option<ByKey<'a>>,
    others: BinaryHeap<ByKey<'a>>,
}

impl<'a> Heap<'a> {
    /// Stands at the first version of `runs`, which are in the order of their first keys.
    pub fn of_all(runs: &'a [Run], files: &'a [MergedFile], options: &Options) -> Result<Self> {
        let store = Store::new(files, &options.for_probe());
        Self::start(
            runs,
            store,
            Part::default(),
            Some(Parts::new(runs, LARGE_PART)),
        )
    }

    /// The same for one part. The `jobs` of `options` share the files that may be open.
    pub fn of_part(
        runs: &'a [Run],
        files: &'a [MergedFile],
        options: &Options,
        part: Part,
    ) -> Result<Self> {
        Self::start(runs, Store::new(files, options), part, None)
    }

    fn start(
        runs: &'a [Run],
        store: Store<'a>,
        mut part: Part,
        later_parts: Option<Parts<'a>>,
    ) -> Result<Self> {
        part.blocks.reverse();
        let mut heap = Self {
            runs,
            store,
            later_parts,
            part,
            next_run: None,
            current: None,
            others: BinaryHeap::new(),
        };
        heap.choose_current()?;
        Ok(heap)
    }

    /// The cursor with the smallest key and its newest version, or `None` at the end.
    #[inline(always)]
    pub fn current(&self) -> Option<&Cursor<'a>> {
        self.current.as_ref().map(|ByKey(cursor)| &**cursor)
    }

    #[inline(always)]
    pub fn advance(&mut self) -> Result<()> {
        if let Some(current) = &mut self.current
            && current.0.advance(&mut self.store)?
        {
            if let Some(mut top) = self.others.peek_mut()
                && *top > *current
            {
                std::mem::swap(&mut *top, current);
            }
            if self.next_run.is_none_or(|first| current.is_before(first)) {
                return Ok(());
            }
            self.others.extend(self.current.take());
        }
        self.choose_current()
    }

    /// Starts the runs that have been reached, and the next part if this one is done.
    #[inline(never)]
    fn choose_current(&mut self) -> Result<()> {
        loop {
            let runs = self.runs;
            self.next_run = self.part.blocks.last().map(|(run, _)| &runs[*run].first);
            let top = self.others.peek();
            let is_reached = |first| !top.is_some_and(|top| top.is_before(first));
            if self.next_run.is_some_and(is_reached)
                && let Some((run, blocks)) = self.part.blocks.pop()
            {
                let (from, until) = (self.part.from.as_deref(), self.part.until.clone());
                let cursor = Cursor::start(&runs[run], blocks, from, until, &mut self.store)?;
                self.others.extend(cursor.map(Box::new).map(ByKey));
            } else if top.is_none()
                && let Some(part) = self.later_parts.as_mut().and_then(Parts::next)
            {
                self.part = part?;
                self.part.blocks.reverse();
            } else {
                self.current = self.others.pop();
                return Ok(());
            }
        }
    }

    pub fn for_each(mut self, mut visit: impl FnMut(&Cursor<'_>) -> Result<()>) -> Result<()> {
        while let Some(cursor) = self.current() {
            visit(cursor)?;
            self.advance()?;
        }
        Ok(())
    }
}

/// Puts the smallest key, and its newest version, on top of the heap.
struct ByKey<'a>(Box<Cursor<'a>>);

impl ByKey<'_> {
    #[inline]
    fn is_before(&self, position: &Position) -> bool {
        position.is_after(self.0.family, self.0.key())
    }
}

impl Ord for ByKey<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let (one, other) = (&self.0, &other.0);
        let by_key = other
            .family
            .cmp(&one.family)
            .then_with(|| compare(other.key(), one.key()));
        by_key.then(one.seq.cmp(&other.seq))
    }
}

impl PartialOrd for ByKey<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByKey<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ByKey<'_> {}
