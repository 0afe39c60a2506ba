//! What a table stores in place of a value that lies in a blob file.

use crate::bytes::Cursor;
use crate::formats::Engine;

/// The first byte of RocksDB's references. The two with an expiry come from its older BlobDB.
const INLINE_WITH_EXPIRY: u8 = 0;
const BLOB: u8 = 1;
const BLOB_WITH_EXPIRY: u8 = 2;
/// The top two bits of Pebble's prefix byte.
const PEBBLE_BLOB: u8 = 0b01;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reference<'a> {
    /// The value itself.
    Inline(&'a [u8]),
    RocksDb {
        file: u64,
        /// Where the value begins, after its record's header and key.
        offset: u64,
        /// As it is stored.
        size: u64,
        compression: u8,
    },
    Pebble {
        /// In the table's list of blob files.
        place: usize,
        length: usize,
        block: usize,
        row: usize,
    },
}

impl Reference<'_> {
    /// The size of the value, which in RocksDB may be compressed.
    pub fn value_size(&self) -> usize {
        match *self {
            Self::Inline(value) => value.len(),
            Self::RocksDb { size, .. } => size as usize,
            Self::Pebble { length, .. } => length,
        }
    }

    pub fn parse(engine: Engine, stored: &[u8]) -> Option<Reference<'_>> {
        let mut cursor = Cursor::new(stored);
        let reference = match (engine, cursor.u8()?) {
            (Engine::RocksDb, INLINE_WITH_EXPIRY) => {
                cursor.varint()?;
                return Some(Reference::Inline(cursor.rest()));
            }
            (Engine::RocksDb, kind @ (BLOB | BLOB_WITH_EXPIRY)) => {
                if kind == BLOB_WITH_EXPIRY {
                    cursor.varint()?;
                }
                Reference::RocksDb {
                    file: cursor.varint()?,
                    offset: cursor.varint()?,
                    size: cursor.varint()?,
                    compression: cursor.u8()?,
                }
            }
            (Engine::Pebble, prefix) if prefix >> 6 == PEBBLE_BLOB => Reference::Pebble {
                place: cursor.length()?,
                length: cursor.length()?,
                block: cursor.length()?,
                row: cursor.length()?,
            },
            _ => return None,
        };
        cursor.is_empty().then_some(reference)
    }
}
