//! Chooses where to go on after damage.
//!
//! A sound checksum is not enough, because a value can itself be a log. Unless the damage is a
//! torn write with records appended after it (`appends`):
//! 1. Trust the damaged fragment's own length, or its batch's, if what lies there confirms it.
//! 2. Failing that, collect the sound fragments after it into chains (`follow`), up to an anchor.
//! 3. Refuse the chains that a length shows to lie inside a value.
//! 4. Of the others, keep those whose numbers fit between the last good record's and the
//!    anchor's (`chains::choose`).
//!
//! For example, the header of batch #50 is destroyed, and its value is a log of the batches #1 to
//! #9. Step 2 finds the chain #1 to #9, and then one from #51 that reaches the next block: the
//! anchor. The first does not fit between #49 and #51, so reading goes on at #51.

use std::collections::VecDeque;
use std::ops::Range;

use anyhow::Result;

use super::appends::Tear;
use super::chains::{self, Chain, Claim};
use super::follow::{Follower, MAX_CHAINS};
use crate::bytes::Cursor;
use crate::formats::lsm::batch;
use crate::formats::lsm::log::fragment::{Fragments, Grid};
use crate::formats::lsm::log::header::{BLOCK, Part};
use crate::formats::lsm::log::profile::{Content, Profile};

/// A varint of this many bytes holds the length of any value within a block.
const MAX_LENGTH_BYTES: usize = 3;

#[derive(Default)]
pub struct Plan {
    /// Where to resume after this damage and the next ones, in order.
    starts: VecDeque<u64>,
    /// Where the search ended.
    end: u64,
    /// Where chains begin that were refused.
    refused: Vec<u64>,
}

impl Plan {
    pub fn first_start(&self) -> u64 {
        self.starts.front().copied().unwrap_or(self.end)
    }

    /// Where to resume after the damage at `damaged`, if the plan reaches that far.
    pub fn start_after(&mut self, damaged: u64) -> Option<u64> {
        self.starts.retain(|&start| start > damaged);
        self.starts.front().copied()
    }

    pub fn refuses_any_in(&self, range: Range<u64>) -> bool {
        self.refused.iter().any(|start| range.contains(start))
    }
}

pub struct Resync<'f, 'a> {
    pub fragments: &'f mut Fragments<'a>,
    pub profile: Profile,
    pub grid: Grid,
    /// Whether sequence numbers have only risen so far, so that they can place a chain.
    pub is_ordered: bool,
    /// The sequence number of the damaged record.
    pub expected_seq: Option<u64>,
    /// That of the record after it, if the damaged one began in a sound fragment.
    pub following_seq: Option<u64>,
}

impl Resync<'_, '_> {
    pub fn plan(&mut self, damaged: u64) -> Result<Plan> {
        let mut plan = Plan::default();
        if let Some(end) = self.confirmed_end(damaged, self.expected_seq, self.following_seq)? {
            plan.end = end;
            return Ok(plan);
        }
        let mut chains = self.collect_chains(damaged)?;
        self.refuse_values(damaged, &mut chains)?;
        let kept = chains::choose(&chains, damaged, self.expected_seq);
        for (chain, is_kept) in chains.iter().zip(kept) {
            if is_kept {
                plan.starts.push_back(chain.start);
            } else {
                plan.refused.push(chain.start);
            }
        }
        plan.end = match chains.last() {
            Some(last) if last.is_anchor || chains.len() >= MAX_CHAINS => last.end,
            _ => self.fragments.size(),
        };
        Ok(plan)
    }

    /// Where the records begin that were appended, if the fragment at `damaged` is a torn write.
    /// `earlier_data` is that of its record's earlier fragments.
    pub fn appends(&mut self, damaged: u64, earlier_data: &[u8]) -> Result<Option<u64>> {
        let Some(header) = self.fragments.header(damaged)? else {
            return Ok(None);
        };
        let end = self.confirmed_end(damaged, self.expected_seq, self.following_seq)?;
        let mut tear = Tear {
            fragments: self.fragments,
            profile: self.profile,
            grid: self.grid,
            offset: damaged,
            header,
            earlier_data,
            expected_seq: self.expected_seq,
            has_confirmed_end: end.is_some(),
        };
        tear.find_appends()
    }

    fn uses_seqs(&self) -> bool {
        self.profile.content == Content::Batches && self.is_ordered
    }

    /// The chains after `damaged`, up to an anchor or the end of the file.
    fn collect_chains(&mut self, damaged: u64) -> Result<Vec<Chain>> {
        let uses_seqs = self.uses_seqs();
        let mut chains = Vec::new();
        let mut from = damaged + 1;
        while chains.len() < MAX_CHAINS
            && let Some(start) = self.fragments.find(from)?
        {
            let mut follower = Follower {
                fragments: self.fragments,
                profile: self.profile,
                grid: self.grid,
                uses_seqs,
                expected_seq: self.expected_seq,
                chains: &mut chains,
            };
            let last = follower.follow(start)?;
            chains.push(last);
            if last.ends_search(uses_seqs) {
                break;
            }
            // The chain broke off at more damage.
            let next_seq = last.seqs.map(|seqs| seqs.next);
            let damage_end = self.confirmed_end(last.end, next_seq, None)?;
            from = damage_end.unwrap_or(last.end + 1);
        }
        Ok(chains)
    }

    /// The batch header in a fragment at `offset`, sound or not. If `seq` is known, it must match.
    fn batch_at(&mut self, offset: u64, seq: Option<u64>) -> Result<Option<batch::Header>> {
        let data_offset = offset + self.profile.header_size() as u64;
        let reach = self.profile.header_reach().min(BLOCK);
        let header = self
            .profile
            .leading_header(self.fragments.window.get(data_offset, reach)?);
        Ok(header.filter(|header| header.is_likely() && seq.is_none_or(|seq| seq == header.seq)))
    }

    /// Where the damaged fragment at `offset` ends, if its length or its batch says so and what
    /// lies there confirms it.
    fn confirmed_end(
        &mut self,
        offset: u64,
        expected_seq: Option<u64>,
        following_seq: Option<u64>,
    ) -> Result<Option<u64>> {
        let Some(header) = self.fragments.header(offset)? else {
            return Ok(None);
        };
        let own_batch = match following_seq {
            // The record began in an earlier fragment, so this one has no batch header.
            Some(_) => None,
            None => self.batch_at(offset, expected_seq)?,
        };
        let following_seq = following_seq.or(own_batch.map(batch::Header::next));
        let data_offset = offset + self.profile.header_size() as u64;

        let end = data_offset + header.length as u64;
        if header.length <= BLOCK && self.confirms(end, header.part(), following_seq)? {
            return Ok(Some(end));
        }
        if own_batch.is_some()
            && let Some(length) = batch::length_of(self.fragments.window.get(data_offset, BLOCK)?)
        {
            let end = data_offset + length as u64;
            if self.confirms(end, Some(Part::Full), following_seq)? {
                return Ok(Some(end));
            }
        }
        Ok(None)
    }

    /// Whether what lies at `end` is what would follow a fragment that is a `part` of its record.
    fn confirms(
        &mut self,
        end: u64,
        part: Option<Part>,
        following_seq: Option<u64>,
    ) -> Result<bool> {
        let room = self.grid.room(end);
        let has_trailer = room < self.profile.header_size();
        let next = if has_trailer { end + room as u64 } else { end };
        if following_seq.is_some() && self.batch_at(next, following_seq)?.is_some() {
            return Ok(true);
        }
        let Some(part) = part else {
            return Ok(false);
        };
        if end == self.fragments.size() {
            return Ok(part.ends() || self.grid.is_boundary(end));
        }
        let Some(next) = self.fragments.sound(next)? else {
            return Ok(false);
        };
        if !part.ends() {
            return Ok(next.header.continues_record());
        }
        // A wrong length can land on a later record by chance. Where there are sequence numbers,
        // only they count.
        Ok(next.header.starts_record() && !self.uses_seqs())
    }

    /// Refuses the chains that a length, the record's or a value's, shows to lie inside the record.
    fn refuse_values(&mut self, damaged: u64, chains: &mut [Chain]) -> Result<()> {
        let Some(first) = chains.first() else {
            return Ok(());
        };
        let value_end = self.value_end(damaged, first.start)?;
        // A chain that is the file's own would not break off exactly there.
        if let Some(last) = chains.iter().position(|chain| Some(chain.end) == value_end) {
            chains[..=last].iter_mut().for_each(Chain::refuse);
        }
        if let Some(claim) = self.claim(damaged)? {
            if claim.end > self.fragments.size() {
                claim.refuse_inside_torn_record(chains);
            }
            claim.refuse_nested_log(chains, value_end);
        }
        Ok(())
    }

    /// Where a value at `start` ends, if the two or three bytes before it are its length.
    /// A length of one byte would prove little.
    fn value_end(&mut self, damaged: u64, start: u64) -> Result<Option<u64>> {
        if start < damaged + MAX_LENGTH_BYTES as u64 || self.profile.content != Content::Batches {
            return Ok(None);
        }
        let window = &mut self.fragments.window;
        let before = window.get(start - MAX_LENGTH_BYTES as u64, MAX_LENGTH_BYTES)?;
        // All of a varint's bytes but the last have the top bit set.
        let varint = match before {
            [0x80..=0xff, 0x80..=0xff, 1] => before,
            [_, 0x80..=0xff, 1..0x80] => &before[1..],
            _ => return Ok(None),
        };
        Ok(Cursor::new(varint).varint().map(|length| start + length))
    }

    /// What the header of the damaged fragment at `offset` says, if there is reason to believe it.
    fn claim(&mut self, offset: u64) -> Result<Option<Claim>> {
        let header = self.fragments.header(offset)?;
        let Some(header) = header.filter(|header| header.is_plausible()) else {
            return Ok(None);
        };
        let own_batch = self.batch_at(offset, self.expected_seq)?;
        let later_seqs = match self.following_seq.or(own_batch.map(batch::Header::next)) {
            Some(following) => following..following + header.length as u64,
            None if self.profile.content == Content::Payloads => 0..0,
            None => return Ok(None),
        };
        Ok(Some(Claim {
            end: offset + header.total() as u64,
            later_seqs,
            own_seq: self.expected_seq.or(own_batch.map(|batch| batch.seq)),
        }))
    }
}
