//! Damage that waits for the next sound record, which tells what was lost.

use anyhow::Result;

use super::guess;
use crate::event::{Cause, Damage, SeqRange, Sink};
use crate::formats::Options;
use crate::formats::lsm::log::fragment::Fragments;
use crate::formats::lsm::log::profile::Profile;

/// A file of nothing but damage is reported in instalments of this many events.
const MAX_HELD: usize = 1024;
/// The number of a new database's first write.
pub const FIRST_SEQ: u64 = 1;

#[derive(Default)]
pub struct Losses {
    held: Vec<Damage>,
    /// Where the first damage since the last good record begins.
    start: Option<u64>,
}

impl Losses {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.start.is_none()
    }

    pub fn is_full(&self) -> bool {
        self.held.len() >= MAX_HELD
    }

    /// Orphans that touch each other become one.
    pub fn hold(&mut self, damage: Damage) {
        self.start.get_or_insert(damage.offset);
        if let Some(last) = self.held.last_mut()
            && is_orphan(last)
            && is_orphan(&damage)
            && last.end() == damage.offset
        {
            last.length += damage.length;
            last.lost += damage.lost;
        } else {
            self.held.push(damage);
        }
    }

    /// Sends what is held. `seqs` goes with the damage that caused the rest.
    pub fn report(
        &mut self,
        seqs: Option<SeqRange>,
        profile: Profile,
        fragments: &mut Fragments<'_>,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let cause = self.held.iter().position(|damage| !is_orphan(damage));
        if let Some(damage) = self.held.get_mut(cause.unwrap_or(0)) {
            damage.seqs = seqs;
        }
        let end = self.held.last().map_or(0, Damage::end);
        let mut guessed_until = 0;
        for damage in self.held.drain(..) {
            sink.damage(&damage)?;
            if options.unverified && damage.lost > 0 {
                let starts = damage.offset.max(guessed_until)..damage.end();
                let reached = guess::send(fragments, starts, end, profile, options, sink)?;
                guessed_until = guessed_until.max(reached);
            }
        }
        Ok(())
    }

    /// Ends a stretch of damage, once it is reported, and returns where it began.
    pub fn take_start(&mut self) -> Option<u64> {
        self.start.take()
    }
}

fn is_orphan(damage: &Damage) -> bool {
    damage.cause == Cause::OrphanFragment
}

/// The sequence numbers between those expected and those found, if there are any.
pub fn between(expected: Option<u64>, found: Option<u64>) -> Option<SeqRange> {
    match (expected, found) {
        (None, None) => None,
        (_, Some(found)) if found <= expected.unwrap_or(FIRST_SEQ) => None,
        _ => Some(SeqRange {
            first: expected,
            last: found.map(|found| found - 1),
        }),
    }
}
