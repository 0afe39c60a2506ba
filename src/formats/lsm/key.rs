//! Internal keys: a user's key followed by `sequence << 8 | kind`.

use crate::event::{Body, Version};

pub const SUFFIX: usize = 8;
pub const MAX_SEQ: u64 = (1 << 56) - 1;

/// The kinds of write, in a key's suffix and as the tags of a batch.
pub const DELETE: u8 = 0;
pub const PUT: u8 = 1;

#[inline]
pub fn is_kind(byte: u8) -> bool {
    matches!(byte, DELETE | PUT)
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

    pub fn encode(&self, out: &mut Vec<u8>) {
        let kind = if self.is_put { PUT } else { DELETE };
        let suffix = self.seq << u8::BITS | u64::from(kind);
        out.extend_from_slice(self.user);
        out.extend_from_slice(&suffix.to_le_bytes());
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
