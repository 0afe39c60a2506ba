//! Decides which chains of sound fragments after damage are the log's own, and which lie inside one
//! of its values.
//!
//! 1. Keep the anchor, and the chains that have no numbers and are not suspect.
//! 2. A chain with numbers is a candidate if they lie between the damaged record's and the
//!    anchor's.
//! 3. Of all series of candidates whose numbers rise, keep the heaviest. A chain weighs its bytes,
//!    plus `NEARNESS_BONUS` if the bytes since the damage could hold the numbers that it skips.
//!
//! For example, #50 is damaged and the anchor begins at #90. Between them lie the chains #1 to #9,
//! #51 to #70, #60 to #61 and #72 to #88. The first is no candidate. The second and the third
//! overlap, and the second is longer, so it and the fourth are kept.

use std::ops::Range;

use crate::formats::lsm::log::header::BLOCK;

/// Added to the weight of a chain whose numbers are near the damaged record's. It is more than any
/// chain weighs that is not an anchor.
const NEARNESS_BONUS: u64 = 2 * BLOCK as u64;

/// The sequence numbers of a chain.
#[derive(Clone, Copy)]
pub struct Seqs {
    pub first: u64,
    /// The one after the last.
    pub next: u64,
}

/// Sound fragments in a row, with unbroken sequence numbers.
#[derive(Clone, Copy)]
pub struct Chain {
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

impl Chain {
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

    /// Whether it is an anchor with which the chains before it can be compared.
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
    pub fn refuse_inside_torn_record(&self, chains: &mut [Chain]) {
        for chain in chains {
            let first_seq = chain.first_seq();
            chain.is_anchor &= first_seq.is_none_or(|first| self.later_seqs.contains(&first));
            chain.is_suspect |= !chain.is_anchor;
        }
    }

    /// If the record holds a log, nothing inside it is the file's own but the very next record.
    /// `value_end` is where the first chain would end if it were a value.
    pub fn refuse_nested_log(&self, chains: &mut [Chain], value_end: Option<u64>) {
        let begins_with_older_batch =
            match (chains.first().and_then(Chain::first_seq), self.own_seq) {
                (Some(first), Some(own)) => first <= own,
                _ => false,
            };
        if value_end != Some(self.end) && !begins_with_older_batch {
            return;
        }
        for chain in chains.iter_mut().take_while(|chain| chain.start < self.end) {
            if chain.first_seq() != Some(self.later_seqs.start) {
                chain.refuse();
            }
        }
    }
}

/// A chain whose numbers fit, as the end of the best series that leads to it.
struct Candidate {
    chain_index: usize,
    seqs: Seqs,
    series_weight: u64,
    /// The index of the candidate before it in that series.
    previous: Option<usize>,
}

/// For each chain, whether it is the log's own. The record at `damaged` had `expected_seq`.
pub fn choose(chains: &[Chain], damaged: u64, expected_seq: Option<u64>) -> Vec<bool> {
    let mut kept: Vec<bool> = chains
        .iter()
        .map(|chain| chain.is_anchor || (chain.seqs.is_none() && !chain.is_suspect))
        .collect();
    let anchor = chains.last().filter(|chain| chain.is_anchor);
    let anchor_seq = anchor
        .and_then(Chain::first_seq)
        .filter(|&first| first >= expected_seq.unwrap_or(0));
    let candidates = candidates(chains, damaged, expected_seq, anchor_seq);

    // With no record before the damage, a lone chain must at least lead up to the anchor.
    if expected_seq.is_none()
        && let [lone] = &candidates[..]
        && let Some(anchor) = anchor
        && let Some(anchor_seq) = anchor_seq
    {
        let bytes_between = anchor.start - chains[lone.chain_index].end;
        if !can_hold(bytes_between, anchor_seq - lone.seqs.next) {
            return kept;
        }
    }
    let mut link = heaviest(&candidates, |_| true);
    while let Some(index) = link {
        kept[candidates[index].chain_index] = true;
        link = candidates[index].previous;
    }
    kept
}

fn candidates(
    chains: &[Chain],
    damaged: u64,
    expected_seq: Option<u64>,
    anchor_seq: Option<u64>,
) -> Vec<Candidate> {
    let mut candidates: Vec<Candidate> = Vec::new();
    for (chain_index, chain) in chains.iter().enumerate() {
        let Some(seqs) = chain.seqs else {
            continue;
        };
        let fits = expected_seq.is_none_or(|expected| expected <= seqs.first)
            && anchor_seq.is_none_or(|anchor| seqs.next <= anchor);
        if chain.is_anchor || chain.is_suspect || !fits {
            continue;
        }
        let mut series_weight = chain.size();
        if expected_seq
            .is_some_and(|expected| can_hold(chain.start - damaged, seqs.first - expected))
        {
            series_weight += NEARNESS_BONUS;
        }
        let previous = heaviest(&candidates, |earlier| earlier.seqs.next <= seqs.first);
        if let Some(previous) = previous {
            series_weight += candidates[previous].series_weight;
        }
        candidates.push(Candidate {
            chain_index,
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
