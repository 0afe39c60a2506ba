//! Chooses where to go on after damage.
//!
//! A sound checksum is not enough, because a value can itself be a log. So the damaged record's
//! own length is trusted first. Failing that, the sound fragments behind it are gathered into
//! *runs* of unbroken sequence numbers, up to an *anchor*: a run that cannot lie inside a value,
//! since it starts a block, is longer than one, or ends the file. Of the runs before the anchor,
//! those are kept whose numbers fit between the last good record's and the anchor's.

use std::collections::VecDeque;

use anyhow::Result;

use super::fragment::{BLOCK, Fragment, Fragments, Grid, Part};
use super::profile::{Content, Profile};
use super::runs::{self, Claim, Run};
use crate::formats::leveldb::{batch, edit};

/// Choosing among runs takes quadratic time, so no more than this many are weighed at once.
const MAX_RUNS: usize = 256;

pub struct Search<'f, 'a> {
    pub fragments: &'f mut Fragments<'a>,
    pub profile: Profile,
    pub grid: Grid,
    /// Whether sequence numbers have only risen so far, so that they can judge a find.
    pub is_ordered: bool,
    /// The sequence number of the record that is damaged.
    pub expected: Option<u64>,
    /// That of the record behind it, if the damaged one began in a sound fragment.
    pub after: Option<u64>,
}

#[derive(Default)]
pub struct Plan {
    /// Where to resume after this damage and the next ones, in order.
    pub starts: VecDeque<u64>,
    /// Where runs begin that were refused.
    pub refused: Vec<u64>,
}

impl Search<'_, '_> {
    pub fn plan(&mut self, broken: u64) -> Result<Plan> {
        if let Some(end) = self.own_end(broken, self.expected, self.after)? {
            return Ok(Plan {
                starts: [end].into(),
                refused: Vec::new(),
            });
        }
        let mut runs: Vec<Run> = Vec::new();
        let mut from = broken + 1;
        while runs.len() < MAX_RUNS
            && let Some(start) = self.fragments.find(from)?
        {
            let end = self.follow(start, &mut runs)?;
            let Some(last) = runs
                .last()
                .filter(|run| !(run.is_anchor && self.can_judge_by(run)))
            else {
                break;
            };
            from = self
                .own_end(end, last.seqs.map(|seqs| seqs.1), None)?
                .unwrap_or(end + 1);
        }
        self.refuse_values(broken, &mut runs)?;
        let keep = runs::choose(&runs, broken, self.expected);
        let mut plan = Plan::default();
        for (run, keep) in runs.iter().zip(keep) {
            if keep {
                plan.starts.push_back(run.start)
            } else {
                plan.refused.push(run.start)
            }
        }
        // Without an anchor or too many runs, the search came to the end of the file.
        let stopped_at = runs
            .last()
            .filter(|run| run.is_anchor || runs.len() >= MAX_RUNS);
        plan.starts
            .push_back(stopped_at.map_or(self.fragments.size(), |run| run.end));
        Ok(plan)
    }

    fn has_seqs(&self) -> bool {
        self.profile.content == Content::Batches && self.is_ordered
    }

    fn can_judge_by(&self, run: &Run) -> bool {
        run.seqs.is_some() || !self.has_seqs()
    }

    /// The batch header that would follow a fragment's header at `offset`, checksum or not.
    fn batch_at(&mut self, offset: u64) -> Result<Option<batch::Header>> {
        let bytes = self
            .fragments
            .window
            .get(offset + self.profile.header_size() as u64, batch::HEADER)?;
        Ok(batch::Header::parse(bytes)
            .filter(|header| header.is_likely() && self.profile.content == Content::Batches))
    }

    /// Where the next fragment begins if one ends at `end`.
    fn past_trailer(&self, end: u64) -> u64 {
        let room = self.grid.room(end);
        if room < self.profile.header_size() {
            end + room as u64
        } else {
            end
        }
    }

    /// Where the damaged fragment at `offset` ends, if its length or its batch says so and what
    /// lies there bears it out.
    fn own_end(
        &mut self,
        offset: u64,
        expected: Option<u64>,
        after: Option<u64>,
    ) -> Result<Option<u64>> {
        let Some(header) = self.fragments.header(offset)? else {
            return Ok(None);
        };
        let own = self
            .batch_at(offset)?
            .filter(|own| after.is_none() && expected.is_none_or(|seq| seq == own.seq));
        let after = after.or(own.map(batch::Header::next));
        let data = offset + self.profile.header_size() as u64;
        let measured = match own {
            Some(_) => batch::measure(self.fragments.window.get(data, BLOCK)?),
            None => None,
        };
        let by_length = (header.length <= BLOCK).then_some((header.length, header.part()));
        for (length, part) in by_length
            .into_iter()
            .chain(measured.map(|length| (length, Some(Part::Full))))
        {
            let end = data + length as u64;
            let next = self.past_trailer(end);
            let numbers_agree =
                after.is_some() && self.batch_at(next)?.map(|next| next.seq) == after;
            let next_part = self
                .fragments
                .sound(next)?
                .and_then(|next| next.header.part());
            let borne_out = match (part, next_part) {
                (Some(part), _) if end == self.fragments.size() => {
                    part.ends() || self.grid.room(end) == BLOCK
                }
                (Some(part), Some(next)) if !part.ends() => !next.starts(),
                // A wrong length can land on a later record by chance. Numbers would tell.
                (Some(_), Some(next)) => next.starts() && !self.has_seqs(),
                _ => false,
            };
            if numbers_agree || borne_out {
                return Ok(Some(end));
            }
        }
        Ok(None)
    }

    /// Refuses the runs that a length, the record's or a value's, shows to lie inside the record.
    fn refuse_values(&mut self, broken: u64, runs: &mut [Run]) -> Result<()> {
        let Some(first) = runs.first() else {
            return Ok(());
        };
        let value_end = self.value_end(broken, first.start)?;
        // A run that is the file's own would not break off exactly there.
        if let Some(last) = runs.iter().position(|run| Some(run.end) == value_end) {
            runs[..=last].iter_mut().for_each(Run::refuse);
        }
        if let Some(claim) = self.claim(broken)? {
            if claim.end > self.fragments.size() {
                claim.judge_as_torn(runs);
            }
            claim.judge(runs, value_end);
        }
        Ok(())
    }

    /// Where a value at `start` ends, if the bytes before it are its length. One byte would prove little.
    fn value_end(&mut self, broken: u64, start: u64) -> Result<Option<u64>> {
        if start < broken + 3 || self.profile.content != Content::Batches {
            return Ok(None);
        }
        Ok(match *self.fragments.window.get(start - 3, 3)? {
            [low @ 0x80..=0xff, middle @ 0x80..=0xff, 1] => {
                Some(u64::from(low & 0x7f) | u64::from(middle & 0x7f) << 7 | 1 << 14)
            }
            [_, low @ 0x80..=0xff, high @ 1..0x80] => {
                Some(u64::from(low & 0x7f) | u64::from(high) << 7)
            }
            _ => None,
        }
        .map(|length| start + length))
    }

    fn claim(&mut self, offset: u64) -> Result<Option<Claim>> {
        let Some(header) = self
            .fragments
            .header(offset)?
            .filter(|header| header.is_plausible())
        else {
            return Ok(None);
        };
        let own = self
            .batch_at(offset)?
            .filter(|own| self.expected.is_none_or(|seq| seq == own.seq));
        let seqs = match self.after.or(own.map(batch::Header::next)) {
            Some(after) => Some(after..after + header.length as u64),
            None => (self.profile.content == Content::Payloads).then_some(0..0),
        };
        let own_seq = self.expected.or(own.map(|own| own.seq));
        Ok(seqs.map(|seqs| Claim {
            end: offset + header.total() as u64,
            seqs,
            own_seq,
        }))
    }

    /// Adds the runs of the fragments that follow each other from `start`. Returns their end.
    fn follow(&mut self, start: u64, runs: &mut Vec<Run>) -> Result<u64> {
        let mut run = Run::at(start);
        let mut is_open: Option<bool> = None;
        let mut head = Vec::new();
        let mut wants_head = false;
        let mut record = start;
        while let Some(fragment) = self.next_fragment(run.end)? {
            let Some(part) = fragment.header.part() else {
                run.end = fragment.end();
                continue;
            };
            if is_open == Some(part.starts()) {
                runs.push(std::mem::replace(&mut run, Run::at(fragment.offset)));
                wants_head = false;
            }
            is_open = Some(!part.ends());
            if part.starts() {
                (record, wants_head) = (fragment.offset, true);
                head.clear();
                run.is_suspect |= run.start == record && self.is_foreign(&fragment)?;
            }
            if wants_head {
                self.fragments
                    .copy_data(&fragment, batch::HEADER, &mut head)?;
                wants_head = head.len() < batch::HEADER;
                if let Some(batch) = batch::Header::parse(&head).filter(|_| self.has_seqs()) {
                    self.number(&mut run, runs, record, batch);
                }
            }
            run.end = fragment.end();
            run.is_anchor |=
                self.grid.room(fragment.offset) == BLOCK || run.end - run.start > BLOCK as u64;
            if (run.is_anchor && self.can_judge_by(&run)) || runs.len() >= MAX_RUNS {
                runs.push(run);
                return Ok(run.end);
            }
        }
        let is_fresh = run
            .seqs
            .zip(self.expected)
            .is_none_or(|((first, _), expected)| first >= expected);
        let size = self.fragments.size();
        run.ends_the_file = !run.is_anchor
            && is_fresh
            && !run.is_suspect
            && self.fragments.window.is_zero(run.end..size)?;
        run.is_anchor |= run.ends_the_file;
        runs.push(run);
        Ok(run.end)
    }

    /// Extends `run` by the batch at `offset`, or starts a new run with it.
    fn number(&self, run: &mut Run, runs: &mut Vec<Run>, offset: u64, batch: batch::Header) {
        if let Some((first, next)) = run.seqs {
            let overtakes = self
                .expected
                .is_some_and(|expected| first < expected && expected < batch.seq);
            if next != batch.seq || overtakes {
                runs.push(Run {
                    end: offset,
                    ..*run
                });
                *run = Run {
                    is_suspect: next == batch.seq,
                    ..Run::at(offset)
                };
            }
        }
        run.seqs = Some((run.seqs.map_or(batch.seq, |seqs| seqs.0), batch.next()));
    }

    /// The fragment at `offset`, or behind a trailer there.
    fn next_fragment(&mut self, offset: u64) -> Result<Option<Fragment>> {
        if let Some(fragment) = self.fragments.sound(offset)? {
            return Ok(Some(fragment));
        }
        match behind_trailer(self.fragments, offset, self.profile.header_size())? {
            None => self.fragments.repaired(offset),
            behind => Ok(behind),
        }
    }

    /// Whether a whole record is plainly not of the kind that this log holds.
    fn is_foreign(&mut self, fragment: &Fragment) -> Result<bool> {
        if fragment.header.part() != Some(Part::Full) {
            return Ok(false);
        }
        let mut data = Vec::new();
        self.fragments.copy_data(fragment, usize::MAX, &mut data)?;
        Ok(match self.profile.content {
            Content::Batches => batch::Header::parse(&data).is_none() && self.expected.is_some(),
            Content::Edits | Content::Payloads => {
                batch::check(&data).is_ok_and(|header| header.count > 0)
                    && edit::decode(&data).is_err()
            }
        })
    }
}

/// The sound fragment behind the few zeros at `offset` that end a block of a moved grid.
pub fn behind_trailer(
    fragments: &mut Fragments<'_>,
    offset: u64,
    header_size: usize,
) -> Result<Option<Fragment>> {
    let zeros = crate::bytes::leading_zeros(fragments.window.get(offset, header_size - 1)?);
    for length in (1..=zeros as u64).rev() {
        if let Some(fragment) = fragments.sound(offset + length)? {
            return Ok(Some(fragment));
        }
    }
    Ok(None)
}
