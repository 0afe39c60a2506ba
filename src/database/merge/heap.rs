//! Takes versions from many cursors, in order of keys and newest first.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

use anyhow::Result;

use super::cursor::Cursor;
use super::parts::{Part, Parts};
use super::place::MergedFile;
use super::run::Run;
use super::store::Store;
use crate::bytes::compare;
use crate::formats::Options;

/// Where one thread does all, parts only bound the lists of blocks.
pub const LARGE_PART: u64 = 64 << 20;

/// `runs` are in the order of their first keys.
pub fn merge_all(
    runs: &[Run],
    files: &[MergedFile],
    options: &Options,
    visit: impl FnMut(&Cursor<'_>) -> Result<()>,
) -> Result<()> {
    let parts = Parts::new(runs, LARGE_PART);
    merge_parts(runs, parts, files, &options.for_probe(), visit)
}

pub fn merge_parts(
    runs: &[Run],
    parts: impl Iterator<Item = Result<impl Borrow<Part>>>,
    files: &[MergedFile],
    options: &Options,
    mut visit: impl FnMut(&Cursor<'_>) -> Result<()>,
) -> Result<()> {
    let mut store = Store::new(files, options);
    for part in parts {
        merge(runs, part?.borrow(), &mut store, &mut visit)?;
    }
    Ok(())
}

fn merge(
    runs: &[Run],
    part: &Part,
    store: &mut Store<'_>,
    mut visit: impl FnMut(&Cursor<'_>) -> Result<()>,
) -> Result<()> {
    // A run that begins later costs no buffer until then.
    let mut waiting = part
        .blocks
        .iter()
        .map(|(run, blocks)| (&runs[*run], &blocks[..]))
        .peekable();
    let mut heap: BinaryHeap<ByKey<'_>> = BinaryHeap::new();
    loop {
        let is_reached = |(run, _): &(&Run, _)| {
            heap.peek()
                .is_none_or(|ByKey(top)| !run.first.is_after(top.family, top.key()))
        };
        if let Some((run, blocks)) = waiting.next_if(is_reached) {
            let cursor = Cursor::start(run, blocks, part, store)?;
            heap.extend(cursor.map(Box::new).map(ByKey));
            continue;
        }
        let Some(mut current) = heap.pop() else {
            return Ok(());
        };
        let next_run = waiting.peek().map(|(run, _)| &run.first);
        // The lowest level has most versions, so the same cursor mostly stays ahead of the heap.
        loop {
            visit(&current.0)?;
            if !current.0.advance(store)? {
                break;
            }
            if let Some(mut top) = heap.peek_mut()
                && *top > current
            {
                std::mem::swap(&mut *top, &mut current);
            }
            if next_run.is_some_and(|first| !first.is_after(current.0.family, current.0.key())) {
                heap.push(current);
                break;
            }
        }
    }
}

/// Puts the smallest key, and its newest version, on top of the heap.
struct ByKey<'a>(Box<Cursor<'a>>);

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
