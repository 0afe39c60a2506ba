//! Index files: where each oid's newest sub-record lies. They are held against their segment.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::Result;

use super::header::HEADER;
use super::objects::Lost;
use super::reader;
use super::reading::{Reading, WORD};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Body, Cause, Damage, Event, FnSink, Integrity, RegionKind, Sink, Value};
use crate::formats::Options;
use crate::source::{Source, Window};
use crate::words;

pub const INDEX_MAGIC: &[u8; 4] = b"fs2i";
pub const INDEX_SUFFIX: &str = ".index";
pub const PAIR: u64 = 16;
/// The segment's size, its first tid and its last.
pub const SUMMARY: u64 = 24;
/// byteserver puts the magic, a count and the summary in front.
const FRONT: u64 = 12 + SUMMARY;
/// The segment is read once for each so many pairs, which bounds memory.
const PAIRS_A_PASS: u64 = 800_000;

pub struct Index {
    pub is_byteserver: bool,
    pub order: ByteOrder,
    segment: Option<(Source, Reading)>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Summary {
    /// In bytes.
    pub size: u64,
    pub first_tid: u64,
    pub last_tid: u64,
}

/// What the segment says of the part that the index covers.
#[derive(Default)]
struct Truth {
    summary: Summary,
    ends_at_a_record: bool,
    lost: Lost,
    has_lost: bool,
    has_unlisted_oid: bool,
    /// A bit for each pair.
    wrong: Vec<u64>,
}

impl Index {
    pub fn new(source: &Source, segment: Option<Source>) -> Result<Self> {
        let segment = segment
            .map(|segment| Reading::settle(&segment).map(|reading| (segment, reading)))
            .transpose()?;
        let is_byteserver = source.array(0)? == Some(*INDEX_MAGIC)
            || segment
                .as_ref()
                .is_some_and(|(_, reading)| reading.is_byteserver());
        // Under the wrong order, a segment's size would be huge.
        let size: [u8; 8] = source
            .array(source.size().saturating_sub(SUMMARY))?
            .unwrap_or_default();
        let is_big = is_byteserver
            || segment.as_ref().map_or(
                u64::from_be_bytes(size) < u64::from_le_bytes(size),
                |(_, reading)| reading.order == ByteOrder::Big,
            );
        Ok(Self {
            is_byteserver,
            order: if is_big {
                ByteOrder::Big
            } else {
                ByteOrder::Little
            },
            segment,
        })
    }

    pub fn dialect(&self) -> &'static str {
        match self.order {
            _ if self.is_byteserver => "byteserver",
            ByteOrder::Big => "superword big-endian",
            ByteOrder::Little => "superword little-endian",
        }
    }

    pub fn has_segment(&self) -> bool {
        self.segment.is_some()
    }

    fn unit(&self) -> u64 {
        if self.is_byteserver { 1 } else { WORD }
    }

    pub fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        let (size, mut window) = (source.size(), Window::new(source));
        let (start, fixed) = if self.is_byteserver {
            (FRONT, FRONT)
        } else {
            (0, SUMMARY)
        };
        if size < fixed {
            return sink.damage(&Damage::lost(
                0..size,
                Cause::Truncated,
                "the index is too short to hold its summary",
            ));
        }
        let (count, is_cut) = ((size - fixed) / PAIR, !(size - fixed).is_multiple_of(PAIR));
        let pairs = start..start + count * PAIR;
        let frame = if self.is_byteserver {
            0..FRONT
        } else {
            pairs.end..size
        };
        let mut cursor = Cursor::new(window.get(frame.end - SUMMARY, SUMMARY as usize)?);
        let mut next = |order| cursor.u64(order).unwrap_or(0);
        let summary = Summary {
            size: next(self.order).saturating_mul(self.unit()),
            first_tid: next(ByteOrder::Big),
            last_tid: next(ByteOrder::Big),
        };
        let summary = (self.is_byteserver || !is_cut).then_some(summary);
        let truth = self
            .segment
            .as_ref()
            .map(|segment| self.truth(segment, &mut window, &pairs, summary, options))
            .transpose()?;
        let mut fault = summary.map_or(
            Some("its size is not that of whole pairs and a footer".into()),
            |summary| self.summary_fault(summary, truth.as_ref()),
        );
        if self.is_byteserver {
            if is_cut || window.get(0, 12)? != [&INDEX_MAGIC[..], &count.to_be_bytes()].concat() {
                fault = Some("its magic or its count of pairs is wrong".into());
            }
            options.region(sink, frame.clone(), RegionKind::Header)?;
            fault.take().map_or(Ok(()), |why| {
                sink.damage(&Damage::without_loss(frame.clone(), Cause::BadIndex, why))
            })?;
        }
        for (number, at) in pairs.clone().step_by(PAIR as usize).enumerate() {
            let (oid, position) = self.pair(&mut window, at)?;
            let is_wrong = match &truth {
                Some(truth) => truth.wrong[number / 64] >> (number % 64) & 1 == 1,
                None => {
                    position < HEADER || summary.is_some_and(|summary| position >= summary.size)
                }
            };
            options.region(sink, at..at + PAIR, RegionKind::Record)?;
            if is_wrong {
                let why = format!(
                    "the segment does not have the newest record of oid {oid:016x} at {position:#x}"
                );
                sink.damage(&Damage::lost(at..at + PAIR, Cause::BadIndex, why))?;
            }
            if !is_wrong || options.unverified {
                sink.record(
                    at,
                    if is_wrong {
                        Integrity::Unverified
                    } else {
                        Integrity::Unchecked
                    },
                    Body::Position { oid, position },
                )?;
            }
        }
        if !self.is_byteserver {
            options.region(sink, frame.clone(), RegionKind::Footer)?;
            fault.map_or(Ok(()), |why| {
                sink.damage(&Damage::without_loss(frame.clone(), Cause::BadIndex, why))
            })?;
        }
        summary.map_or(Ok(()), |summary| self.tell(summary, frame.start, sink))
    }

    fn tell(&self, summary: Summary, offset: u64, sink: &mut dyn Sink) -> Result<()> {
        match &self.segment {
            None => sink.note(
                offset,
                Cause::MissingFile,
                "no segment lies beside the index, so only its structure was checked".into(),
            )?,
            Some((segment, _)) if summary.size < segment.size() => {
                let more = words::count(segment.size() - summary.size, "byte");
                sink.note(
                    offset,
                    Cause::OldIndex,
                    format!("the segment has {more} more than the index covers"),
                )?;
            }
            Some(_) => {}
        }
        sink.fact("segment_size", Value::Number(summary.size))?;
        sink.fact("first_tid", Value::Id(summary.first_tid))?;
        sink.fact("last_tid", Value::Id(summary.last_tid))
    }

    fn pair(&self, window: &mut Window<'_>, at: u64) -> Result<(u64, u64)> {
        let mut cursor = Cursor::new(window.get(at, PAIR as usize)?);
        Ok((
            cursor.u64(ByteOrder::Big).unwrap_or(0),
            cursor
                .u64(self.order)
                .unwrap_or(0)
                .saturating_mul(self.unit()),
        ))
    }

    fn summary_fault(&self, summary: Summary, truth: Option<&Truth>) -> Option<String> {
        let (Some(truth), Some((segment, _))) = (truth, &self.segment) else {
            return (summary.size < HEADER || summary.first_tid > summary.last_tid)
                .then(|| "its segment size or its tids cannot be right".into());
        };
        if summary.size > segment.size() {
            return Some(format!(
                "the segment has lost its end, unless this is another's index: it should have {}, but has {}",
                words::count(summary.size, "byte"),
                words::grouped(segment.size())
            ));
        }
        // What was lost from the segment is not the index's fault.
        let why = match () {
            () if truth.has_unlisted_oid => "it lacks an oid that the segment has",
            () if truth.has_lost => return None,
            () if !truth.ends_at_a_record => "no record of the segment ends where the index says",
            () if truth.summary != summary => {
                "the segment's first or last tid is not the one in the index"
            }
            () => return None,
        };
        Some(why.into())
    }

    fn truth(
        &self,
        (segment, reading): &(Source, Reading),
        window: &mut Window<'_>,
        pairs: &Range<u64>,
        summary: Option<Summary>,
        options: &Options,
    ) -> Result<Truth> {
        let (count, covered) = (
            (pairs.end - pairs.start) / PAIR,
            summary.map_or(u64::MAX, |summary| summary.size),
        );
        let (passes, mut truth) = (count.div_ceil(PAIRS_A_PASS).max(1), Truth::default());
        (truth.summary.size, truth.wrong) = (covered, vec![0; count.div_ceil(64) as usize]);
        for pass in 0..passes {
            let is_mine =
                |oid: u64| (oid.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) % passes == pass;
            let mut newest: HashMap<u64, u64> = HashMap::new();
            for at in pairs.clone().step_by(PAIR as usize) {
                newest.extend(Some((self.pair(window, at)?.0, 0)).filter(|&(oid, _)| is_mine(oid)));
            }
            truth.lost = Lost::default();
            let mut watch = FnSink(|event: &Event<'_>| {
                match event {
                    Event::Region(region) => {
                        truth.ends_at_a_record |= region.end() == covered
                            || region.kind == RegionKind::Padding
                                && (region.offset..region.end()).contains(&covered)
                    }
                    Event::Damage(damage) if damage.lost > 0 => {
                        truth.has_lost = true;
                        truth.lost.add(damage.offset..damage.end());
                    }
                    Event::Skipped(note) => truth.lost.add(note.offset..note.offset + 1),
                    Event::Record(record) if record.offset < covered => match record.body {
                        Body::Transaction(transaction) if transaction.state.is_committed() => {
                            truth.summary.first_tid = if truth.summary.first_tid == 0 {
                                transaction.tid
                            } else {
                                truth.summary.first_tid
                            };
                            truth.summary.last_tid = transaction.tid;
                        }
                        Body::Object(object)
                            if object.state.is_committed() && is_mine(object.oid) =>
                        {
                            match newest.get_mut(&object.oid) {
                                Some(position) => *position = record.offset,
                                None => truth.has_unlisted_oid = true,
                            }
                        }
                        _ => {}
                    },
                    _ => {}
                }
                Ok(())
            });
            reader::decode(
                segment,
                *reading,
                &Options {
                    regions: true,
                    ..options.for_probe()
                },
                &mut watch,
            )?;
            for (number, at) in pairs.clone().step_by(PAIR as usize).enumerate() {
                let (oid, position) = self.pair(window, at)?;
                // Taking it out makes a second pair for the same oid wrong.
                if is_mine(oid)
                    && newest.remove(&oid).filter(|&newest| newest > 0) != Some(position)
                    && !truth.lost.contains(position)
                {
                    truth.wrong[number / 64] |= 1 << (number % 64);
                }
            }
        }
        Ok(truth)
    }
}

/// Writes an index of `pairs`, which are oids and byte positions.
pub fn write(
    reading: Reading,
    summary: Summary,
    pairs: impl ExactSizeIterator<Item = (u64, u64)>,
    out: &mut impl std::io::Write,
) -> std::io::Result<()> {
    let (unit, mut bytes) = (if reading.is_byteserver() { 1 } else { WORD }, Vec::new());
    reading.order.put(&mut bytes, summary.size / unit, 8);
    bytes.extend(
        [summary.first_tid, summary.last_tid]
            .into_iter()
            .flat_map(u64::to_be_bytes),
    );
    if reading.is_byteserver() {
        out.write_all(
            &[
                &INDEX_MAGIC[..],
                &(pairs.len() as u64).to_be_bytes(),
                &std::mem::take(&mut bytes),
            ]
            .concat(),
        )?;
    }
    for (oid, position) in pairs {
        let mut pair = oid.to_be_bytes().to_vec();
        reading.order.put(&mut pair, position / unit, 8);
        out.write_all(&pair)?;
    }
    out.write_all(&bytes)
}
