//! Follows sound fragments from one to the next after damage, and divides them into chains.
//!
//! 1. Take the next fragment: sound, after a trailer, or corrected.
//! 2. Start a new chain if its type or its sequence number does not follow from the one before.
//! 3. Stop where there is no next fragment, or where the chain has become an anchor.
//!
//! For example, the batches #7, #8, #51 and #52 in a row are two chains. If #52 begins a block, the
//! second is an anchor.

use anyhow::Result;

use super::chains::{Chain, Seqs};
use crate::formats::lsm::log::dialects::compressed;
use crate::formats::lsm::log::fragment::{Fragment, Fragments, Grid};
use crate::formats::lsm::log::header::{BLOCK, Part};
use crate::formats::lsm::log::profile::{Content, Profile};
use crate::formats::lsm::{batch, edit};

/// Choosing among chains takes quadratic time, so no more than this many are weighed at once.
pub const MAX_CHAINS: usize = 256;

pub struct Follower<'f, 'a> {
    pub fragments: &'f mut Fragments<'a>,
    pub profile: Profile,
    pub grid: Grid,
    /// Whether this log has sequence numbers that can place a chain.
    pub uses_seqs: bool,
    /// The sequence number of the damaged record.
    pub expected_seq: Option<u64>,
    pub chains: &'f mut Vec<Chain>,
}

impl Follower<'_, '_> {
    /// Returns the last chain of the fragments from `start` on, and adds the others to `chains`.
    pub fn follow(&mut self, start: u64) -> Result<Chain> {
        let mut chain = Chain::at(start);
        let mut previous: Option<Part> = None;
        let mut record_start = start;
        // A batch's header can itself be split between two fragments.
        let mut batch_header = Vec::new();
        let mut is_in_batch_header = false;
        while let Some(fragment) = self.next_fragment(chain.end)? {
            let Some(part) = fragment.header.part() else {
                chain.end = fragment.end();
                continue;
            };
            if previous.is_some_and(|previous| !part.can_follow(previous)) {
                self.chains.push(chain);
                chain = Chain::at(fragment.offset);
                is_in_batch_header = false;
            }
            previous = Some(part);
            if part.starts() {
                record_start = fragment.offset;
                batch_header.clear();
                is_in_batch_header = true;
                chain.is_suspect |= chain.start == record_start && self.is_foreign(&fragment)?;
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
                    self.add_batch(&mut chain, record_start, batch);
                }
            }
            chain.end = fragment.end();
            chain.is_anchor |=
                self.grid.is_boundary(fragment.offset) || chain.size() > BLOCK as u64;
            if chain.ends_search(self.uses_seqs) || self.chains.len() >= MAX_CHAINS {
                return Ok(chain);
            }
        }
        if !chain.is_anchor && !chain.is_suspect && self.can_end_log(&chain)? {
            chain.is_anchor = true;
            chain.is_anchor_by_file_end = true;
        }
        Ok(chain)
    }

    /// Whether `chain` is no older than the damaged record, and only zeros follow it.
    fn can_end_log(&mut self, chain: &Chain) -> Result<bool> {
        if let Some(seqs) = chain.seqs
            && let Some(expected) = self.expected_seq
            && seqs.first < expected
        {
            return Ok(false);
        }
        // An end marker or an earlier log can follow the last record of a reusable log.
        if self.profile.log_number.is_some() {
            return Ok(self.fragments.find(chain.end)?.is_none());
        }
        let size = self.fragments.size();
        self.fragments.window.is_zero(chain.end..size)
    }

    /// Extends `chain` by the batch at `offset`, or starts a new chain with it.
    fn add_batch(&mut self, chain: &mut Chain, offset: u64, batch: batch::Header) {
        if let Some(seqs) = chain.seqs {
            let carries_on = seqs.next == batch.seq;
            // A log inside a value can count up to the outer log's numbers, and past them.
            let passes_damaged_record = self
                .expected_seq
                .is_some_and(|expected| seqs.first < expected && expected < batch.seq);
            if !carries_on || passes_damaged_record {
                chain.end = offset;
                self.chains.push(*chain);
                *chain = Chain::at(offset);
                chain.is_suspect = carries_on;
            }
        }
        chain.seqs = Some(Seqs {
            first: chain.seqs.map_or(batch.seq, |seqs| seqs.first),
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
        self.fragments.corrected(offset)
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
