//! The index of a table's value blocks: a row of number, offset and size for each.
//!
//! The metaindex gives the widths of those fields, but the rows prove them too: numbers count from
//! 0, and the blocks lie end to end up to the index. So it is also found without a metaindex.
//!
//! For example, `00 00 20 00 01` at 0x2105 has the widths 1, 2 and 2: block 0 is 0x100 bytes and a
//! trailer at 0x2000.

use anyhow::Result;

use crate::bytes::{ByteOrder, Cursor};
use crate::event::Block;
use crate::formats::lsm::table::block::{BlockReader, Handle};

/// Only a few small blocks follow the index, so no more of a file's end is searched.
const REACH: u64 = 256 << 10;
const MAX_NUMBER_WIDTH: usize = 3;
const MAX_OFFSET_WIDTH: usize = 5;
const MAX_SIZE_WIDTH: usize = 4;

struct Rows {
    handles: Vec<Handle>,
    /// Their length in bytes.
    size: usize,
}

/// The blocks that `index` lists; `None` if it is no such index.
pub fn read(blocks: &mut BlockReader<'_>, index: &Block) -> Result<Option<Vec<Handle>>> {
    let Ok(contents) = blocks.contents(index)? else {
        return Ok(None);
    };
    let whole = readings(contents, index.offset).find(|rows| rows.size == contents.len());
    Ok(whole.map(|rows| rows.handles))
}

/// The value blocks of a table, by the index at `listed` or else by a search for it.
pub fn find(blocks: &mut BlockReader<'_>, listed: Option<Handle>) -> Result<Vec<Handle>> {
    let candidates = match listed {
        Some(handle) => vec![handle],
        None => candidates(blocks)?,
    };
    for handle in candidates {
        if let Some(index) = blocks.trusted(handle)?
            && let Some(handles) = read(blocks, &index)?
        {
            return Ok(handles);
        }
    }
    Ok(Vec::new())
}

fn candidates(blocks: &mut BlockReader<'_>) -> Result<Vec<Handle>> {
    let start = blocks.window.size().saturating_sub(REACH);
    let tail = blocks.window.get(start, REACH as usize)?;
    let mut found = Vec::new();
    for at in memchr::memchr_iter(0, tail) {
        let offset = start + at as u64;
        found.extend(readings(&tail[at..], offset).map(|rows| Handle {
            offset,
            size: rows.size as u64,
        }));
    }
    Ok(found)
}

/// The rows that `bytes` begin with, for each choice of widths that leads up to `offset`.
fn readings(bytes: &[u8], offset: u64) -> impl Iterator<Item = Rows> {
    let widths = (1..=MAX_NUMBER_WIDTH).flat_map(|number| {
        (1..=MAX_OFFSET_WIDTH)
            .flat_map(move |offset| (1..=MAX_SIZE_WIDTH).map(move |size| [number, offset, size]))
    });
    widths.filter_map(move |widths| rows(bytes, offset, widths))
}

fn rows(bytes: &[u8], end: u64, widths: [usize; 3]) -> Option<Rows> {
    let [number_width, offset_width, size_width] = widths;
    let mut cursor = Cursor::new(bytes);
    let mut handles: Vec<Handle> = Vec::new();
    loop {
        let number = cursor.uint(number_width, ByteOrder::Little)?;
        let handle = Handle {
            offset: cursor.uint(offset_width, ByteOrder::Little)?,
            size: cursor.uint(size_width, ByteOrder::Little)?,
        };
        // A data block comes before the first.
        let follows = match handles.last() {
            Some(last) => last.end() == handle.offset,
            None => handle.offset > 0,
        };
        if number != handles.len() as u64 || !follows || handle.end() > end {
            return None;
        }
        handles.push(handle);
        if handle.end() == end {
            let size = cursor.position();
            return Some(Rows { handles, size });
        }
    }
}
