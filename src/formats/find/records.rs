//! Finds the records of every format at any offset of some bytes, for carving and detection.
//!
//! Every offset is tested for every format and compression, and that is most of `carve`'s time. Raw
//! deflate has no magic, so its whole header is added up at each. Programs are the slowest input:
//! with their zeros and small numbers, one offset in 18 looks like the start of an uncompressed
//! block. Dropping more of those unchecked could lose real blocks.

use std::ops::Range;

use anyhow::Result;

use super::budget::Budget;
use super::offsets;
use crate::event::Sink;
use crate::formats::lsm::{log, table};
use crate::formats::{FormatName, Options, fs2, journald};

/// Each format searches a stripe in turn, while it is in the nearest cache. A hit wastes the rest
/// of its stripe, so stripes begin short.
const STRIPES: Range<usize> = 128..8 << 10;

#[derive(Clone, Copy)]
pub enum Hit {
    Log(log::FoundRecord),
    Block(table::FoundBlock),
    Transaction(fs2::FoundTransaction),
    Chunk(journald::FoundRecord),
}

impl Hit {
    pub fn range(&self) -> Range<usize> {
        match self {
            Self::Log(found) => found.start..found.end,
            Self::Block(span) => span.start..span.end(),
            Self::Transaction(found) => found.start..found.end,
            Self::Chunk(found) => found.start..found.end(),
        }
    }

    pub fn format(&self) -> FormatName {
        match self {
            Self::Log(_) => FormatName::LeveldbLog,
            Self::Block(_) => FormatName::LeveldbTable,
            Self::Transaction(_) => FormatName::Fs2,
            Self::Chunk(_) => FormatName::Journald,
        }
    }

    /// Whether it surely yields no record.
    pub fn yields_nothing(&self, options: &Options) -> bool {
        matches!(self, Self::Log(found) if !found.is_whole && !options.unverified)
    }
}

/// Gives hits in order. What lies inside one is its data, and is not searched.
pub struct Searcher<'a> {
    bytes: &'a [u8],
    pub position: usize,
    last: Option<Hit>,
    log: log::RecordFinder<'a>,
    table: table::BlockFinder<'a>,
    fs2: Budget,
    journald: journald::Search<'a>,
    /// The bytes of all stripes so far.
    #[cfg(test)]
    searched: usize,
}

impl<'a> Searcher<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            position: 0,
            last: None,
            log: log::RecordFinder::new(bytes),
            table: table::BlockFinder::any(bytes),
            fs2: Budget::new(64 << 20, 16),
            journald: journald::Search::new(bytes),
            #[cfg(test)]
            searched: 0,
        }
    }

    /// The next hit that begins before `end`.
    pub fn next(&mut self, end: usize) -> Option<Hit> {
        self.table.starts_end = end;
        let mut hit = self.successor().filter(|hit| hit.range().start < end);
        let mut stripe = STRIPES.start;
        while hit.is_none() && self.position < end {
            let start = self.position + offsets::idle_zeros(&self.bytes[self.position..end]);
            self.position = end.min(start + stripe);
            stripe = STRIPES.end.min(2 * stripe);
            hit = self.first(start..self.position);
        }
        self.last = hit;
        self.position = hit.map_or(self.position, |hit| hit.range().end);
        hit
    }

    /// Records seldom come alone, so one of the last kind is tried first, right after it.
    fn successor(&mut self) -> Option<Hit> {
        let here = self.position..self.bytes.len().min(self.position + 1);
        match self.last? {
            Hit::Log(_) => self.log.at(here.start).map(Hit::Log),
            Hit::Block(_) => self.table.at(here.start).map(Hit::Block),
            Hit::Transaction(_) => {
                fs2::find_transaction(self.bytes, here, &mut self.fs2).map(Hit::Transaction)
            }
            Hit::Chunk(_) => self.journald.first(here).map(Hit::Chunk),
        }
    }

    fn first(&mut self, stripe: Range<usize>) -> Option<Hit> {
        #[cfg(test)]
        {
            self.searched += stripe.len();
        }
        let before =
            |hit: Option<Hit>| stripe.start..hit.map_or(stripe.end, |hit| hit.range().start);
        let mut hit = self.log.first(stripe.clone()).map(Hit::Log);
        hit = fs2::find_transaction(self.bytes, before(hit), &mut self.fs2)
            .map(Hit::Transaction)
            .or(hit);
        hit = self.journald.first(before(hit)).map(Hit::Chunk).or(hit);
        self.table.first(before(hit)).map(Hit::Block).or(hit)
    }
}

/// Buffers for turning hits into records.
#[derive(Default)]
pub struct HitDecoder {
    joined: Vec<u8>,
    blocks: table::BlockDecoder,
}

impl HitDecoder {
    /// `hit` was found in `bytes`, which lie at `base`.
    pub fn send(
        &mut self,
        hit: &Hit,
        bytes: &[u8],
        base: u64,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        match hit {
            Hit::Log(found) => {
                log::RecordFinder::new(bytes).send(*found, base, &mut self.joined, options, sink)
            }
            Hit::Block(span) => self.blocks.send(bytes, base, *span, options, sink),
            Hit::Transaction(found) => found.send(bytes, base, options, sink),
            Hit::Chunk(found) => found.send(bytes, base, sink),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::checksum::{Crc, mask};

    #[test]
    fn dense_hits_do_not_make_the_search_go_over_their_bytes_many_times() {
        // The smallest blocks, a byte apart, so that none is found as the successor of another.
        let contents = [0, 1, 1, b'k', b'v', 0, 0, 0, 0, 1, 0, 0, 0, 0];
        let checksum = mask(Crc::Castagnoli.of(&contents)).to_le_bytes();
        let image = [&contents[..], &checksum, &[0xff]].concat().repeat(2000);
        let mut searcher = Searcher::new(&image);
        let hits = std::iter::from_fn(|| searcher.next(image.len())).count();
        assert_eq!(hits, 2000);
        assert!(
            searcher.searched < 10 * image.len(),
            "{}",
            searcher.searched
        );
    }
}
