//! The records of a block that was found outside any file.

use anyhow::Result;

use super::finder::Span;
use super::kinds::Role;
use super::{columnar, kinds as rocks_role, role};
use crate::event::{Body, Integrity, RegionKind, Sink};
use crate::formats::lsm::KeyMode;
use crate::formats::lsm::codec::sized::{Codecs, Decompressor};
use crate::formats::lsm::codec::{Failure, Unpacker};
use crate::formats::lsm::table::block::keys::Keys;
use crate::formats::lsm::table::block::{self, Entries, rows, separated};
use crate::formats::{Engine, Options};

/// One restart point at zero, their count, no compression, and the checksum of that.
const EMPTY_METAINDEX: [u8; 13] = [0, 0, 0, 0, 1, 0, 0, 0, 0, 0xc0, 0xf2, 0xa1, 0xb0];

/// Unpacks found blocks of any engine. A dictionary is not at hand.
#[derive(Default)]
pub struct SpanUnpacker {
    leveldb: Unpacker,
    rocks: Decompressor,
    rows: Vec<u8>,
}

pub struct Unpacked<'a> {
    /// In LevelDB's layout.
    pub contents: &'a [u8],
    is_columnar: bool,
    /// Set for the columnar blocks of data and of ranges.
    holds_writes: bool,
}

impl SpanUnpacker {
    pub fn unpack<'a>(
        &'a mut self,
        bytes: &'a [u8],
        span: Span,
        limit: u64,
    ) -> Result<Unpacked<'a>, Failure> {
        let stored = &bytes[span.start..][..span.size];
        let contents = match span.proof {
            None => self.leveldb.unpack(span.compression, stored, limit)?,
            Some(_) => self
                .rocks
                .unpack(&Codecs::USUAL, span.compression, stored, limit)?,
        };
        let is_columnar = rows::shape_of(contents).is_some();
        let holds_writes = contents.first_chunk().is_some_and(columnar::may_start);
        let contents = match is_columnar {
            true => rows::of(contents, &mut self.rows, limit)?,
            false => separated::join(contents, &mut self.rows).map_or(contents, |()| &self.rows),
        };
        Ok(Unpacked {
            contents,
            is_columnar,
            holds_writes,
        })
    }
}

/// Sends the records of the block that `span` marks in `bytes`, which lie at `base`.
pub fn carve(
    bytes: &[u8],
    base: u64,
    span: Span,
    unpacker: &mut SpanUnpacker,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let offset = base + span.start as u64;
    let Unpacked {
        contents,
        is_columnar,
        holds_writes,
    } = match unpacker.unpack(bytes, span, options.max_block) {
        Ok(unpacked) => unpacked,
        Err(Failure::TooLarge) => return options.block_too_large(sink, offset),
        Err(Failure::Corrupt) => return Ok(()),
    };
    let keys = match is_columnar {
        true => holds_writes.then(|| Keys::of(Engine::Pebble)),
        false => keys_of(contents, bytes, span, options),
    };
    let Some(keys) = keys else {
        return Ok(());
    };
    let Some(mut entries) = Entries::of(contents) else {
        return Ok(());
    };
    let mut key = Vec::new();
    let mut key_bytes = 0;
    while let Some(value) = entries.next(&mut key) {
        key_bytes += key.len() as u64;
        if key_bytes > options.max_block {
            return options.block_too_large(sink, offset);
        }
        let body = keys
            .body(&key, value)
            .unwrap_or(Body::Entry { key: &key, value });
        sink.record(offset, Integrity::Verified, body)?;
    }
    Ok(())
}

/// What the entries of a block mean; `None` if it holds no records.
fn keys_of(contents: &[u8], bytes: &[u8], span: Span, options: &Options) -> Option<Keys> {
    let mode = role::key_mode(contents, false);
    // RocksDB and Pebble can write LevelDB's trailer, but their own keys and indexes.
    if span.proof.is_some() || mode == KeyMode::Plain {
        let is_certain = span.proof.is_some();
        match rocks_role::of(contents, u64::MAX, false) {
            Role::Data | Role::Ranges if options.keys != Some(KeyMode::Plain) => {
                if let Some(engine) = rocks_role::writer_of(contents) {
                    return Some(Keys {
                        has_value_prefix: engine == Engine::Pebble
                            && rocks_role::has_value_prefixes(contents),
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
    let is_past_data = bytes[..span.start].ends_with(&EMPTY_METAINDEX);
    let following = &bytes[span.end()..];
    let kind = role::of(
        contents,
        span.size as u64,
        KeyMode::Plain,
        is_past_data,
        following,
    );
    (kind == RegionKind::Block).then(|| Keys {
        mode: options.keys.unwrap_or(mode),
        ..Keys::of(Engine::LevelDb)
    })
}
