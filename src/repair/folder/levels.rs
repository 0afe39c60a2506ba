//! Gives tables their levels when the MANIFEST no longer does.
//!
//! An engine takes the first version of a key that it finds: in level 0 from the newest table to the
//! oldest, then level by level. Tables of a deeper level must not overlap.
//!
//! 1. Merge all tables. Wherever one has a newer write to a key than another, it must lie above it.
//! 2. Take the oldest table that has nothing left to lie above, and put it in the deepest level that is
//!    above those it covers and has room for its range. Repeat.
//!
//! For example, A holds `a#1 c#2`, B holds `x#3`, and C holds `c#4 x#5`. A and B go to level 6, and C
//! to level 5. If two tables each have a newer version than the other, there is no such order.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use crate::database::{Bound, Manifest, Merge, Table};
use crate::event::WriteKind;
use crate::formats::Engine;
use crate::formats::lsm::Comparator;
use crate::formats::lsm::log::SeqSpan;
use crate::repair::original::Original;

/// A real table covers a few dozen others, and few range deletions cover one key.
const MAX_COVERINGS: usize = 1 << 20;
const MAX_OPEN_RANGES: usize = 256;

/// Which tables have newer writes than which, by their places in the MANIFEST.
struct Coverings {
    covers: Vec<BTreeSet<usize>>,
    covered_by: Vec<Vec<usize>>,
    count: usize,
    /// Two tables have the same merge operand, or different values under one key and number, or there is
    /// too much to keep.
    has_failed: bool,
}

/// `merge` is that of the MANIFEST's tables, in their order, and `seqs` has their sequence numbers.
/// Returns false if no order exists that the engine accepts.
pub fn assign(
    manifest: &mut Manifest,
    seqs: &BTreeMap<u64, SeqSpan>,
    merge: &Merge,
    original: &Original,
) -> Result<bool> {
    let Coverings {
        covers,
        covered_by,
        has_failed,
        ..
    } = Coverings::of(merge, manifest.tables.len())?;
    let tables: Vec<(u64, &Table)> = manifest
        .tables
        .iter()
        .map(|(&number, table)| (number, table))
        .collect();
    // The engine's order of level 0, oldest first.
    let age = |index: usize| {
        let (number, table) = tables[index];
        (table.seqs.map(|seqs| (seqs.largest, seqs.smallest)), number)
    };
    let by_last_seq = |index: usize| (seqs[&tables[index].0].last, index);
    let mut waiting_for: Vec<usize> = covers.iter().map(BTreeSet::len).collect();
    let is_ready = |index: &usize| waiting_for[*index] == 0 && !has_failed;
    let mut ready: BTreeSet<_> = (0..tables.len())
        .filter(is_ready)
        .map(by_last_seq)
        .collect();
    let mut levels: Vec<Option<u64>> = vec![None; tables.len()];
    let mut occupied = Occupied::default();
    while let Some((_, index)) = ready.pop_first() {
        let table = tables[index].1;
        let mut below = original.last_level(&manifest.families[&table.family].name) + 1;
        for &older in &covers[index] {
            match levels[older] {
                Some(level) if level > 0 || age(older) < age(index) => below = below.min(level),
                _ => return Ok(false),
            }
        }
        let has_room = |&level: &u64| occupied.take(level, table, manifest);
        levels[index] = Some((1..below).rev().find(has_room).unwrap_or(0));
        for &newer in &covered_by[index] {
            waiting_for[newer] -= 1;
            ready.extend((waiting_for[newer] == 0).then(|| by_last_seq(newer)));
        }
    }
    for (table, level) in manifest.tables.values_mut().zip(&levels) {
        table.level = level.unwrap_or(0);
    }
    Ok(!levels.contains(&None) && accepts_level_0(manifest))
}

/// RocksDB before 7.10 refuses a level 0 in which one table's sequence numbers enclose another's.
fn accepts_level_0(manifest: &Manifest) -> bool {
    let tables = manifest.tables.values().filter(|table| table.level == 0);
    let seqs =
        tables.filter_map(|table| Some((table.family, table.seqs?.largest, table.seqs?.smallest)));
    let seqs: Vec<_> = BTreeSet::from_iter(seqs).into_iter().collect();
    let is_in_order = |pair: &[(u32, u64, u64)]| pair[0].0 != pair[1].0 || pair[0].2 < pair[1].2;
    manifest.engine != Engine::RocksDb || seqs.windows(2).all(is_in_order)
}

impl Coverings {
    fn of(merge: &Merge, tables: usize) -> Result<Self> {
        let mut coverings = Self {
            covers: vec![BTreeSet::new(); tables],
            covered_by: vec![Vec::new(); tables],
            count: 0,
            has_failed: false,
        };
        let (mut family, mut previous, mut previous_value) = (None, Bound::default(), Vec::new());
        // The tables with the next newer version of the key, and those with this one.
        let (mut newer, mut same): (Vec<usize>, Vec<usize>) = Default::default();
        // The key that each ends before, its sequence number and its table.
        let mut ranges: Vec<(Vec<u8>, u64, usize)> = Vec::new();
        merge.copies(|version, index| {
            let is_same_family = std::mem::replace(&mut family, version.family) == version.family;
            ranges.truncate(if is_same_family { MAX_OPEN_RANGES } else { 0 });
            if version.kind == WriteKind::DeleteRange {
                ranges.extend(
                    merge
                        .hidden_keys(version, index)
                        .map(|keys| (keys.end, version.seq, index)),
                );
                coverings.has_failed |= ranges.len() > MAX_OPEN_RANGES;
                return Ok(());
            }
            if !is_same_family || version.key != previous.key {
                same.clear();
                newer.clear();
                ranges.retain(|(end, ..)| &end[..] > version.key);
            } else if version.seq != previous.seq {
                newer = std::mem::take(&mut same);
            }
            let value = version.value.unwrap_or(&[]);
            let is_in_doubt = version.kind == WriteKind::Merge || value != previous_value;
            coverings.has_failed |= is_in_doubt && !same.is_empty();
            value.clone_into(&mut previous_value);
            previous.set(version);
            same.push(index);
            newer.iter().for_each(|&above| coverings.add(above, index));
            for &(_, seq, table) in &ranges {
                match seq > version.seq {
                    true => coverings.add(table, index),
                    false => coverings.add(index, table),
                }
            }
            Ok(())
        })?;
        Ok(coverings)
    }

    fn add(&mut self, above: usize, below: usize) {
        self.has_failed |= self.count == MAX_COVERINGS;
        if above != below && !self.has_failed && self.covers[above].insert(below) {
            self.covered_by[below].push(above);
            self.count += 1;
        }
    }
}

/// For each family and level, the bytewise highest key of each table, by its lowest.
#[derive(Default)]
struct Occupied(BTreeMap<(u32, u64), BTreeMap<Vec<u8>, Vec<u8>>>);

impl Occupied {
    /// Puts the table in that level if it is known to overlap no other there, and says whether it did.
    fn take(&mut self, level: u64, table: &Table, manifest: &Manifest) -> bool {
        let ranges = self.0.entry((table.family, level)).or_default();
        let (smallest, largest) = (&table.smallest.key, &table.largest.key);
        let (low, high) = (smallest.min(largest), smallest.max(largest));
        // Bytes tell nothing of overlaps under any order but the bytewise one and its reverse.
        let has_room = match manifest
            .comparator_name(table.family)
            .and_then(Comparator::named)
        {
            Some(_) => ranges
                .range(..=high.clone())
                .next_back()
                .is_none_or(|(_, last)| last < low),
            None => ranges.is_empty(),
        };
        if has_room {
            ranges.insert(low.clone(), high.clone());
        }
        has_room
    }
}
