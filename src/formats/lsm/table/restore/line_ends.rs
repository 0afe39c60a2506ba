//! Finds the CRs that a table has lost before its LFs.
//!
//! 1. The footer gives the sizes of the index and the metaindex, which are restored backwards from
//!    it.
//! 2. They give the size of every other block. Those are restored forwards, each from the end of
//!    the one before.
//! 3. After a block that has other damage, a later one is looked for near its place, and the blocks
//!    between are restored backwards from it. What is left gets its old length.
//!
//! For example, a block of 4,000 bytes whose type byte comes after 3,998 has lost two CRs.

use anyhow::Result;

use crate::bytes::{Cursor, le32};
use crate::checksum::{SpanCrcs, unmask};
use crate::formats::line_ends::lost_crs::{
    LostCrs, Span, Unit, count_feeds, field_readings, with_crs,
};
use crate::formats::lsm::codec::{Codecs, Decompressor};
use crate::formats::lsm::table::block::{self, Entries, Handle, TRAILER};
use crate::formats::lsm::table::layout::{self, Footer, LEVELDB_FOOTER};
use crate::formats::{Engine, Options};
use crate::source::{Source, Window};

const CHECKSUM: usize = TRAILER - 1;
/// How a filter block ends, with its type byte. It has no entries that could decode.
const FILTER_END: [u8; 2] = [11, 0];
const MAX_FOOTER_RETURNS: usize = 4;
/// After damage, a block is looked for this far from its place, and further after more damage.
const MIN_DRIFT: u64 = 64;
const MAX_DRIFT: u64 = 16 << 10;
const BYTES_PER_DRIFT: u64 = 16;

/// Returns the CRs to put back, or `None` if the index cannot be restored.
pub fn find_lost_crs(base: &Source, options: &Options) -> Result<Option<LostCrs>> {
    let tail = base.read(
        base.size().saturating_sub(LEVELDB_FOOTER as u64),
        LEVELDB_FOOTER,
    )?;
    if layout::engine_by_magic(&tail) != Some(Engine::LevelDb) {
        return Ok(None);
    }
    let mut walk = Walk {
        window: Window::new(base),
        lost_crs: LostCrs::new(base.size()),
        decompressor: Decompressor::default(),
        max_block: options.max_block,
        done: Position::default(),
    };
    for lost in 0..=MAX_FOOTER_RETURNS {
        let stored = &tail[tail.len().saturating_sub(LEVELDB_FOOTER - lost)..];
        let start = base.size() - stored.len() as u64;
        for reading in field_readings(stored, LEVELDB_FOOTER) {
            // The footer's own offset is not known yet.
            let footer =
                Footer::parse(&reading.bytes, u64::MAX).filter(|it| it.encode() == reading.bytes);
            let Some(Footer {
                metaindex,
                index: Some(index),
                ..
            }) = footer
            else {
                continue;
            };
            // A conversion at most halves a file.
            if metaindex.end() != index.offset || index.end() / 2 > start {
                continue;
            }
            if let Some(unit) = walk.ending_at(start, index)?
                && walk.blocks(metaindex, index, &unit)?
            {
                walk.add(&Unit {
                    range: start..base.size(),
                    places: reading.places.iter().map(|&at| start + at as u64).collect(),
                    feeds: count_feeds(stored) as u64,
                });
                return Ok(Some(walk.lost_crs));
            }
        }
    }
    Ok(None)
}

#[derive(Clone, Copy, Default)]
struct Position {
    stored: u64,
    original: u64,
}

struct Walk<'a> {
    window: Window<'a>,
    lost_crs: LostCrs,
    decompressor: Decompressor,
    max_block: u64,
    /// The end of the last block that was restored.
    done: Position,
}

impl Walk<'_> {
    /// Restores all up to the footer. False if the index does not decode.
    fn blocks(
        &mut self,
        metaindex_handle: Handle,
        index_handle: Handle,
        index: &Unit,
    ) -> Result<bool> {
        let Some(mut handles) = self.handles_in(index)? else {
            return Ok(false);
        };
        if let Some(metaindex) = self.ending_at(index.range.start, metaindex_handle)? {
            handles.extend(self.handles_in(&metaindex)?.unwrap_or_default());
        }
        handles.push(metaindex_handle);
        handles.sort_unstable();
        let mut passed = Vec::new();
        let mut listed_until = 0;
        for handle in handles {
            if handle.offset < listed_until || handle.end() > index_handle.offset {
                continue;
            }
            listed_until = handle.end();
            let found = if handle.offset == self.done.original {
                self.starting_at(self.done.stored, handle)?
            } else {
                self.near_its_place(handle)?
            };
            match found.filter(|unit| unit.range.end <= index.range.start) {
                Some(unit) => self.reach(&unit, handle, &mut passed)?,
                None => passed.push(handle),
            }
        }
        self.reach(index, index_handle, &mut passed)?;
        Ok(true)
    }

    /// Adds a block, and before it as many of the `passed` ones as can be restored backwards.
    fn reach(&mut self, unit: &Unit, handle: Handle, passed: &mut Vec<Handle>) -> Result<()> {
        let mut start = Position {
            stored: unit.range.start,
            original: handle.offset,
        };
        let mut earlier = Vec::new();
        while let Some(last) = passed.pop().filter(|last| last.end() == start.original)
            && let Some(found) = self.ending_at(start.stored, last)?
        {
            start.stored = found.range.start;
            start.original = last.offset;
            earlier.push(found);
        }
        passed.clear();
        let gap = self.done.stored..start.stored;
        let length = start.original - self.done.original;
        if !gap.is_empty() || length > 0 {
            self.lost_crs.is_whole = false;
            // The last trailer keeps its place, where it can confirm a filter that is made again.
            let kept = (TRAILER as u64)
                .min(length)
                .min(gap.end.saturating_sub(gap.start));
            let before_trailer = gap.start..gap.end - kept;
            let splice = LostCrs::resized(before_trailer, length - kept);
            self.lost_crs.splices.push(splice);
        }
        for found in earlier.iter().rev().chain([unit]) {
            self.add(found);
        }
        self.done.stored = unit.range.end;
        self.done.original = handle.end();
        Ok(())
    }

    fn add(&mut self, unit: &Unit) {
        // Its checksum was found where only that many missing bytes put it.
        self.lost_crs.confirmed += u64::from(!unit.places.is_empty());
        self.lost_crs.add(unit);
    }

    fn handles_in(&mut self, unit: &Unit) -> Result<Option<Vec<Handle>>> {
        let start = unit.range.start;
        let stored = self.window.get(start, (unit.range.end - start) as usize)?;
        let whole = with_crs(stored, unit.places.iter().map(|at| (at - start) as usize));
        let covered = &whole[..whole.len() - CHECKSUM];
        let contents = decompress(&mut self.decompressor, covered, self.max_block);
        let Some(mut entries) = contents.and_then(Entries::of) else {
            return Ok(None);
        };
        let mut handles = Vec::new();
        let mut key = Vec::new();
        while let Some(value) = entries.next(&mut key) {
            handles.extend(Handle::read(&mut Cursor::new(value)));
        }
        Ok(Some(handles))
    }

    /// The most CRs that a block can have lost, if it lies in the bytes from `start`.
    fn most_lost(&mut self, start: u64, handle: Handle) -> Result<Option<u64>> {
        if handle.size > self.max_block {
            return Ok(None);
        }
        let bytes = self.window.get(start, handle.size as usize + TRAILER + 1)?;
        Ok(Some((count_feeds(bytes) as u64).min(handle.size)))
    }

    fn starting_at(&mut self, start: u64, handle: Handle) -> Result<Option<Unit>> {
        let Some(most) = self.most_lost(start, handle)? else {
            return Ok(None);
        };
        for lost in 0..=most {
            if let Some(unit) = self.restore(start, handle, lost as usize)? {
                return Ok(Some(unit));
            }
        }
        Ok(None)
    }

    fn ending_at(&mut self, end: u64, handle: Handle) -> Result<Option<Unit>> {
        let length = handle.end() - handle.offset;
        let Some(most) = self.most_lost(end.saturating_sub(length), handle)? else {
            return Ok(None);
        };
        for lost in 0..=most {
            if let Some(start) = (end + lost).checked_sub(length)
                && start >= self.done.stored
                && let Some(unit) = self.restore(start, handle, lost as usize)?
            {
                return Ok(Some(unit));
            }
        }
        Ok(None)
    }

    /// Finds only a block that has lost nothing.
    fn near_its_place(&mut self, handle: Handle) -> Result<Option<Unit>> {
        let distance = handle.offset - self.done.original;
        let drift = (MIN_DRIFT + distance / BYTES_PER_DRIFT).min(MAX_DRIFT);
        if handle.size > self.max_block || !self.lost_crs.spend(drift) {
            return Ok(None);
        }
        let first = self.done.stored + distance.saturating_sub(drift);
        let size = handle.size as usize;
        let bytes = self
            .window
            .get(first, 2 * drift as usize + size + TRAILER)?;
        let mut crcs = SpanCrcs::new(bytes);
        let mut starts: Vec<usize> =
            (0..(bytes.len() + 1).saturating_sub(size + TRAILER)).collect();
        starts.retain(|&at| {
            let end = at + size + 1;
            bytes[end - 1] <= Codecs::LEVELDB.max_type_byte
                && le32(bytes, end).map(unmask) == Some(crcs.crc(at..end))
        });
        let place = self.done.stored + distance;
        let starts = starts.into_iter().map(|at| first + at as u64);
        match starts.min_by_key(|start| start.abs_diff(place)) {
            Some(start) => self.restore(start, handle, 0),
            None => Ok(None),
        }
    }

    /// The block at `start`, if it has lost exactly that many CRs.
    fn restore(&mut self, start: u64, handle: Handle, lost: usize) -> Result<Option<Unit>> {
        let length = handle.size as usize + TRAILER - lost;
        let bytes = self.window.get(start, length + 1)?;
        if bytes.len() <= length {
            return Ok(None);
        }
        for in_checksum in 0..=lost.min(CHECKSUM / 2) {
            let (covered, checksum) = bytes.split_at(length + in_checksum - CHECKSUM);
            if !can_end_a_block(covered) {
                continue;
            }
            for reading in field_readings(checksum, CHECKSUM) {
                let stored = le32(&reading.bytes, 0);
                let Some(stored) = stored.filter(|_| reading.places.len() == in_checksum) else {
                    continue;
                };
                let span = Span {
                    bytes: covered,
                    precedes_feed: false,
                    crc: unmask(stored),
                };
                let mut decodes = |places: &[usize]| {
                    let whole = with_crs(covered, places.iter().copied());
                    decompress(&mut self.decompressor, &whole, self.max_block)
                        .is_some_and(|contents| block::check(contents).is_ok())
                };
                let decodes = (!covered.ends_with(&FILTER_END)).then_some(&mut decodes as _);
                if let Some(mut places) = self.lost_crs.search(&span, lost - in_checksum, decodes) {
                    places.extend(reading.places.iter().map(|at| covered.len() + at));
                    return Ok(Some(Unit {
                        range: start..start + length as u64,
                        places: places.iter().map(|&at| start + at as u64).collect(),
                        feeds: count_feeds(&bytes[..length]) as u64,
                    }));
                }
            }
        }
        Ok(None)
    }
}

/// Whether `covered` ends in a type byte, and if that says "plain", in a filter or a restart array.
fn can_end_a_block(covered: &[u8]) -> bool {
    let Some((&kind, stored)) = covered.split_last() else {
        return false;
    };
    if kind != 0 || covered.ends_with(&FILTER_END) {
        return kind <= Codecs::LEVELDB.max_type_byte;
    }
    let Some((entries, count)) = stored.split_last_chunk() else {
        return false;
    };
    let array = (u32::from_le_bytes(*count) as usize).saturating_mul(4);
    // The first restart is 0. A later one can have lost a CR.
    let first = entries.len().checked_sub(array.saturating_sub(1));
    first.is_some_and(|at| entries[at..].starts_with(&[0; 3]) || stored.len() == 4)
}

/// The contents of a block that is given with its type byte.
fn decompress<'a>(
    decompressor: &'a mut Decompressor,
    covered: &'a [u8],
    limit: u64,
) -> Option<&'a [u8]> {
    let (&kind, stored) = covered.split_last()?;
    decompressor
        .decompress(Codecs::LEVELDB.identify(kind, stored)?, stored, limit)
        .ok()
}
