//! Finds journal records at any offset, with no file around them.
//!
//! Hashing is slow, so an offset must pass these tests in turn:
//!
//! 1. Its head is one that the daemon could have written.
//! 2. The bytes where its check code would lie look random.
//! 3. Its length is believable, given what follows it, and the budget for that length is not spent.
//! 4. Its check code holds.
//!
//! Example: in a table of small integers, `02 00 00 00` passes for the flags of a data record. Its
//! check code would be two more small integers, mostly zeros, so it is never hashed.

use std::ops::Range;

use anyhow::Result;

use super::candidates::{Budgets, may_start_v1, may_start_v2};
use super::layout::check_code;
use super::layout::record::{self, Head, Version};
use crate::event::{Body, ChunkState, Integrity, Sink};
use crate::formats::find::offsets::{self, quick};

/// The bytes that may be hashed in vain at first, for each class of sizes.
const ALLOWANCE: u64 = 128 << 10;
/// Real stream numbers, record numbers and lengths lie below this.
const USUAL_LIMIT: u32 = 1 << 24;
/// The stream numbers of neighbouring records differ by less than this.
const STREAM_DISTANCE: u32 = 1 << 16;
/// The daemon's records are short, so the longer one is, the more must speak for it.
const MAX_LENGTH_IF_FOLLOWED: u64 = 1 << 20;
const MAX_LENGTH_IF_USUAL_STREAM: u64 = 64 << 10;
const MAX_LENGTH_OTHERWISE: u64 = 1 << 10;
/// A check code has no more zeros than this, and one more for every 16 of its bytes.
const MAX_ZEROS: usize = 3;

/// A record whose check code holds.
#[derive(Clone, Copy)]
pub struct FoundRecord {
    pub start: usize,
    head: Head,
}

impl FoundRecord {
    pub fn end(&self) -> usize {
        self.start + self.head.total() as usize
    }

    /// The searched bytes lie at `base`. Without its file, nothing tells the record's state.
    pub fn send(&self, bytes: &[u8], base: u64, sink: &mut dyn Sink) -> Result<()> {
        let data_start = self.start + self.head.size() as usize;
        let data = &bytes[data_start..][..self.head.length as usize];
        let chunk = self.head.chunk(data, ChunkState::Unknown);
        let offset = base + self.start as u64;
        sink.record(offset, Integrity::Verified, Body::Chunk(&chunk))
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
            budgets: Budgets::new(ALLOWANCE),
        }
    }

    /// The first record that begins in `range`.
    pub fn first(&mut self, range: Range<usize>) -> Option<FoundRecord> {
        let bytes = self.bytes;
        let first_v1 = offsets::first(bytes, range.clone(), quick!(may_start_v1), |start| {
            self.record_at(start, Version::One)
        });
        let before_v1 = range.start..first_v1.map_or(range.end, |found| found.start);
        let first_v2 = offsets::first(bytes, before_v1, quick!(may_start_v2), |start| {
            self.record_at(start, Version::Two)
        });
        first_v2.or(first_v1)
    }

    #[inline]
    fn record_at(&mut self, start: usize, version: Version) -> Option<FoundRecord> {
        let head = Head::parse(&self.bytes[start..], version).filter(is_possible)?;
        let (record, after) = self.bytes[start..].split_at_checked(head.total() as usize)?;
        if !looks_random(&record[record.len() - head.check_width() as usize..]) {
            return None;
        }
        let is_followed = Head::parse(after, version).is_none_or(|next| may_follow(&head, &next));
        let budget = self.budgets.of(&head, is_followed);
        if budget.left(start as u64) == 0 || head.length > max_length(&head, is_followed) {
            return None;
        }
        if !check_code::in_memory(record, &head)?.hold() {
            budget.spend(head.total());
            return None;
        }
        Some(FoundRecord { start, head })
    }
}

#[inline]
fn is_possible(head: &Head) -> bool {
    match (head.version, head.letter()) {
        (_, None) => false,
        (Version::One, Some(record::INFO | record::ONLY | record::START)) => head.number == 0,
        (Version::One, Some(record::ABORT)) => head.length == 0,
        _ => true,
    }
}

#[inline]
fn looks_random(code: &[u8]) -> bool {
    let zeros = code.iter().filter(|&&byte| byte == 0).count();
    zeros <= MAX_ZEROS + code.len() / 16 && code[..4] != code[4..8]
}

/// Streams and records are numbered in a row, so neighbours' numbers are close, or zeros follow.
#[inline]
fn may_follow(head: &Head, next: &Head) -> bool {
    (next.letter().is_some() || next.kind == 0)
        && next.number < USUAL_LIMIT
        && next.length < USUAL_LIMIT.into()
        && (next.stream.abs_diff(head.stream) < STREAM_DISTANCE || next.stream == 0)
}

#[inline]
fn max_length(head: &Head, is_followed: bool) -> u64 {
    if is_followed {
        MAX_LENGTH_IF_FOLLOWED
    } else if head.stream < USUAL_LIMIT {
        MAX_LENGTH_IF_USUAL_STREAM
    } else {
        MAX_LENGTH_OTHERWISE
    }
}
