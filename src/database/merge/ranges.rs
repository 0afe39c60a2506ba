//! The range deletions that cover the key which the merge has reached.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use super::place::MergedFile;
use crate::database::catalog::manifest::Manifest;
use crate::database::file_context::Membership;
use crate::event::Version;
use crate::formats::lsm::Comparator;

/// The keys that a range deletion hides, in bytewise order. `None` if the order is not known.
///
/// A compaction may write one deletion to several tables. In each it counts only within the table's keys.
pub fn hidden_keys(
    version: &Version<'_>,
    file: &MergedFile,
    manifest: Option<&Manifest>,
) -> Option<Range<Vec<u8>>> {
    let end = version.value?;
    let family = version.family.unwrap_or(0);
    let is_reversed = match manifest.and_then(|manifest| manifest.comparator_name(family)) {
        Some(name) => Comparator::named(name)?.name == Comparator::REVERSE_BYTEWISE.name,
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
    let Some(table) = file.listed(manifest) else {
        return Some(keys);
    };
    let limits = span(
        &table.smallest.key,
        &table.largest.key,
        !table.largest.is_range_end(),
    );
    Some(keys.start.max(limits.start)..keys.end.min(limits.end))
}

/// Those of the files that the database uses, and those of all its files.
#[derive(Clone, Default)]
pub struct OpenRanges {
    family: Option<u32>,
    pub own: RangeSet,
    pub all: RangeSet,
}

impl OpenRanges {
    /// Takes the range deletion that the merge has reached.
    pub fn open(
        &mut self,
        version: &Version<'_>,
        file: &MergedFile,
        membership: Membership,
        manifest: Option<&Manifest>,
    ) {
        let hidden = hidden_keys(version, file, manifest);
        let Some(keys) = hidden.filter(|it| it.start < it.end && membership != Membership::Foreign)
        else {
            return;
        };
        if membership.is_used() {
            self.own.open(keys.end.clone(), version.seq);
        }
        self.all.open(keys.end, version.seq);
    }

    /// Closes those that do not reach `key`.
    #[inline(always)]
    pub fn advance_to(&mut self, family: Option<u32>, key: &[u8]) {
        if family != self.family {
            *self = Self {
                family,
                ..Self::default()
            };
        } else if !self.all.by_end.is_empty() {
            self.own.advance_to(key);
            self.all.advance_to(key);
        }
    }
}

#[derive(Clone, Default)]
pub struct RangeSet {
    /// The key that each ends before, and its sequence number.
    by_end: BinaryHeap<Reverse<(Vec<u8>, u64)>>,
    /// How many have each sequence number.
    seqs: BTreeMap<u64, usize>,
}

impl RangeSet {
    fn open(&mut self, end: Vec<u8>, seq: u64) {
        self.by_end.push(Reverse((end, seq)));
        *self.seqs.entry(seq).or_default() += 1;
    }

    fn advance_to(&mut self, key: &[u8]) {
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
    #[inline(always)]
    pub fn next_after(&self, seq: u64) -> Option<u64> {
        if self.by_end.is_empty() {
            return None;
        }
        let newer = self.seqs.range(seq.saturating_add(1)..).next();
        newer.map(|(&seq, _)| seq)
    }
}
