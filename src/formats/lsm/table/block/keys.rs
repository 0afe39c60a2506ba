//! The kinds of write that a key's suffix can name.

use super::rows::ELSEWHERE;
use crate::event::{Body, Version, WriteKind};
use crate::formats::Engine;
use crate::formats::lsm::key::{DELETE, KeyMode, PUT, SUFFIX};

const MERGE: u8 = 2;
const SINGLE_DELETE: u8 = 7;
pub const DELETE_RANGE: u8 = 15;
const BLOB_REFERENCE: u8 = 17;
const ENTITY: u8 = 22;
/// A put with a number of eight bytes after its value, by which RocksDB tells the value's age.
const TIMED_PUT: u8 = 24;
/// Pebble's put that took the place of a deletion.
const PUT_OVER_DELETE: u8 = 18;
/// Pebble's deletion whose value is the size of what it deletes.
const SIZED_DELETE: u8 = 23;
/// Pebble sets this bit in the kind of a version that a newer one in the table hides.
const OBSOLETE: u8 = 0x40;
/// These bits of Pebble's prefix byte are clear if the value follows it.
pub const VALUE_PLACE: u8 = 0xc0;
pub const IN_VALUE_BLOCK: u8 = 0x80;
const IN_BLOB_FILE: u8 = 0x40;
const PUT_ELSEWHERE: u8 = PUT | ELSEWHERE;
const PUT_OVER_DELETE_ELSEWHERE: u8 = PUT_OVER_DELETE | ELSEWHERE;

/// What the entries of one table mean.
#[derive(Clone, Copy)]
pub struct Keys {
    pub mode: KeyMode,
    pub engine: Engine,
    pub has_value_prefix: bool,
    pub family: Option<u32>,
    /// Stands for the sequence number in every key.
    pub only_seq: Option<u64>,
}

impl Keys {
    /// The keys of a table of which nothing else is known.
    pub fn of(engine: Engine) -> Self {
        Self {
            mode: KeyMode::Internal,
            engine,
            has_value_prefix: false,
            family: (engine == Engine::Pebble).then_some(0),
            only_seq: None,
        }
    }

    /// The record that an entry stands for; `None` if the engine writes no such key.
    #[inline(always)]
    pub fn body<'a>(self, key: &'a [u8], value: &'a [u8]) -> Option<Body<'a>> {
        if self.engine == Engine::LevelDb || self.mode == KeyMode::Plain {
            return self.mode.body(key, value);
        }
        let (user, suffix) = key.split_last_chunk::<SUFFIX>()?;
        let is_pebble = self.engine == Engine::Pebble;
        let tag = if is_pebble {
            suffix[0] & !OBSOLETE
        } else {
            suffix[0]
        };
        let (kind, value) = match tag {
            PUT if self.has_value_prefix => prefixed(value)?,
            PUT_ELSEWHERE | PUT_OVER_DELETE_ELSEWHERE if is_pebble => prefixed(value)?,
            PUT => (WriteKind::Put, Some(value)),
            DELETE if value.is_empty() => (WriteKind::Delete, None),
            SINGLE_DELETE if value.is_empty() => (WriteKind::SingleDelete, None),
            MERGE => (WriteKind::Merge, Some(value)),
            DELETE_RANGE => (WriteKind::DeleteRange, Some(value)),
            PUT_OVER_DELETE if is_pebble => (WriteKind::Put, Some(value)),
            SIZED_DELETE if is_pebble => (WriteKind::Delete, None),
            BLOB_REFERENCE if !is_pebble => (WriteKind::BlobReference, Some(value)),
            ENTITY if !is_pebble => (WriteKind::Entity, Some(value)),
            TIMED_PUT if !is_pebble => (WriteKind::Put, Some(value.split_last_chunk::<8>()?.0)),
            _ => return None,
        };
        let stored_seq = u64::from_le_bytes(*suffix) >> u8::BITS;
        Some(Body::Version(Version {
            kind,
            family: self.family,
            ..Version::new(self.only_seq.unwrap_or(stored_seq), user, value)
        }))
    }
}

/// A reference keeps its prefix byte, which tells a value block from a blob file.
#[inline]
fn prefixed(stored: &[u8]) -> Option<(WriteKind, Option<&[u8]>)> {
    let (prefix, value) = stored.split_first()?;
    match prefix & VALUE_PLACE {
        0 => Some((WriteKind::Put, Some(value))),
        IN_VALUE_BLOCK | IN_BLOB_FILE => Some((WriteKind::BlobReference, Some(stored))),
        _ => None,
    }
}

/// Makes one of Pebble's keys what its MANIFEST would list.
pub fn clear_flags(key: &mut [u8]) {
    if let Some([kind, ..]) = key.last_chunk_mut::<SUFFIX>() {
        *kind &= !(OBSOLETE | ELSEWHERE);
    }
}
