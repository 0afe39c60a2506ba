//! Reads a segment record by record, and carries on behind damage.

use std::ops::Range;

use anyhow::Result;

use super::frame::{self, Frames};
use super::header::{HEADER, Header};
use super::objects::{Lost, Objects};
use super::reading::{Reading, SUPERWORD};
use super::transaction::{Head, Sub};
use crate::event::{Body, Cause, Damage, Integrity, RegionKind, Sink, TransactionState, Value};
use crate::formats::Options;
use crate::formats::budget::Budget;
use crate::source::{SECTOR, Source};

pub fn decode(
    source: &Source,
    reading: Reading,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let frames = Frames::new(source, reading, 256 << 10);
    let mut reader = Reader {
        frames,
        options,
        alignment: None,
        last_tid: 0,
        lost: Lost::default(),
        budget: Budget::new(1 << 30, 16),
    };
    let mut at = reader.header(sink)?;
    while at < source.size() {
        at = reader.record(at, sink)?;
    }
    Ok(())
}

struct Reader<'o, 'a> {
    frames: Frames<'a>,
    options: &'o Options,
    alignment: Option<u64>,
    /// Of the last committed transaction.
    last_tid: u64,
    lost: Lost,
    budget: Budget,
}

impl Reader<'_, '_> {
    /// Returns where the first record begins.
    fn header(&mut self, sink: &mut dyn Sink) -> Result<u64> {
        let (reading, size) = (self.frames.reading, self.frames.size());
        match Header::parse(self.frames.near.get(0, HEADER as usize)?, reading) {
            Ok(header) => {
                self.alignment = (!reading.is_byteserver()).then_some(header.alignment);
                sink.fact("alignment", Value::Number(header.alignment))?;
                sink.fact(
                    "previous_segment",
                    Value::maybe(
                        Some(header.previous).filter(|path| !path.is_empty()),
                        Value::text,
                    ),
                )?;
                self.options.region(sink, 0..HEADER, RegionKind::Header)?;
                Ok(HEADER)
            }
            Err(why) => {
                let next = self.frames.next_record(0)?.unwrap_or(size).min(HEADER);
                self.lost.has_moved = next < HEADER;
                sink.damage(&Damage::lost(0..next, Cause::BadHeader, why).in_part("header"))?;
                if next < size {
                    sink.resync(0..next)?;
                }
                Ok(next)
            }
        }
    }

    /// Reads the record at `at`, and returns where the next one begins.
    fn record(&mut self, at: u64, sink: &mut dyn Sink) -> Result<u64> {
        let (reading, size) = (self.frames.reading, self.frames.size());
        let marker = frame::marker(self.frames.near.get(at, Head::size(reading) as usize)?);
        let (head, framed) = (self.frames.head(at)?, self.frames.end(at)?);
        let Some((state, is_exact)) = marker else {
            // Space is set aside in whole sectors. Zeros that are whole super words instead were records.
            let were_records = !reading.is_byteserver()
                && (size - at).is_multiple_of(SUPERWORD)
                && [size, size - at]
                    .iter()
                    .all(|length| !length.is_multiple_of(SECTOR));
            if !were_records && self.frames.near.is_zero(at..size)? {
                return self.options.zero_tail(sink, at..size).map(|()| size);
            }
            let end = framed.map_or_else(|| self.next_start(at), Ok)?;
            let damage = match framed {
                Some(_) => Damage::lost(
                    at..end,
                    Cause::BadMarker,
                    "a record's marker is overwritten, so its state is unknown",
                ),
                None if end == size && size - at < 4 => torn(at..end),
                None => Damage::unparsed(at..end, self.frames.near.is_zero(at..end)?, "a record"),
            };
            return self.lose(&damage, head, TransactionState::Unknown, sink);
        };
        let extent = match framed {
            Some(end) => Some(end),
            None => self.natural_end(at, head)?,
        };
        let end = extent.map_or_else(|| self.next_start(at), Ok)?;
        let is_torn = extent.is_none()
            && end == size
            && self
                .frames
                .length(at + 4)?
                .is_none_or(|length| length > size - at);
        let room = end
            - at
            - if extent.is_some() {
                reading.length_width()
            } else {
                0
            };
        let mut fitting = head.filter(|head| head.tid != 0 || state.is_committed());
        if fitting.is_some_and(|head| head.objects_at(reading) > room)
            && (framed.is_none()
                || self
                    .frames
                    .next_sub(at, at + Head::size(reading), at + room)?
                    .is_none())
        {
            fitting = None;
        }
        let is_padding = fitting.is_none()
            && !state.is_committed()
            && framed.is_some()
            && self.frames.next_sub(at, at + 1, end)?.is_none();
        if !is_padding && fitting.is_none() {
            let damage = if is_torn {
                torn(at..end)
            } else {
                Damage::lost(at..end, Cause::BadLength, "a record's lengths do not fit")
            };
            return self.lose(&damage, head, state, sink);
        }
        if !is_exact {
            sink.damage(&Damage::without_loss(
                at..at + 4,
                Cause::BadMarker,
                "one byte of a record's marker is wrong",
            ))?;
        }
        if framed.is_none() && extent.is_some() {
            sink.damage(&Damage::without_loss(
                at..end,
                Cause::BadLength,
                "a transaction's two lengths differ; its objects show where it ends",
            ))?;
        }
        if self
            .alignment
            .is_some_and(|alignment| at / alignment != (end - 1) / alignment)
            && extent.is_some()
            && !self.lost.has_moved
        {
            sink.damage(&Damage::without_loss(
                at..end,
                Cause::Misaligned,
                "a record crosses an alignment boundary",
            ))?;
        }
        match fitting {
            Some(head) => self.transaction(at..end, at + room, head, state, is_torn, sink),
            None => self
                .options
                .region(sink, at..end, RegionKind::Padding)
                .map(|()| end),
        }
    }

    /// `objects_end` is the end of `range` if the trailing length was not found.
    fn transaction(
        &mut self,
        range: Range<u64>,
        objects_end: u64,
        mut head: Head,
        state: TransactionState,
        is_torn: bool,
        sink: &mut dyn Sink,
    ) -> Result<u64> {
        let (reading, at) = (self.frames.reading, range.start);
        if let Some(tid) = self.outvoted_tid(at, &head)? {
            sink.damage(&Damage::without_loss(
                at..at + Head::size(reading),
                Cause::TidOrder,
                "a transaction's tid differs from that of its objects, which is taken",
            ))?;
            head.tid = tid;
        }
        if state.is_committed()
            && (head.tid <= self.last_tid || self.is_too_late(head.tid, range.end)?)
        {
            let why = format!(
                "tid {:016x} does not lie between those of the transactions around it",
                head.tid
            );
            return self.lose(
                &Damage::lost(range, Cause::TidOrder, why),
                Some(head),
                state,
                sink,
            );
        }
        if state.is_committed() {
            self.last_tid = head.tid;
        } else {
            sink.note(
                at,
                Cause::Uncommitted,
                format!("transaction {:016x} was never committed", head.tid),
            )?;
        }
        self.options
            .region(sink, range.clone(), RegionKind::Record)?;
        let start = self.first_object(at, &mut head, objects_end, sink)?;
        self.send_head(at, &head, state, Integrity::Unchecked, sink)?;
        // If the trailing length is there but not where it should be, what lies before it has moved.
        let has_moved =
            objects_end == range.end && self.frames.length_before(range.end)? == Some(head.length);
        let moved_marker = range.end.checked_sub(head.length).filter(|_| has_moved);
        let end = objects_end - if has_moved { reading.length_width() } else { 0 };
        let walked = Objects {
            moved_marker,
            ..self.objects(at, head, state, end, false)
        }
        .walk(start, sink)?;
        let rest = walked.end..objects_end;
        if objects_end == range.end {
            self.lost.has_moved = true;
            let is_explained = walked.has_lost && (rest.is_empty() || has_moved);
            if !is_explained {
                sink.damage(&if is_torn {
                    torn(rest)
                } else {
                    Damage::lost(rest, Cause::BadLength, "a transaction's end is missing")
                })?;
            }
            if let Some(since) = walked.lost_since.or((!is_explained).then_some(walked.end))
                && range.end < self.frames.size()
            {
                sink.resync(since..range.end)?;
            }
        } else if walked.found != u64::from(head.count) && !walked.has_lost {
            let why = format!(
                "a transaction's count of objects is {}, but it holds {}",
                head.count, walked.found
            );
            sink.damage(&Damage::without_loss(range.clone(), Cause::BadCount, why))?;
        } else if !self.frames.near.is_zero(rest.clone())? {
            sink.damage(&Damage::without_loss(
                rest,
                Cause::BadPadding,
                "the padding at a transaction's end is not zero",
            ))?;
        }
        Ok(range.end)
    }

    /// Where the objects begin: where the header says, unless one is found before that.
    /// In that case the fields are taken out of `head`.
    fn first_object(
        &mut self,
        at: u64,
        head: &mut Head,
        end: u64,
        sink: &mut dyn Sink,
    ) -> Result<u64> {
        let (fields, start) = (
            at + Head::size(self.frames.reading),
            at + head.objects_at(self.frames.reading),
        );
        if (head.count == 0 && start <= end)
            || self
                .frames
                .sub(start)?
                .is_some_and(|sub| sub.distance == start - at)
        {
            let padding = fields + head.fields_length()..start;
            if !self.frames.near.is_zero(padding.clone())? {
                sink.damage(&Damage::without_loss(
                    padding,
                    Cause::BadPadding,
                    "the padding behind a transaction's header is not zero",
                ))?;
            }
        } else if let Some(earlier) = self
            .frames
            .next_sub(at, fields, end)?
            .filter(|&found| found < start)
        {
            let why = "a transaction's user, description and extension overrun its objects, and are left out";
            sink.damage(&Damage {
                lost: earlier - fields,
                ..Damage::without_loss(at..earlier, Cause::BadLength, why)
            })?;
            head.field_lengths = [0; 3];
            return Ok(earlier);
        }
        Ok(start)
    }

    fn send_head(
        &mut self,
        at: u64,
        head: &Head,
        state: TransactionState,
        integrity: Integrity,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if head.fields_length() > self.options.max_record {
            return self.options.record_too_large(sink, at);
        }
        let fields = self.frames.near.get(
            at + Head::size(self.frames.reading),
            head.fields_length() as usize,
        )?;
        head.with_fields(fields, state)
            .map_or(Ok(()), |transaction| {
                sink.record(at, integrity, Body::Transaction(&transaction))
            })
    }

    /// Reports a stretch in which no transaction can be trusted, and returns its end.
    #[cold]
    fn lose(
        &mut self,
        damage: &Damage,
        head: Option<Head>,
        state: TransactionState,
        sink: &mut dyn Sink,
    ) -> Result<u64> {
        let (at, end, reading) = (damage.offset, damage.end(), self.frames.reading);
        sink.damage(damage)?;
        self.lost.add(at..end);
        self.lost.has_moved |= self.frames.length_before(end)? != Some(end - at)
            && self.frames.length(at + 4)? != Some(end - at)
            && (reading.is_byteserver() || end % 16 != 0);
        if let Some(head) = head.filter(|_| self.options.unverified)
            && let Some(start) = self.frames.next_sub(at, at + 1, end)?
        {
            if at + head.objects_at(reading) == start {
                self.send_head(at, &head, state, Integrity::Unverified, sink)?;
            }
            self.objects(at, head, state, end, true).walk(start, sink)?;
        }
        if end < self.frames.size() {
            sink.resync(at..end)?;
        }
        Ok(end)
    }

    /// The end of the transaction as its objects give it, if one of its lengths agrees.
    #[cold]
    fn natural_end(&mut self, at: u64, head: Option<Head>) -> Result<Option<u64>> {
        let Some(head) = head else { return Ok(None) };
        let reading = self.frames.reading;
        let mut distance = head.objects_at(reading);
        for _ in 0..head.count {
            let sub = self
                .frames
                .sub(at + distance)?
                .filter(|sub| sub.distance == distance);
            let Some(sub) = sub else { return Ok(None) };
            distance += sub.total(reading);
        }
        let length = reading.framed(distance);
        if at + length > self.frames.size() {
            return Ok(None);
        }
        // The front length alone does not show that no bytes were cut out of the last object, or put in.
        let next = self
            .frames
            .next_record(at + 1)?
            .unwrap_or(self.frames.size());
        let is_next_there = next == at + length
            || (next > at + length && self.frames.length_before(next)? != Some(length));
        Ok((self.frames.length_before(at + length)? == Some(length)
            || (head.length == length && is_next_there))
            .then_some(at + length))
    }

    /// Where the next record begins behind the broken one at `at`. An object can hold a whole
    /// segment, so a trailing length that leads back to `at` counts for more than a nearer record.
    #[cold]
    fn next_start(&mut self, at: u64) -> Result<u64> {
        const LOOK_PAST: usize = 256;
        let size = self.frames.size();
        let first = self.frames.next_record(at + 1)?.unwrap_or(size);
        let mut next = first;
        for _ in 0..LOOK_PAST {
            if self.frames.length_before(next)? == Some(next - at) {
                return Ok(next);
            }
            if next == size || self.budget.left(at) == 0 {
                break;
            }
            let from = self.frames.end(next)?.unwrap_or(next + 1);
            next = self.frames.next_record(from)?.unwrap_or(size);
            self.budget.spend(next - from + 4096);
        }
        Ok(first)
    }

    /// byteserver repeats the tid in each object, so two of them can outvote the header.
    fn outvoted_tid(&mut self, at: u64, head: &Head) -> Result<Option<u64>> {
        let (reading, distance) = (self.frames.reading, head.objects_at(self.frames.reading));
        let differs = |sub: &Sub| {
            head.count > 1 && sub.distance == distance && sub.tid.is_some_and(|tid| tid != head.tid)
        };
        let Some(first) = self.frames.sub(at + distance)?.filter(differs) else {
            return Ok(None);
        };
        Ok(self
            .frames
            .sub(at + distance + first.total(reading))?
            .and_then(|second| second.tid)
            .filter(|&tid| Some(tid) == first.tid))
    }

    /// Whether the transactions from `next` on carry on from the one before `tid`, not from it.
    fn is_too_late(&mut self, tid: u64, mut next: u64) -> Result<bool> {
        const MONTH: u64 = (31 * 24 * 60) << 32;
        let mut earlier = 0;
        // Padding and uncommitted transactions may lie between.
        for _ in 0..6 {
            let is_committed = frame::marker(self.frames.peek(next, 4)?)
                .is_some_and(|(state, _)| state.is_committed());
            if let Some(head) = self.frames.head(next)?.filter(|_| is_committed) {
                if head.tid >= tid || head.tid <= self.last_tid {
                    return Ok(false);
                }
                earlier += 1;
            }
            let Some(end) = self.frames.end(next)?.filter(|_| earlier < 2) else {
                break;
            };
            next = end;
        }
        Ok(earlier == 2 || (earlier == 1 && self.last_tid > 0 && tid - self.last_tid > MONTH))
    }
}

impl<'a> Reader<'_, 'a> {
    fn objects(
        &mut self,
        marker: u64,
        head: Head,
        state: TransactionState,
        end: u64,
        is_guess: bool,
    ) -> Objects<'_, 'a> {
        let Self {
            frames,
            options,
            lost,
            budget,
            ..
        } = self;
        Objects {
            frames,
            options,
            marker,
            moved_marker: None,
            head,
            state,
            end,
            is_guess,
            lost,
            budget,
        }
    }
}

fn torn(range: Range<u64>) -> Damage {
    Damage::lost(
        range,
        Cause::TornTail,
        "the segment ends in the middle of a record",
    )
}
