//! Reads any log: takes over where the healthy reader stops, until that can go on.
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

use std::ops::Range;

use anyhow::Result;

use super::decoder::Gap;
use super::diagnosis::{self, orphan, torn};
use super::fragment::{Fragment, Grid};
use super::header::{Part, RECYCLED_HEADER};
use super::loss::{self, Losses};
use super::payload::Decoded;
use super::profile::Content;
use super::reader::{Outcome, Reader};
use super::record::Record;
use super::resync::{Plan, Resync};
use super::reuse::{self, EndMarker, Tail};
use super::transactions::{Origin, Transactions};
use super::{setting, unpack};
use crate::event::{Cause, Damage, Event, FnSink, Integrity, RegionKind, SeqRange, Sink};
use crate::formats::Depth;
use crate::formats::leveldb::{batch, extended_batch};
use crate::words;

pub struct Salvager<'a> {
    pub reader: Reader<'a>,
    /// A record whose last fragment is still to come. Its data so far is in `Reader::joined`.
    open: Option<Record>,
    losses: Losses,
    plan: Plan,
    /// Whether sequence numbers have only risen so far.
    is_ordered: bool,
    /// Where Pebble's end marker ended, if one was read.
    closed_at: Option<u64>,
    transactions: Transactions,
}

impl<'a> Salvager<'a> {
    pub fn new(reader: Reader<'a>) -> Self {
        Self {
            reader,
            open: None,
            losses: Losses::default(),
            plan: Plan::default(),
            is_ordered: true,
            closed_at: None,
            transactions: Transactions::default(),
        }
    }

    /// Whether a new reader that started at the position would behave as this one does.
    pub fn is_like_new(&self) -> bool {
        self.has_nothing_pending() && self.reader.grid == Grid::UNMOVED
    }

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

    fn size(&self) -> u64 {
        self.reader.fragments.size()
    }

    fn has_nothing_pending(&self) -> bool {
        self.open.is_none() && self.losses.is_empty()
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

    /// Skips a trailer that is not zero, if all around it is well. Says whether it did.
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

    /// Takes a fragment that is sound or corrected.
    fn take_fragment(&mut self, fragment: &Fragment, sink: &mut dyn Sink) -> Result<()> {
        self.reader.position = fragment.end();
        if self.reader.grid.is_sure && !self.reader.grid.fits(fragment) {
            self.report_misalignment(fragment, sink)?;
        }
        let Some(part) = fragment.header.part() else {
            return self.take_other_type(fragment, sink);
        };
        self.reader
            .options
            .region(sink, fragment.range(), RegionKind::Record)?;
        if part == Part::Full && fragment.flip.is_none() && self.has_nothing_pending() {
            let decoder = &mut self.reader.decoder;
            let data = self.reader.fragments.data(fragment)?;
            if let Some(batch) = decoder.expected_batch(data) {
                return decoder.send_batch(batch, fragment.offset, data, sink);
            }
        }
        self.join(fragment, part, sink)
    }

    /// Adds a fragment to the open record, and delivers that once it is whole.
    fn join(&mut self, fragment: &Fragment, part: Part, sink: &mut dyn Sink) -> Result<()> {
        // A record is only ever split at a block's end, or where a compressor's buffer was full.
        let is_at_boundary =
            !self.reader.profile.is_compressed || self.reader.grid.is_boundary(fragment.end());
        if !part.ends() && !self.reader.grid.is_sure && is_at_boundary {
            self.reader.grid = Grid::ending_at(fragment.end());
        }
        if part.starts() {
            self.start_record(fragment);
        }
        let Some(open) = &mut self.open else {
            return self.hold_loss(orphan(fragment.range()), sink);
        };
        let reader = &mut self.reader;
        let max_record = reader.options.max_record;
        open.append(
            fragment,
            &mut reader.fragments,
            max_record,
            &mut reader.joined,
        )?;
        if part.ends()
            && let Some(record) = self.open.take()
        {
            let data = std::mem::take(&mut self.reader.joined);
            if self.reader.profile.is_compressed {
                self.unpack_and_deliver(record, &data, sink)?;
            } else {
                self.deliver(&record, &data, sink)?;
            }
            self.reader.joined = data;
        }
        Ok(())
    }

    fn start_record(&mut self, first: &Fragment) {
        // Old writers could leave an empty FIRST fragment at the end of a block, and start anew.
        let is_corrected = self.open.as_ref().is_some_and(Record::is_corrected);
        if is_corrected || !self.reader.joined.is_empty() {
            self.abandon_open_record();
        }
        self.reader.joined.clear();
        self.open = Some(Record::starting_with(first));
    }

    fn unpack_and_deliver(
        &mut self,
        mut record: Record,
        frame: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let unpacked = if record.is_too_large {
            Err(unpack::Fault::TooLarge)
        } else {
            unpack::record(frame, self.reader.options.max_record)
        };
        record.forget_joints();
        match unpacked {
            Ok(data) => self.deliver(&record, &data, sink),
            Err(unpack::Fault::TooLarge) => {
                record.is_too_large = true;
                self.deliver(&record, &unpack::start(frame), sink)
            }
            Err(unpack::Fault::Malformed) => {
                let message = "a record does not decompress";
                self.hold_loss(
                    Damage::lost(record.range, Cause::BadCompression, message),
                    sink,
                )
            }
        }
    }

    /// Sends a whole record with its corrections and notes, unless it turns out to be damaged.
    fn deliver(&mut self, record: &Record, data: &[u8], sink: &mut dyn Sink) -> Result<()> {
        let offset = record.range.start;
        let decoded = if record.is_too_large {
            self.reader.decoder.decode_start(data)
        } else {
            self.reader.decoder.decode(data, record.is_doubtful(data))
        };
        if let Some(damage) = record.fault(&decoded) {
            return self.hold_loss(damage, sink);
        }
        let batch = self.reader.decoder.batch_header(data, &decoded);
        self.account_for_numbers(offset, batch, sink)?;

        // Events go by offset, so the corrections of later fragments follow the record.
        let corrections = record.corrections.iter();
        for correction in corrections.clone().filter(|damage| damage.offset == offset) {
            sink.damage(correction)?;
        }
        if let Decoded::Foreign { why, .. } = &decoded {
            let message = format!("{why}; shown as a payload");
            self.report_unknown(record.range.clone(), Cause::UnknownTag, message, sink)?;
        }
        let reader = &self.reader;
        let integrity = Integrity::checked(record.is_corrected());
        if record.is_too_large && reader.options.depth > Depth::Checksums {
            reader.options.record_too_large(sink, offset)?;
        } else if let Decoded::Extended(batch) = decoded
            && !batch.is_simple
        {
            self.send_with_marks(batch, data, Origin { offset, integrity }, sink)?;
        } else {
            reader
                .decoder
                .send(&decoded, offset, integrity, data, sink)?;
        }
        for correction in corrections.filter(|damage| damage.offset != offset) {
            sink.damage(correction)?;
        }
        Ok(())
    }

    fn send_with_marks(
        &mut self,
        batch: extended_batch::Batch,
        data: &[u8],
        origin: Origin,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let options = &self.reader.options;
        if options.depth > Depth::Checksums {
            sink.event(&Event::Payload(data))?;
        }
        let mut sink = counting(options.depth, sink);
        self.transactions
            .send(batch, data, origin, options, &mut sink)
    }

    /// Reports what became of the sequence numbers between the last record and the one at `offset`.
    fn account_for_numbers(
        &mut self,
        offset: u64,
        batch: Option<batch::Header>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if !self.losses.is_empty() {
            self.resume_at(offset, batch.map(|batch| batch.seq), sink)?;
        } else if let Some(Gap { expected, found }) = self.reader.decoder.gap_before(batch) {
            self.is_ordered &= found > expected;
            let message = format!("sequence numbers go on at #{found}, not at #{expected}");
            sink.note(offset, Cause::SequenceGap, message)?;
        }
        self.reader.decoder.advance(batch);
        Ok(())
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
        if let Some(fragment) = reader.fragments.repaired(at)?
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

    /// The open record, if any, is cut off for good at `end`.
    fn tear_open_record(&mut self, end: u64) {
        if let Some(open) = self.open.take() {
            self.losses.hold(torn(open.range.start..end));
        }
    }

    /// The open record, if any, will not be continued.
    fn abandon_open_record(&mut self) {
        if let Some(open) = self.open.take() {
            self.losses.hold(orphan(open.range));
        }
    }

    fn hold_loss(&mut self, damage: Damage, sink: &mut dyn Sink) -> Result<()> {
        self.losses.hold(damage);
        if self.losses.is_full() {
            self.report_losses(None, sink)?;
        }
        Ok(())
    }

    fn report_losses(&mut self, seqs: Option<SeqRange>, sink: &mut dyn Sink) -> Result<()> {
        self.transactions.follows_damage |= !self.losses.is_empty();
        let reader = &mut self.reader;
        self.losses.report(
            seqs,
            reader.profile,
            &mut reader.fragments,
            &reader.options,
            sink,
        )
    }

    /// Reports the losses so far, and that reading goes on at `offset` with the number `seq`.
    fn resume_at(&mut self, offset: u64, seq: Option<u64>, sink: &mut dyn Sink) -> Result<()> {
        self.report_losses(loss::between(self.reader.decoder.next_seq, seq), sink)?;
        match self.losses.take_start() {
            Some(start) => sink.resync(start..offset),
            None => Ok(()),
        }
    }

    /// Reports the losses so far, since nothing from `end` on belongs to the log.
    fn end_log_at(&mut self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        self.reader.position = self.size();
        self.tear_open_record(end);
        self.report_losses(loss::between(self.reader.decoder.next_seq, None), sink)?;
        self.losses.take_start();
        Ok(())
    }

    #[cold]
    fn report_misalignment(&mut self, fragment: &Fragment, sink: &mut dyn Sink) -> Result<()> {
        self.reader.grid.is_sure = false;
        self.resume_at(fragment.offset, None, sink)?;
        let header = fragment.offset..fragment.data_offset();
        let message = "a record crosses a block boundary: bytes were cut out or put in before it";
        sink.damage(&Damage::without_loss(header, Cause::Misaligned, message))
    }

    #[cold]
    fn take_other_type(&mut self, fragment: &Fragment, sink: &mut dyn Sink) -> Result<()> {
        self.abandon_open_record();
        self.resume_at(fragment.offset, None, sink)?;
        if let Some(setting) = fragment.header.setting()
            && !self.reader.options.is_for_leveldb()
        {
            return setting::report(&mut self.reader, fragment, setting, sink);
        }
        let kind = fragment.header.kind;
        let size = words::count(fragment.header.length as u64, "byte");
        let message = format!("a record of unknown type {kind} and {size}; its checksum holds");
        self.report_unknown(fragment.range(), Cause::UnknownType, message, sink)?;
        self.reader
            .options
            .region(sink, fragment.range(), RegionKind::Record)
    }

    /// Another program may write such a record, but LevelDB refuses or drops it.
    fn report_unknown(
        &self,
        range: Range<u64>,
        cause: Cause,
        message: String,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if self.reader.decoder.is_extended() {
            return sink.skipped(range.start, Cause::Unsupported, message);
        }
        if !self.reader.options.is_live {
            return sink.note(range.start, cause, message);
        }
        let cause = match self.reader.profile.content {
            Content::Edits => Cause::BadEdit,
            Content::Batches | Content::Payloads => Cause::BadBatch,
        };
        sink.damage(&Damage::lost(range, cause, message))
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

/// Where only checksums are wanted, a sink that passes on a count in place of each record.
fn counting(depth: Depth, sink: &mut dyn Sink) -> impl Sink {
    FnSink(move |event: &Event<'_>| match event {
        Event::Record(_) if depth == Depth::Checksums => sink.event(&Event::Counted(1)),
        event => sink.event(event),
    })
}
