//! Decodes a whole record, and sends it with the damage, corrections and notes around it.

use std::ops::Range;

use anyhow::Result;

use super::record::Record;
use super::state::Salvager;
use crate::event::{Cause, Damage, Event, FnSink, Integrity, Sink};
use crate::formats::lsm::batch;
use crate::formats::lsm::codec::Failure;
use crate::formats::lsm::log::decoder::Gap;
use crate::formats::lsm::log::dialects::compressed;
use crate::formats::lsm::log::dialects::transactions::Origin;
use crate::formats::lsm::log::payload::Decoded;
use crate::formats::lsm::log::profile::Content;
use crate::formats::{Depth, Options};

impl Salvager<'_> {
    pub(super) fn decompress_and_deliver(
        &mut self,
        mut record: Record,
        frame: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let decompressed = if record.is_too_large {
            Err(Failure::TooLarge)
        } else {
            compressed::record(frame, self.reader.options.max_record)
        };
        record.forget_joints();
        match decompressed {
            Ok(data) => self.deliver(&record, &data, sink),
            Err(Failure::TooLarge) => {
                record.is_too_large = true;
                self.deliver(&record, &compressed::start(frame), sink)
            }
            Err(Failure::Corrupt) => {
                let message = "a record does not decompress";
                self.hold_loss(
                    Damage::lost(record.range, Cause::BadCompression, message),
                    sink,
                )
            }
        }
    }

    /// Sends a whole record with its corrections and notes, unless it turns out to be damaged.
    pub(super) fn deliver(
        &mut self,
        record: &Record,
        data: &[u8],
        sink: &mut dyn Sink,
    ) -> Result<()> {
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
        let gap = self
            .reader
            .decoder
            .gap_before(batch)
            .filter(|_| self.losses.is_empty());
        if gap.is_some_and(|gap| gap.found < gap.expected)
            && self.reader.decoder.is_extended()
            && batch::has_separator(data)
        {
            let message = "write-prepared transactions are not read: their batches take one sequence number each";
            sink.skipped(offset, Cause::Unsupported, message.into())?;
        }
        self.account_for_numbers(offset, batch, sink)?;

        // Events go by offset, so the corrections of later fragments follow the record.
        let corrections = record.corrections.iter();
        for correction in corrections.clone().filter(|damage| damage.offset == offset) {
            sink.damage(correction)?;
        }
        if let Decoded::Foreign { why, .. } = &decoded {
            let message = format!("{why}; shown as a payload");
            let Options {
                engine, is_live, ..
            } = self.reader.options;
            let is_batch_log = self.reader.profile.content == Content::Batches;
            if is_live && is_batch_log && !batch::is_sound(data, engine.unwrap_or_default()) {
                sink.damage(&Damage::lost(
                    record.range.clone(),
                    Cause::BadBatch,
                    message,
                ))?;
            } else {
                self.report_unknown(record.range.clone(), Cause::UnknownTag, message, sink)?;
            }
        }
        let reader = &self.reader;
        let integrity = Integrity::checked(record.is_corrected());
        if record.is_too_large && reader.options.depth > Depth::Checksums {
            reader.options.record_too_large(sink, offset)?;
        } else if let Decoded::Batch(batch) = decoded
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
        batch: batch::Batch,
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

    /// Another program may write such a record, but LevelDB refuses or drops it.
    pub(super) fn report_unknown(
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
}

/// Where only checksums are wanted, a sink that passes on a count in place of each record.
pub fn counting(depth: Depth, sink: &mut dyn Sink) -> impl Sink {
    FnSink(move |event: &Event<'_>| match event {
        Event::Record(_) if depth == Depth::Checksums => sink.event(&Event::Counted(1)),
        event => sink.event(event),
    })
}
