//! Decides which runs of sound fragments after damage are the log's own, and which lie inside one
//! of its values.
//!
//! 1. Keep the anchor, and the runs that have no numbers and are not suspect.
//! 2. A run with numbers is a candidate if they lie between the damaged record's and the anchor's.
//! 3. Of all series of candidates whose numbers rise, keep the heaviest. A run weighs its bytes,
//!    plus `NEARNESS_BONUS` if the bytes since the damage could hold the numbers that it skips.
//!
//! For example, #50 is damaged and the anchor begins at #90. Between them lie the runs #1 to #9,
//! #51 to #70, #60 to #61 and #72 to #88. The first is no candidate. The second and the third
//! overlap, and the second is longer, so it and the fourth are kept.

use std::ops::Range;

use crate::formats::lsm::log::header::BLOCK;

/// Added to the weight of a run whose numbers are near the damaged record's. It is more than any
/// run weighs that is not an anchor.
const NEARNESS_BONUS: u64 = 2 * BLOCK as u64;

/// The sequence numbers of a run.
#[derive(Clone, Copy)]
pub struct Seqs {
    pub first: u64,
    /// The one after the last.
    pub next: u64,
}

/// Sound fragments in a row, with unbroken sequence numbers.
#[derive(Clone, Copy)]
pub struct Run {
    pub start: u64,
    pub end: u64,
    pub seqs: Option<Seqs>,
    /// It is taken as the log's own, since it starts a block, is longer than one, or ends the file.
    pub is_anchor: bool,
    /// Only the end of the file makes it an anchor, and a value can end there too.
    pub is_anchor_by_file_end: bool,
    /// It is not of this log's kind, or its numbers or its place say that it is inside a value.
    pub is_suspect: bool,
}

impl Run {
    pub fn at(start: u64) -> Self {
        Self {
            start,
            end: start,
            seqs: None,
            is_anchor: false,
            is_anchor_by_file_end: false,
            is_suspect: false,
        }
    }

    pub fn size(&self) -> u64 {
        self.end - self.start
    }

    /// Whether it is an anchor against which the runs before it can be held.
    pub fn ends_search(&self, uses_seqs: bool) -> bool {
        self.is_anchor && (self.seqs.is_some() || !uses_seqs)
    }

    pub fn refuse(&mut self) {
        self.is_suspect = true;
        if self.is_anchor_by_file_end {
            self.is_anchor = false;
        }
    }

    pub fn first_seq(&self) -> Option<u64> {
        self.seqs.map(|seqs| seqs.first)
    }
}

/// What the header of a damaged fragment says.
pub struct Claim {
    pub end: u64,
    /// The numbers with which a real record could begin before that end, if bytes were cut out.
    pub later_seqs: Range<u64>,
    /// The number of the damaged record.
    pub own_seq: Option<u64>,
}

impl Claim {
    /// The file ends inside the record, unless bytes were cut out of it. Then what follows runs
    /// to the very end, and carries on its numbers.
    pub fn refuse_inside_torn_record(&self, runs: &mut [Run]) {
        for run in runs {
            let first_seq = run.first_seq();
            run.is_anchor &= first_seq.is_none_or(|first| self.later_seqs.contains(&first));
            run.is_suspect |= !run.is_anchor;
        }
    }

    /// If the record holds a log, nothing inside it is the file's own but the very next record.
    /// `value_end` is where the first run would end if it were a value.
    pub fn refuse_nested_log(&self, runs: &mut [Run], value_end: Option<u64>) {
        let begins_with_older_batch = match (runs.first().and_then(Run::first_seq), self.own_seq) {
            (Some(first), Some(own)) => first <= own,
            _ => false,
        };
        if value_end != Some(self.end) && !begins_with_older_batch {
            return;
        }
        for run in runs.iter_mut().take_while(|run| run.start < self.end) {
            if run.first_seq() != Some(self.later_seqs.start) {
                run.refuse();
            }
        }
    }
}

/// A run whose numbers fit, as the end of the best series that leads to it.
struct Candidate {
    run_index: usize,
    seqs: Seqs,
    series_weight: u64,
    /// The index of the candidate before it in that series.
    previous: Option<usize>,
}

/// For each run, whether it is the log's own. The record at `damaged` had `expected_seq`.
pub fn choose(runs: &[Run], damaged: u64, expected_seq: Option<u64>) -> Vec<bool> {
    let mut kept: Vec<bool> = runs
        .iter()
        .map(|run| run.is_anchor || (run.seqs.is_none() && !run.is_suspect))
        .collect();
    let anchor = runs.last().filter(|run| run.is_anchor);
    let anchor_seq = anchor
        .and_then(Run::first_seq)
        .filter(|&first| first >= expected_seq.unwrap_or(0));
    let candidates = candidates(runs, damaged, expected_seq, anchor_seq);

    // With no record before the damage, a lone run must at least lead up to the anchor.
    if expected_seq.is_none()
        && let [lone] = &candidates[..]
        && let Some(anchor) = anchor
        && let Some(anchor_seq) = anchor_seq
    {
        let bytes_between = anchor.start - runs[lone.run_index].end;
        if !can_hold(bytes_between, anchor_seq - lone.seqs.next) {
            return kept;
        }
    }
    let mut link = heaviest(&candidates, |_| true);
    while let Some(index) = link {
        kept[candidates[index].run_index] = true;
        link = candidates[index].previous;
    }
    kept
}

fn candidates(
    runs: &[Run],
    damaged: u64,
    expected_seq: Option<u64>,
    anchor_seq: Option<u64>,
) -> Vec<Candidate> {
    let mut candidates: Vec<Candidate> = Vec::new();
    for (run_index, run) in runs.iter().enumerate() {
        let Some(seqs) = run.seqs else {
            continue;
        };
        let fits = expected_seq.is_none_or(|expected| expected <= seqs.first)
            && anchor_seq.is_none_or(|anchor| seqs.next <= anchor);
        if run.is_anchor || run.is_suspect || !fits {
            continue;
        }
        let mut series_weight = run.size();
        if expected_seq.is_some_and(|expected| can_hold(run.start - damaged, seqs.first - expected))
        {
            series_weight += NEARNESS_BONUS;
        }
        let previous = heaviest(&candidates, |earlier| earlier.seqs.next <= seqs.first);
        if let Some(previous) = previous {
            series_weight += candidates[previous].series_weight;
        }
        candidates.push(Candidate {
            run_index,
            seqs,
            series_weight,
            previous,
        });
    }
    candidates
}

/// The index of the allowed candidate that ends the heaviest series.
fn heaviest(candidates: &[Candidate], is_allowed: impl Fn(&Candidate) -> bool) -> Option<usize> {
    (0..candidates.len())
        .filter(|&index| is_allowed(&candidates[index]))
        .max_by_key(|&index| candidates[index].series_weight)
}

/// Every operation takes up room, so the bytes that are lost bound the numbers that can be.
fn can_hold(bytes: u64, operations: u64) -> bool {
    operations <= bytes
}
