//! Finds transactions at any offset, with no file around them.
//!
//! At each marker:
//! 1. Under every dialect, follow the objects for as long as each is in its place.
//! 2. Keep the dialects under which a checksum holds. Where there is no checksum or no data, the
//!    transaction must be whole instead: its count and both lengths agree with its objects.
//! 3. Prefer a checksum, then a whole transaction, then the first choice.
//!
//! For example, `TTTT` is followed by two of its three objects, and then by other bytes. If the
//! first object's checksum holds, the transaction is found, and ends after the second.

use std::ops::Range;

use anyhow::Result;

use super::layout::dialect::Dialect;
use super::layout::marker::{self, MARKER_SIZE, Marker};
use super::layout::object::ObjectHeader;
use super::layout::transaction::TransactionHeader;
use crate::bytes::Cursor;
use crate::event::{Body, Integrity, Object, Sink, TransactionState};
use crate::formats::Options;
use crate::formats::find::budget::Budget;
use crate::formats::find::offsets::{self, quick};

/// A transaction that its checksums confirm, or for byteserver all of its redundant structure.
#[derive(Clone, Copy)]
pub struct FoundTransaction {
    pub start: usize,
    pub end: usize,
    dialect: Dialect,
    header: TransactionHeader,
    state: TransactionState,
}

/// How well the bytes bear a dialect out. The first field counts for more.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Evidence {
    has_good_checksum: bool,
    is_whole: bool,
}

struct Candidate {
    found: FoundTransaction,
    evidence: Evidence,
}

struct FoundObject<'a> {
    header: ObjectHeader,
    data: &'a [u8],
}

/// The first transaction that begins in `range`. `budget` counts the bytes of failed checksums.
pub fn find_transaction(
    bytes: &[u8],
    range: Range<usize>,
    budget: &mut Budget,
) -> Option<FoundTransaction> {
    offsets::first(bytes, range, quick!(marker::is_marker), |start| {
        transaction_at(bytes, start, budget)
    })
}

#[inline]
fn transaction_at(bytes: &[u8], start: usize, budget: &mut Budget) -> Option<FoundTransaction> {
    let record = &bytes[start..];
    let state = Marker::parse(record)?.state;
    // A run of one letter, as in text, is no length.
    let (marker, rest) = record.split_at(MARKER_SIZE as usize);
    if rest.starts_with(marker) {
        return None;
    }
    let mut best: Option<Candidate> = None;
    for dialect in Dialect::all() {
        let Some(header) = TransactionHeader::parse(record, dialect) else {
            continue;
        };
        if header.tid == 0 || header.objects_at(dialect) >= header.length {
            continue;
        }
        let unconfirmed = FoundTransaction {
            start,
            end: start,
            dialect,
            header,
            state,
        };
        if let Some(candidate) = unconfirmed.confirm(record, budget)
            && best
                .as_ref()
                .is_none_or(|best| candidate.evidence > best.evidence)
        {
            best = Some(candidate);
        }
    }
    best.map(|best| best.found)
}

impl FoundTransaction {
    /// Steps 1 and 2 for one dialect. They also give the transaction its end.
    fn confirm(self, record: &[u8], budget: &mut Budget) -> Option<Candidate> {
        let dialect = self.dialect;
        let mut objects_end = self.header.objects_at(dialect);
        let mut count = 0;
        let mut has_good_checksum = false;
        for FoundObject { header, data } in self.objects(record) {
            objects_end = header.distance + header.stored_size(dialect);
            count += 1;
            if let Some(crc) = dialect.crc
                && !has_good_checksum
                && header.length > 0
                && header.length <= budget.left(self.start as u64)
            {
                has_good_checksum = crc.of(data) == header.checksum;
                if !has_good_checksum {
                    budget.spend(header.length);
                }
            }
        }
        let length = dialect.framed(objects_end);
        let is_whole = count == self.header.count && self.has_both_lengths(record, length);
        let is_confirmed = has_good_checksum
            || (is_whole && (dialect.is_byteserver() || self.has_only_deletions(record)));
        if !is_confirmed {
            return None;
        }
        let size = if is_whole {
            length
        } else {
            objects_end.min(record.len() as u64)
        };
        let end = self.start + size as usize;
        Some(Candidate {
            found: Self { end, ..self },
            evidence: Evidence {
                has_good_checksum,
                is_whole,
            },
        })
    }

    /// Whether the leading and the trailing length both say `length`.
    fn has_both_lengths(&self, record: &[u8], length: u64) -> bool {
        let dialect = self.dialect;
        let width = dialect.length_width();
        let trailing = record
            .get((length - width) as usize..)
            .and_then(|rest| Cursor::new(rest).uint(width as usize, dialect.order))
            .map(|units| units * dialect.length_unit);
        self.header.length == length && trailing == Some(length)
    }

    /// Deletions have no data for a checksum to confirm.
    fn has_only_deletions(&self, record: &[u8]) -> bool {
        self.objects(record)
            .all(|object| object.header.length == 0 && object.header.checksum == 0)
    }

    /// The objects that follow each other from the header on.
    fn objects<'a>(&self, record: &'a [u8]) -> impl Iterator<Item = FoundObject<'a>> {
        let dialect = self.dialect;
        let transaction = self.header;
        let mut distance = transaction.objects_at(dialect);
        (0..transaction.count).map_while(move |_| {
            let rest = record.get(distance as usize..)?;
            let header = ObjectHeader::parse(rest, dialect)?;
            if !header.belongs(distance, &transaction) {
                return None;
            }
            distance += header.stored_size(dialect);
            let data =
                rest[ObjectHeader::size(dialect) as usize..].get(..header.length as usize)?;
            Some(FoundObject { header, data })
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
        let record = &bytes[self.start..];
        let offset = base + self.start as u64;
        let metadata = &record[TransactionHeader::size(self.dialect) as usize..];
        if let Some(transaction) = self.header.with_metadata(metadata, self.state) {
            sink.record(
                offset,
                Integrity::Unchecked,
                Body::Transaction(&transaction),
            )?;
        }
        for FoundObject { header, data } in self.objects(record) {
            let integrity = match self.dialect.crc {
                None => Integrity::Unchecked,
                Some(crc) if crc.of(data) == header.checksum => Integrity::Verified,
                Some(_) if options.unverified => Integrity::Unverified,
                Some(_) => continue,
            };
            let object = Object {
                tid: self.header.tid,
                oid: header.oid,
                previous: header.previous,
                value: data,
                state: self.state,
            };
            sink.record(offset + header.distance, integrity, Body::Object(&object))?;
        }
        Ok(())
    }
}
