//! Follows the sequence numbers on from the MANIFEST, through whichever files carry on.
//!
//! Compaction never drops a write that is still in the logs. So a file of this database that holds such
//! writes can be taken without bringing a deleted key back.

use super::findings::Findings;
use super::survey::{Candidate, OwnLog, Survey};
use crate::database::file_context::Membership;
use crate::event::Cause;
use crate::formats::Role;
use crate::formats::lsm::log::SeqSpan;
use crate::formats::lsm::names::Name;

/// Decides about the live logs that do not go on where the last one ends.
pub fn settle_doubtful(survey: &mut Survey<'_>) {
    let last_sequence = survey.manifest.last_sequence.unwrap_or(0);
    for candidate in &mut survey.candidates {
        if !matches!(candidate.live_name, Some(Name::Log(_)))
            || candidate.contents.role != Role::Log
        {
            continue;
        }
        let seqs = candidate.contents.seqs;
        let is_older = seqs.is_some_and(|seqs| seqs.last < last_sequence);
        if candidate.membership == Membership::Foreign {
            candidate.fault =
                Some("its writes are another database's, which the engine would mix into this one");
        } else if candidate.membership == Membership::Leftover && is_older {
            candidate.fault =
                Some("its writes are old ones, with which the engine would hide newer values");
        } else {
            candidate.membership = Membership::Own;
            survey.own_logs.push(OwnLog {
                file: candidate.file,
                seqs,
            });
        }
    }
}

/// The numbers that the MANIFEST and the logs cover.
pub struct Coverage {
    /// The last number before the first gap.
    pub reach: u64,
    pub gaps: Vec<SeqSpan>,
}

impl Coverage {
    pub fn of(survey: &Survey<'_>) -> Self {
        let mut spans: Vec<SeqSpan> = survey.own_logs.iter().filter_map(|log| log.seqs).collect();
        spans.sort_by_key(|span| span.first);
        let mut gaps = Vec::new();
        let mut last = survey.manifest.last_sequence.unwrap_or(0);
        for span in spans {
            if span.first > last.saturating_add(1) {
                gaps.push(SeqSpan {
                    first: last + 1,
                    last: span.first - 1,
                });
            }
            last = last.max(span.last);
        }
        Self {
            reach: gaps.first().map_or(last, |gap| gap.first - 1),
            gaps,
        }
    }
}

/// Takes each candidate that holds writes which the logs lack.
pub fn take_stand_ins(survey: &mut Survey<'_>, findings: &mut Findings) {
    let mut order: Vec<usize> = (0..survey.candidates.len()).collect();
    order.sort_by_key(|&index| {
        survey.candidates[index]
            .contents
            .seqs
            .map(|seqs| seqs.first)
    });
    let engine = survey.manifest.engine.title();
    let mut state = LogState::of(survey);
    for index in order {
        let candidate = &mut survey.candidates[index];
        let Some(seqs) = candidate
            .contents
            .seqs
            .filter(|&seqs| state.needs(candidate, seqs))
        else {
            continue;
        };
        let name = candidate.file.name();
        let first = if candidate.votes.same == 0 {
            seqs.first
        } else {
            seqs.first.max(state.first_seq)
        };
        let why = if candidate.votes.same > 0 {
            "it has the database's own writes, and more of them"
        } else {
            "its sequence numbers carry on from the database's"
        };
        findings.note(
            Cause::StandIn,
            format!(
                "{name} stands in for a log, with #{first} to #{}: {why}",
                seqs.last
            ),
        );
        let message = format!("{name} holds writes that {engine} would not find");
        findings.damage(name, Cause::UnreadWrites, message);
        candidate.membership = Membership::StandIn;
        survey.own_logs.push(OwnLog {
            file: candidate.file,
            seqs: Some(seqs),
        });
        state.coverage = Coverage::of(survey);
    }
}

struct LogState {
    coverage: Coverage,
    first_seq: u64,
    newest_in_tables: u64,
    /// The log that the MANIFEST names is not there, and no writer would have removed it.
    is_log_missing: bool,
}

impl LogState {
    fn of(survey: &Survey<'_>) -> Self {
        Self {
            coverage: Coverage::of(survey),
            first_seq: survey.first_log_seq(),
            newest_in_tables: survey.manifest.newest_known_seq(),
            is_log_missing: survey.missing_log().is_some() && !survey.may_have_skipped_log(),
        }
    }

    fn needs(&self, candidate: &Candidate<'_>, seqs: SeqSpan) -> bool {
        let votes = candidate.votes;
        if !candidate.is_available() || candidate.file.is_in_lost || votes.different > 0 {
            return false;
        }
        let is_joined = votes.same > 0 || seqs.first <= self.coverage.reach.saturating_add(1);
        let is_recent = seqs.last + 1 >= self.first_seq;
        // Without a write in common, numbers that the tables have already passed are not ours.
        let is_after_tables = votes.same > 0 || seqs.first > self.newest_in_tables;
        let adds_writes = votes.lacking > 0
            || seqs.last > self.coverage.reach
            || (self.is_log_missing && votes.same == 0);
        // goleveldb writes a transaction straight to tables, which carry on but were never committed.
        let is_committed = candidate.contents.role == Role::Log
            || votes.same > 0
            || self.is_log_missing
            || !self.coverage.gaps.is_empty();
        is_joined && is_recent && is_after_tables && adds_writes && is_committed
    }
}

/// Notes the writes that no file holds, and returns whether there are any. A power cut can take a
/// log's last writes from a healthy database, so that is no damage.
pub fn note_gaps(survey: &Survey<'_>, findings: &mut Findings) -> bool {
    let engine = survey.manifest.engine;
    if !engine.conventions().logs_every_write {
        return false;
    }
    let engine = engine.title();
    let mut gaps = Coverage::of(survey).gaps;
    let last_sequence = survey.manifest.last_sequence.unwrap_or(0);
    let last_in_logs = survey
        .own_logs
        .iter()
        .filter_map(|log| Some(log.seqs?.last))
        .max();
    if let Some(last) = last_in_logs.filter(|&last| last < last_sequence) {
        gaps.push(SeqSpan {
            first: last + 1,
            last: last_sequence,
        });
    }
    for SeqSpan { first, last } in &gaps {
        let message = format!(
            "the writes #{first} to #{last} are in no log, and {engine} opens without them"
        );
        findings.note(Cause::SequenceGap, message);
    }
    !gaps.is_empty()
}

/// Notes that the log which the MANIFEST names is missing, unless it is known to have been empty.
pub fn note_missing(survey: &Survey<'_>, findings: &mut Findings) {
    let is_absent = |log: &Name| !survey.listing.files.contains_key(log);
    let Some(log) = survey.missing_log().filter(is_absent) else {
        return;
    };
    let engine = survey.manifest.engine.title();
    let mut message =
        format!("{log}, which the MANIFEST names, is not here, and {engine} opens without it");
    if survey.may_have_skipped_log() {
        // A later log begins with the very next number.
        if survey.own_logs.iter().any(|log| log.seqs.is_some()) {
            return;
        }
        message +=
            ": either it was empty and goleveldb removed it, or the database has lost its writes";
    }
    findings.note(Cause::MissingFile, message);
}
