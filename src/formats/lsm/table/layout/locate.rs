//! Finds a table's own footer: in its last bytes, or else earlier in the file. The footer of a
//! table inside a value is never taken, since its handles count from another start.
//!
//! LevelDB's footer counts if its handles lead up to it, whatever its magic says. Those of RocksDB
//! and Pebble say how every block is checked, so more is asked of them. Such a footer is *proved*
//! if it is encoded as a writer would encode it, and the blocks that it points at have sound
//! checksums of the kind that it names. The first of these counts:
//!
//! 1. The file's last bytes, if they are proved.
//! 2. The same with one bit flipped, if exactly one bit proves them.
//! 3. The same unproved, if their handles lead up to them.
//! 4. A proved footer earlier in the file.

use anyhow::Result;

use super::footer::{self, Footer, LEVELDB_FOOTER, LONGEST_FOOTER, MAGIC_SIZE, VERSION_FROM_END};
use crate::checksum::BitPlace;
use crate::formats::Engine;
use crate::formats::lsm::table::block::{BlockReader, Checksum, Handle};
use crate::source::Source;

/// A larger block is not read to prove a footer.
const MAX_PROOF: u64 = 16 << 20;
const SEARCH_STEP: usize = 1 << 20;

pub struct Located {
    pub footer: Footer,
    /// The bit that was flipped back, as an offset in the file.
    pub flip: Option<BitPlace>,
    /// What is wrong with its stored bytes.
    pub fault: Option<&'static str>,
    /// False if its handle of the metaindex is damaged.
    pub has_metaindex: bool,
}

impl Located {
    fn sound(footer: Footer) -> Self {
        Self {
            footer,
            flip: None,
            fault: None,
            has_metaindex: true,
        }
    }
}

/// Reads the bytes before `end` that a footer could take up.
pub fn bytes_before(source: &Source, end: u64) -> Result<Vec<u8>> {
    let start = end.saturating_sub(LONGEST_FOOTER as u64);
    let bytes = source.read(start, (end - start) as usize)?;
    Ok(if end <= source.size() {
        bytes
    } else {
        Vec::new()
    })
}

/// The version in the footer of a table in one of Pebble's own formats. It is at least 1.
pub fn pebble_version(source: &Source) -> Result<Option<u32>> {
    let footer = Footer::parse(&bytes_before(source, source.size())?, source.size());
    Ok(footer
        .filter(|it| it.engine == Engine::Pebble)
        .map(|it| it.version))
}

/// Whether the file ends in a LevelDB footer that is its own.
pub fn ends_like_a_table(source: &Source) -> Result<bool> {
    Ok(leveldb_ending_at(source, source.size())?.is_some())
}

/// Whether the file ends in any engine's magic, whatever comes before that.
pub fn ends_in_magic(source: &Source) -> Result<bool> {
    let bytes = bytes_before(source, source.size())?;
    Ok(footer::engine_by_magic(&bytes)
        .is_some_and(|engine| engine != Engine::LevelDb || bytes.len() >= LEVELDB_FOOTER))
}

/// The footer of the table that `blocks` reads, or `None` if none leads to the place of the index.
pub fn of_table(blocks: &mut BlockReader<'_>) -> Result<Option<Located>> {
    let source = blocks.source();
    if !blocks.dialect.is_leveldb() {
        return anywhere(source, blocks.options.correct);
    }
    let end = leveldb_anywhere(source)?.map_or(source.size(), |footer| footer.end());
    let bytes = bytes_before(source, end)?;
    let Some(
        footer @ Footer {
            metaindex,
            index: Some(index),
            offset,
            ..
        },
    ) = Footer::parse_as(Engine::LevelDb, &bytes, end)
    else {
        return Ok(None);
    };
    let has_magic = footer::engine_by_magic(&bytes) == Some(Engine::LevelDb);
    let mut has_metaindex = true;
    // Where the handles do not fit, only a sound block shows that one of them is right.
    if !footer.fits_exactly() {
        let is_in_place = index.end() == offset || (has_magic && index.end() < offset);
        if !is_in_place || blocks.trusted(index)?.is_none() {
            return Ok(None);
        }
        let is_apart = metaindex.end() <= index.offset || index.end() <= metaindex.offset;
        has_metaindex =
            is_apart && metaindex.end() <= offset && blocks.trusted(metaindex)?.is_some();
    }
    let fault = if !has_magic {
        Some("its magic number is wrong")
    } else if !has_metaindex {
        Some("it does not point at the metaindex")
    } else {
        (!bytes.ends_with(&footer.encode())).then_some("its padding is not zero")
    };
    Ok(Some(Located {
        footer,
        flip: None,
        fault,
        has_metaindex,
    }))
}

/// The LevelDB footer that ends at `end`, if its handles lead up to it.
pub fn leveldb_ending_at(source: &Source, end: u64) -> Result<Option<Footer>> {
    let footer = Footer::parse_as(Engine::LevelDb, &bytes_before(source, end)?, end);
    Ok(footer.filter(Footer::fits_exactly))
}

pub fn leveldb_anywhere(source: &Source) -> Result<Option<Footer>> {
    match leveldb_ending_at(source, source.size())? {
        None => first_accepted(source, &[Engine::LevelDb], |end| {
            leveldb_ending_at(source, end)
        }),
        found => Ok(found),
    }
}

/// Steps 1 to 4. Step 2 is only taken with `corrects`.
pub fn anywhere(source: &Source, corrects: bool) -> Result<Option<Located>> {
    if let Some(located) = ending_at(source, source.size(), corrects)? {
        return Ok(Some(located));
    }
    let is_proved = |end| proved(source, &bytes_before(source, end)?, end);
    Ok(first_accepted(source, &[Engine::RocksDb, Engine::Pebble], is_proved)?.map(Located::sound))
}

/// Searches the whole file for the magics of `engines`, and gives `accept` the offset after each.
fn first_accepted(
    source: &Source,
    engines: &[Engine],
    accept: impl Fn(u64) -> Result<Option<Footer>>,
) -> Result<Option<Footer>> {
    for start in (0..source.size()).step_by(SEARCH_STEP) {
        let bytes = source.read(start, SEARCH_STEP + MAGIC_SIZE)?;
        for end in engines
            .iter()
            .flat_map(|&engine| footer::magic_ends(&bytes, engine))
        {
            if let Some(footer) = accept(start + end as u64)? {
                return Ok(Some(footer));
            }
        }
    }
    Ok(None)
}

/// Steps 1 to 3.
pub fn ending_at(source: &Source, end: u64, corrects: bool) -> Result<Option<Located>> {
    let bytes = bytes_before(source, end)?;
    if let Some(footer) = proved(source, &bytes, end)? {
        return Ok(Some(Located::sound(footer)));
    }
    if corrects && let Some(located) = corrected(source, &bytes, end)? {
        return Ok(Some(located));
    }
    let Some(footer) = Footer::parse(&bytes, end).filter(Footer::fits) else {
        return Ok(None);
    };
    let is_well_encoded = bytes.ends_with(&footer.encode());
    let has_metaindex = holds(source, footer.metaindex, footer.checksum)?;
    let has_index = match footer.index {
        Some(index) => holds(source, index, footer.checksum)?,
        None => is_well_encoded,
    };
    Ok((has_metaindex || has_index).then_some(Located {
        fault: (!is_well_encoded).then_some("its padding or its checksum is wrong"),
        ..Located::sound(footer)
    }))
}

fn proved(source: &Source, bytes: &[u8], end: u64) -> Result<Option<Footer>> {
    let footer = Footer::parse(bytes, end);
    let Some(footer) = footer.filter(|it| it.fits() && bytes.ends_with(&it.encode())) else {
        return Ok(None);
    };
    // An index that fills the room between the metaindex and the footer is proved by them.
    let index = footer
        .index
        .filter(|index| index.offset != footer.metaindex.end());
    for handle in index.into_iter().chain([footer.metaindex]) {
        if handle.size <= MAX_PROOF && !holds(source, handle, footer.checksum)? {
            return Ok(None);
        }
    }
    Ok(Some(footer))
}

fn corrected(source: &Source, bytes: &[u8], end: u64) -> Result<Option<Located>> {
    let start = end - bytes.len() as u64;
    let mut found = None;
    for place in (0..u8::BITS * bytes.len() as u32).map(BitPlace::nth) {
        let mut flipped = bytes.to_vec();
        place.flip(&mut flipped, 0);
        let Some(footer) = proved(source, &flipped, end)? else {
            continue;
        };
        // Without a checksum in the footer, a newer version cannot be told from a flipped bit.
        let is_in_version = start + place.byte + VERSION_FROM_END as u64 == end;
        if is_in_version && !footer.has_checksum() {
            continue;
        }
        if found.is_some() {
            return Ok(None);
        }
        found = Some(Located {
            flip: Some(place.plus(start)),
            ..Located::sound(footer)
        });
    }
    Ok(found)
}

fn holds(source: &Source, handle: Handle, checksum: Checksum) -> Result<bool> {
    if handle.size > MAX_PROOF || handle.end() > source.size() {
        return Ok(false);
    }
    let bytes = source.read(handle.offset, (handle.end() - handle.offset) as usize)?;
    Ok(checksum.holds(&bytes, handle.offset))
}
