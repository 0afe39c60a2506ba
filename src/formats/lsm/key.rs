//! Internal keys: a user's key followed by `sequence << 8 | kind`.

use crate::event::{Body, Version, WriteKind};

pub const SUFFIX: usize = 8;
pub const MAX_SEQ: u64 = (1 << 56) - 1;

/// The kinds of write, in a key's suffix and as the tags of a batch.
pub const DELETE: u8 = 0;
pub const PUT: u8 = 1;

#[inline]
pub fn is_kind(byte: u8) -> bool {
    matches!(byte, DELETE | PUT)
}

/// Whether the kind is that of a range deletion, or of one of Pebble's range keys.
pub fn is_range(kind: u8) -> bool {
    matches!(kind, 15 | 19..=21)
}

/// The byte that stands for `kind` behind a key. It is also its tag in a batch.
#[inline]
pub fn kind_byte(kind: WriteKind) -> u8 {
    match kind {
        WriteKind::Delete => DELETE,
        WriteKind::Put => PUT,
        WriteKind::Merge => 2,
        WriteKind::SingleDelete => 7,
        WriteKind::DeleteRange => 15,
        WriteKind::BlobReference => 17,
        WriteKind::Entity => 22,
    }
}

/// Appends an internal key to `out`.
#[inline]
pub fn encode(user: &[u8], seq: u64, kind: u8, out: &mut Vec<u8>) {
    out.extend_from_slice(user);
    out.extend_from_slice(&(seq << u8::BITS | u64::from(kind)).to_le_bytes());
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum KeyMode {
    /// Keys end in a sequence number and a kind, as in a database
    Internal,
    /// Keys are shown as they are stored
    Plain,
}

#[derive(Clone, Copy)]
pub struct InternalKey<'a> {
    pub user: &'a [u8],
    pub seq: u64,
    pub is_put: bool,
}

impl<'a> InternalKey<'a> {
    #[inline]
    pub fn parse(key: &'a [u8]) -> Option<Self> {
        let (user, suffix) = key.split_last_chunk::<SUFFIX>()?;
        let kind = suffix[0];
        is_kind(kind).then(|| Self {
            user,
            seq: u64::from_le_bytes(*suffix) >> u8::BITS,
            is_put: kind == PUT,
        })
    }
}

impl KeyMode {
    /// The record that a table's entry stands for; `None` if its key is not of this kind.
    #[inline]
    pub fn body<'a>(self, key: &'a [u8], value: &'a [u8]) -> Option<Body<'a>> {
        if self == Self::Plain {
            return Some(Body::Entry { key, value });
        }
        let InternalKey { user, seq, is_put } = InternalKey::parse(key)?;
        let version = Version::new(seq, user, is_put.then_some(value));
        (is_put || value.is_empty()).then_some(Body::Version(version))
    }

    #[inline]
    pub fn user_key(self, key: &[u8]) -> &[u8] {
        match self {
            Self::Internal if key.len() >= SUFFIX => &key[..key.len() - SUFFIX],
            _ => key,
        }
    }
}
