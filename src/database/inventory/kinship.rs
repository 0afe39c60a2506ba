//! Tells whose a file is, by the writes that it has under the database's sequence numbers.
//!
//! 1. Read the database's own files, the likeliest first, and look each number up among the candidates'
//!    samples. The same write is a vote for the candidate, and another write a vote against it.
//! 2. A candidate with more votes against it than for it is foreign.
//! 3. If any is, so is one without votes that lies beyond the database's last number, unless it carries
//!    on from the database and from no foreign file.
//!
//! For example, a new database has the writes #1 to #6, and two tables of the old one were undeleted
//! into its folder. The first holds #1 to #150 and gets six votes against it. The second holds #151 to
//! #300 and gets none, so it goes with the first.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashMapExt};

use super::contents::Sample;
use super::survey::{Candidate, Survey};
use crate::database::catalog::listing::FileInfo;
use crate::database::catalog::table::Table;
use crate::database::file_context::Membership;
use crate::event::Version;
use crate::formats::{Engine, Options};

/// No more tables are read once every candidate has this many votes.
const ENOUGH_VOTES: u64 = 16;
/// So many votes against a file prove nothing where tables can be ingested.
const MAYBE_INGESTED: u64 = 3;

struct CandidateSample {
    candidate: usize,
    sample: Sample,
}

/// By their number, the samples that no write of the database has been compared with yet.
type OpenSamples<'s> = HashMap<u64, &'s [CandidateSample]>;

/// Counts the votes, and sets each candidate's membership by them.
pub fn compare(survey: &mut Survey<'_>) {
    // RocksDB and Pebble keep logs whose writes have been flushed, and may have been compacted since.
    let first_kept_seq = match survey.manifest.engine.conventions().logs_every_write {
        true => survey.first_log_seq(),
        false => survey.manifest.last_sequence.unwrap_or(0).saturating_add(1),
    };
    let last_own_seq = survey.last_own_seq();
    let tables = tables_by_promise(survey);
    let candidates = &mut survey.candidates;
    let mut samples = Vec::new();
    for (index, candidate) in candidates.iter_mut().enumerate() {
        let contents = &mut candidate.contents;
        candidate.votes.same = (contents.starts_of.len() + contents.ends_of.len()) as u64;
        candidate.votes.different = contents.contradicted_bounds;
        let own = std::mem::take(&mut contents.samples).into_iter();
        samples.extend(own.map(|sample| CandidateSample {
            candidate: index,
            sample,
        }));
    }
    samples.sort_unstable_by_key(|it| it.sample.seq);
    let mut open = OpenSamples::with_capacity(samples.len());
    let by_seq = samples.chunk_by(|one, next| one.sample.seq == next.sample.seq);
    open.extend(by_seq.map(|same| (same[0].sample.seq, same)));
    for log in &survey.own_logs {
        vote(log.file, survey.options, &mut open, candidates);
    }
    let needs_votes = |candidate: &Candidate<'_>| {
        let overlaps = candidate
            .contents
            .seqs
            .is_some_and(|seqs| seqs.first <= last_own_seq);
        overlaps && candidate.votes.cast() < ENOUGH_VOTES
    };
    for table in tables {
        if !candidates.iter().any(needs_votes) {
            break;
        }
        vote(table, survey.options, &mut open, candidates);
    }
    for (_, &samples) in open.iter().filter(|(seq, _)| **seq >= first_kept_seq) {
        for sample in samples {
            candidates[sample.candidate].votes.lacking += 1;
        }
    }
    // A lone key of an ingestion looks like another write under its number.
    let doubtful_votes = match survey.manifest.engine {
        Engine::LevelDb => 0,
        _ => MAYBE_INGESTED,
    };
    set_memberships(candidates, last_own_seq, doubtful_votes);
}

/// The own tables, newest first. Those in whose range a candidate begins go before the others, since
/// an interrupted compaction's leftovers share their writes with those alone.
fn tables_by_promise<'a>(survey: &Survey<'a>) -> Vec<&'a FileInfo> {
    let firsts = survey.candidates.iter();
    let firsts = firsts.filter_map(|candidate| candidate.contents.first.as_ref());
    let first_keys: BTreeSet<&Vec<u8>> = firsts.map(|first| &first.key).collect();
    let holds_a_first_key = |table: &Table| {
        let mut later = first_keys.range::<&Vec<u8>, _>(&table.smallest.key..);
        later.next().is_some_and(|&key| *key <= table.largest.key)
    };
    // All writes of an ingested table have one number.
    let has_own_numbers = |(number, _): &(&u64, _)| {
        let listed = survey.manifest.tables.get(number);
        listed.is_none_or(|table| table.only_seq().is_none())
    };
    let own = survey.own_tables.iter().rev();
    let mut tables: Vec<_> = own.filter(has_own_numbers).collect();
    tables.sort_by_cached_key(|(number, _)| {
        let listed = survey.manifest.tables.get(number);
        !listed.is_some_and(holds_a_first_key)
    });
    tables.into_iter().map(|(_, &file)| file).collect()
}

fn vote(
    file: &FileInfo,
    options: &Options,
    open: &mut OpenSamples<'_>,
    candidates: &mut [Candidate<'_>],
) {
    let Some((source, format)) = file.peek(options).filter(|_| !open.is_empty()) else {
        return;
    };
    let mut compare = |version: &Version<'_>| {
        if open.contains_key(&version.seq)
            && let Some(own) = Sample::of(version)
            && let Some(samples) = open.remove(&version.seq)
        {
            for &CandidateSample { candidate, sample } in samples {
                let votes = &mut candidates[candidate].votes;
                if sample.is_same_write(own) {
                    votes.same += 1;
                } else {
                    votes.different += 1;
                }
            }
        }
        Ok(())
    };
    // A file that cannot be read casts no more votes, and is reported in its own turn.
    let _ = format.for_each_version(&source, &options.for_probe(), &mut compare);
}

fn set_memberships(candidates: &mut [Candidate<'_>], last_own_seq: u64, doubtful_votes: u64) {
    let mut has_foreign = false;
    let mut foreign_ends_alike = false;
    for candidate in candidates.iter_mut() {
        if candidate.votes.different > candidate.votes.same.max(doubtful_votes) {
            candidate.membership = Membership::Foreign;
            has_foreign = true;
            foreign_ends_alike |= candidate
                .contents
                .seqs
                .is_some_and(|seqs| seqs.last == last_own_seq);
        } else if candidate.votes.same > 0 {
            candidate.membership = Membership::Leftover;
        }
    }
    let first_foreign_seq = last_own_seq.saturating_add(if foreign_ends_alike { 1 } else { 2 });
    for candidate in candidates
        .iter_mut()
        .filter(|candidate| candidate.votes.cast() == 0)
    {
        let is_beyond = candidate
            .contents
            .seqs
            .is_some_and(|seqs| seqs.first >= first_foreign_seq);
        if has_foreign && is_beyond {
            candidate.membership = Membership::Foreign;
        }
    }
}
