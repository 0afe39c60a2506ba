//! Gives tables their levels when the MANIFEST no longer does.
//!
//! LevelDB takes the first version of a key that it finds: in level 0 by descending number, then level
//! by level. Tables of a deeper level must not overlap.
//!
//! 1. Merge all tables. Wherever one has a newer version of a key than another, it must lie above it.
//! 2. Take the oldest table that has nothing left to lie above, and put it in the deepest level that is
//!    above those it covers and has room for its range. Repeat.
//!
//! For example, A holds `a#1 c#2`, B holds `x#3`, and C holds `c#4 x#5`. A and B go to level 6, and C
//! to level 5. If two tables each have a newer version than the other, there is no such order.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::tables::add_to_merge;
use crate::database::{Bound, Collector, FileInfo, Table};
use crate::formats::Options;

const LAST_LEVEL: u64 = 6;
/// A real table covers a few dozen others.
const MAX_COVERINGS: usize = 1 << 20;

pub struct Placed {
    pub tables: BTreeMap<u64, Table>,
    pub last_seq: u64,
}

#[derive(Default)]
struct Node {
    smallest: Option<Bound>,
    largest: Bound,
    last_seq: u64,
    /// The tables that it has newer versions than, and those that have newer versions than it.
    covers: BTreeSet<usize>,
    covered_by: Vec<usize>,
    level: Option<u64>,
}

/// `files` are sound tables under the bytewise comparator, by number. `None` if no order exists.
pub fn assign(files: &BTreeMap<u64, FileInfo>, options: &Options) -> Result<Option<Placed>> {
    let Some(mut nodes) = read_nodes(files, options)? else {
        return Ok(None);
    };
    let mut waiting_for: Vec<usize> = nodes.iter().map(|node| node.covers.len()).collect();
    let mut ready: BTreeSet<(u64, usize)> = (0..nodes.len())
        .filter(|&index| waiting_for[index] == 0)
        .map(|index| (nodes[index].last_seq, index))
        .collect();
    let mut levels = Levels::default();
    while let Some((_, index)) = ready.pop_first() {
        nodes[index].level = levels.place(index, &nodes);
        for &newer in &nodes[index].covered_by {
            waiting_for[newer] -= 1;
            if waiting_for[newer] == 0 {
                ready.insert((nodes[newer].last_seq, newer));
            }
        }
    }
    let mut placed = Placed {
        tables: BTreeMap::new(),
        last_seq: 0,
    };
    for ((&number, file), node) in files.iter().zip(nodes) {
        let Some(smallest) = node.smallest else {
            continue;
        };
        let Some(level) = node.level else {
            return Ok(None);
        };
        placed.last_seq = placed.last_seq.max(node.last_seq);
        placed.tables.insert(
            number,
            Table {
                level,
                size: file.size,
                smallest,
                largest: node.largest,
                extras: None,
            },
        );
    }
    Ok(Some(placed))
}

fn read_nodes(files: &BTreeMap<u64, FileInfo>, options: &Options) -> Result<Option<Vec<Node>>> {
    let options = &options.for_probe();
    let mut collector = Collector::default();
    for file in files.values() {
        let Some((source, format)) = file.open(options)? else {
            return Ok(None);
        };
        add_to_merge(&mut collector, &file.path, &source, &*format, options)?;
    }
    if collector.has_unsorted_table {
        return Ok(None);
    }
    let mut nodes: Vec<Node> = files.values().map(|_| Node::default()).collect();
    let mut previous = Bound::default();
    // The tables with the next newer version of the key, and those with this one.
    let mut newer: Vec<usize> = Vec::new();
    let mut same = Vec::new();
    let mut coverings = 0;
    collector.prepare(options)?.copies(|version, index| {
        if version.key != previous.key {
            same.clear();
            newer.clear();
        } else if version.seq != previous.seq {
            newer = std::mem::take(&mut same);
        }
        previous.set(version);
        same.push(index);
        for &above in newer.iter().filter(|&&above| above != index) {
            if coverings < MAX_COVERINGS && nodes[above].covers.insert(index) {
                nodes[index].covered_by.push(above);
                coverings += 1;
            }
        }
        let node = &mut nodes[index];
        node.largest.set(version);
        node.smallest.get_or_insert_with(|| previous.clone());
        node.last_seq = node.last_seq.max(version.seq);
        Ok(())
    })?;
    Ok((coverings < MAX_COVERINGS).then_some(nodes))
}

/// For each level but 0, the largest key of each table, by its smallest.
#[derive(Default)]
struct Levels(BTreeMap<u64, BTreeMap<Vec<u8>, Vec<u8>>>);

impl Levels {
    /// `None` if a table that it covers has no level, or lies in level 0 with a higher number.
    fn place(&mut self, index: usize, nodes: &[Node]) -> Option<u64> {
        let node = &nodes[index];
        let smallest = &node.smallest.as_ref()?.key;
        let mut below = LAST_LEVEL + 1;
        for &older in &node.covers {
            let level = nodes[older]
                .level
                .filter(|&level| level > 0 || older < index)?;
            below = below.min(level);
        }
        for level in (1..below).rev() {
            let ranges = self.0.entry(level).or_default();
            let before = ranges.range(..=node.largest.key.clone()).next_back();
            if before.is_none_or(|(_, largest)| largest < smallest) {
                ranges.insert(smallest.clone(), node.largest.key.clone());
                return Some(level);
            }
        }
        Some(0)
    }
}
