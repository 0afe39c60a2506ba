//! What kind of table a file is, and what a block found outside any file holds.

use anyhow::Result;

use super::block::Entries;
use super::compression::Unpacker;
use super::footer::Footer;
use super::gap;
use super::layout;
use super::load::{Blocks, Checked};
use super::probe::{Probe, Span};
use super::{role, scan};
use crate::event::{Block, Integrity, RegionKind, Sink};
use crate::formats::Options;
use crate::formats::leveldb::KeyMode;
use crate::source::{Source, Window};

/// Most tables show their first block within this many bytes.
const HEAD: u64 = 16 << 10;

#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub keys: KeyMode,
}

impl Profile {
    /// Goes by the first data block. `is_named` says that the file has a database table's name.
    pub fn of(source: &Source, is_named: bool, options: &Options) -> Result<Self> {
        if let Some(keys) = options.keys {
            return Ok(Self { keys });
        }
        let mut blocks = Blocks::new(source, 0, *options);
        let mode_of =
            |blocks: &mut Blocks<'_>, block: &Block, following: &[u8]| -> Result<Option<KeyMode>> {
                let is_data = |contents: &&[u8]| {
                    scan::kind_of(contents, block.size, KeyMode::Plain, false, following)
                        == RegionKind::Block
                        && !role::is_index_of_one(contents, block.offset)
                };
                Ok(blocks
                    .contents(block)?
                    .ok()
                    .filter(is_data)
                    .map(|contents| role::key_mode(contents, is_named)))
            };
        let mut keys = None;
        for end in [HEAD, 64 * HEAD, source.size()] {
            // Behind a hole, one block of plain keys is more likely a database table's meta block.
            let mut is_doubted = is_named;
            if keys.is_none() {
                scan::probe(
                    &mut Window::with_read_ahead(source, 0),
                    0..end.min(source.size()),
                    |block, following| {
                        keys = mode_of(&mut blocks, &block, following)?;
                        keys.take_if(|keys| {
                            *keys == KeyMode::Plain
                                && block.offset > 0
                                && std::mem::take(&mut is_doubted)
                        });
                        Ok(keys.is_none())
                    },
                )?;
            }
        }
        if keys.is_none() {
            // The only data block is very large, or has a flipped bit.
            let all = 0..source.size();
            let first = gap::measured(&mut blocks, all.clone())?
                .map_or_else(|| gap::forwards(&mut blocks, all), |found| Ok(Some(found)))?;
            keys = first
                .map(|(block, _)| mode_of(&mut blocks, &block, &[]))
                .transpose()?
                .flatten();
        }
        Ok(Self {
            keys: keys.unwrap_or(KeyMode::Internal),
        })
    }

    pub fn dialect(&self) -> &'static str {
        match self.keys {
            KeyMode::Internal => "internal-keys",
            KeyMode::Plain => "plain-keys",
        }
    }
}

/// Whether `head`, the start of a file, is a sound block.
pub fn starts_like_a_table(head: &[u8]) -> bool {
    Probe::new(head).at(0).is_some()
}

/// Old RocksDB tables have LevelDB's footer; only their meta blocks give them away.
pub fn is_rocksdb(source: &Source) -> Result<bool> {
    let Some(footer) = Footer::of(source)?.filter(|footer| footer.metaindex.size < HEAD) else {
        return Ok(false);
    };
    let mut blocks = Blocks::new(
        source,
        0,
        Options {
            max_block: 64 * HEAD,
            ..Options::default()
        },
    );
    let Checked::Trusted(block, _) = blocks.check(footer.metaindex)? else {
        return Ok(false);
    };
    let listed = blocks
        .contents(&block)?
        .ok()
        .and_then(layout::meta_blocks)
        .unwrap_or_default();
    Ok(listed.iter().any(|(name, _)| name.starts_with(b"rocksdb.")))
}

/// Sends the records of the block that `span` marks in `bytes`, which lie at `base`.
pub fn carve(
    bytes: &[u8],
    base: u64,
    span: Span,
    unpacker: &mut Unpacker,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    /// An empty metaindex: one restart point at zero, no compression, and the checksum of that.
    const EMPTY_BLOCK: [u8; 13] = [0, 0, 0, 0, 1, 0, 0, 0, 0, 0xc0, 0xf2, 0xa1, 0xb0];
    let offset = base + span.start as u64;
    let contents = match unpacker.unpack(
        span.compression,
        &bytes[span.start..][..span.size],
        options.max_block,
    ) {
        Ok(contents) => contents,
        Err(super::compression::Failure::TooLarge) => return options.block_too_large(sink, offset),
        Err(super::compression::Failure::Corrupt) => return Ok(()),
    };
    let is_past_data = bytes[..span.start].ends_with(&EMPTY_BLOCK);
    let is_data = scan::kind_of(
        contents,
        span.size as u64,
        KeyMode::Plain,
        is_past_data,
        &bytes[span.end()..],
    ) == RegionKind::Block;
    let Some(mut entries) = Entries::of(contents).filter(|_| is_data) else {
        return Ok(());
    };
    let (mode, mut key, mut key_bytes) = (
        options
            .keys
            .unwrap_or_else(|| role::key_mode(contents, false)),
        Vec::new(),
        0,
    );
    while let Some(value) = entries.next(&mut key) {
        key_bytes += key.len() as u64;
        if key_bytes > options.max_block {
            return options.block_too_large(sink, offset);
        }
        let body = mode
            .body(&key, value)
            .unwrap_or(crate::event::Body::Entry { key: &key, value });
        sink.record(offset, Integrity::Verified, body)?;
    }
    Ok(())
}
