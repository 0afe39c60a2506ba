//! What a table's first block tells, without reading the rest of it.

use anyhow::Result;

use super::index::Index;
use crate::bytes::le32;
use crate::event::Compression;
use crate::formats::lsm::table::block::{BlockReader, Entries, keys};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::{BlockDecoder, BlockFinder, FoundBlock};
use crate::formats::lsm::table::layout::{Opened, open};
use crate::formats::{Engine, Options};
use crate::source::Source;

/// LevelDB's blocks are within the first size, and Minecraft's within the second.
const HEADS: [usize; 2] = [8 << 10, 256 << 10];

/// Returns the first key as it is stored, if the file begins with a sound block of a usual size.
pub fn first_key(source: &Source, options: &Options) -> Result<Option<Vec<u8>>> {
    if let Some(Opened::Dialect(dialect)) = open::by_footer(source, options)? {
        return first_listed_key(source, &dialect, options);
    }
    let Some((block, head)) = first_block(source)? else {
        return Ok(None);
    };
    let mut decoder = BlockDecoder::default();
    let rows = decoder.rows(&head, block, options.max_block).ok();
    Ok(rows.and_then(|(rows, _)| Entries::of(rows)?.first_key()))
}

/// A block that needs a dictionary or a context is only found through the index.
fn first_listed_key(
    source: &Source,
    dialect: &Dialect,
    options: &Options,
) -> Result<Option<Vec<u8>>> {
    let first =
        Index::of_table(source, dialect, options)?.and_then(|mut index| Some(index.next()?.handle));
    let Some(first) = first.filter(|handle| handle.offset == 0) else {
        return Ok(None);
    };
    let mut blocks = BlockReader::in_dialect(source, dialect, 0, *options);
    let mut key = blocks.entries_at(first)?.and_then(Entries::first_key);
    if let Some(key) = key.as_mut().filter(|_| dialect.engine == Engine::Pebble) {
        keys::clear_flags(key);
    }
    Ok(key)
}

/// The compression of the file's first block, if that is sound.
pub fn first_compression(source: &Source) -> Result<Option<Compression>> {
    Ok(first_block(source)?.map(|(block, _)| block.codec.compression))
}

/// The checksum of the file's first block, if that is sound.
pub fn first_checksum(source: &Source) -> Result<Option<u32>> {
    Ok(first_block(source)?.and_then(|(block, head)| le32(&head, block.size + 1)))
}

/// The block, and bytes that begin with it.
fn first_block(source: &Source) -> Result<Option<(FoundBlock, Vec<u8>)>> {
    for length in HEADS {
        let head = source.read(0, length)?;
        if let Some(block) = BlockFinder::any(&head).at(0) {
            return Ok(Some((block, head)));
        }
    }
    Ok(None)
}
