//! Settles a table's dialect from its blocks, when its footer or its metaindex is lost.
//!
//! 1. Find some blocks at each end of the file, under any checksum and any engine's codecs.
//! 2. The checksum that covers most of their bytes is the table's. Each block gives back its base.
//! 3. With LevelDB's checksum, it is LevelDB's table unless something else says otherwise: the
//!    codec numbers, the properties, the kinds of key, the magic or the folder.
//! 4. The metaindex leads to the dictionary. Without one, that is the block after the data with
//!    which all of the found blocks decode.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use anyhow::Result;

use crate::event::{Block, Compression};
use crate::formats::lsm::table::block::{
    self, Algorithm, BlockReader, Checksum, Handle, MetaBlock, Properties, TRAILER, fold,
    metaindex, rows,
};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::{HASHES, Role, Scope, between, in_table, role};
use crate::formats::lsm::table::layout::locate::{self, ends_like_a_table};
use crate::formats::lsm::table::layout::{self, Opened, open};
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

/// Opens the table by its footer or else by its blocks. Returns `None` if nothing speaks against
/// LevelDB.
pub fn dialect(source: &Source, options: &Options) -> Result<Option<Opened>> {
    match open::by_footer(source, options)? {
        Some(Opened::Dialect(dialect)) if dialect.properties.is_none() => {
            let sample = Sample::of(source, Scope::Table(&dialect))?;
            return complete(source, dialect, &sample, options).map(Some);
        }
        Some(opened) => return Ok(Some(opened)),
        None if ends_like_a_table(source)? => return Ok(None),
        None => {}
    }
    if let Some(located) = locate::anywhere(source, true)? {
        return open::with_footer(source, &located.footer, options);
    }
    let mut sample = Sample::of(source, Scope::UnknownTable(HASHES))?;
    if sample.found.is_empty() {
        sample = Sample::of(source, Scope::UnknownTable(&[Algorithm::None]))?;
        // One such block is LevelDB's, with zeros over its checksum.
        if sample.found.len() < 2 {
            sample.found.clear();
        }
    }
    let by_magic = layout::engine_by_magic(&locate::bytes_before(source, source.size())?);
    let named = by_magic
        .into_iter()
        .chain(options.engine)
        .find(|&engine| engine != Engine::LevelDb);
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
    let sampled = sample.read(source, &dialect)?;
    if sampled.is_columnar
        || sampled.writers.contains(&Some(Engine::Pebble))
        || sampled
            .properties
            .as_ref()
            .is_some_and(Properties::is_pebble)
    {
        dialect.engine = Engine::Pebble;
    }
    if dialect.version.is_none() && dialect.engine == Engine::Pebble {
        dialect.has_value_prefix = sampled.has_value_prefixes && !sampled.is_columnar;
    }
    if !sampled.undecoded.is_empty() {
        dialect.dictionary = match listed_dictionary(source, &dialect, &sampled)? {
            Some(dictionary) => Some(dictionary),
            None => fitting_dictionary(source, &dialect, &sampled.undecoded)?,
        };
    }
    dialect.properties = sampled.properties.map(Arc::new);
    open::with_meta_blocks(source, dialect, &sampled.listed, options)
}

struct SampledBlock {
    block: Block,
    /// `None` if LevelDB can have written its trailer.
    checksum: Option<Checksum>,
}

struct Sample {
    found: Vec<SampledBlock>,
}

/// What the blocks of a sample hold.
#[derive(Default)]
struct SampleContents {
    properties: Option<Properties>,
    listed: Vec<MetaBlock>,
    metaindex_offset: u64,
    /// For each data block, the first engine that has all its kinds of key.
    writers: Vec<Option<Engine>>,
    has_value_prefixes: bool,
    is_columnar: bool,
    undecoded: Vec<Block>,
}

impl SampleContents {
    fn is_not_leveldb(&self) -> bool {
        let has_other_kinds = self.writers.iter().any(|&it| it != Some(Engine::LevelDb));
        self.properties.is_some()
            || self.is_columnar
            || (has_other_kinds && !self.writers.contains(&None))
    }
}

impl Sample {
    fn of(source: &Source, scope: Scope<'_>) -> Result<Self> {
        let size = source.size();
        let tail = size.saturating_sub(TAIL)..size;
        let mut found = Vec::new();
        for end in [HEAD, size] {
            if found.is_empty() && tail.start > 0 {
                found = find(source, 0..end.min(tail.start), scope, HEAD_BLOCKS)?;
            }
        }
        found.extend(find(source, tail, scope, usize::MAX)?);
        Ok(Self { found })
    }

    fn checksum(&self) -> Checksum {
        let mut votes = BTreeMap::new();
        for found in &self.found {
            let checksum = found.checksum.unwrap_or(Checksum::LEVELDB);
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
        let others = telling.clone().filter(|it| it.checksum.is_some()).count();
        2 * others > telling.count()
    }

    fn read(&self, source: &Source, dialect: &Dialect) -> Result<SampleContents> {
        let mut blocks = BlockReader::in_dialect(source, dialect, 0, Options::default());
        let mut sampled = SampleContents {
            has_value_prefixes: true,
            ..SampleContents::default()
        };
        for SampledBlock { block, .. } in &self.found {
            let contents = blocks.contents(block)?.ok();
            sampled.is_columnar |= contents.and_then(rows::shape_of).is_some();
            let Ok(contents) = blocks.rows(block)? else {
                sampled.undecoded.push(*block);
                continue;
            };
            match role::by_keys(contents, block.offset, false) {
                Role::Data => {
                    sampled.writers.push(role::writer_of(contents));
                    sampled.has_value_prefixes &= role::has_value_prefixes(contents);
                }
                Role::Properties => sampled.properties = Properties::parse(contents),
                Role::Metaindex => {
                    sampled.listed = metaindex::parse(contents).unwrap_or_default();
                    sampled.metaindex_offset = block.offset;
                }
                Role::Ranges => sampled.writers.push(role::writer_of(contents)),
                _ => {}
            }
        }
        Ok(sampled)
    }
}

fn find(
    source: &Source,
    range: Range<u64>,
    scope: Scope<'_>,
    most: usize,
) -> Result<Vec<SampledBlock>> {
    let mut all = Vec::new();
    in_table::for_each_in_scope(source, scope, range, |found, base, _| {
        let block = found.in_file(base);
        let checksum = found.checksum.map(|it| Checksum {
            algorithm: it.algorithm,
            base: match it.context {
                0 => 0,
                context => context ^ fold(block.offset),
            },
        });
        all.push(SampledBlock { block, checksum });
        Ok(match all.len() < most {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        })
    })?;
    Ok(all)
}

/// Bytes that were cut out or put in have moved the dictionary as far as the metaindex.
fn listed_dictionary(
    source: &Source,
    dialect: &Dialect,
    sampled: &SampleContents,
) -> Result<Option<Arc<[u8]>>> {
    let listed = sampled
        .listed
        .iter()
        .find(|it| it.name == metaindex::DICTIONARY);
    let Some(handle) = listed.map(|it| it.handle).filter(|it| it.size <= TAIL) else {
        return Ok(None);
    };
    let listed_end = sampled.listed.iter().map(|it| it.handle.end()).max();
    let distance = listed_end.unwrap_or(0).saturating_sub(handle.offset);
    let size = handle.size as usize;
    let bytes = source.read(
        sampled.metaindex_offset.saturating_sub(distance),
        size + TRAILER,
    )?;
    let holds = bytes.len() == size + TRAILER && dialect.checksum.holds(&bytes, handle.offset);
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
        dialect.codecs.identify(bytes[at - TRAILER], &[]).is_some()
            && (bytes[at..].starts_with(&ZSTD_DICTIONARY) || role::starts_with_write(&bytes[at..]))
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
        trial.dictionary = Some(contents.into());
        if all_decode(source, &trial, undecoded)? {
            return Ok(trial.dictionary);
        }
    }
    Ok(None)
}

fn all_decode(source: &Source, dialect: &Dialect, undecoded: &[Block]) -> Result<bool> {
    let mut blocks = BlockReader::in_dialect(source, dialect, 0, Options::default());
    for block in undecoded {
        let is_data = |rows| block::check(rows).is_ok() && role::writer_of(rows).is_some();
        if !blocks.rows(block)?.is_ok_and(is_data) {
            return Ok(false);
        }
    }
    Ok(true)
}
