//! Finds the blocks of a Pebble blob file that no footer or index leads to.
//!
//! 1. A block's first bytes say what it holds, and roughly how long it can be. Compression keeps
//!    them readable, since a stream begins with a literal, or else it is zstd and has a magic.
//! 2. From there a CRC is run on until a compression byte and that very CRC follow.
//!
//! For example, `c9 07 f0 3e 01 01 00` is a Snappy stream of 969 bytes, whose first literal begins
//! a block of one column. So its trailer is looked for in the next 969 bytes.

use std::ops::Range;

use anyhow::Result;

use super::layout::guard::Trusted;
use super::layout::pebble::{self, Footer, INDEX, Index, VALUES};
use crate::bytes::Cursor;
use crate::formats::find::budget::Budget;
use crate::formats::lsm::codec::{Decompressor, ZSTD_MAGIC};
use crate::formats::lsm::table::block::{BlockReader, Checksum, Handle, TRAILER};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::between;
use crate::formats::{Engine, Options};
use crate::source::{Source, Window};

/// The version and the number of columns of a block of values.
const VALUES_START: [u8; 3] = [1, 1, 0];
/// The most bytes that a literal's tag and length take.
const MAX_TAG: usize = 4;
/// Enough for step 1.
const HEAD: usize = 32;
const STEP: usize = 64 << 10;
/// How much of a file's end is searched for its index.
const INDEX_REACH: u64 = 4 << 20;

pub struct BlobBlockFinder {
    /// The bytes that may be checksummed in vain.
    budget: Budget,
}

impl BlobBlockFinder {
    pub fn new() -> Self {
        Self {
            budget: Budget::new(256 << 20, 16),
        }
    }

    /// The first sound block that begins in `starts`, with its trailer.
    pub fn first(
        &mut self,
        window: &mut Window<'_>,
        starts: Range<u64>,
        options: &Options,
    ) -> Result<Option<Range<u64>>> {
        let mut from = starts.start;
        while from < starts.end {
            let searched = (starts.end - from).min(STEP as u64) as usize;
            let bytes = window.get(from, searched + HEAD)?;
            let candidate = (0..searched).find_map(|at| Some((at, most_bytes(bytes.get(at..)?)?)));
            let Some((at, most)) = candidate else {
                from += searched as u64;
                continue;
            };
            let start = from + at as u64;
            let most = most.min(options.max_block).min(self.budget.left(start));
            let end = start.saturating_add(most).min(window.size());
            if let Some(end) = block_end(window.source(), start..end, options)? {
                return Ok(Some(start..end));
            }
            self.budget.spend(end - start);
            from = start + 1;
        }
        Ok(None)
    }
}

/// Step 1: the most bytes of a block that begins with `head`.
fn most_bytes(head: &[u8]) -> Option<u64> {
    if VALUES.matches(head) || INDEX.matches(head) {
        return Some(u64::MAX);
    }
    // MinLZ has a zero before the length.
    let mut cursor = Cursor::new(head.strip_prefix(&[0]).unwrap_or(head));
    let plain = cursor
        .length()
        .filter(|&plain| plain > VALUES.header_size())?;
    let stream = cursor.rest();
    let has_literal = |tag| stream.get(tag..tag + VALUES_START.len()) == Some(&VALUES_START);
    // A block is only stored compressed if that makes it smaller.
    (stream.starts_with(&ZSTD_MAGIC) || (1..=MAX_TAG).any(has_literal))
        .then_some((plain + TRAILER) as u64)
}

/// Step 2: the end of the block that begins with `range`, if its compression byte lies in that.
fn block_end(source: &Source, range: Range<u64>, options: &Options) -> Result<Option<u64>> {
    let dialect = Dialect::new(Engine::Pebble, Checksum::LEVELDB);
    let mut blocks = BlockReader::in_dialect(source, &dialect, 0, *options);
    let gap = range.start..source.size().min(range.end + TRAILER as u64 - 1);
    let found = between::block_by_checksum(&mut blocks, gap)?;
    Ok(found.map(|found| Handle::of(&found.block).end()))
}

pub struct FoundIndex {
    pub range: Range<u64>,
    pub index: Trusted<Index>,
}

/// The index that `footer` leads to, or without one the index near the end of the file.
pub fn find_index(
    window: &mut Window<'_>,
    footer: Option<&Footer>,
    options: &Options,
) -> Result<Option<FoundIndex>> {
    if let Some(footer) = footer {
        return read_index(window, footer.index.clone(), options);
    }
    let from = window.size().saturating_sub(INDEX_REACH);
    let tail = window.get(from, INDEX_REACH as usize)?;
    let starts: Vec<u64> = (0..tail.len())
        .filter(|&at| INDEX.matches(&tail[at..]))
        .map(|at| from + at as u64)
        .collect();
    let mut finder = BlobBlockFinder::new();
    for start in starts {
        if let Some(range) = finder.first(window, start..start + 1, options)?
            && let Some(found) = read_index(window, range, options)?
        {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

fn read_index(
    window: &mut Window<'_>,
    range: Range<u64>,
    options: &Options,
) -> Result<Option<FoundIndex>> {
    let Ok(block) =
        pebble::read_block(window, range.clone(), &mut Decompressor::default(), options)?
    else {
        return Ok(None);
    };
    let index = Index::parse(&block.value, range.start).map(|value| Trusted {
        value,
        corrections: block.corrections,
    });
    Ok(index.map(|index| FoundIndex { range, index }))
}
