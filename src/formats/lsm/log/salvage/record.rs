//! A record that the salvage joins a fragment at a time, and whether it can be trusted.

use std::ops::Range;

use anyhow::Result;

use crate::event::{Cause, Damage};
use crate::formats::lsm::batch;
use crate::formats::lsm::log::fragment::{Fragment, Fragments};
use crate::formats::lsm::log::payload::Decoded;

/// What is known of a record besides its data.
pub struct Record {
    pub range: Range<u64>,
    /// The length of the first fragment's data.
    first_length: usize,
    pub corrections: Vec<Damage>,
    pub is_too_large: bool,
}

impl Record {
    pub fn starting_with(first: &Fragment) -> Self {
        Self {
            range: first.range(),
            first_length: first.header.length,
            corrections: Vec::new(),
            is_too_large: false,
        }
    }

    /// Adds `fragment` to the record, and its data to `data`.
    pub fn append(
        &mut self,
        fragment: &Fragment,
        fragments: &mut Fragments<'_>,
        max_record: u64,
        data: &mut Vec<u8>,
    ) -> Result<()> {
        self.range.end = fragment.end();
        self.corrections.extend(fragments.correction(fragment)?);
        self.is_too_large |= (data.len() + fragment.header.length) as u64 > max_record;
        // The batch header is kept in any case, so that the sequence numbers stay known.
        let limit = if self.is_too_large {
            batch::HEADER.saturating_sub(data.len())
        } else {
            usize::MAX
        };
        fragments.copy_data(fragment, limit, data)
    }

    pub fn is_corrected(&self) -> bool {
        !self.corrections.is_empty()
    }

    /// Whether checksums alone do not prove `data` to be one record.
    pub fn is_doubtful(&self, data: &[u8]) -> bool {
        self.first_length < data.len() || self.is_corrected()
    }

    /// Once the record is decompressed, its joints are proved and have no place in its data.
    pub fn forget_joints(&mut self) {
        self.first_length = usize::MAX;
    }

    /// Why the record cannot be trusted, although all its fragments are usable.
    pub fn fault(&self, decoded: &Decoded<'_>) -> Option<Damage> {
        let range = self.range.clone();
        let damage = match decoded {
            Decoded::Malformed(cause, why) => Damage::lost(range.clone(), *cause, why.clone()),
            Decoded::Foreign {
                known, is_credible, ..
            } => {
                // If decoding fails only after a joint, and no known writer explains that, the
                // joint is at fault.
                let is_misjoined = *known >= self.first_length.max(1) && !is_credible;
                if !is_misjoined && !self.is_corrected() {
                    return None;
                }
                let why = "fragments that do not make one record; blocks are missing or repeated";
                Damage::lost(range.clone(), Cause::OrphanFragment, why)
            }
            _ => return None,
        };
        // A correction that leads to nonsense was wrong, which leaves the checksum's mismatch.
        match self.corrections.first().and_then(|first| first.checksums) {
            Some(checksums) => Some(Damage::mismatch(range, checksums)),
            None => Some(damage),
        }
    }
}
