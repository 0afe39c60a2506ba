//! Bounds how many runs hold any one key, and so the memory and the open files of a merge.
//!
//! Runs that follow each other share a lane, as the tables of one level do. Those that find no lane are
//! merged in groups into longer runs, until few are left.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anyhow::Result;

use super::heap::Heap;
use super::page;
use super::place::MergedFile;
use super::run::{Position, Run, Runs};
use crate::formats::Options;

/// A database has a dozen tables in its first level, six more levels, and its logs.
const LANES: usize = 24;
/// So many more runs are let be, and so many are merged at a time.
const SPARE_RUNS: usize = 16;
const GROUP: usize = 64;

/// Gives the runs in the order of their first keys.
pub fn reduce(mut runs: Vec<Run>, files: &[MergedFile], options: &Options) -> Result<Vec<Run>> {
    let by_first_key = |one: &Run, other: &Run| one.first.cmp(&other.first);
    runs.sort_by(by_first_key);
    let mut lane_ends: BinaryHeap<Reverse<Position>> = BinaryHeap::new();
    let (mut kept, mut excess): (Vec<Run>, Vec<Run>) = runs.into_iter().partition(|run| {
        if lane_ends
            .peek()
            .is_some_and(|Reverse(end)| *end < run.first)
        {
            lane_ends.pop();
        }
        let has_lane = lane_ends.len() < LANES;
        lane_ends.extend(has_lane.then(|| Reverse(run.last.clone())));
        has_lane
    });
    while excess.len() > SPARE_RUNS {
        excess = merge_groups(&excess, files, options)?;
    }
    kept.append(&mut excess);
    kept.sort_by(by_first_key);
    Ok(kept)
}

fn merge_groups(runs: &[Run], files: &[MergedFile], options: &Options) -> Result<Vec<Run>> {
    let mut merged = Runs::default();
    let mut encoded = Vec::new();
    for group in runs.chunks(GROUP) {
        Heap::of_all(group, files, options)?.for_each(|cursor| {
            let version = cursor.version();
            let sort_key = (version.key != cursor.key()).then(|| cursor.key());
            encoded.clear();
            page::write(&mut encoded, &version, sort_key, cursor.place);
            merged.push(cursor.family, cursor.key(), &encoded)
        })?;
        merged.end_run()?;
    }
    merged.finish()
}
