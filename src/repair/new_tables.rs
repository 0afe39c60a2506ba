//! Packs live keys, which come in bytewise order, into tables in memory.

use anyhow::Result;

use super::original::Original;
use crate::event::Compression;
use crate::formats::leveldb::key::InternalKey;
use crate::formats::leveldb::{KeyMode, table};

/// A part of the merge with this weight gives a table of about LevelDB's usual 2 MiB.
pub const TABLE_WEIGHT: u64 = 6 << 20;

pub struct PackedTable {
    pub bytes: Vec<u8>,
    /// Internal keys.
    pub smallest: Vec<u8>,
    pub largest: Vec<u8>,
    pub keys: u64,
}

pub struct TablePacker {
    writer: table::Writer<Vec<u8>>,
    smallest: Vec<u8>,
    largest: Vec<u8>,
    keys: u64,
}

impl TablePacker {
    pub fn new(buffer: Vec<u8>, compression: Compression, original: &Original) -> Self {
        Self {
            writer: table::Writer::new(buffer, compression)
                .with_filter(original.bloom, KeyMode::Internal),
            smallest: Vec::new(),
            largest: Vec::new(),
            keys: 0,
        }
    }

    /// Takes the next live key.
    #[inline]
    pub fn add(&mut self, user: &[u8], seq: u64, value: &[u8]) -> Result<()> {
        let key = InternalKey {
            user,
            seq,
            is_put: true,
        };
        self.largest.clear();
        key.encode(&mut self.largest);
        if self.keys == 0 {
            self.smallest.clone_from(&self.largest);
        }
        self.keys += 1;
        Ok(self.writer.add(&self.largest, value)?)
    }

    pub fn finish(self) -> Result<PackedTable> {
        Ok(PackedTable {
            bytes: self.writer.finish()?.output,
            smallest: self.smallest,
            largest: self.largest,
            keys: self.keys,
        })
    }
}
