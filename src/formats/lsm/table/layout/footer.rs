//! The footer, which points at the metaindex and the index.
//!
//! ```text
//! version 0        |      | metaindex handle, index handle, zeros           |         | magic |
//! from version 1   | kind | metaindex handle, index handle, zeros           | version | magic |
//! RocksDB's from 6 | kind | 3e007a00, checksum, base, metaindex size, zeros | version | magic |
//! ```
//!
//! Version 0 is LevelDB's, and RocksDB's first. The kind is that of the blocks' checksums. Pebble
//! keeps the handles, and puts more before the version: from 6 a CRC, and from 7 attributes before
//! that.

use std::ops::Range;

use memchr::memmem;
use strum::VariantArray;

use crate::bytes::{ByteOrder, Cursor, le32};
use crate::formats::Engine;
use crate::formats::lsm::table::block::{Algorithm, Checksum, Handle, TRAILER};

/// The room for the two handles, and for what RocksDB puts in their place.
pub const HANDLES: usize = 40;
pub const MAGIC_SIZE: usize = 8;
/// The size of each field of four bytes.
const FIELD: usize = 4;
/// How far before the end of the file the version begins.
pub const VERSION_FROM_END: usize = FIELD + MAGIC_SIZE;
pub const LEVELDB_FOOTER: usize = HANDLES + MAGIC_SIZE;
pub const LONGEST_FOOTER: usize = FooterFormat::of(Engine::Pebble, NEWEST_VERSION).size();

/// RocksDB and Pebble happen to have come equally far.
const NEWEST_VERSION: u32 = 7;
const CONTEXT_MARK: [u8; 4] = [0x3e, 0x00, 0x7a, 0x00];
const CONTEXT_CHECKSUM: Range<usize> = 5..9;

const PLAIN_MAGICS: [u64; 2] = [0x8242_2296_63bf_9564, 0x4f34_18eb_7a8f_13b8];
const CUCKOO_MAGIC: u64 = 0x9267_89d0_c5f1_7873;

pub const ENGINES: [Engine; 3] = [Engine::LevelDb, Engine::RocksDb, Engine::Pebble];

fn magic(engine: Engine) -> &'static [u8; MAGIC_SIZE] {
    match engine {
        Engine::LevelDb => b"\x57\xfb\x80\x8b\x24\x75\x47\xdb",
        Engine::RocksDb => b"\xf7\xcf\xf4\x85\xb7\x41\xe2\x88",
        Engine::Pebble => b"\xf0\x9f\xaa\xb3\xf0\x9f\xaa\xb3",
    }
}

/// The engine whose magic `bytes` end in.
pub fn engine_by_magic(bytes: &[u8]) -> Option<Engine> {
    ENGINES
        .into_iter()
        .find(|&engine| bytes.ends_with(magic(engine)))
}

/// The offset after each of `engine`'s magics in `bytes`.
pub fn magic_ends(bytes: &[u8], engine: Engine) -> impl Iterator<Item = usize> {
    memmem::find_iter(bytes, magic(engine)).map(|at| at + MAGIC_SIZE)
}

/// The fields that a footer has.
#[derive(Clone, Copy)]
pub struct FooterFormat {
    /// It names its version and the kind of checksum.
    pub is_versioned: bool,
    /// It has the base of the blocks' checksums and a checksum of its own, and no handle of the
    /// index.
    pub has_context: bool,
    has_attributes: bool,
    has_crc: bool,
}

impl FooterFormat {
    pub const fn of(engine: Engine, version: u32) -> Self {
        let is_pebble = matches!(engine, Engine::Pebble);
        Self {
            is_versioned: version > 0,
            has_context: matches!(engine, Engine::RocksDb) && version >= 6,
            has_attributes: is_pebble && version >= 7,
            has_crc: is_pebble && version >= 6,
        }
    }

    pub const fn size(self) -> usize {
        let fields =
            self.is_versioned as usize + self.has_attributes as usize + self.has_crc as usize;
        self.is_versioned as usize + HANDLES + FIELD * fields + MAGIC_SIZE
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Footer {
    pub offset: u64,
    /// Going by the magic. The oldest tables of RocksDB have LevelDB's, and those of Pebble
    /// RocksDB's.
    pub engine: Engine,
    pub version: u32,
    pub checksum: Checksum,
    pub metaindex: Handle,
    /// `None` where the metaindex lists the index.
    pub index: Option<Handle>,
    /// Pebble's flags for what the table holds.
    pub attributes: u32,
}

impl Footer {
    /// The footer that LevelDB writes after these two blocks.
    pub fn leveldb(metaindex: Handle, index: Handle) -> Self {
        Self {
            offset: index.end(),
            engine: Engine::LevelDb,
            version: 0,
            checksum: Checksum::LEVELDB,
            metaindex,
            index: Some(index),
            attributes: 0,
        }
    }

    /// Parses the footer that `bytes` end in, at the offset `end`. Its padding and its own checksum
    /// are not checked: they are right if `encode` gives the same bytes.
    pub fn parse(bytes: &[u8], end: u64) -> Option<Self> {
        Self::parse_as(engine_by_magic(bytes)?, bytes, end)
    }

    /// Like `parse`, but takes the footer for `engine`'s, whatever its magic is.
    pub fn parse_as(engine: Engine, bytes: &[u8], end: u64) -> Option<Self> {
        let version = match engine {
            Engine::LevelDb => 0,
            _ => stored_version(bytes).filter(|version| (1..=NEWEST_VERSION).contains(version))?,
        };
        let format = FooterFormat::of(engine, version);
        let offset = end.checked_sub(format.size() as u64)?;
        let mut fields = Cursor::new(&bytes[bytes.len().checked_sub(format.size())?..]);
        let mut checksum = Checksum::LEVELDB;
        if format.is_versioned {
            checksum.algorithm = *Algorithm::VARIANTS.get(usize::from(fields.u8()?))?;
        }
        let mut handles = Cursor::new(fields.take(HANDLES)?);
        let (metaindex, index) = if format.has_context {
            handles.take(CONTEXT_MARK.len() + CONTEXT_CHECKSUM.len())?;
            checksum.base = handles.u32(ByteOrder::Little)?;
            let size = u64::from(handles.u32(ByteOrder::Little)?);
            let offset = offset.checked_sub(size + TRAILER as u64)?;
            (Handle { offset, size }, None)
        } else {
            (
                Handle::read(&mut handles)?,
                Some(Handle::read(&mut handles)?),
            )
        };
        let attributes = fields
            .u32(ByteOrder::Little)
            .filter(|_| format.has_attributes);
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
        let format = self.format();
        let mut out = Vec::from_iter(format.is_versioned.then_some(self.checksum.algorithm as u8));
        let handles_end = out.len() + HANDLES;
        if let Some(index) = self.index {
            self.metaindex.encode(&mut out);
            index.encode(&mut out);
        } else {
            out.extend(CONTEXT_MARK);
            out.resize(CONTEXT_CHECKSUM.end, 0);
            out.extend(self.checksum.base.to_le_bytes());
            out.extend((self.metaindex.size as u32).to_le_bytes());
        }
        out.resize(handles_end, 0);
        if format.has_attributes {
            out.extend(self.attributes.to_le_bytes());
        }
        let version_at = out.len();
        if format.is_versioned {
            out.extend(self.version.to_le_bytes());
        }
        out.extend(magic(self.engine));
        if format.has_context {
            let checksum = self.checksum.of(&out, self.offset);
            out[CONTEXT_CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
        }
        if format.has_crc {
            let crc = Algorithm::Crc32c.of(&out);
            out.splice(version_at..version_at, crc.to_le_bytes());
        }
        out
    }

    fn format(&self) -> FooterFormat {
        FooterFormat::of(self.engine, self.version)
    }

    pub fn has_checksum(&self) -> bool {
        self.format().has_context || self.format().has_crc
    }

    /// The offset after the footer, which is the size of its table.
    pub fn end(&self) -> u64 {
        self.offset.saturating_add(self.format().size() as u64)
    }

    pub fn range(&self) -> Range<u64> {
        self.offset..self.end()
    }

    /// Where the later of the two blocks ends. Early writers put the index last, and later ones the
    /// metaindex.
    pub fn blocks_end(&self) -> u64 {
        self.metaindex.end().max(self.index.map_or(0, Handle::end))
    }

    /// Whether one of its blocks ends where it begins.
    pub fn fits(&self) -> bool {
        self.blocks_end() == self.offset
    }

    /// Whether the metaindex, the index and the footer lie in a row, as LevelDB writes them.
    pub fn fits_exactly(&self) -> bool {
        self.fits()
            && self
                .index
                .is_some_and(|index| index.offset == self.metaindex.end())
    }
}

/// The version in a footer that has one, and that `bytes` end in.
pub fn stored_version(bytes: &[u8]) -> Option<u32> {
    le32(bytes.last_chunk::<VERSION_FROM_END>()?, 0)
}

/// Describes the table that ends in `bytes`, if it is of a kind that is not read.
pub fn unsupported(bytes: &[u8]) -> Option<String> {
    let kind = match u64::from_le_bytes(*bytes.last_chunk()?) {
        magic if PLAIN_MAGICS.contains(&magic) => "plain",
        CUCKOO_MAGIC => "cuckoo",
        _ => {
            let engine = engine_by_magic(bytes).filter(|&engine| engine != Engine::LevelDb)?;
            let version = stored_version(bytes)
                .filter(|_| bytes.len() >= FooterFormat::of(engine, 1).size())?;
            let title = engine.title();
            // A larger number is damage.
            return (NEWEST_VERSION + 1..=u8::MAX.into()).contains(&version).then(|| {
format!("a {title} table of version {version}; those up to {NEWEST_VERSION} are read")
});
        }
    };
    Some(format!(
        "a RocksDB {kind} table, which is not read; try `sst_dump`"
    ))
}
