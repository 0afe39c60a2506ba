//! Finds the records that a writer appended after a torn write.
//!
//! They lie where the torn fragment claims its own data, just as a log inside a value does.
//! 1. Collect the chains of sound fragments that begin inside the claim.
//! 2. A chain can be appended if it has the torn batch's number or the next, and is not a value
//!    from its first byte on.
//! 3. It is taken if it leaves the claim or ends the file, as a value does not.
//! 4. The first chain may also break off at a second tear. It is taken unless the torn record held
//!    a log before it, or turns out to be whole.
//!
//! For example, #41 claims 25,000 bytes. After 900 of them, in the middle of its value, a chain of
//! #41 to #140 begins, and ends the file. Reading goes on there.

use anyhow::Result;

use super::chains::Chain;
use super::follow::Follower;
use super::loss::FIRST_SEQ;
use crate::checksum::SpanCrcs;
use crate::formats::lsm::batch;
use crate::formats::lsm::log::fragment::{Fragments, Grid};
use crate::formats::lsm::log::header::{BLOCK, Framing, Header};
use crate::formats::lsm::log::profile::{Content, Profile};

/// No more damaged places than this are passed inside one claim.
const MAX_TEARS: usize = 16;

/// A fragment that is not sound, and may be torn.
pub struct Tear<'f, 'a> {
    pub fragments: &'f mut Fragments<'a>,
    pub profile: Profile,
    pub grid: Grid,
    pub offset: u64,
    pub header: Header,
    /// The data of its record's earlier fragments.
    pub earlier_data: &'f [u8],
    /// The sequence number that the records before it lead to.
    pub expected_seq: Option<u64>,
    /// Whether what lies at its claimed end could follow it.
    pub has_confirmed_end: bool,
}

impl Tear<'_, '_> {
    /// Where the appended records begin, if there are any.
    pub fn find_appends(&mut self) -> Result<Option<u64>> {
        // Nothing tells another program's records from a log inside one of them.
        if self.profile.content == Content::Payloads {
            return Ok(None);
        }
        let chains = self.collect_chains()?;
        let Some(first) = chains.first() else {
            return Ok(None);
        };
        if self.profile.content == Content::Edits {
            let is_torn = chains.iter().any(|chain| self.leaves_claim(chain));
            return Ok(is_torn.then_some(first.start));
        }
        let data = self.data_before(first.start)?;
        let Some(torn) = batch::Header::parse(&data) else {
            // No value begins before the batch's header has ended.
            let is_in_headers = data.len() < batch::HEADER;
            let is_appended = is_in_headers && first.first_seq() >= self.expected_seq;
            return Ok(is_appended.then_some(first.start));
        };
        if !torn.is_likely() {
            return Ok(None);
        }
        if self.is_first_appended(&chains, torn, &data)? {
            return Ok(Some(first.start));
        }
        let later = chains[1..].iter().find(|chain| {
            self.carries_on(chain, torn)
                && self.leaves_claim(chain)
                && chain.end != self.claimed_end()
        });
        Ok(later.map(|chain| chain.start))
    }

    /// Where the claim ends. A header that is itself torn claims only its own bytes.
    fn claimed_end(&self) -> u64 {
        if self.header.is_plausible() {
            self.offset + self.header.total() as u64
        } else {
            self.offset + self.profile.header_size() as u64
        }
    }

    /// The chains that begin with a record inside the claim.
    fn collect_chains(&mut self) -> Result<Vec<Chain>> {
        let end = self.claimed_end();
        let mut found = Vec::new();
        let mut from = self.offset + 1;
        for _ in 0..MAX_TEARS {
            let Some(start) = self.fragments.find_in(from..end)? else {
                break;
            };
            let mut follower = Follower {
                fragments: self.fragments,
                profile: self.profile,
                grid: self.grid,
                uses_seqs: self.profile.content == Content::Batches,
                expected_seq: None,
                chains: &mut found,
            };
            let last = follower.follow(start)?;
            found.push(last);
            from = last.end.max(start + 1);
        }
        let mut chains = Vec::new();
        for chain in found {
            let header = self.fragments.header(chain.start)?;
            if chain.start < end && !chain.is_suspect && header.is_some_and(Header::starts_record) {
                chains.push(chain);
            }
        }
        Ok(chains)
    }

    /// What was written of the record, if it was torn at `end`.
    fn data_before(&mut self, end: u64) -> Result<Vec<u8>> {
        let start = self.offset + self.profile.header_size() as u64;
        let length = end.saturating_sub(start) as usize;
        Ok([self.earlier_data, self.fragments.window.get(start, length)?].concat())
    }

    fn leaves_claim(&self, chain: &Chain) -> bool {
        chain.end > self.claimed_end() || chain.is_anchor
    }

    /// Whether `chain` has the number that a writer would give after the `torn` batch. One that
    /// passes the end of a block is in no value, so any later number will do.
    fn carries_on(&self, chain: &Chain, torn: batch::Header) -> bool {
        let end = self.claimed_end();
        let passes_block_end = self.grid.is_boundary(end) && chain.end > end;
        chain
            .first_seq()
            .is_some_and(|seq| seq >= torn.seq && (seq <= torn.next() || passes_block_end))
    }

    /// `data` is the record up to the first of `chains`.
    fn is_first_appended(
        &mut self,
        chains: &[Chain],
        torn: batch::Header,
        data: &[u8],
    ) -> Result<bool> {
        let first = &chains[0];
        if !self.carries_on(first, torn) {
            return Ok(false);
        }
        if let Some(put) = batch::cut_put(data)
            && put.value.is_empty()
        {
            return self.outgrows_value(first, put.size);
        }
        if self.leaves_claim(first) {
            return Ok(true);
        }
        if holds_fragment(data) {
            return Ok(false);
        }
        let goes_on = chains[1..]
            .iter()
            .any(|chain| self.leaves_claim(chain) && chain.first_seq() > first.first_seq());
        // Many a log begins with the first number, so that one proves nothing.
        Ok(goes_on || (!self.has_confirmed_end && first.first_seq() != Some(FIRST_SEQ)))
    }

    /// Whether `chain`, which begins where a value of `size` bytes does, cannot be that value.
    fn outgrows_value(&mut self, chain: &Chain, size: u64) -> Result<bool> {
        let value_end = chain.start.saturating_add(size);
        if value_end > self.claimed_end() {
            return Ok(chain.end > self.claimed_end());
        }
        Ok(chain.end > value_end && self.fragments.sound(value_end)?.is_none())
    }
}

fn holds_fragment(data: &[u8]) -> bool {
    /// A log that reaches the end of `data` has a whole fragment within this many bytes of it.
    const SEARCHED: usize = 3 * BLOCK;
    let tail = &data[data.len().saturating_sub(SEARCHED)..];
    let mut spans = SpanCrcs::new(tail);
    (0..tail.len()).any(|at| Framing::Synced.sound_in(&mut spans, at).is_some())
}
