//! Finds journal records at any offset, with no file around them.

use std::ops::Range;

use anyhow::Result;

use super::finder::Budgets;
use super::header::Version;
use super::record::{self, Head};
use crate::event::{Body, ChunkState, Integrity, Sink};
use crate::formats::offset_scan;

/// A record whose check code holds.
#[derive(Clone, Copy)]
pub struct Found {
    pub start: usize,
    head: Head,
}

impl Found {
    pub fn end(&self) -> usize {
        self.start + self.head.total() as usize
    }

    /// The searched bytes lie at `base`. Without its file, nothing tells the record's state.
    pub fn send(&self, bytes: &[u8], base: u64, sink: &mut dyn Sink) -> Result<()> {
        let value = &bytes[self.start + self.head.size() as usize..][..self.head.length as usize];
        sink.record(
            base + self.start as u64,
            Integrity::Verified,
            Body::Chunk(&self.head.chunk(value, ChunkState::Unknown)),
        )
    }
}

pub struct Search<'a> {
    bytes: &'a [u8],
    budgets: Budgets,
}

impl<'a> Search<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            budgets: Budgets::new(128 << 10),
        }
    }

    /// The first record that begins in `range`.
    pub fn first(&mut self, range: Range<usize>) -> Option<Found> {
        let bytes = self.bytes;
        let one = offset_scan::first(bytes, range.clone(), record::may_start_v1, |at| {
            self.at(at, Version::One)
        });
        let before = range.start..one.map_or(range.end, |found| found.start);
        offset_scan::first(bytes, before, record::may_start_v2, |at| {
            self.at(at, Version::Two)
        })
        .or(one)
    }

    #[inline]
    fn at(&mut self, start: usize, version: Version) -> Option<Found> {
        let head =
            Head::parse(&self.bytes[start..], version).filter(|head| head.letter().is_some())?;
        let is_first = version == Version::One && matches!(head.kind as u8, b'I' | b'O' | b'S');
        if (is_first && head.number > 0) || (head.kind == u32::from(b'A') && head.length > 0) {
            return None;
        }
        let (record, rest) = self.bytes[start..].split_at_checked(head.total() as usize)?;
        // A check code looks random. Tables of small numbers, which pass for heads, do not.
        let code = &record[record.len() - head.check_width() as usize..];
        if code.iter().filter(|&&byte| byte == 0).count() > 3 + code.len() / 16
            || code[..4] == code[4..8]
        {
            return None;
        }
        // Streams and records are numbered in a row, so neighbours' numbers are close, or zeros follow.
        let is_neighbour = |next: Head| {
            (next.letter().is_some() || next.kind == 0)
                && next.number >> 24 == 0
                && next.length >> 24 == 0
                && (next.stream.abs_diff(head.stream) < 1 << 16 || next.stream == 0)
        };
        let is_followed = Head::parse(rest, version).is_none_or(is_neighbour);
        let budget = self.budgets.of(&head, is_followed);
        // The daemon's records are short, so a long one must be borne out by what follows it.
        let longest = match is_followed {
            true => 1 << 20,
            false if head.stream >> 24 == 0 => 64 << 10,
            false => 1 << 10,
        };
        if budget.left(start as u64) == 0 || head.length > longest {
            return None;
        }
        let holds = head.checksums(record)?.hold();
        budget.spend(if holds { 0 } else { head.total() });
        holds.then_some(Found { start, head })
    }
}
