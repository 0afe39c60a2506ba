//! Finds log records at any offset, with no file around them.

use std::ops::Range;

use anyhow::Result;

use super::fragment::{HEADER, Header, Part, RECYCLED_HEADER, sound_in};
use super::payload::Decoded;
use crate::bytes::{is_zero, leading_zeros};
use crate::checksum::SpanCrcs;
use crate::event::{Body, Integrity, Sink};
use crate::formats::leveldb::{batch, edit};
use crate::formats::{Options, offset_scan};

/// Sound fragments that follow each other and belong together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Found {
    pub start: usize,
    pub end: usize,
    has_start: bool,
    pub is_whole: bool,
    is_joined: bool,
}

pub struct Search<'a> {
    spans: SpanCrcs<'a>,
}

impl<'a> Search<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            spans: SpanCrcs::new(bytes),
        }
    }

    /// The record that begins at `start`, or behind a block's trailer there.
    pub fn at(&mut self, start: usize) -> Option<Found> {
        let (start, first) = self.fragment(start)?;
        let (part, mut end) = (first.part()?, start + first.total());
        let mut is_whole = part.ends();
        while !is_whole
            && let Some(next) =
                sound_in(&mut self.spans, end).filter(|next| !next.part().is_some_and(Part::starts))
        {
            (end, is_whole) = (end + next.total(), next.part() == Some(Part::Last));
        }
        let is_joined = end > start + first.total();
        Some(Found {
            start,
            end,
            has_start: part.starts(),
            is_whole: is_whole && part.starts(),
            is_joined,
        })
    }

    /// The first record that begins in `range`.
    pub fn first(&mut self, range: Range<usize>) -> Option<Found> {
        let bytes = self.spans.bytes();
        let quick = |head: &[u8; HEADER]| {
            (head[6].wrapping_sub(1) < 8)
                & (head[5] < 0x80)
                & (head[0] | head[1] | head[2] | head[3] != 0)
        };
        offset_scan::first(bytes, range, quick, |at| {
            (is_likely(&bytes[at..]) && sound_in(&mut self.spans, at).is_some())
                .then(|| self.at(at))?
        })
    }

    fn fragment(&mut self, at: usize) -> Option<(usize, Header)> {
        let rest = self.spans.bytes().get(at..)?;
        let zeros = leading_zeros(&rest[..rest.len().min(RECYCLED_HEADER - 1)]);
        (at..=at + zeros).find_map(|at| Some((at, sound_in(&mut self.spans, at)?)))
    }

    /// Sends the records of `found`. The searched bytes lie at `base`.
    pub fn send(
        &mut self,
        found: Found,
        base: u64,
        joined: &mut Vec<u8>,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let (bytes, offset) = (self.spans.bytes(), base + found.start as u64);
        let mut rest = &bytes[found.start..found.end];
        joined.clear();
        while let Some(header) = Header::parse(rest) {
            joined.extend_from_slice(&rest[header.size()..header.total()]);
            rest = &rest[header.total()..];
        }
        if joined.len() as u64 > options.max_record {
            return options.record_too_large(sink, offset);
        }
        let header =
            batch::Header::parse(joined).filter(|header| found.has_start && header.is_likely());
        let checked = batch::check(joined);
        let decoded = match checked {
            Ok(own) if header.is_some() || own.count > 0 => Decoded::Batch(own),
            _ => edit::decode(joined)
                .ok()
                .filter(edit::is_likely)
                .map_or(Decoded::Opaque, |edit| Decoded::Edit(Box::new(edit))),
        };
        // Pieces of a file can lie side by side in another order. Then sound fragments meet that
        // do not make a batch, or the batch behind them does not carry on their numbers.
        let is_misjoined = found.is_joined && {
            let next = self
                .fragment(found.end)
                .filter(|(_, next)| next.part().is_some_and(Part::starts));
            let next = next.and_then(|(at, next)| {
                batch::Header::parse(&bytes[at + next.size()..at + next.total()])
            });
            let breaks_off = header
                .zip(next)
                .is_some_and(|(header, next)| next.seq != header.next());
            let is_among_batches = header.is_some() || next.is_some_and(batch::Header::is_likely);
            let is_rocksdbs =
                header.is_some() && checked.is_err_and(|fault| fault.is_rocksdbs(joined));
            breaks_off || (is_among_batches && matches!(decoded, Decoded::Opaque) && !is_rocksdbs)
        };
        if found.is_whole && !is_misjoined {
            return decoded.send(sink, offset, Integrity::Verified, joined);
        }
        if options.unverified {
            let used = if found.has_start {
                super::guess::send_operations(joined, offset, sink)?
            } else {
                0
            };
            if used < joined.len() {
                sink.record(
                    offset,
                    Integrity::Unverified,
                    Body::Payload(&joined[used..]),
                )?;
            }
        }
        Ok(())
    }
}

/// Whether the fragment that `bytes` begin with is worth a checksum: it holds a batch or an edit,
/// or the next header follows it.
#[inline]
fn is_likely(bytes: &[u8]) -> bool {
    let Some(header) = Header::parse(bytes).filter(|header| header.is_plausible()) else {
        return false;
    };
    let Some((fragment, rest)) = bytes.split_at_checked(header.total()) else {
        return false;
    };
    let (data, is_whole) = (
        &fragment[header.size()..],
        header.part() == Some(Part::Full),
    );
    let ends = header.part().is_some_and(Part::ends);
    let follows =
        |next: Header| next.is_plausible() && next.part().is_some_and(Part::starts) == ends;
    batch::Header::parse(data).is_some_and(batch::Header::is_likely)
        || Header::parse(rest).is_none_or(follows)
        || (ends
            && is_zero(&rest[..1])
            && (1..HEADER).any(|zeros| {
                is_zero(&rest[..zeros])
                    && (zeros > 3 || Header::parse(&rest[zeros..]).is_some_and(follows))
            }))
        || (is_whole
            && data.first().is_some_and(|tag| (1..=7).contains(tag))
            && data.len() < 4096
            && edit::decode(data).is_ok())
}
