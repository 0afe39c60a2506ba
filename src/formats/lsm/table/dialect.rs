//! How one table differs from LevelDB's own: all that must be known before a block is read.

use std::sync::Arc;

use super::block::checksum::{Algorithm, Checksum};
use super::block::index::IndexEncoding;
use super::block::keys::Keys;
use super::block::properties::Properties;
use super::layout::footer::{FOOTER, Handle, MAGIC};
use super::layout::versioned_footer;
use crate::event::{Body, Compression, Integrity};
use crate::formats::lsm::KeyMode;
use crate::formats::lsm::codec::sized::{self, Codecs};
use crate::formats::lsm::codec::{self, MAX_TYPE_BYTE};
use crate::formats::{Engine, Options};

/// From this version on, Pebble's blocks are columnar.
pub const COLUMNAR_VERSION: u32 = 5;

#[derive(Clone, Debug)]
pub struct Dialect {
    pub engine: Engine,
    /// The footer's version, if the footer was read.
    pub version: Option<u32>,
    pub checksum: Checksum,
    pub codecs: Codecs,
    /// `None` if the properties are lost, so that the index itself has to tell.
    pub index: Option<IndexEncoding>,
    /// Pebble puts a byte before the value of each put, which says where the value lies.
    pub has_value_prefix: bool,
    /// The index of Pebble's value blocks, if the metaindex lists one.
    pub value_index: Option<Handle>,
    pub properties: Option<Arc<Properties>>,
}

impl Dialect {
    pub const LEVELDB: Self = Self::new(Engine::LevelDb, Checksum::LEVELDB);

    pub const fn new(engine: Engine, checksum: Checksum) -> Self {
        Self {
            engine,
            version: None,
            checksum,
            codecs: Codecs::USUAL,
            index: None,
            has_value_prefix: false,
            value_index: None,
            properties: None,
        }
    }

    #[inline]
    pub fn is_leveldb(&self) -> bool {
        self.engine == Engine::LevelDb
    }

    /// Whether an index key may be the first key of the next block, as well as the last of its own.
    pub fn has_loose_separators(&self) -> bool {
        self.engine == Engine::Pebble && self.version.is_none_or(|it| it >= COLUMNAR_VERSION)
    }

    pub fn has_checksums(&self) -> bool {
        self.checksum.algorithm != Algorithm::None
    }

    /// That of the records in a block whose trailer is as it should be.
    #[inline]
    pub fn integrity(&self, is_corrected: bool) -> Integrity {
        if self.has_checksums() {
            Integrity::checked(is_corrected)
        } else {
            Integrity::Unchecked
        }
    }

    /// What the type byte of a block that begins with `head` stands for.
    #[inline]
    pub fn compression(&self, type_byte: u8, head: &[u8]) -> Option<Compression> {
        if self.is_leveldb() {
            codec::identify(type_byte, head)
        } else {
            sized::identify(type_byte)
        }
    }

    /// No type byte is higher.
    pub fn max_type_byte(&self) -> u8 {
        if self.is_leveldb() {
            MAX_TYPE_BYTE
        } else {
            sized::MAX_TYPE_BYTE
        }
    }

    pub fn footer_size(&self) -> u64 {
        if self.is_leveldb() || self.version == Some(0) {
            FOOTER as u64
        } else {
            versioned_footer::size(self.engine, self.version.unwrap_or(1)) as u64
        }
    }

    pub fn ends_in_magic(&self, bytes: &[u8]) -> bool {
        bytes.ends_with(&MAGIC)
            || (!self.is_leveldb() && versioned_footer::engine_of(bytes).is_some())
    }

    /// What the MANIFEST says, in `options`, overrides the table's own properties.
    pub fn keys(&self, mode: KeyMode, options: &Options) -> Keys {
        let properties = self.properties.as_deref();
        let own_family = match self.engine {
            Engine::Pebble => Some(0),
            _ => properties.and_then(Properties::family),
        };
        Keys {
            mode,
            engine: self.engine,
            has_value_prefix: self.has_value_prefix,
            family: options.family.or(own_family),
            only_seq: options
                .only_seq
                .or_else(|| properties.and_then(Properties::global_seq)),
        }
    }
}

/// Turns entries into records. The loop over a block's entries is compiled once for each.
pub trait Bodies: Copy {
    fn body<'a>(self, key: &'a [u8], value: &'a [u8]) -> Option<Body<'a>>;
}

impl Bodies for KeyMode {
    #[inline(always)]
    fn body<'a>(self, key: &'a [u8], value: &'a [u8]) -> Option<Body<'a>> {
        KeyMode::body(self, key, value)
    }
}

impl Bodies for Keys {
    #[inline(always)]
    fn body<'a>(self, key: &'a [u8], value: &'a [u8]) -> Option<Body<'a>> {
        Keys::body(self, key, value)
    }
}
