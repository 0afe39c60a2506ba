//! All that must be known about a table before one of its blocks can be read.

use std::sync::Arc;

use super::block::{Algorithm, Checksum, Handle, IndexEncoding, Keys, Properties};
use super::layout::{self, FooterFormat};
use crate::event::{Compression, Integrity};
use crate::formats::lsm::codec::Codecs;
use crate::formats::lsm::key::KeyMode;
use crate::formats::{Engine, Options};

/// From this version on, Pebble's blocks are columnar.
pub const COLUMNAR_VERSION: u32 = 5;

#[derive(Clone, Debug)]
pub struct Dialect {
    pub engine: Engine,
    /// The footer's version, if the footer was read.
    pub version: Option<u32>,
    pub checksum: Checksum,
    pub codecs: &'static Codecs,
    /// What the data blocks were compressed with, beside their codec.
    pub dictionary: Option<Arc<[u8]>>,
    /// `None` if the properties are lost, so that the index itself has to tell.
    pub index: Option<IndexEncoding>,
    /// Pebble puts a byte before the value of each put, which says where the value lies.
    pub has_value_prefix: bool,
    /// The index of Pebble's value blocks, if the metaindex lists one.
    pub value_index: Option<Handle>,
    pub properties: Option<Arc<Properties>>,
    /// Why only its checksums are checked, if its keys are of a kind that is not read.
    pub undecoded: Option<&'static str>,
}

impl Dialect {
    pub const LEVELDB: Self = Self::new(Engine::LevelDb, Checksum::LEVELDB);

    pub const fn new(engine: Engine, checksum: Checksum) -> Self {
        let (codecs, index) = match engine {
            Engine::LevelDb => (Codecs::LEVELDB, Some(IndexEncoding::PLAIN)),
            Engine::RocksDb | Engine::Pebble => (Codecs::ROCKSDB, None),
        };
        Self {
            engine,
            version: None,
            checksum,
            codecs,
            dictionary: None,
            index,
            has_value_prefix: false,
            value_index: None,
            properties: None,
            undecoded: None,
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
        Some(self.codecs.identify(type_byte, head)?.compression)
    }

    pub fn footer_size(&self) -> u64 {
        let version = self.version.unwrap_or(u32::from(!self.is_leveldb()));
        FooterFormat::of(self.engine, version).size() as u64
    }

    /// Whether `bytes` end in a magic that such a table can have. The engines that descend from
    /// LevelDB have written their forerunners' magics too.
    pub fn ends_in_magic(&self, bytes: &[u8]) -> bool {
        layout::engine_by_magic(bytes)
            .is_some_and(|engine| engine == Engine::LevelDb || !self.is_leveldb())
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
