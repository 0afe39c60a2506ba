//! The range deletions that cover the key which the merge has reached.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use crate::database::catalog::manifest::{Manifest, Table};
use crate::event::Version;
use crate::formats::lsm::Comparator;

/// The keys that a range deletion hides, in bytewise order. `None` if the order is not known.
///
/// A compaction may write one deletion to several tables. In each it counts only within the table's keys.
pub fn hidden_keys(
    version: &Version<'_>,
    manifest: Option<&Manifest>,
    table: Option<&Table>,
) -> Option<Range<Vec<u8>>> {
    let end = version.value?;
    let family = version.family.unwrap_or(0);
    let named = manifest
        .map(|manifest| &manifest.families)
        .filter(|families| {
            families
                .by_id
                .get(&family)
                .is_some_and(|family| family.comparator.is_some())
        });
    let is_reversed = match named {
        Some(families) => families.comparator(family)?.name == Comparator::REVERSE_BYTEWISE.name,
        None => version.key > end,
    };
    let after = |key: &[u8]| [key, &[0]].concat();
    // From `first` to `end` in the comparator's order, with or without `end` itself.
    let span = |first: &[u8], end: &[u8], has_end: bool| match (is_reversed, has_end) {
        (false, false) => first.to_vec()..end.to_vec(),
        (false, true) => first.to_vec()..after(end),
        (true, false) => after(end)..after(first),
        (true, true) => end.to_vec()..after(first),
    };
    let keys = span(version.key, end, false);
    let Some(table) = table else {
        return Some(keys);
    };
    let limits = span(
        &table.smallest.key,
        &table.largest.key,
        table.ends_with_key(),
    );
    Some(keys.start.max(limits.start)..keys.end.min(limits.end))
}

#[derive(Default)]
pub struct OpenRanges {
    /// The key that each ends before, and its sequence number.
    by_end: BinaryHeap<Reverse<(Vec<u8>, u64)>>,
    /// How many have each sequence number.
    seqs: BTreeMap<u64, usize>,
}

impl OpenRanges {
    pub fn open(&mut self, end: Vec<u8>, seq: u64) {
        self.by_end.push(Reverse((end, seq)));
        *self.seqs.entry(seq).or_default() += 1;
    }

    /// Closes those that do not reach `key`.
    pub fn advance_to(&mut self, key: &[u8]) {
        while let Some(&Reverse((ref end, seq))) = self.by_end.peek()
            && &end[..] <= key
        {
            self.by_end.pop();
            let count = self.seqs.entry(seq).or_default();
            *count -= 1;
            if *count == 0 {
                self.seqs.remove(&seq);
            }
        }
    }

    /// The sequence number of the oldest that is newer than `seq`.
    pub fn next_after(&self, seq: u64) -> Option<u64> {
        let newer = self.seqs.range(seq.saturating_add(1)..).next();
        newer.map(|(&seq, _)| seq)
    }
}
