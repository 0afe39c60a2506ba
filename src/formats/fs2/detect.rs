//! Finds out which dialect a segment was written in.
//!
//! 1. A dialect starts with 2 points if the header's length suits it. The header counts for so
//!    little that a segment without one is read as well.
//! 2. At each of the first markers, every dialect gets 3 points if the record's two lengths agree,
//!    1 for each object in its place, 1 for each that is confirmed, and 1 if the objects fill the record.
//! 3. The highest score wins. Of equal ones, the first choice does.
//!
//! For example, take a header and one transaction of one object, written with CRC-32C. The right
//! dialect scores 2 + 3 + 1 + 1 + 1 = 8, and the one that differs only in its checksum 7.

use anyhow::Result;

use super::layout::dialect::Dialect;
use super::layout::frame::Frames;
use super::layout::header;
use super::layout::object::ObjectHeader;
use super::layout::transaction::TransactionHeader;
use super::resync;
use crate::source::Source;

const POINTS_FOR_HEADER: u64 = 2;
const POINTS_FOR_LENGTHS: u64 = 3;

/// The search ends after so many markers, or once so many objects are confirmed.
const MAX_MARKERS: usize = 4096;
const ENOUGH_OBJECTS: u64 = 8;

/// Limits on the work for one record.
const MAX_OBJECTS: u32 = 16;
const MAX_CONFIRMED_CHECKSUMS: u64 = 2;
const MAX_DATA: u64 = 16 << 20;

const READ_AHEAD: usize = 16 << 10;

struct ScoredDialect {
    dialect: Dialect,
    score: u64,
}

/// How well one record fits one dialect.
#[derive(Default)]
struct Evidence {
    points: u64,
    /// Objects that are in place, and whose checksum holds if the dialect has checksums.
    confirmed: u64,
}

impl Dialect {
    /// The dialect that the file's first transactions bear out best.
    pub fn detect(source: &Source) -> Result<Self> {
        let front = source.read(0, header::MAGIC_AND_LENGTH)?;
        let mut candidates = Vec::new();
        for dialect in Self::all() {
            let score = if header::has_length_of(&front, dialect) {
                POINTS_FOR_HEADER
            } else {
                0
            };
            candidates.push(ScoredDialect { dialect, score });
        }
        let mut frames = Frames::new(source, Self::BYTESERVER, READ_AHEAD);
        let mut from = 0;
        let mut confirmed = 0;
        for _ in 0..MAX_MARKERS {
            let Some(offset) = resync::next_marker(&mut frames, from)? else {
                break;
            };
            if confirmed >= ENOUGH_OBJECTS {
                break;
            }
            for candidate in &mut candidates {
                frames.dialect = candidate.dialect;
                let evidence = evidence(&mut frames, offset)?;
                candidate.score += evidence.points;
                confirmed += evidence.confirmed;
            }
            from = offset + 1;
        }
        // `max_by_key` takes the last of equal scores.
        let best = candidates
            .iter()
            .rev()
            .max_by_key(|candidate| candidate.score);
        Ok(best.map_or(Self::BYTESERVER, |candidate| candidate.dialect))
    }
}

fn evidence(frames: &mut Frames<'_>, offset: u64) -> Result<Evidence> {
    let dialect = frames.dialect;
    let mut evidence = Evidence::default();
    if frames.record_end(offset)?.is_some() {
        evidence.points += POINTS_FOR_LENGTHS;
    }
    let Some(header) = frames.transaction(offset)?.filter(|header| header.tid != 0) else {
        return Ok(evidence);
    };
    let mut distance = header.objects_at(dialect);
    for _ in 0..header.count.min(MAX_OBJECTS) {
        let object = frames.object(offset + distance)?;
        let Some(object) = object.filter(|object| object.belongs(distance, &header)) else {
            return Ok(evidence);
        };
        evidence.points += 1;
        let is_worth_checking =
            (1..MAX_DATA).contains(&object.length) && evidence.confirmed < MAX_CONFIRMED_CHECKSUMS;
        let is_confirmed = match dialect.crc {
            None => true,
            Some(crc) if is_worth_checking => {
                let data_at = offset + distance + ObjectHeader::size(dialect);
                crc.of(frames.near.get(data_at, object.length as usize)?) == object.checksum
            }
            Some(_) => false,
        };
        if is_confirmed {
            evidence.points += 1;
            evidence.confirmed += 1;
        }
        distance += object.stored_size(dialect);
    }
    if distance >= TransactionHeader::size(dialect) && dialect.framed(distance) == header.length {
        evidence.points += 1;
    }
    Ok(evidence)
}
