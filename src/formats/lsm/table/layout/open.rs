//! Settles a table's dialect from its footer and its properties.

use std::sync::Arc;

use anyhow::Result;

use super::footer::{self, Footer};
use super::locate;
use crate::formats::lsm::codec::Codecs;
use crate::formats::lsm::table::block::{BlockReader, Handle, MetaBlock, Properties, metaindex};
use crate::formats::lsm::table::dialect::{COLUMNAR_VERSION, Dialect};
use crate::formats::{Engine, Options};
use crate::source::Source;

/// From this version on, RocksDB's streams follow a varint of their plain size.
const SIZED_STREAMS_VERSION: u32 = 2;
/// From this version on, Pebble's puts have a prefix byte, until its blocks are columnar.
const VALUE_PREFIX_VERSION: u32 = 3;
const KEY_SCHEMA: &[u8] = b"pebble.colblk.schema";
const DEFAULT_KEY_SCHEMA: &[u8] = b"DefaultKeySchema(";

pub enum Opened {
    Dialect(Dialect),
    /// What the table is, in words.
    Unsupported(String),
}

/// Opens the table by its last bytes. Returns `None` unless they are a footer of RocksDB's or
/// Pebble's.
pub fn by_footer(source: &Source, options: &Options) -> Result<Option<Opened>> {
    let Some(located) = locate::ending_at(source, source.size(), true)? else {
        let last = locate::bytes_before(source, source.size())?;
        return Ok(footer::unsupported(&last).map(Opened::Unsupported));
    };
    with_footer(source, &located.footer, options)
}

/// The table's properties, or `None` if its footer does not lead to any.
pub fn properties(source: &Source) -> Result<Option<Arc<Properties>>> {
    Ok(match by_footer(source, &Options::default())? {
        Some(Opened::Dialect(dialect)) => dialect.properties,
        _ => None,
    })
}

/// Opens the table by `footer`. Returns `None` if the table is LevelDB's.
pub fn with_footer(source: &Source, footer: &Footer, options: &Options) -> Result<Option<Opened>> {
    let engine = if footer.engine == Engine::Pebble {
        Engine::Pebble
    } else {
        Engine::RocksDb
    };
    let mut dialect = Dialect::new(engine, footer.checksum);
    dialect.version = Some(footer.version);
    if engine == Engine::RocksDb && footer.version < SIZED_STREAMS_VERSION {
        dialect.codecs = Codecs::OLD_ROCKSDB;
    }
    dialect.has_value_prefix = footer.engine == Engine::Pebble
        && (VALUE_PREFIX_VERSION..COLUMNAR_VERSION).contains(&footer.version);
    let listed = listed_in(source, &dialect, footer.metaindex, options)?;
    let is_own = |meta: &MetaBlock| meta.name.starts_with(metaindex::ROCKSDB_PREFIX);
    if footer.version == 0 && !listed.iter().any(is_own) {
        return Ok(None);
    }
    with_meta_blocks(source, dialect, &listed, options).map(Some)
}

/// What the metaindex at `handle` lists. That is nothing if it cannot be read.
pub fn listed_in(
    source: &Source,
    dialect: &Dialect,
    handle: Handle,
    options: &Options,
) -> Result<Vec<MetaBlock>> {
    let mut blocks = meta_reader(source, dialect, options);
    Ok(blocks
        .rows_at(handle)?
        .and_then(metaindex::parse)
        .unwrap_or_default())
}

/// The handle of the meta block `name`, if the file ends in a LevelDB footer that leads to one.
pub fn leveldb_meta_block(source: &Source, name: &[u8]) -> Result<Option<Handle>> {
    let Some(footer) = locate::leveldb_ending_at(source, source.size())? else {
        return Ok(None);
    };
    let listed = listed_in(
        source,
        &Dialect::LEVELDB,
        footer.metaindex,
        &Options::default(),
    )?;
    Ok(listed
        .iter()
        .find(|meta| meta.name == name)
        .map(|meta| meta.handle))
}

/// Adds to `dialect` what the `listed` blocks say.
pub fn with_meta_blocks(
    source: &Source,
    mut dialect: Dialect,
    listed: &[MetaBlock],
    options: &Options,
) -> Result<Opened> {
    let mut blocks = meta_reader(source, &dialect, options);
    for meta in listed {
        if meta.name == metaindex::PROPERTIES {
            let properties = blocks.rows_at(meta.handle)?.and_then(Properties::parse);
            dialect.properties = properties.map(Arc::new).or(dialect.properties);
        } else if meta.name == metaindex::DICTIONARY
            && let Some(block) = blocks.trusted(meta.handle)?
        {
            dialect.dictionary = blocks
                .contents(&block)?
                .ok()
                .map(Arc::from)
                .or(dialect.dictionary);
        } else if meta.name == metaindex::VALUE_INDEX {
            dialect.value_index = Some(meta.handle);
        }
    }
    let Some(properties) = dialect.properties.clone() else {
        if options.engine == Some(Engine::Pebble) {
            dialect.engine = Engine::Pebble;
        }
        return Ok(Opened::Dialect(dialect));
    };
    if properties.has_timestamps() {
        dialect.undecoded = Some("its keys have timestamps, which are not read; try `sst_dump`");
    }
    let schema = properties.named(KEY_SCHEMA).filter(|it| !it.is_empty());
    if schema.is_some_and(|schema| !schema.starts_with(DEFAULT_KEY_SCHEMA)) {
        dialect.undecoded = Some(
            "it has a program's own key schema, such as CockroachDB's, which is not read; try \
             `cockroach debug pebble sstable`",
        );
    }
    if properties.is_pebble() {
        dialect.engine = Engine::Pebble;
        dialect.codecs = Codecs::ROCKSDB;
    }
    dialect.index = Some(properties.index_encoding());
    Ok(Opened::Dialect(dialect))
}

/// The values that RocksDB keeps before a table's data blocks, each with a block's trailer.
pub struct EmbeddedValues {
    source: Source,
    dialect: Dialect,
}

impl EmbeddedValues {
    /// Returns `None` if the table has no footer, which says how they are checked.
    pub fn open(source: Source, options: &Options) -> Result<Option<Self>> {
        Ok(match by_footer(&source, options)? {
            Some(Opened::Dialect(dialect)) => Some(Self { source, dialect }),
            _ => None,
        })
    }

    /// The value, and whether a bit of it was flipped back. Returns `None` if it is lost.
    pub fn get(
        &self,
        offset: u64,
        size: u64,
        options: &Options,
    ) -> Result<Option<(Vec<u8>, bool)>> {
        let mut blocks = BlockReader::in_dialect(&self.source, &self.dialect, 0, *options);
        let is_inside = offset
            .checked_add(size)
            .is_some_and(|end| end < self.source.size());
        let block = is_inside
            .then(|| blocks.trusted(Handle { offset, size }))
            .transpose()?;
        let Some(block) = block.flatten() else {
            return Ok(None);
        };
        Ok(blocks
            .contents(&block)?
            .ok()
            .map(|value| (value.to_vec(), block.flip.is_some())))
    }
}

/// The user's limit on blocks does not keep a table from being recognised.
fn meta_reader<'a>(source: &'a Source, dialect: &Dialect, options: &Options) -> BlockReader<'a> {
    let options = Options {
        correct: options.correct,
        ..Options::default()
    };
    BlockReader::in_dialect(source, dialect, 0, options)
}
