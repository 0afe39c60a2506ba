//! The sub-records of one transaction. A bad one does not cost its neighbours.

use std::ops::Range;

use anyhow::Result;

use super::frame::{self, Frames};
use super::transaction::{Head, Sub};
use crate::bytes::ByteOrder;
use crate::checksum::{BitPlace, Crc, MAX_CORRECTED};
use crate::event::{
    Body, Cause, Checksums, Damage, Event, Integrity, Object, Sink, TransactionState,
};
use crate::formats::budget::Budget;
use crate::formats::{Depth, Options};
use crate::source::SECTOR;

/// `verify` does not load larger data.
const WHOLE: u64 = 1 << 20;

pub struct Objects<'f, 'a> {
    pub frames: &'f mut Frames<'a>,
    pub options: &'f Options,
    pub marker: u64,
    /// Where the marker would lie for the objects behind bytes that were cut out or put in.
    pub moved_marker: Option<u64>,
    pub head: Head,
    pub state: TransactionState,
    /// Where sub-records must end: before the trailing length, if that was found.
    pub end: u64,
    /// The transaction itself is in doubt, so all of its objects are guesses.
    pub is_guess: bool,
    /// Pointers into these bytes cannot be followed.
    pub lost: &'f mut Lost,
    /// Counts failed checksums, since each wrong length can claim the rest of a long transaction.
    pub budget: &'f mut Budget,
}

/// Where earlier records were lost.
#[derive(Default)]
pub struct Lost {
    ranges: Vec<Range<u64>>,
    /// Bytes may have been cut out or put in, which moves every later record.
    pub has_moved: bool,
}

impl Lost {
    const MAX_RANGES: usize = 1 << 16;

    pub fn add(&mut self, range: Range<u64>) {
        let is_full = self.ranges.len() == Self::MAX_RANGES;
        match self.ranges.last_mut() {
            Some(last) if range.start <= last.end || is_full => last.end = last.end.max(range.end),
            _ => self.ranges.push(range),
        }
    }

    pub fn contains(&self, offset: u64) -> bool {
        self.has_moved
            || self
                .ranges
                .get(self.ranges.partition_point(|range| range.end <= offset))
                .is_some_and(|range| range.start <= offset)
    }
}

/// How a walk over the sub-records ended.
pub struct Walked {
    pub end: u64,
    pub found: u64,
    pub has_lost: bool,
    /// Where the last sub-record began, if it was lost.
    pub lost_since: Option<u64>,
}

impl Objects<'_, '_> {
    pub fn walk(&mut self, start: u64, sink: &mut dyn Sink) -> Result<Walked> {
        let size = Sub::size(self.frames.reading);
        let mut walked = Walked {
            end: start,
            found: 0,
            has_lost: false,
            lost_since: None,
        };
        let mut is_any_missing = self.moved_marker.map(|_| false);
        while walked.end + size <= self.end {
            let at = walked.end;
            if walked.found == u64::from(self.head.count)
                && self.frames.near.is_zero(at..self.end)?
            {
                break;
            }
            self.frames.near.get(at, size as usize)?;
            let sub = self.frames.sub(at)?;
            let next = match sub {
                Some(sub) => self.read(
                    at,
                    sub,
                    walked.lost_since.is_some(),
                    &mut is_any_missing,
                    sink,
                )?,
                None => None,
            };
            walked.lost_since = next.is_none().then_some(at);
            walked.found += 1;
            walked.has_lost |= next.is_none();
            walked.end = match next {
                Some(next) => next,
                None => self.lose(at, sub, sink)?,
            };
        }
        Ok(walked)
    }

    /// Sends the sub-record at `at` if it can be trusted, and returns where it ends.
    fn read(
        &mut self,
        at: u64,
        mut sub: Sub,
        follows_damage: bool,
        is_any_missing: &mut Option<bool>,
        sink: &mut dyn Sink,
    ) -> Result<Option<u64>> {
        let (reading, distance) = (self.frames.reading, at - self.marker);
        // Garbage that ran into this sub-record from the front hit the oid, which has no checksum.
        let is_suspect = follows_damage && !self.pointer_holds(at, &sub)?;
        // A checksum can vouch for an offset that is one bit off, unless it covers nothing.
        let is_near = ((sub.distance ^ distance) / reading.pointer_unit).is_power_of_two()
            && !follows_damage
            && sub.length > 0;
        if is_suspect
            || !(sub.distance == distance || is_near)
            || (sub.tid.is_some_and(|tid| tid != self.head.tid) && !self.is_guess)
        {
            return Ok(None);
        }
        let (mut integrity, mut correction) = (Integrity::Unchecked, None);
        if let Some(crc) = reading.crc {
            let sums = self.checksums(crc, at, &sub)?;
            if !sums.is_some_and(|sums| sums.hold()) {
                let Some(flip) = self
                    .flipped_bit(crc, at, &mut sub, sums)?
                    .filter(|_| sub.distance == distance)
                else {
                    return Ok(None);
                };
                correction = Some(Damage::corrected(at..at + sub.total(reading), flip, sums));
            }
            integrity = Integrity::checked(correction.is_some());
        }
        // Zeros from the length on look like a deletion, so that needs the structure around it too.
        if (reading.crc.is_none() || sub.length == 0) && !self.lines_up(at + sub.total(reading))? {
            let may_be_wiped = reading.crc.is_some()
                && (at + Sub::LENGTH_AT).is_multiple_of(SECTOR)
                && self
                    .frames
                    .near
                    .is_zero(at + Sub::LENGTH_AT..at + Sub::LENGTH_AT + SECTOR)?;
            if may_be_wiped || !self.is_next_missing(at, &sub, is_any_missing)? {
                return Ok(None);
            }
        }
        let (range, data_end) = (
            at..self.end.min(at + sub.total(reading)),
            at + Sub::size(reading) + sub.length,
        );
        if !self.is_guess {
            let flaw = if sub.distance != distance {
                Some((
                    Cause::BadObject,
                    "an object's offset does not lead back to its transaction",
                ))
            } else if !self.frames.near.is_zero(data_end..range.end)? {
                Some((
                    Cause::BadPadding,
                    "the padding behind an object is not zero",
                ))
            } else if self.options.depth == Depth::Deep && !self.pointer_holds(at, &sub)? {
                Some((
                    Cause::BadPointer,
                    "an object's previous-record pointer does not lead to an earlier record of its oid",
                ))
            } else {
                None
            };
            let flaw = flaw.map(|(cause, why)| Damage::without_loss(range.clone(), cause, why));
            correction
                .iter()
                .chain(&flaw)
                .try_for_each(|damage| sink.damage(damage))?;
        }
        self.send(
            at,
            &sub,
            if self.is_guess {
                Integrity::Unverified
            } else {
                integrity
            },
            correction.and_then(|damage| damage.flip),
            sink,
        )?;
        Ok(Some(range.end))
    }

    fn send(
        &mut self,
        at: u64,
        sub: &Sub,
        integrity: Integrity,
        flip: Option<BitPlace>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if self.options.depth == Depth::Checksums && sub.length > WHOLE {
            return sink.event(&Event::Counted(1));
        }
        if sub.length > self.options.max_record && self.options.depth > Depth::Checksums {
            return self.options.record_too_large(sink, at);
        }
        let (data, corrected) = (at + Sub::size(self.frames.reading), &mut Vec::new());
        let mut value = self.frames.near.get(data, sub.length as usize)?;
        if let Some(flip) = flip {
            value.clone_into(corrected);
            flip.flip(corrected, data);
            value = corrected;
        }
        let tid = sub.tid.unwrap_or(self.head.tid);
        sink.record(
            at,
            integrity,
            Body::Object(&Object {
                tid,
                oid: sub.oid,
                previous: sub.previous,
                value,
                state: self.state,
            }),
        )
    }

    /// Reports the bytes from `at` to the next sub-record, and returns where that begins.
    #[cold]
    fn lose(&mut self, at: u64, sub: Option<Sub>, sink: &mut dyn Sink) -> Result<u64> {
        let reading = self.frames.reading;
        let sub = sub.filter(|sub| sub.distance == at - self.marker);
        let own_end = sub.map(|sub| at + sub.total(reading));
        let mut found = self.frames.next_sub(self.marker, at + 1, self.end)?;
        if found.is_none()
            && let Some(marker) = self.moved_marker.take()
        {
            found = self.frames.next_sub(marker, at.max(marker) + 1, self.end)?;
            if found.is_some() {
                (self.marker, self.lost.has_moved) = (marker, true);
            }
        }
        let next = match own_end {
            Some(end) if found.is_none() && end <= self.end && self.lines_up(end)? => end,
            _ => found.unwrap_or(self.end),
        };
        let sums = sub
            .zip(reading.crc)
            .map(|(sub, crc)| self.checksums(crc, at, &sub))
            .transpose()?
            .flatten();
        let damage = match (sums.filter(|sums| !sums.hold()), own_end) {
            (Some(sums), _) => Damage::mismatch(at..next, sums).in_part("object"),
            (_, Some(end)) if end > next && next == self.frames.size() => {
                Damage::lost(at..next, Cause::TornTail, "the file ends inside an object")
            }
            (_, Some(end)) if end != next => Damage::lost(
                at..next,
                Cause::BadLength,
                "an object's length does not lead to the next one",
            ),
            _ => Damage::lost(
                at..next,
                Cause::BadObject,
                "an object's header is overwritten",
            ),
        };
        if !self.is_guess {
            self.lost.add(at..next);
            sink.damage(&damage)?;
        }
        if let Some(sub) = sub.filter(|_| self.options.unverified) {
            let length = sub
                .length
                .min((next - at).saturating_sub(Sub::size(reading)));
            if length > 0 {
                self.send(
                    at,
                    &Sub { length, ..sub },
                    Integrity::Unverified,
                    None,
                    sink,
                )?;
            }
        }
        if found.is_some() && !self.is_guess {
            sink.resync(at..next)?;
        }
        Ok(next)
    }

    /// `None` if the data does not fit in the transaction.
    fn checksums(&mut self, crc: Crc, at: u64, sub: &Sub) -> Result<Option<Checksums>> {
        let data = at + Sub::size(self.frames.reading);
        if data + sub.length > self.end || sub.length > self.budget.left(self.end) {
            return Ok(None);
        }
        let mut computed = 0;
        self.frames
            .near
            .for_each(data..data + sub.length, |piece| {
                computed = crc.append(computed, piece);
                Ok(())
            })?;
        if computed != sub.checksum {
            self.budget.spend(sub.length);
        }
        Ok(Some(Checksums::of32(sub.checksum, computed)))
    }

    /// The bit that explains a mismatch. If it is in the length, `sub` is put right.
    #[cold]
    fn flipped_bit(
        &mut self,
        crc: Crc,
        at: u64,
        sub: &mut Sub,
        sums: Option<Checksums>,
    ) -> Result<Option<BitPlace>> {
        if !self.options.correct {
            return Ok(None);
        }
        let reading = self.frames.reading;
        let in_word = |place: BitPlace, word_at| {
            BitPlace {
                byte: if reading.order == ByteOrder::Big {
                    3 - place.byte
                } else {
                    place.byte
                },
                ..place
            }
            .plus(at + word_at)
        };
        if let Some(sums) = sums.filter(|_| sub.length <= MAX_CORRECTED)
            && self.lines_up(at + sub.total(reading))?
        {
            let in_checksum = BitPlace::between(sub.checksum, sums.computed as u32)
                .map(|place| in_word(place, Sub::CHECKSUM_AT));
            let in_data = || {
                crc.flipped_bit(sub.checksum, sums.computed as u32, sub.length)
                    .map(|place| place.plus(at + Sub::size(reading)))
            };
            if let Some(place) = in_checksum.or_else(in_data) {
                return Ok(Some(place));
            }
        }
        for bit in 0..32 {
            let other = Sub {
                length: sub.length ^ 1 << bit,
                ..*sub
            };
            if self.lines_up(at + other.total(reading))?
                && self
                    .checksums(crc, at, &other)?
                    .is_some_and(|sums| sums.hold())
            {
                *sub = other;
                return Ok(Some(in_word(BitPlace::nth(bit), Sub::LENGTH_AT)));
            }
        }
        Ok(None)
    }

    /// Whether the next sub-record begins at `at`, or the last one can end there.
    fn lines_up(&mut self, at: u64) -> Result<bool> {
        let reading = self.frames.reading;
        if at > self.end || at + Sub::size(reading) > self.end {
            let is_cut = self.end == self.frames.size();
            return Ok(at <= self.end
                && (is_cut
                    || reading.framed(at - self.marker)
                        == self.end + reading.length_width() - self.marker));
        }
        Ok(self.frames.sub(at)?.is_some_and(|next| {
            next.distance == at - self.marker || next.tid == Some(self.head.tid)
        }))
    }

    /// Without a checksum, only the count tells a wrong length from an overwritten next object.
    #[cold]
    fn is_next_missing(
        &mut self,
        at: u64,
        sub: &Sub,
        is_any_missing: &mut Option<bool>,
    ) -> Result<bool> {
        let reading = self.frames.reading;
        if is_any_missing.is_none() {
            let (mut from, mut found) = (at.min(self.marker + self.head.objects_at(reading)), 0);
            while let Some(next) = self.frames.next_sub(self.marker, from, self.end)? {
                (from, found) = (next + Sub::size(reading), found + 1);
            }
            *is_any_missing = Some(found < u64::from(self.head.count));
        }
        let next = self
            .frames
            .next_sub(self.marker, at + 1, self.end)?
            .unwrap_or(self.end);
        Ok(*is_any_missing == Some(true) && at + sub.total(reading) + Sub::size(reading) <= next)
    }

    fn pointer_holds(&mut self, at: u64, sub: &Sub) -> Result<bool> {
        if sub.previous <= 1
            || (self.lost.contains(sub.previous)
                && sub.previous < self.frames.size().saturating_mul(2))
        {
            return Ok(true);
        }
        let earlier = if sub.previous < at {
            self.frames.sub(sub.previous)?
        } else {
            None
        };
        let marker = earlier
            .filter(|earlier| earlier.oid == sub.oid && earlier.distance > 0)
            .and_then(|earlier| sub.previous.checked_sub(earlier.distance));
        marker.map_or(Ok(false), |marker| {
            Ok(frame::marker(self.frames.peek(marker, 4)?).is_some())
        })
    }
}
