//! Settles a table's dialect from its footer and its properties.

use std::sync::Arc;

use anyhow::Result;

use super::footer::Handle;
use super::versioned_footer::{self, Footer};
use super::{MetaBlock, locate, parts, value_index};
use crate::event::Block;
use crate::formats::lsm::codec::Failure;
use crate::formats::lsm::table::block::properties::{self, Properties};
use crate::formats::lsm::table::block::reader::{BlockReader, Checked};
use crate::formats::lsm::table::dialect::{COLUMNAR_VERSION, Dialect};
use crate::formats::lsm::table::layout;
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

/// `None` if the file does not end in a footer of RocksDB's or Pebble's.
pub fn by_footer(source: &Source, options: &Options) -> Result<Option<Opened>> {
    let Some(located) = locate::ending_at(source, source.size(), true)? else {
        let last = locate::bytes_before(source, source.size())?;
        return Ok(versioned_footer::unsupported(&last).map(Opened::Unsupported));
    };
    with_footer(source, &located.footer, options)
}

/// `None` unless its footer leads to them.
pub fn properties(source: &Source) -> Result<Option<Arc<Properties>>> {
    Ok(match by_footer(source, &Options::default())? {
        Some(Opened::Dialect(dialect)) => dialect.properties,
        _ => None,
    })
}

/// `None` if it is LevelDB's footer, on LevelDB's table.
pub fn with_footer(source: &Source, footer: &Footer, options: &Options) -> Result<Option<Opened>> {
    let mut dialect = Dialect::new(footer.engine, footer.checksum);
    dialect.version = Some(footer.version);
    dialect.codecs.has_old_sizes =
        footer.engine == Engine::RocksDb && footer.version < SIZED_STREAMS_VERSION;
    dialect.has_value_prefix = footer.engine == Engine::Pebble
        && (VALUE_PREFIX_VERSION..COLUMNAR_VERSION).contains(&footer.version);
    let listed = listed_in(source, &dialect, footer.metaindex, options)?;
    let is_own = |meta: &MetaBlock| meta.name.starts_with(layout::ROCKSDB_PREFIX);
    if footer.version == 0 && !listed.iter().any(is_own) {
        return Ok(None);
    }
    with_meta_blocks(source, dialect, &listed, options).map(Some)
}

pub fn listed_in(
    source: &Source,
    dialect: &Dialect,
    metaindex: Handle,
    options: &Options,
) -> Result<Vec<MetaBlock>> {
    let mut blocks = meta_reader(source, dialect, options);
    let contents = load(&mut blocks, metaindex, BlockReader::rows)?;
    let listed = contents.and_then(|contents| layout::meta_blocks(&contents));
    Ok(listed.unwrap_or_default())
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
        if meta.name == properties::NAME {
            let contents = load(&mut blocks, meta.handle, BlockReader::rows)?;
            let properties = contents.and_then(|contents| Properties::parse(&contents));
            dialect.properties = properties.map(Arc::new).or(dialect.properties);
        } else if meta.name == parts::DICTIONARY {
            let contents = load(&mut blocks, meta.handle, BlockReader::contents)?;
            dialect.codecs.dictionary = contents.map(Arc::from).or(dialect.codecs.dictionary);
        } else if meta.name == value_index::NAME {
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
        let what = "a RocksDB table with timestamps in its keys, which is not read; try `sst_dump`";
        return Ok(Opened::Unsupported(what.into()));
    }
    let schema = properties.named(KEY_SCHEMA).filter(|it| !it.is_empty());
    if schema.is_some_and(|schema| !schema.starts_with(DEFAULT_KEY_SCHEMA)) {
        let what = "a Pebble table with a program's own key schema, such as CockroachDB's, \
                    which is not read; try `cockroach debug pebble sstable`";
        return Ok(Opened::Unsupported(what.into()));
    }
    if properties.is_pebble() {
        dialect.engine = Engine::Pebble;
        dialect.codecs.has_old_sizes = false;
    }
    dialect.index = Some(properties.index_encoding());
    Ok(Opened::Dialect(dialect))
}

/// The user's limit on blocks does not keep a table from being recognised.
fn meta_reader<'a>(source: &'a Source, dialect: &Dialect, options: &Options) -> BlockReader<'a> {
    let options = Options {
        correct: options.correct,
        ..Options::default()
    };
    BlockReader::in_dialect(source, dialect, 0, options)
}

fn load<'a>(
    blocks: &mut BlockReader<'a>,
    handle: Handle,
    read: impl for<'b> Fn(&'b mut BlockReader<'a>, &Block) -> Result<Result<&'b [u8], Failure>>,
) -> Result<Option<Vec<u8>>> {
    let Checked::Trusted(trusted) = blocks.check(handle)? else {
        return Ok(None);
    };
    Ok(read(blocks, &trusted.block)?.ok().map(<[u8]>::to_vec))
}
