//! Takes versions from many cursors, in order of keys and newest first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use anyhow::Result;

use super::cursor::Cursor;
use super::place::Place;
use super::store::Store;

pub fn merge(
    store: &mut Store<'_>,
    cursors: Vec<Cursor>,
    mut visit: impl FnMut(&Cursor, Place) -> Result<()>,
) -> Result<()> {
    let mut heap: BinaryHeap<ByKey> = cursors.into_iter().map(Box::new).map(ByKey).collect();
    while let Some(mut top) = heap.peek_mut() {
        let ByKey(cursor) = &mut *top;
        if let Some(place) = cursor.place {
            visit(cursor, place)?;
        }
        if !cursor.advance(store)? {
            PeekMut::pop(top);
        }
    }
    Ok(())
}

/// Puts the smallest key, and its newest version, on top of the heap.
struct ByKey(Box<Cursor>);

impl Ord for ByKey {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other
            .0
            .family
            .cmp(&self.0.family)
            .then_with(|| other.0.key().cmp(self.0.key()))
            .then(self.0.seq.cmp(&other.0.seq))
    }
}

impl PartialOrd for ByKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByKey {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ByKey {}
