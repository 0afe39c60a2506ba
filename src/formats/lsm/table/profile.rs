//! What kind of table a file is.

use std::ops::ControlFlow;

use anyhow::Result;

use super::block::BlockReader;
use super::dialect::Dialect;
use super::find::{BlockFinder, Role, between, in_table, role};
use super::layout::{Opened, open};
use crate::event::Block;
use crate::formats::Options;
use crate::formats::lsm::key::KeyMode;
use crate::source::Source;

/// Most tables show their first block within this many bytes, and nearly all within the next.
const SHORT_HEAD: u64 = 16 << 10;
const LONG_HEAD: u64 = 1 << 20;
#[derive(Clone, Debug)]
pub struct Profile {
    pub keys: KeyMode,
    pub(super) dialect: Dialect,
}

impl Profile {
    /// A table of one of LevelDB's own databases.
    pub const LEVELDB: Self = Self {
        keys: KeyMode::Internal,
        dialect: Dialect::LEVELDB,
    };

    /// RocksDB and Pebble write no plain keys.
    pub(super) fn in_dialect(dialect: Dialect, options: &Options) -> Self {
        let keys = options.keys.unwrap_or(KeyMode::Internal);
        Self { keys, dialect }
    }

    /// Goes by the first data block. `is_named` says that the file has a database table's name.
    pub fn of(source: &Source, is_named: bool, options: &Options) -> Result<Self> {
        let keys = match options.keys {
            Some(keys) => keys,
            None => detect_keys(source, is_named, options)?.unwrap_or(KeyMode::Internal),
        };
        Ok(Self {
            keys,
            dialect: Dialect::LEVELDB,
        })
    }

    /// That of another copy of the table, which may have a footer where this one has none.
    pub(super) fn of_copy(&self, source: &Source, options: &Options) -> Result<Self> {
        Ok(match open::by_footer(source, options)? {
            Some(Opened::Dialect(dialect)) if dialect.properties.is_some() => {
                Self::in_dialect(dialect, options)
            }
            _ => self.clone(),
        })
    }

    pub fn dialect(&self) -> &'static str {
        match self.keys {
            _ if !self.dialect.is_leveldb() => self.dialect.engine.word(),
            KeyMode::Internal => "internal-keys",
            KeyMode::Plain => "plain-keys",
        }
    }
}

/// The kind of keys in the first data block that can be found.
fn detect_keys(source: &Source, is_named: bool, options: &Options) -> Result<Option<KeyMode>> {
    let mut blocks = BlockReader::new(source, 0, *options);
    for end in [SHORT_HEAD, LONG_HEAD, source.size()] {
        // After damage, one block of plain keys is more likely a database table's meta block.
        let mut may_be_meta = is_named;
        let keys = in_table::for_each_block(
            source,
            &Dialect::LEVELDB,
            0..end.min(source.size()),
            |block, following| {
                Ok(
                    match keys_of_block(&mut blocks, &block, following, is_named)? {
                        Some(KeyMode::Plain) if block.offset > 0 && may_be_meta => {
                            may_be_meta = false;
                            ControlFlow::Continue(())
                        }
                        Some(keys) => ControlFlow::Break(keys),
                        None => ControlFlow::Continue(()),
                    },
                )
            },
        )?;
        if keys.is_some() {
            return Ok(keys);
        }
    }
    // The only data block is very large, or has a flipped bit.
    let mut first = between::block_by_structure(&mut blocks, 0..source.size())?;
    if first.is_none() {
        first = between::block_by_checksum(&mut blocks, 0..source.size())?;
    }
    match first {
        Some(first) => keys_of_block(&mut blocks, &first.block, &[], is_named),
        None => Ok(None),
    }
}

/// Returns `None` unless `block` is a data block.
fn keys_of_block(
    blocks: &mut BlockReader<'_>,
    block: &Block,
    following: &[u8],
    is_named: bool,
) -> Result<Option<KeyMode>> {
    let Ok(contents) = blocks.contents(block)? else {
        return Ok(None);
    };
    let role = role::by_values(contents, block.size, KeyMode::Plain, false, following);
    let is_data = role == Role::Data && !role::is_index_of_one(contents, block.offset);
    Ok(is_data.then(|| role::key_mode(contents, is_named)))
}

/// Whether `head`, the start of a file, is a sound block.
pub fn starts_like_a_table(head: &[u8]) -> bool {
    BlockFinder::any(head).at(0).is_some()
}
