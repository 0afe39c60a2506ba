//! Settles a table's dialect from its blocks, when its footer or its metaindex is lost.
//!
//! 1. Find some blocks at each end of the file, under any checksum and any engine's codecs.
//! 2. The checksum that covers most of their bytes is the table's. Each block gives back its base.
//! 3. With LevelDB's checksum, it is LevelDB's table unless something else says otherwise: the codec
//!    numbers, the properties, the kinds of key, the magic or the folder.
//! 4. The metaindex leads to the dictionary. Without one, that is the block after the data with
//!    which all of the found blocks decode.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use anyhow::Result;

use crate::bytes::le32;
use crate::event::{Block, Compression};
use crate::formats::lsm::codec::sized;
use crate::formats::lsm::table::block::checksum::{Algorithm, Checksum, fold};
use crate::formats::lsm::table::block::properties::Properties;
use crate::formats::lsm::table::block::reader::BlockReader;
use crate::formats::lsm::table::block::{self, rows};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::kinds::{self, Role};
use crate::formats::lsm::table::find::sized_finder::{HASHES, Sought};
use crate::formats::lsm::table::find::{between, in_table};
use crate::formats::lsm::table::layout::footer::{Handle, TRAILER, ends_like_a_table};
use crate::formats::lsm::table::layout::open::{self, Opened};
use crate::formats::lsm::table::layout::{self, MetaBlock, locate, parts, versioned_footer};
use crate::formats::{Engine, Options};
use crate::source::Source;

/// So many blocks are taken from the start, which is searched this far first.
const HEAD_BLOCKS: usize = 32;
const HEAD: u64 = 256 << 10;
/// The properties, the metaindex and the dictionary lie within this many of the last bytes.
const TAIL: u64 = 1 << 20;
/// The most blocks that are tried as the dictionary.
const MAX_DICTIONARIES: usize = 64;
const ZSTD_DICTIONARY: [u8; 4] = [0x37, 0xa4, 0x30, 0xec];

/// `None` if the table is LevelDB's, as far as anything tells.
pub fn dialect(source: &Source, options: &Options) -> Result<Option<Opened>> {
    match open::by_footer(source, options)? {
        Some(Opened::Dialect(dialect)) if dialect.properties.is_none() => {
            let sample = Sample::of(source, Sought::Table(&dialect))?;
            return complete(source, dialect, &sample, options).map(Some);
        }
        Some(opened) => return Ok(Some(opened)),
        None if ends_like_a_table(source, false)? => return Ok(None),
        None => {}
    }
    if let Some(located) = locate::anywhere(source, true)? {
        return open::with_footer(source, &located.footer, options);
    }
    let mut sample = Sample::of(source, Sought::AnyInTable(HASHES))?;
    if sample.found.is_empty() {
        sample = Sample::of(source, Sought::AnyInTable(&[Algorithm::None]))?;
        // One such block is LevelDB's, with zeros over its checksum.
        if sample.found.len() < 2 {
            sample.found.clear();
        }
    }
    let by_magic = versioned_footer::engine_of(&locate::bytes_before(source, source.size())?);
    let named = by_magic.or(options.engine.filter(|&engine| engine != Engine::LevelDb));
    let checksum = sample.checksum();
    let dialect = Dialect::new(named.unwrap_or(Engine::RocksDb), checksum);
    let is_other = named.is_some()
        || checksum != Checksum::LEVELDB
        || sample.has_other_codecs()
        || sample.read(source, &dialect)?.is_not_leveldb();
    if !is_other {
        return Ok(None);
    }
    complete(source, dialect, &sample, options).map(Some)
}

fn complete(
    source: &Source,
    mut dialect: Dialect,
    sample: &Sample,
    options: &Options,
) -> Result<Opened> {
    let seen = sample.read(source, &dialect)?;
    if seen.is_columnar
        || seen.writers.contains(&Some(Engine::Pebble))
        || seen.properties.as_ref().is_some_and(Properties::is_pebble)
    {
        dialect.engine = Engine::Pebble;
    }
    if dialect.version.is_none() && dialect.engine == Engine::Pebble {
        dialect.has_value_prefix = seen.has_value_prefixes && !seen.is_columnar;
    }
    if !seen.undecoded.is_empty() {
        dialect.codecs.dictionary = match listed_dictionary(source, &dialect, &seen)? {
            Some(dictionary) => Some(dictionary),
            None => fitting_dictionary(source, &dialect, &seen.undecoded)?,
        };
    }
    dialect.properties = seen.properties.map(Arc::new);
    open::with_meta_blocks(source, dialect, &seen.listed, options)
}

struct Sample {
    found: Vec<in_table::Found>,
}

/// What the blocks of a sample hold.
#[derive(Default)]
struct Seen {
    properties: Option<Properties>,
    listed: Vec<MetaBlock>,
    metaindex_offset: u64,
    /// For each data block, the first engine that has all its kinds of key.
    writers: Vec<Option<Engine>>,
    has_value_prefixes: bool,
    is_columnar: bool,
    undecoded: Vec<Block>,
}

impl Seen {
    fn is_not_leveldb(&self) -> bool {
        let has_other_kinds = self.writers.iter().any(|&it| it != Some(Engine::LevelDb));
        self.properties.is_some()
            || self.is_columnar
            || (has_other_kinds && !self.writers.contains(&None))
    }
}

impl Sample {
    fn of(source: &Source, sought: Sought<'_>) -> Result<Self> {
        let size = source.size();
        let tail = size.saturating_sub(TAIL)..size;
        let mut found = Vec::new();
        for end in [HEAD, size] {
            if found.is_empty() && tail.start > 0 {
                found = find(source, 0..end.min(tail.start), sought, HEAD_BLOCKS)?;
            }
        }
        found.extend(find(source, tail, sought, usize::MAX)?);
        Ok(Self { found })
    }

    fn checksum(&self) -> Checksum {
        let mut votes = BTreeMap::new();
        for found in &self.found {
            let checksum = found.proof.map_or(Checksum::LEVELDB, |proof| Checksum {
                algorithm: proof.algorithm,
                base: match proof.context {
                    0 => 0,
                    context => context ^ fold(found.block.offset),
                },
            });
            *votes.entry(checksum).or_insert(0) += found.block.size;
        }
        let best = votes.into_iter().max_by_key(|&(_, bytes)| bytes);
        best.map_or(Checksum::LEVELDB, |(checksum, _)| checksum)
    }

    fn has_other_codecs(&self) -> bool {
        let is_shared = |it| matches!(it, Compression::None | Compression::Snappy);
        let telling = self
            .found
            .iter()
            .filter(|it| !is_shared(it.block.compression));
        let others = telling.clone().filter(|it| it.proof.is_some()).count();
        2 * others > telling.count()
    }

    fn read(&self, source: &Source, dialect: &Dialect) -> Result<Seen> {
        let mut blocks = BlockReader::in_dialect(source, dialect, 0, Options::default());
        let mut seen = Seen {
            has_value_prefixes: true,
            ..Seen::default()
        };
        for in_table::Found { block, .. } in &self.found {
            let contents = blocks.contents(block)?.ok();
            seen.is_columnar |= contents.and_then(rows::shape_of).is_some();
            let Ok(contents) = blocks.rows(block)? else {
                seen.undecoded.push(*block);
                continue;
            };
            match kinds::of(contents, block.offset, false) {
                Role::Data => {
                    seen.writers.push(kinds::writer_of(contents));
                    seen.has_value_prefixes &= kinds::has_value_prefixes(contents);
                }
                Role::Properties => seen.properties = Properties::parse(contents),
                Role::Metaindex => {
                    seen.listed = layout::meta_blocks(contents).unwrap_or_default();
                    seen.metaindex_offset = block.offset;
                }
                Role::Ranges => seen.writers.push(kinds::writer_of(contents)),
                Role::Index | Role::Opaque => {}
            }
        }
        Ok(seen)
    }
}

fn find(
    source: &Source,
    range: Range<u64>,
    sought: Sought<'_>,
    most: usize,
) -> Result<Vec<in_table::Found>> {
    let mut all = Vec::new();
    in_table::for_each_found(source, range, sought, |found, _| {
        all.push(found);
        Ok(match all.len() < most {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        })
    })?;
    Ok(all)
}

/// Bytes that were cut out or put in have moved the dictionary as far as the metaindex.
fn listed_dictionary(source: &Source, dialect: &Dialect, seen: &Seen) -> Result<Option<Arc<[u8]>>> {
    let listed = seen.listed.iter().find(|it| it.name == parts::DICTIONARY);
    let Some(handle) = listed.map(|it| it.handle).filter(|it| it.size <= TAIL) else {
        return Ok(None);
    };
    let listed_end = seen.listed.iter().map(|it| it.handle.end()).max();
    let distance = listed_end.unwrap_or(0).saturating_sub(handle.offset);
    let size = handle.size as usize;
    let bytes = source.read(
        seen.metaindex_offset.saturating_sub(distance),
        size + TRAILER,
    )?;
    let holds = le32(&bytes, size + 1)
        .is_some_and(|stored| stored == dialect.checksum.of(&bytes[..=size], handle.offset));
    Ok(holds.then(|| bytes[..size].into()))
}

fn fitting_dictionary(
    source: &Source,
    dialect: &Dialect,
    undecoded: &[Block],
) -> Result<Option<Arc<[u8]>>> {
    let data_end = undecoded.last().map_or(0, |last| Handle::of(last).end());
    let from = data_end.max(source.size().saturating_sub(TAIL));
    let bytes = source.read(from, TAIL as usize)?;
    let mut blocks = BlockReader::in_dialect(source, dialect, 0, Options::default());
    // One that was not trained is a row of pieces of data blocks.
    let may_start = |&at: &usize| {
        sized::identify(bytes[at - TRAILER]).is_some()
            && (bytes[at..].starts_with(&ZSTD_DICTIONARY) || kinds::starts_with_write(&bytes[at..]))
    };
    for at in (TRAILER..bytes.len())
        .filter(may_start)
        .take(MAX_DICTIONARIES)
    {
        let rest = from + at as u64..source.size();
        let Some(found) = between::block_by_checksum(&mut blocks, rest)? else {
            continue;
        };
        // A data block would pass for a dictionary, and give wrong values.
        let contents = blocks.rows(&found.block)?.ok();
        let Some(contents) = contents.filter(|it| block::check(it).is_err()) else {
            continue;
        };
        let mut trial = dialect.clone();
        trial.codecs.dictionary = Some(contents.into());
        if all_decode(source, &trial, undecoded)? {
            return Ok(trial.codecs.dictionary);
        }
    }
    Ok(None)
}

fn all_decode(source: &Source, dialect: &Dialect, undecoded: &[Block]) -> Result<bool> {
    let mut blocks = BlockReader::in_dialect(source, dialect, 0, Options::default());
    for block in undecoded {
        let is_data = |rows| block::check(rows).is_ok() && kinds::writer_of(rows).is_some();
        if !blocks.rows(block)?.is_ok_and(is_data) {
            return Ok(false);
        }
    }
    Ok(true)
}
