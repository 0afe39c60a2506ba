//! Where a log ends in a file that may have held an earlier one.
//!
//! RocksDB and Pebble write over old logs without clearing them. So once no fragment of this log
//! is left, the bytes that are not sound can be either damage or the middle of an old record:
//! 1. If the log's end marker follows, all before it is damage.
//! 2. They are damage if they begin as the log's next record would: with its number, or with the
//!    sequence number that is due.
//! 3. They are damage if they pass the start of a block, where an old log too has a fragment.
//! 4. Otherwise they are the rest of an old record.
//!
//! For example, log 15 ends at 6,000. Text follows, and at 6,210 a sound fragment of log 9. The
//! text does not have the number 15 in its header's place, so all from 6,000 on is stale.

use std::ops::Range;

use anyhow::Result;

use crate::bytes::le32;
use crate::checksum::BitPlace;
use crate::event::{Cause, Damage, RegionKind, Sink};
use crate::formats::lsm::log::fragment::Fragments;
use crate::formats::lsm::log::header::{BLOCK, HEADER, RECYCLED_HEADER, end_marker, ended_log};
use crate::formats::lsm::log::reader::Reader;
use crate::formats::options::{Engine, Options};
use crate::source::Window;

const SEARCH_STEP: usize = 4 * BLOCK;

/// The bytes after a log's last sound fragment.
pub enum Tail {
    /// Something sound in them is an earlier log's.
    EarlierLog,
    /// They are too short to hold a whole fragment of an earlier log, and are not this one's.
    Unclaimed,
    /// They are damaged up to this offset.
    Damaged(u64),
}

pub struct EndMarker {
    flip: Option<BitPlace>,
}

impl EndMarker {
    pub fn report(&self, range: Range<u64>, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        match self.flip {
            Some(flip) if options.correct => {
                sink.damage(&Damage::corrected(range.clone(), flip, None))?
            }
            Some(_) => {
                let message = "the end marker has a flipped bit";
                return sink.damage(&Damage::without_loss(range, Cause::BadFooter, message));
            }
            None => {}
        }
        options.region(sink, range, RegionKind::Footer)
    }
}

/// Pebble's end marker for this log, if it lies at the reader's position.
pub fn end_marker_here(reader: &mut Reader<'_>) -> Result<Option<EndMarker>> {
    let Some(number) = reader.profile.log_number else {
        return Ok(None);
    };
    let at = reader.position;
    let stored = reader.fragments.window.get(at, RECYCLED_HEADER)?;
    if let Some(ended) = ended_log(stored)
        && ended == number
    {
        return Ok(Some(EndMarker { flip: None }));
    }
    let flip = (0..RECYCLED_HEADER as u32 * u8::BITS)
        .map(BitPlace::nth)
        .find(|place| {
            let mut marker = end_marker(number);
            place.flip(&mut marker, 0);
            marker == stored
        });
    Ok(flip.map(|place| EndMarker {
        flip: Some(place.plus(at)),
    }))
}

/// `start` is where the next fragment of the log `number` was due, and none follows.
pub fn tail(reader: &mut Reader<'_>, number: u32, start: u64) -> Result<Tail> {
    let window = &mut reader.fragments.window;
    if let Some(marker) = find_end_marker(window, start + 1, number)? {
        return Ok(Tail::Damaged(marker));
    }
    let size = window.size();
    let earlier = first_of_earlier_log(reader, number, start)?;
    if earlier == Some(start) {
        return Ok(Tail::EarlierLog);
    }
    let end = earlier.unwrap_or(size);
    let room = reader.grid.room(start) as u64;
    let is_in_one_block = room < BLOCK as u64 && end - start <= room;
    if !is_in_one_block || begins_like_own(reader, number, start)? {
        return Ok(Tail::Damaged(end));
    }
    Ok(match earlier {
        Some(_) => Tail::EarlierLog,
        // Pebble reuses only logs that end in a marker.
        None if reader.profile.engine == Engine::Pebble => Tail::Damaged(end),
        None => Tail::Unclaimed,
    })
}

fn find_end_marker(window: &mut Window<'_>, from: u64, number: u32) -> Result<Option<u64>> {
    let marker = end_marker(number);
    for start in (from..window.size()).step_by(SEARCH_STEP) {
        let bytes = window.get(start, SEARCH_STEP + marker.len() - 1)?;
        if let Some(at) = memchr::memmem::find(bytes, &marker) {
            return Ok(Some(start + at as u64));
        }
    }
    Ok(None)
}

/// Where the first fragment or end marker of an earlier log lies, from `start` on.
fn first_of_earlier_log(reader: &mut Reader<'_>, number: u32, start: u64) -> Result<Option<u64>> {
    let is_earlier = |its: Option<u32>| its.is_some_and(|its| its < number);
    let window = Window::new(reader.fragments.window.source());
    let mut any_log = Fragments::new(window, reader.profile.framing, false);
    let mut from = start;
    while let Some(at) = any_log.find(from)? {
        if is_earlier(any_log.sound(at)?.and_then(|fragment| fragment.log_number)) {
            return Ok(Some(at));
        }
        from = at + 1;
    }
    let bytes = any_log.window.get(start, BLOCK + RECYCLED_HEADER)?;
    let marker = (0..bytes.len()).find(|&at| is_earlier(ended_log(&bytes[at..])));
    Ok(marker.map(|at| start + at as u64))
}

fn begins_like_own(reader: &mut Reader<'_>, number: u32, start: u64) -> Result<bool> {
    let bytes = reader.fragments.window.get(start, BLOCK)?;
    // A header that is cut off has lost its number.
    if le32(bytes, HEADER).is_none_or(|its| its == number) {
        return Ok(true);
    }
    let data = bytes.get(reader.profile.header_size()..).unwrap_or(&[]);
    let seq = reader.profile.leading_header(data).map(|batch| batch.seq);
    Ok(seq.is_some() && seq == reader.decoder.next_seq)
}
