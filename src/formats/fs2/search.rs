//! Finds transactions at any offset, with no file around them.

use std::ops::Range;

use anyhow::Result;

use super::frame;
use super::reading::Reading;
use super::transaction::{Head, Sub};
use crate::bytes::Cursor;
use crate::event::{Body, Integrity, Object, Sink, TransactionState};
use crate::formats::budget::Budget;
use crate::formats::{Options, offset_scan};

/// A transaction that its checksums confirm, or for byteserver all of its redundant structure.
#[derive(Clone, Copy)]
pub struct Found {
    pub start: usize,
    pub end: usize,
    reading: Reading,
    head: Head,
    state: TransactionState,
}

/// The first transaction that begins in `range`. `budget` counts the bytes of failed checksums.
pub fn first(bytes: &[u8], range: Range<usize>, budget: &mut Budget) -> Option<Found> {
    offset_scan::first(bytes, range, frame::is_marker, |start| {
        let (record, state) = (&bytes[start..], frame::marker(&bytes[start..])?.0);
        // A run of one letter, as in text, is no length.
        record.get(4..8).filter(|length| **length != record[..4])?;
        let candidates = Reading::all().filter_map(|reading| {
            let head = Head::parse(record, reading)
                .filter(|head| head.tid != 0 && head.objects_at(reading) < head.length)?;
            let found = Found {
                start,
                end: start,
                reading,
                head,
                state,
            };
            found.confirm(record, budget)
        });
        candidates
            .reduce(|best, other| if other.0 > best.0 { other } else { best })
            .map(|(_, found)| found)
    })
}

impl Found {
    /// How well `record` bears the reading out, if at all.
    fn confirm(self, record: &[u8], budget: &mut Budget) -> Option<((u64, bool), Self)> {
        let (reading, mut end, mut count, mut confirmed) =
            (self.reading, self.head.objects_at(self.reading), 0, 0);
        for (distance, sub, data) in self.objects(record) {
            (end, count) = (distance + sub.total(reading), count + 1);
            if let Some(crc) = reading.crc.filter(|_| {
                confirmed == 0 && sub.length > 0 && sub.length <= budget.left(self.start as u64)
            }) {
                if crc.of(data) == sub.checksum {
                    confirmed += 1
                } else {
                    budget.spend(sub.length)
                }
            }
        }
        let (width, length) = (reading.length_width(), reading.framed(end));
        let trailing = record
            .get((length - width) as usize..)
            .and_then(|rest| Cursor::new(rest).uint(width as usize, reading.order));
        let is_whole = count == self.head.count
            && self.head.length == length
            && trailing.map(|units| units * reading.length_unit) == Some(length);
        // Deletions have no data for a checksum to confirm.
        let has_no_data = || {
            self.objects(record)
                .all(|(_, sub, _)| sub.length == 0 && sub.checksum == 0)
        };
        let is_confirmed =
            confirmed > 0 || (is_whole && (reading.is_byteserver() || has_no_data()));
        let end = self.start
            + if is_whole {
                length
            } else {
                end.min(record.len() as u64)
            } as usize;
        is_confirmed.then_some(((confirmed, is_whole), Self { end, ..self }))
    }

    /// The sub-records that follow each other from the header, each with its distance and data.
    fn objects<'a>(&self, record: &'a [u8]) -> impl Iterator<Item = (u64, Sub, &'a [u8])> {
        let (reading, head, mut next) =
            (self.reading, self.head, self.head.objects_at(self.reading));
        (0..head.count).map_while(move |_| {
            let (distance, rest) = (next, record.get(next as usize..)?);
            let sub = Sub::parse(rest, reading).filter(|sub| sub.belongs(distance, &head))?;
            next += sub.total(reading);
            Some((
                distance,
                sub,
                rest[Sub::size(reading) as usize..].get(..sub.length as usize)?,
            ))
        })
    }

    /// Sends the transaction and its objects. The searched bytes lie at `base`.
    pub fn send(
        &self,
        bytes: &[u8],
        base: u64,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let (record, offset) = (&bytes[self.start..], base + self.start as u64);
        if let Some(transaction) = self
            .head
            .with_fields(&record[Head::size(self.reading) as usize..], self.state)
        {
            sink.record(
                offset,
                Integrity::Unchecked,
                Body::Transaction(&transaction),
            )?;
        }
        for (distance, sub, value) in self.objects(record) {
            let integrity = match self.reading.crc {
                None => Integrity::Unchecked,
                Some(crc) if crc.of(value) == sub.checksum => Integrity::Verified,
                Some(_) if options.unverified => Integrity::Unverified,
                Some(_) => continue,
            };
            let object = Object {
                tid: self.head.tid,
                oid: sub.oid,
                previous: sub.previous,
                value,
                state: self.state,
            };
            sink.record(offset + distance, integrity, Body::Object(&object))?;
        }
        Ok(())
    }
}
