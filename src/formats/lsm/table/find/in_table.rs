//! Lists a table's own blocks in a range of its file, without an index.
//!
//! 1. Load the range a segment at a time, and let the `finder` find the next sound block.
//! 2. A block that begins where the last one ended is the table's own.
//! 3. After a gap it may instead lie in a value of a damaged block, since a database can store
//!    tables as values. It is passed over if a footer shows a whole table around it, or if the
//!    entries in the gap lead up to a value that begins with it.
//!
//! For example, the table's blocks end at 4000, and the next sound one is at 4100. A footer at 6100
//! says that its index ends 2000 bytes into its table, so that table began at 4100. More follows
//! it in the file, so it is a stored one, and the search goes on at 6148.

use std::ops::{ControlFlow, Range};

use anyhow::Result;

use super::finder::{BlockFinder, FoundBlock, Scope};
use crate::event::Block;
use crate::formats::lsm::table::block::{self, Handle};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::layout::{self, ENGINES, Footer};
use crate::source::{Source, Window};

/// Blocks that begin within this many bytes are looked for in one load.
const SEGMENT: usize = 8 << 20;
/// Loaded after a segment, for the blocks that begin in it. Larger blocks are left to `between`.
const LOOKAHEAD: usize = 16 << 20;
const ZEROS_READ_AHEAD: usize = 4 << 10;

/// Hands each block in `range` to `visit`, in order, with the bytes after it. Returns what `visit`
/// breaks with.
pub fn for_each_block<T>(
    source: &Source,
    dialect: &Dialect,
    range: Range<u64>,
    mut visit: impl FnMut(Block, &[u8]) -> Result<ControlFlow<T>>,
) -> Result<Option<T>> {
    for_each_in_scope(
        source,
        Scope::Table(dialect),
        range,
        |found, base, following| visit(found.in_file(base), following),
    )
}

/// The same for a table whose dialect may be unknown. `visit` is also given the offset from which
/// the found block's start is counted.
pub fn for_each_in_scope<T>(
    source: &Source,
    scope: Scope<'_>,
    range: Range<u64>,
    mut visit: impl FnMut(FoundBlock, u64, &[u8]) -> Result<ControlFlow<T>>,
) -> Result<Option<T>> {
    let mut window = Window::with_read_ahead(source, 0);
    let mut nested = NestedTables {
        source,
        own_end: range.start,
        rest_of_value: 0..0,
        extents: None,
    };
    let mut base = range.start;
    while base < range.end {
        let length = (range.end - base).min((SEGMENT + LOOKAHEAD) as u64);
        let bytes = window.get(base, length as usize)?;
        let is_last_segment = base + bytes.len() as u64 == range.end;
        let stop = if is_last_segment {
            bytes.len()
        } else {
            SEGMENT
        };
        let mut finder = BlockFinder::new(bytes, base, scope);
        nested.extents = None;
        let mut at = 0;
        while let Some(found) = finder.next(at..stop) {
            // The size before a stream can seem to lie in the block before.
            if base + (found.start as u64) < nested.own_end {
                at += 1;
                continue;
            }
            if let Some(resume) = nested.pass_over(found, bytes, base)? {
                at = resume;
                continue;
            }
            at = found.end();
            nested.own_end = base + at as u64;
            if let ControlFlow::Break(result) = visit(found, base, &bytes[at..])? {
                return Ok(Some(result));
            }
        }
        base += at.max(stop) as u64;
    }
    Ok(None)
}

/// Recognises the blocks of tables that are stored as values.
struct NestedTables<'a> {
    source: &'a Source,
    /// The end of the last block that is the outer table's own.
    own_end: u64,
    /// From the end of the last block that was passed over to the end of the value that holds it.
    rest_of_value: Range<u64>,
    /// The tables whose footers lie in this segment; looked for on first need.
    extents: Option<Vec<Range<u64>>>,
}

impl NestedTables<'_> {
    /// If `found` is part of a stored table, where to go on in `bytes`, which lie at `base`.
    fn pass_over(&mut self, found: FoundBlock, bytes: &[u8], base: u64) -> Result<Option<usize>> {
        let start = base + found.start as u64;
        let end = base + found.end() as u64;
        if start <= self.own_end {
            return Ok(None);
        }
        if start == self.rest_of_value.start && !self.rest_of_value.is_empty() {
            self.rest_of_value.start = end;
            return Ok(Some(found.end()));
        }
        let extents = self
            .extents
            .get_or_insert_with(|| table_extents(bytes, base));
        if let Some(table) = extents.get(extents.partition_point(|table| table.end <= start))
            && self.own_end < table.start
            && table.start <= start
            && !only_zeros_from(self.source, table.end)?
        {
            return Ok(Some((table.end - base) as usize));
        }
        if let Some(gap_start) = self.own_end.checked_sub(base)
            && let Some(value_length) =
                block::next_value_length(&bytes[gap_start as usize..found.start])
            && value_length > found.size
        {
            self.rest_of_value = end..start + value_length as u64;
            return Ok(Some(found.end()));
        }
        Ok(None)
    }
}

/// A footer with nothing but zeros after it is the outer table's own.
fn only_zeros_from(source: &Source, offset: u64) -> Result<bool> {
    Window::with_read_ahead(source, ZEROS_READ_AHEAD).is_zero(offset..source.size())
}

/// The extent of each table whose footer lies in `bytes`, which lie at `base`.
fn table_extents(bytes: &[u8], base: u64) -> Vec<Range<u64>> {
    let extent = |end: usize| {
        let footer = Footer::parse(&bytes[..end], base + end as u64)?;
        // A table with contexts needs no extent, since its blocks do not hold in another.
        let index = footer.index?;
        let start = footer.offset.checked_sub(footer.blocks_end())?;
        // Any value can look like a footer. A table's own follows a sound index or metaindex.
        let holds = |handle: Handle| {
            let at = usize::try_from((start + handle.offset).checked_sub(base)?).ok()?;
            let block = bytes.get(at..at + (handle.end() - handle.offset) as usize)?;
            Some(footer.checksum.holds(block, handle.offset))
        };
        let is_refuted = holds(index) == Some(false) && holds(footer.metaindex) == Some(false);
        (!is_refuted).then(|| start..footer.end())
    };
    let ends = ENGINES
        .into_iter()
        .flat_map(|engine| layout::magic_ends(bytes, engine));
    let mut extents: Vec<_> = ends.filter_map(extent).collect();
    extents.sort_by_key(|table| table.end);
    extents
}
