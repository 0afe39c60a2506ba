//! The records of a block that was found outside any file.

use anyhow::Result;

use super::finder::FoundBlock;
use super::role::{self, Role};
use super::starts::may_start_columns;
use crate::event::{Body, Integrity, Sink};
use crate::formats::lsm::codec::{Decompressor, Failure};
use crate::formats::lsm::key::KeyMode;
use crate::formats::lsm::table::block::{self, Entries, Keys, rows};
use crate::formats::{Engine, Options};

/// One restart point at zero, their count, no compression, and the checksum of that.
const EMPTY_METAINDEX: [u8; 13] = [0, 0, 0, 0, 1, 0, 0, 0, 0, 0xc0, 0xf2, 0xa1, 0xb0];

/// Decodes found blocks of any engine. A dictionary is not at hand.
#[derive(Default)]
pub struct BlockDecoder {
    decompressor: Decompressor,
    rows: Vec<u8>,
}

/// How a block's entries were stored.
#[derive(Clone, Copy)]
pub enum Stored {
    InRows,
    InColumns { holds_writes: bool },
}

impl BlockDecoder {
    /// The entries of `found`, a block in `bytes`, as rows. They live until the next call.
    pub fn rows<'a>(
        &'a mut self,
        bytes: &'a [u8],
        found: FoundBlock,
        limit: u64,
    ) -> Result<(&'a [u8], Stored), Failure> {
        let contents = self.decompressor.decompress(
            found.codec,
            &bytes[found.start..][..found.size],
            limit,
        )?;
        let stored = rows::shape_of(contents).map_or(Stored::InRows, |_| Stored::InColumns {
            holds_writes: contents.first_chunk().is_some_and(may_start_columns),
        });
        Ok((rows::of(contents, &mut self.rows, limit)?, stored))
    }

    /// Sends the records of `found`, a block in `bytes`, which lie at `base`.
    pub fn send(
        &mut self,
        bytes: &[u8],
        base: u64,
        found: FoundBlock,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let offset = base + found.start as u64;
        let (contents, stored) = match self.rows(bytes, found, options.max_block) {
            Ok(rows) => rows,
            Err(Failure::TooLarge) => return options.block_too_large(sink, offset),
            Err(Failure::Corrupt) => return Ok(()),
        };
        let keys = match stored {
            Stored::InColumns { holds_writes } => holds_writes.then(|| Keys::of(Engine::Pebble)),
            Stored::InRows => keys_of(contents, bytes, found, options),
        };
        let Some((keys, entries)) = keys.zip(Entries::of(contents)) else {
            return Ok(());
        };
        let is_whole = entries.for_each(options.max_block, |key, value| {
            let body = keys.body(key, value).unwrap_or(Body::Entry { key, value });
            sink.record(offset, Integrity::Verified, body)
        })?;
        if is_whole {
            Ok(())
        } else {
            options.block_too_large(sink, offset)
        }
    }
}

/// What the entries of a block mean; `None` if it holds no records.
fn keys_of(contents: &[u8], bytes: &[u8], found: FoundBlock, options: &Options) -> Option<Keys> {
    let mode = role::key_mode(contents, false);
    // RocksDB and Pebble can write LevelDB's trailer, but their own keys and indexes.
    if found.checksum.is_some() || mode == KeyMode::Plain {
        let is_certain = found.checksum.is_some();
        match role::by_keys(contents, u64::MAX, false) {
            Role::Data | Role::Ranges if options.keys != Some(KeyMode::Plain) => {
                if let Some(engine) = role::writer_of(contents) {
                    return Some(Keys {
                        has_value_prefix: engine == Engine::Pebble
                            && role::has_value_prefixes(contents),
                        ..Keys::of(engine)
                    });
                }
            }
            Role::Data | Role::Ranges => {}
            Role::Properties => return None,
            Role::Index if block::check(contents).is_err() => return None,
            _ if is_certain => return None,
            _ => {}
        }
    }
    let is_past_data = bytes[..found.start].ends_with(&EMPTY_METAINDEX);
    let following = &bytes[found.end()..];
    let role = role::by_values(
        contents,
        found.size as u64,
        KeyMode::Plain,
        is_past_data,
        following,
    );
    (role == Role::Data).then(|| Keys {
        mode: options.keys.unwrap_or(mode),
        ..Keys::of(Engine::LevelDb)
    })
}
