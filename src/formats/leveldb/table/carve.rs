//! The records of a block that was found outside any file.

use anyhow::Result;

use super::block::Entries;
use super::compression::{Failure, Unpacker};
use super::probe::Span;
use super::role;
use crate::event::{Body, Integrity, RegionKind, Sink};
use crate::formats::Options;
use crate::formats::leveldb::KeyMode;

/// One restart point at zero, their count, no compression, and the checksum of that.
const EMPTY_METAINDEX: [u8; 13] = [0, 0, 0, 0, 1, 0, 0, 0, 0, 0xc0, 0xf2, 0xa1, 0xb0];

/// Sends the records of the block that `span` marks in `bytes`, which lie at `base`.
pub fn carve(
    bytes: &[u8],
    base: u64,
    span: Span,
    unpacker: &mut Unpacker,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let offset = base + span.start as u64;
    let stored = &bytes[span.start..][..span.size];
    let contents = match unpacker.unpack(span.compression, stored, options.max_block) {
        Ok(contents) => contents,
        Err(Failure::TooLarge) => return options.block_too_large(sink, offset),
        Err(Failure::Corrupt) => return Ok(()),
    };
    let is_past_data = bytes[..span.start].ends_with(&EMPTY_METAINDEX);
    let following = &bytes[span.end()..];
    let kind = role::of(
        contents,
        span.size as u64,
        KeyMode::Plain,
        is_past_data,
        following,
    );
    if kind != RegionKind::Block {
        return Ok(());
    }
    let Some(mut entries) = Entries::of(contents) else {
        return Ok(());
    };
    let mode = options
        .keys
        .unwrap_or_else(|| role::key_mode(contents, false));
    let mut key = Vec::new();
    let mut key_bytes = 0;
    while let Some(value) = entries.next(&mut key) {
        key_bytes += key.len() as u64;
        if key_bytes > options.max_block {
            return options.block_too_large(sink, offset);
        }
        let body = mode
            .body(&key, value)
            .unwrap_or(Body::Entry { key: &key, value });
        sink.record(offset, Integrity::Verified, body)?;
    }
    Ok(())
}
