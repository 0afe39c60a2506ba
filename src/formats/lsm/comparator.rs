//! The order of a database's keys, which its MANIFEST names.

use std::cmp::Ordering;

use super::key::{KeyMode, SUFFIX};

/// For a key that equals one with other bytes, gives the bytes that stand for both.
type UsualSpelling = fn(&[u8]) -> Option<Vec<u8>>;

#[derive(Debug)]
pub struct Comparator {
    pub name: &'static [u8],
    /// `None` if it does not understand one of the keys.
    pub compare: fn(&[u8], &[u8]) -> Option<Ordering>,
    pub usual_spelling: Option<UsualSpelling>,
}

impl Comparator {
    pub const BYTEWISE: Self = Self {
        name: b"leveldb.BytewiseComparator",
        compare: |one, other| Some(one.cmp(other)),
        usual_spelling: None,
    };

    pub const REVERSE_BYTEWISE: Self = Self {
        name: b"rocksdb.ReverseBytewiseComparator",
        compare: |one, other| Some(other.cmp(one)),
        usual_spelling: None,
    };

    /// The one of those two that orders keys as the comparator of that name does.
    pub fn named(name: &[u8]) -> Option<&'static Self> {
        // MyRocks has names of its own for both.
        if name == Self::BYTEWISE.name || name == b"RocksDB_SE_v3.10" {
            return Some(&Self::BYTEWISE);
        }
        let is_reversed = name == Self::REVERSE_BYTEWISE.name || name == b"rev:RocksDB_SE_v3.10";
        is_reversed.then_some(&Self::REVERSE_BYTEWISE)
    }

    /// The order of a table: newer versions of a key come first.
    #[inline]
    pub fn order(&self, mode: KeyMode, one: &[u8], other: &[u8]) -> Option<Ordering> {
        if mode == KeyMode::Internal
            && let Some((one_user, one_suffix)) = one.split_last_chunk::<SUFFIX>()
            && let Some((other_user, other_suffix)) = other.split_last_chunk::<SUFFIX>()
        {
            let newer_first =
                || u64::from_le_bytes(*other_suffix).cmp(&u64::from_le_bytes(*one_suffix));
            return Some((self.compare)(one_user, other_user)?.then_with(newer_first));
        }
        (self.compare)(one, other)
    }
}
