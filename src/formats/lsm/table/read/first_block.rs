//! What a table's first block tells, without reading the rest of it.

use anyhow::Result;

use super::{open_index, read_layout};
use crate::bytes::le32;
use crate::event::Compression;
use crate::formats::lsm::table::block::reader::{BlockReader, Checked};
use crate::formats::lsm::table::block::{Entries, keys};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::carve::SpanUnpacker;
use crate::formats::lsm::table::find::finder::{Probe, Span};
use crate::formats::lsm::table::layout::open::{self, Opened};
use crate::formats::{Engine, Options};
use crate::source::Source;

/// LevelDB's blocks are within the first size, and Minecraft's within the second.
const HEADS: [usize; 2] = [8 << 10, 256 << 10];

/// The key as it is stored. `None` unless the file begins with a sound block of a usual size.
pub fn first_key(source: &Source, options: &Options) -> Result<Option<Vec<u8>>> {
    if let Some(Opened::Dialect(dialect)) = open::by_footer(source, options)? {
        return first_listed_key(source, &dialect, options);
    }
    let Some((block, head)) = first_block(source)? else {
        return Ok(None);
    };
    let mut unpacker = SpanUnpacker::default();
    let contents = unpacker.unpack(&head, block, options.max_block);
    let mut key = Vec::new();
    let entries = contents.ok().and_then(|it| Entries::of(it.contents));
    let has_entry = entries.is_some_and(|mut entries| entries.next(&mut key).is_some());
    Ok(has_entry.then_some(key))
}

/// A block that needs a dictionary or a context is only found through the index.
fn first_listed_key(
    source: &Source,
    dialect: &Dialect,
    options: &Options,
) -> Result<Option<Vec<u8>>> {
    let reader = || BlockReader::in_dialect(source, dialect, 0, *options);
    let mut blocks = reader();
    let Some(layout) = read_layout(&mut blocks)? else {
        return Ok(None);
    };
    let Some(Ok(mut index)) = open_index(&layout, reader())? else {
        return Ok(None);
    };
    let Some(first) = index.next().filter(|entry| entry.handle.offset == 0) else {
        return Ok(None);
    };
    let Checked::Trusted(trusted) = blocks.check(first.handle)? else {
        return Ok(None);
    };
    let mut key = Vec::new();
    let entries = blocks.rows(&trusted.block)?.ok().and_then(Entries::of);
    let has_entry = entries.is_some_and(|mut entries| entries.next(&mut key).is_some());
    if dialect.engine == Engine::Pebble {
        keys::clear_flags(&mut key);
    }
    Ok(has_entry.then_some(key))
}

/// The compression of that same block.
pub fn first_compression(source: &Source) -> Result<Option<Compression>> {
    Ok(first_block(source)?.map(|(block, _)| block.compression))
}

/// The checksum of that same block.
pub fn first_checksum(source: &Source) -> Result<Option<u32>> {
    Ok(first_block(source)?.and_then(|(block, head)| le32(&head, block.size + 1)))
}

/// The block, and bytes that begin with it.
fn first_block(source: &Source) -> Result<Option<(Span, Vec<u8>)>> {
    for length in HEADS {
        let head = source.read(0, length)?;
        if let Some(block) = Probe::any(&head).at(0) {
            return Ok(Some((block, head)));
        }
    }
    Ok(None)
}
