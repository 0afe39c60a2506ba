//! Damage that waits for the next sound record, which tells what was lost.

use anyhow::Result;

use super::fragment::Fragments;
use super::guess;
use super::profile::Content;
use crate::event::{Cause, Damage, SeqRange, Sink};
use crate::formats::Options;

/// A file of nothing but damage is reported in instalments of this many events.
const MAX_HELD: usize = 1024;

#[derive(Default)]
pub struct Losses {
    held: Vec<Damage>,
    /// Where reading lost its way, until it resumes.
    since: Option<u64>,
}

impl Losses {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.since.is_none()
    }

    pub fn is_full(&self) -> bool {
        self.held.len() >= MAX_HELD
    }

    pub fn hold(&mut self, damage: Damage) {
        self.since.get_or_insert(damage.offset);
        match self.held.last_mut() {
            Some(last)
                if (last.cause, damage.cause) == (Cause::OrphanFragment, Cause::OrphanFragment)
                    && last.end() == damage.offset =>
            {
                last.length += damage.length;
                last.lost += damage.lost;
            }
            _ => self.held.push(damage),
        }
    }

    /// Sends what is held. `seqs` goes with the damage that caused the rest.
    pub fn report(
        &mut self,
        seqs: Option<SeqRange>,
        content: Content,
        fragments: &mut Fragments<'_>,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let cause = self
            .held
            .iter()
            .position(|damage| damage.cause != Cause::OrphanFragment);
        if let Some(damage) = self.held.get_mut(cause.unwrap_or(0)) {
            damage.seqs = seqs;
        }
        let end = self.held.last().map_or(0, Damage::end);
        let mut guessed_until = 0;
        for damage in self.held.drain(..) {
            sink.damage(&damage)?;
            if options.unverified && damage.lost > 0 {
                let starts = damage.offset.max(guessed_until)..damage.end();
                guessed_until =
                    guessed_until.max(guess::send(fragments, starts, end, content, options, sink)?);
            }
        }
        Ok(())
    }

    /// Ends the episode: reading goes on at `offset`, or the file has ended.
    pub fn resume(&mut self, offset: Option<u64>, sink: &mut dyn Sink) -> Result<()> {
        match (self.since.take(), offset) {
            (Some(since), Some(offset)) => sink.resync(since..offset),
            _ => Ok(()),
        }
    }
}

/// The sequence numbers between those expected and those found, if there are any.
pub fn between(expected: Option<u64>, found: Option<u64>) -> Option<SeqRange> {
    match (expected, found) {
        (None, None) => None,
        (_, Some(found)) if found <= expected.unwrap_or(1) => None,
        _ => Some(SeqRange {
            first: expected,
            last: found.map(|found| found - 1),
        }),
    }
}
