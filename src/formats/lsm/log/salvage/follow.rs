//! Follows sound fragments from one to the next after damage, and divides them into runs.
//!
//! 1. Take the next fragment: sound, after a trailer, or corrected.
//! 2. Start a new run if its type or its sequence number does not follow from the one before.
//! 3. Stop where there is no next fragment, or where the run has become an anchor.
//!
//! For example, the batches #7, #8, #51 and #52 in a row are two runs. If #52 begins a block, the
//! second is an anchor.

use anyhow::Result;

use super::chains::{Run, Seqs};
use crate::formats::lsm::log::dialects::compressed;
use crate::formats::lsm::log::fragment::{Fragment, Fragments, Grid};
use crate::formats::lsm::log::header::{BLOCK, Part};
use crate::formats::lsm::log::profile::{Content, Profile};
use crate::formats::lsm::{batch, edit};

/// Choosing among runs takes quadratic time, so no more than this many are weighed at once.
pub const MAX_RUNS: usize = 256;

pub struct Follower<'f, 'a> {
    pub fragments: &'f mut Fragments<'a>,
    pub profile: Profile,
    pub grid: Grid,
    /// Whether this log has sequence numbers that can place a run.
    pub uses_seqs: bool,
    /// The sequence number of the damaged record.
    pub expected_seq: Option<u64>,
    pub runs: &'f mut Vec<Run>,
}

impl Follower<'_, '_> {
    /// Returns the last run of the fragments from `start` on, and adds the others to `runs`.
    pub fn follow(&mut self, start: u64) -> Result<Run> {
        let mut run = Run::at(start);
        let mut previous: Option<Part> = None;
        let mut record_start = start;
        // A batch's header can itself be split between two fragments.
        let mut batch_header = Vec::new();
        let mut is_in_batch_header = false;
        while let Some(fragment) = self.next_fragment(run.end)? {
            let Some(part) = fragment.header.part() else {
                run.end = fragment.end();
                continue;
            };
            if previous.is_some_and(|previous| !part.can_follow(previous)) {
                self.runs.push(run);
                run = Run::at(fragment.offset);
                is_in_batch_header = false;
            }
            previous = Some(part);
            if part.starts() {
                record_start = fragment.offset;
                batch_header.clear();
                is_in_batch_header = true;
                run.is_suspect |= run.start == record_start && self.is_foreign(&fragment)?;
            }
            if is_in_batch_header {
                let reach = self.profile.header_reach();
                self.fragments
                    .copy_data(&fragment, reach, &mut batch_header)?;
                let batch = self.profile.leading_header(&batch_header);
                is_in_batch_header = batch.is_none() && batch_header.len() < reach;
                if self.uses_seqs
                    && let Some(batch) = batch
                {
                    self.add_batch(&mut run, record_start, batch);
                }
            }
            run.end = fragment.end();
            run.is_anchor |= self.grid.is_boundary(fragment.offset) || run.size() > BLOCK as u64;
            if run.ends_search(self.uses_seqs) || self.runs.len() >= MAX_RUNS {
                return Ok(run);
            }
        }
        if !run.is_anchor && !run.is_suspect && self.can_end_log(&run)? {
            run.is_anchor = true;
            run.is_anchor_by_file_end = true;
        }
        Ok(run)
    }

    /// Whether `run` is no older than the damaged record, and only zeros follow it.
    fn can_end_log(&mut self, run: &Run) -> Result<bool> {
        if let Some(seqs) = run.seqs
            && let Some(expected) = self.expected_seq
            && seqs.first < expected
        {
            return Ok(false);
        }
        // An end marker or an earlier log can follow the last record of a reusable log.
        if self.profile.log_number.is_some() {
            return Ok(self.fragments.find(run.end)?.is_none());
        }
        let size = self.fragments.size();
        self.fragments.window.is_zero(run.end..size)
    }

    /// Extends `run` by the batch at `offset`, or starts a new run with it.
    fn add_batch(&mut self, run: &mut Run, offset: u64, batch: batch::Header) {
        if let Some(seqs) = run.seqs {
            let carries_on = seqs.next == batch.seq;
            // A log inside a value can count up to the outer log's numbers, and past them.
            let passes_damaged_record = self
                .expected_seq
                .is_some_and(|expected| seqs.first < expected && expected < batch.seq);
            if !carries_on || passes_damaged_record {
                run.end = offset;
                self.runs.push(*run);
                *run = Run::at(offset);
                run.is_suspect = carries_on;
            }
        }
        run.seqs = Some(Seqs {
            first: run.seqs.map_or(batch.seq, |seqs| seqs.first),
            next: batch.next(),
        });
    }

    /// The fragment at `offset`, or after a trailer there.
    fn next_fragment(&mut self, offset: u64) -> Result<Option<Fragment>> {
        if let Some(fragment) = self.fragments.sound(offset)? {
            return Ok(Some(fragment));
        }
        let header_size = self.profile.header_size();
        if let Some(fragment) = self.fragments.after_trailer(offset, header_size)? {
            return Ok(Some(fragment));
        }
        self.fragments.repaired(offset)
    }

    /// Whether a whole record is plainly not of the kind that this log holds.
    fn is_foreign(&mut self, fragment: &Fragment) -> Result<bool> {
        if fragment.header.part() != Some(Part::Full) {
            return Ok(false);
        }
        let mut data = Vec::new();
        self.fragments.copy_data(fragment, usize::MAX, &mut data)?;
        Ok(match self.profile.content {
            Content::Batches if self.profile.is_compressed => !compressed::is_frame(&data),
            Content::Batches => {
                batch::Header::parse(&data).is_none() && self.expected_seq.is_some()
            }
            Content::Edits | Content::Payloads => {
                let is_batch = batch::check(&data).is_ok_and(|header| header.count > 0);
                is_batch && edit::decode_plain(&data).is_err()
            }
        })
    }
}
