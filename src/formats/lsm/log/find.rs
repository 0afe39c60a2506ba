//! Finds log records at any offset, with no file around them.
//!
//! 1. Pass over the offsets whose bytes cannot be a header, or are not worth a checksum.
//! 2. From a sound fragment, take those that follow it directly and continue its record.
//! 3. The record is verified if it has its start and its end, and its joints are credible.
//!
//! For example, a disk holds a FIRST fragment of batch #7, and right after it a LAST one and batch
//! #300. All three are sound, but #300 does not follow #7: the first two are only `unverified`.

use std::ops::Range;

use anyhow::Result;

use super::dialects::compressed;
use super::header::{
    FULL_TYPE, Framing, HEADER, HIGHEST_LENGTH_BYTE, Header, PARTS, Part, RECYCLED_HEADER,
    SYNCED_FULL_TYPE, SYNCED_HEADER, TYPE_AT, may_be_part,
};
use super::payload::{self, Decoded, Tags};
use super::salvage::guess;
use crate::bytes::leading_zeros;
use crate::checksum::SpanCrcs;
use crate::event::{Body, Integrity, Sink};
use crate::formats::Options;
use crate::formats::find::lanes::{Byte, may_be_checksum};
use crate::formats::find::offsets::{self, quick};
use crate::formats::lsm::codec::{Failure, ZSTD_MAGIC};
use crate::formats::lsm::{batch, edit};
use crate::formats::options::Engine;

/// It has the parts of the standard framing too.
const FRAMING: Framing = Framing::Synced;
/// So many zeros after a record look like a trailer, whatever follows them.
const CONVINCING_ZEROS: usize = 4;
/// Longer data is not decoded on the mere chance that it is an edit.
const MAX_TRIED_EDIT: usize = 4096;

/// Sound fragments that follow each other and belong together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FoundRecord {
    pub start: usize,
    pub end: usize,
    has_start: bool,
    pub is_whole: bool,
    /// There is more than one.
    is_joined: bool,
    log_number: Option<u32>,
}

impl FoundRecord {
    /// RocksDB stands for both of the engines that number their logs.
    fn engine(self) -> Engine {
        self.log_number.map_or(Engine::LevelDb, |_| Engine::RocksDb)
    }
}

struct SoundFragment {
    start: usize,
    header: Header,
}

pub struct RecordFinder<'a> {
    spans: SpanCrcs<'a>,
}

impl<'a> RecordFinder<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            spans: SpanCrcs::new(bytes),
        }
    }

    /// The record that begins at `start`, or after a block's trailer there.
    pub fn at(&mut self, start: usize) -> Option<FoundRecord> {
        let SoundFragment { start, header } = self.fragment(start)?;
        let first_end = start + header.total();
        let mut end = first_end;
        let mut has_end = header.ends_record();
        let bytes = self.spans.bytes();
        let log_number = header.log_number(&bytes[start..]);
        // Only a compressed record can have a trailer between its fragments.
        let is_compressed = compressed::is_frame(&bytes[start + header.size()..]);
        while !has_end
            && let Some(next) = self.fragment(end)
            && (next.start == end || is_compressed)
            && next.header.continues_record()
            && next.header.log_number(&bytes[next.start..]) == log_number
        {
            end = next.start + next.header.total();
            has_end = next.header.ends_record();
        }
        let has_start = header.starts_record();
        Some(FoundRecord {
            start,
            end,
            has_start,
            is_whole: has_start && has_end,
            is_joined: end > first_end,
            log_number,
        })
    }

    /// The first record that begins in `range`.
    pub fn first(&mut self, range: Range<usize>) -> Option<FoundRecord> {
        let bytes = self.spans.bytes();
        offsets::first(bytes, range, quick!(can_be_header), |at| {
            if is_surely_chance(&bytes[at..]) || !is_worth_a_checksum(&bytes[at..]) {
                return None;
            }
            FRAMING.sound_in(&mut self.spans, at)?;
            self.at(at)
        })
    }

    /// The fragment at `at`, or after a block's trailer there.
    fn fragment(&mut self, at: usize) -> Option<SoundFragment> {
        let rest = self.spans.bytes().get(at..)?;
        let zeros = leading_zeros(&rest[..rest.len().min(SYNCED_HEADER - 1)]);
        (at..=at + zeros).find_map(|start| {
            let header = FRAMING.sound_in(&mut self.spans, start)?;
            Some(SoundFragment { start, header })
        })
    }

    /// The batch header of the record of the same log that follows `found`, perhaps after a
    /// trailer.
    fn batch_after(&mut self, found: FoundRecord) -> Option<batch::Header> {
        let SoundFragment { start, header } = self.fragment(found.end)?;
        if !header.starts_record()
            || header.log_number(&self.spans.bytes()[start..]) != found.log_number
        {
            return None;
        }
        batch::Header::parse(&self.spans.bytes()[start + header.size()..start + header.total()])
    }

    /// Pieces of a file can lie side by side in another order. Then sound fragments meet that do
    /// not make a batch, or the batch after them does not carry on their numbers.
    fn is_misjoined(&mut self, found: FoundRecord, data: &[u8], decoded: &Decoded<'_>) -> bool {
        if !found.is_joined {
            return false;
        }
        let is_opaque = matches!(decoded, Decoded::Opaque);
        let next = self.batch_after(found);
        let Some(own) = likely_batch(found, data) else {
            return is_opaque && next.is_some_and(batch::Header::is_likely);
        };
        if next.is_some_and(|next| next.seq != own.next()) {
            return true;
        }
        is_opaque
    }

    /// Sends the records of `found`. The searched bytes lie at `base`.
    pub fn send(
        &mut self,
        found: FoundRecord,
        base: u64,
        joined: &mut Vec<u8>,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let offset = base + found.start as u64;
        let bytes = self.spans.bytes();
        joined.clear();
        let mut at = found.start;
        while at < found.end
            && let Some(header) = FRAMING.parse(&bytes[at..])
        {
            joined.extend_from_slice(&bytes[at + header.size()..at + header.total()]);
            at += header.total();
            if at < found.end {
                at = self.fragment(at).map_or(found.end, |next| next.start);
            }
        }
        if joined.len() as u64 > options.max_record {
            return options.record_too_large(sink, offset);
        }
        if found.is_whole && compressed::is_frame(joined) {
            // A frame has a checksum of its own, which proves its joints.
            match compressed::record(joined, options.max_record) {
                Ok(data) => {
                    if let Ok(batch) = payload::decode_batch(Tags::Only(Engine::RocksDb), &data) {
                        return batch.send(sink, offset, Integrity::Verified, &data);
                    }
                }
                Err(Failure::TooLarge) => return options.record_too_large(sink, offset),
                Err(Failure::Corrupt) => {}
            }
        }
        let decoded = decode(found, joined);
        if found.is_whole && !self.is_misjoined(found, joined, &decoded) {
            return decoded.send(sink, offset, Integrity::Verified, joined);
        }
        if !options.unverified {
            return Ok(());
        }
        let mut used = 0;
        if found.has_start {
            used = guess::send_operations(joined, offset, found.engine(), sink)?;
            guess::send_value_start(joined, offset, sink)?;
        }
        let rest = &joined[used..];
        if !rest.is_empty() {
            sink.record(offset, Integrity::Unverified, Body::Payload(rest))?;
        }
        Ok(())
    }
}

fn likely_batch(found: FoundRecord, data: &[u8]) -> Option<batch::Header> {
    batch::Header::parse(data).filter(|header| found.has_start && header.is_likely())
}

/// With no log around it, only a record's own bytes can say what it holds.
fn decode(found: FoundRecord, data: &[u8]) -> Decoded<'_> {
    if let Ok(batch) = payload::decode_batch(Tags::Likely(found.engine()), data)
        && (matches!(batch, Decoded::Batch(it) if it.engine == Engine::LevelDb && it.header.count > 0)
            || likely_batch(found, data).is_some())
    {
        return batch;
    }
    match edit::decode(data) {
        Ok(edit) if edit::is_likely(&edit) => Decoded::Edit(Box::new(edit)),
        _ => Decoded::Opaque,
    }
}

#[inline(always)]
fn can_be_header<B: Byte>(head: &[B; SYNCED_HEADER]) -> B::Flag {
    let is_standard = head[TYPE_AT].within(FULL_TYPE..=SYNCED_FULL_TYPE - 1);
    // Pebble's types include tab and line feed, but no text has the high bytes of its synced
    // offset.
    let is_synced = head[TYPE_AT].within(SYNCED_FULL_TYPE..=SYNCED_FULL_TYPE + PARTS - 1)
        & head[SYNCED_HEADER - 1].is(0);
    let high_length_byte = head[TYPE_AT - 1];
    let fits_block = high_length_byte.within(0..=HIGHEST_LENGTH_BYTE);
    let is_middle = head[TYPE_AT]
        .masked(PARTS - 1)
        .is(Part::Middle.type_byte(HEADER));
    let fills_block = high_length_byte.is(HIGHEST_LENGTH_BYTE);
    let has_checksum = may_be_checksum([head[0], head[1], head[2], head[3]]);
    (is_standard | is_synced) & fits_block & (!is_middle | fills_block) & has_checksum
}

/// Whether one byte speaks against each reason that `is_worth_a_checksum` can have. One offset in a
/// hundred of random data gets here, so no branch depends on what the bytes are.
#[inline(always)]
fn is_surely_chance(bytes: &[u8]) -> bool {
    let Some(header) = FRAMING.parse(bytes) else {
        return true;
    };
    let sizes = [HEADER, RECYCLED_HEADER, SYNCED_HEADER];
    let size = sizes[usize::from(header.kind.wrapping_sub(FULL_TYPE) / PARTS).min(2)];
    let data = bytes.get(size..).and_then(<[u8]>::first_chunk::<8>);
    let next = bytes
        .get(size + header.length..)
        .and_then(<[u8]>::first_chunk);
    let (Some(data), Some(next)) = (data, next) else {
        return false;
    };
    let [first_byte, .., top_of_seq] = *data;
    let may_be_edit = edit::is_usual_first_tag(first_byte) & (header.length < MAX_TRIED_EDIT);
    let may_hold = (top_of_seq == 0) | (first_byte == ZSTD_MAGIC[0]) | may_be_edit;
    let may_follow = (next[0] == 0) | may_be_part(next, FRAMING.last_part_type());
    !(may_hold | may_follow)
}

/// Whether the fragment that `bytes` begin with holds a batch or an edit, or the next header
/// follows it.
#[inline]
fn is_worth_a_checksum(bytes: &[u8]) -> bool {
    let Some(header) = FRAMING.parse(bytes).filter(|header| header.is_plausible()) else {
        return false;
    };
    let Some(part) = header.part() else {
        return false;
    };
    let Some((fragment, rest)) = bytes.split_at_checked(header.total()) else {
        return false;
    };
    let data = &fragment[header.size()..];
    batch::Header::parse(data).is_some_and(batch::Header::is_likely)
        || compressed::is_frame(data)
        || can_follow(rest, header, part)
        || (may_be_short_edit(data) && part == Part::Full && edit::decode(data).is_ok())
}

/// Whether `rest` begins as the bytes after a fragment that is a `part` of its record would.
#[inline]
fn can_follow(rest: &[u8], header: Header, part: Part) -> bool {
    let is_next = |next: Header| {
        next.is_plausible() && next.starts_record() == part.ends() && next.size() == header.size()
    };
    if FRAMING.parse(rest).is_none_or(is_next) {
        return true;
    }
    // The rarer condition comes first, where the processor can foresee it.
    if rest[0] != 0 || !part.ends() {
        return false;
    }
    let zeros = leading_zeros(&rest[..CONVINCING_ZEROS]);
    zeros == CONVINCING_ZEROS
        || (1..=zeros).any(|trailer| FRAMING.parse(&rest[trailer..]).is_some_and(is_next))
}

#[inline]
fn may_be_short_edit(data: &[u8]) -> bool {
    data.first()
        .is_some_and(|&tag| edit::is_usual_first_tag(tag))
        && data.len() < MAX_TRIED_EDIT
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

    #[test]
    fn what_is_surely_chance_is_not_worth_a_checksum() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut any_byte = || match random.u8(..4) {
            0 => 0,
            1 => random.u8(..13),
            _ => random.u8(..),
        };
        let mut bytes: Vec<u8> = (0..300_000).map(|_| any_byte()).collect();
        for at in (0..bytes.len() - ZSTD_MAGIC.len()).step_by(97) {
            bytes[at..][..ZSTD_MAGIC.len()].copy_from_slice(&ZSTD_MAGIC);
        }
        let mut counts = [0; 2];
        offsets::first(&bytes, 0..bytes.len(), quick!(can_be_header), |at| {
            let is_chance = is_surely_chance(&bytes[at..]);
            assert!(!(is_chance && is_worth_a_checksum(&bytes[at..])), "{at}");
            counts[usize::from(is_chance)] += 1;
            None::<()>
        });
        assert!(counts.iter().all(|&count| count > 5000), "{counts:?}");
    }

    #[test]
    fn the_quick_rule_agrees_with_a_plain_one() {
        assert_same_offsets!(
            &[1, 3, 8, 9, 11, 12, 13, 0x7f, 0x80],
            can_be_header,
            |head| {
                let header = FRAMING.parse(head).unwrap();
                let is_text = header.size() == SYNCED_HEADER && head[SYNCED_HEADER - 1] != 0;
                let is_short_middle =
                    header.part() == Some(Part::Middle) && header.length >> 8 != 0x7f;
                let has_checksum = head[..4].iter().filter(|&&byte| byte != 0).count() >= 2;
                let fits = header.length < 32 << 10 && !is_short_middle;
                header.part().is_some() && fits && has_checksum && !is_text
            },
        );
    }
}
