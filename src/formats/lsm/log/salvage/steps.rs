//! Gets past whatever stopped the healthy reader.
//!
//! It works a fragment at a time. Where none is sound, it tries in turn:
//! 1. Only zeros are left: the log has ended.
//! 2. The block boundaries are in doubt, and a few zeros lead to a sound fragment: they are a
//!    trailer, and mark a boundary.
//! 3. One flipped bit explains the checksum: the fragment is corrected.
//! 4. Otherwise `resync` chooses where to go on, and `diagnosis` names the bytes in between.
//!
//! Damage is held back until the next good record, whose number tells what was lost.
//!
//! For example, of the batches #1, #2 and #3, the second has ten bytes overwritten. The reader
//! sends #1 and stops. Step 4 finds #3 and holds a checksum mismatch. Once #3 has decoded, the
//! mismatch is sent with "#2 lost", then #3, and the reader goes on.

use anyhow::Result;

use super::delivery::counting;
use super::diagnosis;
use super::resync::{Plan, Resync};
use super::state::Salvager;
use crate::event::{Cause, Damage, RegionKind, Sink};
use crate::formats::lsm::batch;
use crate::formats::lsm::log::dialects::reuse::{self, EndMarker, Tail};
use crate::formats::lsm::log::fragment::Grid;
use crate::formats::lsm::log::header::RECYCLED_HEADER;
use crate::formats::lsm::log::reader::Outcome;

impl Salvager<'_> {
    /// Reads the records that begin before `end`.
    pub fn read_until(&mut self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        while self.reader.position < self.size()
            && (self.reader.position < end || self.open.is_some())
        {
            if self.has_nothing_pending() && self.reader.read_until(end, sink)? == Outcome::Read {
                break;
            }
            self.step(sink)?;
        }
        Ok(())
    }

    /// Reads the rest of the log.
    pub fn finish(mut self, sink: &mut dyn Sink) -> Result<()> {
        self.read_until(u64::MAX, sink)?;
        self.end_log_at(self.size(), sink)?;
        self.transactions
            .finish(&mut counting(self.reader.options.depth, sink))
    }

    /// Gets past one trailer, fragment or damaged stretch.
    fn step(&mut self, sink: &mut dyn Sink) -> Result<()> {
        if self.reader.skip_zero_trailer(sink)? || self.skip_bad_trailer(sink)? {
            return Ok(());
        }
        match self.reader.fragments.sound(self.reader.position)? {
            Some(fragment) => self.take_fragment(&fragment, sink),
            None => self.recover(sink),
        }
    }

    /// Skips a trailer that is not zero, if all around it is well. Returns whether it did.
    fn skip_bad_trailer(&mut self, sink: &mut dyn Sink) -> Result<bool> {
        let Some(trailer) = self.reader.trailer()? else {
            return Ok(false);
        };
        if !self.has_nothing_pending() || self.reader.fragments.sound(trailer.end)?.is_none() {
            return Ok(false);
        }
        self.reader.position = trailer.end;
        let message = "a block's trailer is not zero";
        sink.damage(&Damage::without_loss(trailer, Cause::BadPadding, message))?;
        Ok(true)
    }

    /// There is no sound fragment at the position: the four steps at the top of this file.
    #[cold]
    fn recover(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let at = self.reader.position;
        let size = self.size();
        if self.reader.fragments.window.is_zero(at..size)? {
            self.end_log_at(at, sink)?;
            return self.reader.options.zero_tail(sink, at..size);
        }
        if let Some(marker) = reuse::end_marker_here(&mut self.reader)? {
            return self.close(marker, sink);
        }
        let reader = &mut self.reader;
        let header_size = reader.profile.header_size();
        if !reader.grid.is_sure
            && let Some(next) = reader.fragments.after_trailer(at, header_size)?
        {
            reader.position = next.offset;
            reader.grid = Grid::ending_at(next.offset);
            let trailer = at..next.offset;
            return reader.options.region(sink, trailer, RegionKind::Padding);
        }
        // If a write lacks only its last byte, the next record's first can pass for a flipped bit.
        if let Some(fragment) = reader.fragments.corrected(at)?
            && reader.fragments.sound(fragment.end() - 1)?.is_none()
        {
            return self.take_fragment(&fragment, sink);
        }
        self.skip_damage(sink)
    }

    /// Gives up the bytes from the position to the next fragment of this log.
    fn skip_damage(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let start = self.reader.position;
        let mut end = self.next_start(start)?;
        if let Some(number) = self.reader.profile.log_number
            && end == self.size()
        {
            let tail = if self.closed_at == Some(start) {
                Tail::EarlierLog
            } else {
                reuse::tail(&mut self.reader, number, start)?
            };
            end = match tail {
                Tail::EarlierLog => return self.skip_stale("the rest of this reused file is an earlier log; `carve` shows its records", sink),
                Tail::Unclaimed => return self.skip_stale("the last bytes are no record of this log, as is usual in a reused file; damage to a last record's header would look the same", sink),
                Tail::Damaged(end) => end,
            };
        }
        let mut damage = diagnosis::describe(&mut self.reader, start..end, self.open.is_some())?;
        if damage.cause == Cause::TornTail && self.open.is_some() {
            self.tear_open_record(self.size());
        } else {
            if self.plan.refuses_any_in(start..end) {
                damage.message +=
                    ", with records inside that belong to another log (`carve` shows them)";
            }
            self.abandon_open_record();
            self.hold_loss(damage, sink)?;
        }
        self.reader.position = end;
        self.reader.grid.is_sure = false;
        Ok(())
    }

    /// Where to go on after the damage at `damaged`. One plan can serve several damaged places.
    fn next_start(&mut self, damaged: u64) -> Result<u64> {
        let reader = &mut self.reader;
        let open_data: &[u8] = match self.open {
            Some(_) => &reader.joined,
            None => &[],
        };
        let open_batch = reader.profile.leading_header(open_data);
        let mut resync = Resync {
            fragments: &mut reader.fragments,
            profile: reader.profile,
            grid: reader.grid,
            is_ordered: self.is_ordered,
            expected_seq: reader.decoder.next_seq,
            following_seq: open_batch.map(batch::Header::next),
        };
        if let Some(start) = resync.appends(damaged, open_data)? {
            self.plan = Plan::default();
            return Ok(start);
        }
        if let Some(start) = self.plan.start_after(damaged) {
            return Ok(start);
        }
        self.plan = resync.plan(damaged)?;
        Ok(self.plan.first_start())
    }

    /// Takes Pebble's end marker, which lies at the position.
    #[cold]
    fn close(&mut self, marker: EndMarker, sink: &mut dyn Sink) -> Result<()> {
        let range = self.reader.position..self.reader.position + RECYCLED_HEADER as u64;
        self.end_log_at(range.start, sink)?;
        self.reader.position = range.end;
        self.closed_at = Some(range.end);
        marker.report(range, &self.reader.options, sink)
    }

    /// A reused file is not cleared first, so its log ends where the earlier one shows through.
    #[cold]
    fn skip_stale(&mut self, message: &str, sink: &mut dyn Sink) -> Result<()> {
        let stale = self.reader.position..self.size();
        self.end_log_at(stale.start, sink)?;
        sink.note(stale.start, Cause::Stale, message.into())?;
        self.reader.options.region(sink, stale, RegionKind::Stale)
    }
}
