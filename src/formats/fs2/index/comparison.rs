//! Compares an index with its segment, in bounded memory.
//!
//! The oids are split by a hash into passes. Each pass:
//! 1. lists its oids from the index;
//! 2. reads the segment, and notes each oid's newest committed object in the part that is indexed;
//! 3. marks the pairs that say otherwise, unless they point into bytes that the segment has lost.
//!
//! For example, oid 7 has objects at 4128, 5000 and 9000, and the index covers 8000 bytes. Its pair
//! must say 5000.

use std::collections::HashMap;

use anyhow::Result;

use super::layout::{Pair, Pairs, Summary};
use crate::event::{Body, Event, FnSink, RegionKind};
use crate::formats::Options;
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::read::pieces;
use crate::formats::fs2::read::segment::Lost;
use crate::source::Source;
use crate::words;

const PAIRS_PER_PASS: u64 = 800_000;
/// No object lies at this offset, since the header does.
const NOT_FOUND: u64 = 0;

/// The segment that lies beside an index.
pub struct IndexedSegment {
    pub source: Source,
    pub dialect: Dialect,
}

/// What the segment says of the part that the index covers.
#[derive(Default)]
pub struct Comparison {
    segment_size: u64,
    /// The size that the index covers, and the tids that were found within it.
    summary: Summary,
    ends_at_a_record: bool,
    has_lost: bool,
    has_unlisted_oid: bool,
    /// A bit for each pair.
    wrong_pairs: Vec<u64>,
}

struct Pass {
    number: u64,
    of: u64,
    /// From each oid to the offset of its newest object.
    newest: HashMap<u64, u64>,
    lost: Lost,
}

impl Pass {
    fn includes(&self, oid: u64) -> bool {
        /// 2^64 divided by the golden ratio, which spreads consecutive oids evenly.
        const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
        (oid.wrapping_mul(MULTIPLIER) >> 32) % self.of == self.number
    }

    /// Step 3. It takes the oid out, which makes a second pair for the same oid wrong.
    fn is_wrong(&mut self, pair: &Pair) -> bool {
        let newest = self.newest.remove(&pair.oid).unwrap_or(NOT_FOUND);
        let is_right = newest != NOT_FOUND && newest == pair.position;
        !is_right && !self.lost.contains(pair.position)
    }
}

impl Comparison {
    /// Without a `summary`, the index is taken to cover the whole segment.
    pub fn new(
        segment: &IndexedSegment,
        pairs: &mut Pairs<'_>,
        summary: Option<Summary>,
        options: &Options,
    ) -> Result<Self> {
        let mut comparison = Self {
            segment_size: segment.source.size(),
            wrong_pairs: vec![0; pairs.count.div_ceil(64) as usize],
            ..Self::default()
        };
        comparison.summary.size = summary.map_or(u64::MAX, |summary| summary.size);
        let options = Options {
            regions: true,
            ..options.for_probe()
        };
        let passes = pairs.count.div_ceil(PAIRS_PER_PASS).max(1);
        for number in 0..passes {
            let pass = Pass {
                number,
                of: passes,
                newest: HashMap::new(),
                lost: Lost::default(),
            };
            comparison.run(pass, segment, pairs, &options)?;
        }
        Ok(comparison)
    }

    fn run(
        &mut self,
        mut pass: Pass,
        segment: &IndexedSegment,
        pairs: &mut Pairs<'_>,
        options: &Options,
    ) -> Result<()> {
        for number in 0..pairs.count {
            let oid = pairs.get(number)?.oid;
            if pass.includes(oid) {
                pass.newest.insert(oid, NOT_FOUND);
            }
        }
        let mut sink = FnSink(|event: &Event<'_>| {
            self.observe(event, &mut pass);
            Ok(())
        });
        pieces::decode(&segment.source, segment.dialect, options, &mut sink)?;
        for number in 0..pairs.count {
            let pair = pairs.get(number)?;
            if pass.includes(pair.oid) && pass.is_wrong(&pair) {
                self.wrong_pairs[(number / 64) as usize] |= 1 << (number % 64);
            }
        }
        Ok(())
    }

    /// Step 2, for one event of the segment.
    fn observe(&mut self, event: &Event<'_>, pass: &mut Pass) {
        let covered = self.summary.size;
        match event {
            Event::Region(region) => {
                let ends_in_padding = region.kind == RegionKind::Padding
                    && (region.offset..region.end()).contains(&covered);
                self.ends_at_a_record |= region.end() == covered || ends_in_padding;
            }
            Event::Damage(damage) if damage.lost > 0 => {
                self.has_lost = true;
                pass.lost.add(damage.offset..damage.end());
            }
            Event::Skipped(note) => pass.lost.add(note.offset..note.offset + 1),
            Event::Record(record) if record.offset < covered => match record.body {
                Body::Transaction(transaction) if transaction.state.is_committed() => {
                    self.summary.add_tid(transaction.tid);
                }
                Body::Object(object)
                    if object.state.is_committed() && pass.includes(object.oid) =>
                {
                    match pass.newest.get_mut(&object.oid) {
                        Some(position) => *position = record.offset,
                        None => self.has_unlisted_oid = true,
                    }
                }
                _ => {}
            },
            _ => {}
        }
    }

    pub fn is_wrong(&self, pair_number: u64) -> bool {
        self.wrong_pairs[(pair_number / 64) as usize] & (1 << (pair_number % 64)) != 0
    }

    /// What is wrong with the index as a whole, whose own summary is `stored`.
    pub fn fault(&self, stored: Summary) -> Option<String> {
        if stored.size > self.segment_size {
            return Some(format!(
                "the segment has lost its end, unless this is another's index: it should have {}, but has {}",
                words::count(stored.size, "byte"),
                words::grouped(self.segment_size)
            ));
        }
        if self.has_unlisted_oid {
            return Some("it lacks an oid that the segment has".into());
        }
        // What was lost from the segment is not the index's fault.
        if self.has_lost {
            return None;
        }
        if !self.ends_at_a_record {
            return Some("no record of the segment ends where the index says".into());
        }
        if self.summary != stored {
            return Some("the segment's first or last tid is not the one in the index".into());
        }
        None
    }
}
