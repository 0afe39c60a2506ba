//! The footer, which also names the table's version and its kind of checksum.
//!
//! ```text
//! to version 5   | kind | metaindex handle, index handle, zeros          | version | magic |
//! from version 6 | kind | 3e007a00, checksum, base, metaindex size, zeros | version | magic |
//! ```
//!
//! Version 0 has LevelDB's footer. Pebble keeps the handles, and puts more before the version: from
//! 6 a checksum, and from 7 attributes before that.

use std::ops::Range;

use anyhow::Result;
use strum::VariantArray;

use super::footer as leveldb;
use super::footer::{Handle, TRAILER};
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::checksum::mask;
use crate::formats::Engine;
use crate::formats::lsm::table::block::checksum::{Algorithm, Checksum};
use crate::source::Source;

pub const SIZE: usize = 53;
/// With Pebble's two added fields.
pub const MAX_SIZE: usize = SIZE + 2 * FIELD;
const FIELD: usize = 4;
const PEBBLE_CHECKSUM_VERSION: u32 = 6;
const PEBBLE_ATTRIBUTES_VERSION: u32 = 7;
pub const ROCKSDB_MAGIC: [u8; 8] = [0xf7, 0xcf, 0xf4, 0x85, 0xb7, 0x41, 0xe2, 0x88];
pub const PEBBLE_MAGIC: [u8; 8] = [0xf0, 0x9f, 0xaa, 0xb3, 0xf0, 0x9f, 0xaa, 0xb3];
const PLAIN_MAGIC: [u8; 8] = 0x8242_2296_63bf_9564_u64.to_le_bytes();
const OLD_PLAIN_MAGIC: [u8; 8] = 0x4f34_18eb_7a8f_13b8_u64.to_le_bytes();
const CUCKOO_MAGIC: [u8; 8] = 0x9267_89d0_c5f1_7873_u64.to_le_bytes();

pub const VERSION_AT: usize = 41;
/// RocksDB's first version with contexts and a checksum in the footer.
pub const CONTEXT_VERSION: u32 = 6;
const CONTEXT_MARK: [u8; 4] = [0x3e, 0x00, 0x7a, 0x00];
const CHECKSUM_FIELD: Range<usize> = 5..9;
const NEWEST_ROCKSDB: u32 = 7;
const NEWEST_PEBBLE: u32 = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Footer {
    pub offset: u64,
    /// By the magic. Pebble's oldest tables have RocksDB's.
    pub engine: Engine,
    pub version: u32,
    pub checksum: Checksum,
    pub metaindex: Handle,
    /// `None` where the metaindex lists the index.
    pub index: Option<Handle>,
    /// Pebble's flags for what the table holds.
    pub attributes: u32,
}

/// The version in the footer of a table in one of Pebble's own formats. It is at least 1.
pub fn pebble_version(source: &Source) -> Result<Option<u32>> {
    let tail = source.read(source.size().saturating_sub(MAX_SIZE as u64), MAX_SIZE)?;
    let footer = Footer::parse(&tail, source.size());
    Ok(footer
        .filter(|it| it.engine == Engine::Pebble)
        .map(|it| it.version))
}

impl Footer {
    /// The footer that `bytes` end in, if they end at `end`. Its padding and its own checksum are
    /// not looked at: they are right if `encode` gives the same bytes.
    pub fn parse(bytes: &[u8], end: u64) -> Option<Self> {
        if bytes.ends_with(&leveldb::MAGIC) {
            let footer = leveldb::Footer::parse(bytes.last_chunk()?)?;
            return Some(Self {
                offset: end.checked_sub(leveldb::FOOTER as u64)?,
                engine: Engine::RocksDb,
                version: 0,
                checksum: Checksum::LEVELDB,
                metaindex: footer.metaindex,
                index: Some(footer.index),
                attributes: 0,
            });
        }
        let engine = engine_of(bytes)?;
        let version = le32(bytes.last_chunk::<SIZE>()?, VERSION_AT)?;
        if !(1..=newest(engine)).contains(&version) {
            return None;
        }
        let has_attributes = engine == Engine::Pebble && version >= PEBBLE_ATTRIBUTES_VERSION;
        let size = size(engine, version);
        let bytes = &bytes[bytes.len().checked_sub(size)?..];
        let offset = end.checked_sub(size as u64)?;
        let attributes = le32(bytes, VERSION_AT).filter(|_| has_attributes);
        let mut cursor = Cursor::new(&bytes[..VERSION_AT]);
        let mut checksum = Checksum::plain(*Algorithm::VARIANTS.get(usize::from(cursor.u8()?))?);
        let mut index = None;
        let metaindex = if engine == Engine::RocksDb && version >= CONTEXT_VERSION {
            cursor.take(CONTEXT_MARK.len() + CHECKSUM_FIELD.len())?;
            checksum.base = cursor.u32(ByteOrder::Little)?;
            let size = u64::from(cursor.u32(ByteOrder::Little)?);
            let offset = offset.checked_sub(size + TRAILER as u64)?;
            Handle { offset, size }
        } else {
            let metaindex = Handle::read(&mut cursor)?;
            index = Some(Handle::read(&mut cursor)?);
            metaindex
        };
        Some(Self {
            offset,
            engine,
            version,
            checksum,
            metaindex,
            index,
            attributes: attributes.unwrap_or(0),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        if let (0, Some(index)) = (self.version, self.index) {
            return leveldb::Footer::encode(self.metaindex, index);
        }
        let mut out = vec![self.checksum.algorithm as u8];
        if let Some(index) = self.index {
            self.metaindex.encode(&mut out);
            index.encode(&mut out);
        } else {
            out.extend_from_slice(&CONTEXT_MARK);
            out.resize(CHECKSUM_FIELD.end, 0);
            out.extend_from_slice(&self.checksum.base.to_le_bytes());
            out.extend_from_slice(&(self.metaindex.size as u32).to_le_bytes());
        }
        out.resize(VERSION_AT, 0);
        if self.engine == Engine::Pebble && self.version >= PEBBLE_ATTRIBUTES_VERSION {
            out.extend_from_slice(&self.attributes.to_le_bytes());
        }
        let version_at = out.len();
        out.extend_from_slice(&self.version.to_le_bytes());
        out.extend_from_slice(match self.engine {
            Engine::Pebble => &PEBBLE_MAGIC,
            _ => &ROCKSDB_MAGIC,
        });
        if self.index.is_none() {
            let checksum = self.checksum.of(&out, self.offset);
            out[CHECKSUM_FIELD].copy_from_slice(&checksum.to_le_bytes());
        }
        if self.engine == Engine::Pebble && self.has_checksum() {
            let checksum = mask(crc32c::crc32c(&out)).to_le_bytes();
            out.splice(version_at..version_at, checksum);
        }
        out
    }

    pub fn has_checksum(&self) -> bool {
        match self.engine {
            Engine::Pebble => self.version >= PEBBLE_CHECKSUM_VERSION,
            _ => self.index.is_none(),
        }
    }

    pub fn range(&self) -> Range<u64> {
        self.offset..self.offset + self.encode().len() as u64
    }

    /// Whether its handles lead up to it. Early writers put the index last, and later ones the
    /// metaindex.
    pub fn fits(&self) -> bool {
        let index_end = self.index.map_or(0, Handle::end);
        self.metaindex.end().max(index_end) == self.offset
    }
}

/// The engine whose magic `bytes` end in.
pub fn engine_of(bytes: &[u8]) -> Option<Engine> {
    match *bytes.last_chunk()? {
        ROCKSDB_MAGIC => Some(Engine::RocksDb),
        PEBBLE_MAGIC => Some(Engine::Pebble),
        _ => None,
    }
}

pub fn size(engine: Engine, version: u32) -> usize {
    match (engine, version) {
        (Engine::Pebble, PEBBLE_ATTRIBUTES_VERSION..) => MAX_SIZE,
        (Engine::Pebble, PEBBLE_CHECKSUM_VERSION) => SIZE + FIELD,
        _ => SIZE,
    }
}

fn newest(engine: Engine) -> u32 {
    match engine {
        Engine::Pebble => NEWEST_PEBBLE,
        _ => NEWEST_ROCKSDB,
    }
}

/// What the table that ends in `bytes` is, if it is one that is not read.
pub fn unsupported(bytes: &[u8]) -> Option<String> {
    let kind = match *bytes.last_chunk()? {
        PLAIN_MAGIC | OLD_PLAIN_MAGIC => "plain",
        CUCKOO_MAGIC => "cuckoo",
        _ => {
            let engine = engine_of(bytes)?;
            let version = le32(bytes.last_chunk::<SIZE>()?, VERSION_AT)?;
            let newest = newest(engine);
            let title = engine.title();
            // A larger number is damage.
            return (newest + 1..=u8::MAX.into()).contains(&version).then(|| {
                format!("a {title} table of version {version}; those up to {newest} are read")
            });
        }
    };
    Some(format!(
        "a RocksDB {kind} table, which is not read; try `sst_dump`"
    ))
}
