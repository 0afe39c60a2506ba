//! The entry format: keys that share a prefix with the one before, then restart offsets.
//!
//! ```text
//! 0 5 1 "apple" "x" | 4 1 1 "y" "z" | 00 00 00 00   | 01 00 00 00
//! apple = x         | apply = z     | restart at 0  | one restart point
//! ```
//!
//! A restart point is the offset of an entry whose key is stored whole.

use crate::bytes::{Cursor, common_length, le32, put_varint};

/// The size of a restart point, and of their count.
pub const WORD: usize = 4;
/// A block without entries still has one restart point and the count.
pub const EMPTY_BLOCK_SIZE: u64 = 2 * WORD as u64;
/// Set in each byte of a varint but the last.
pub const VARINT_MORE: u8 = 0x80;

/// RocksDB's flags in the count of restart points.
pub const HAS_HASH_TABLE: u32 = 1 << 31;
pub const HAS_UNIFORM_KEYS: u32 = 1 << 29;
pub const HAS_SEPARATE_VALUES: u32 = 1 << 28;
/// Pebble's flag in a restart point.
pub const RESTART_FLAG: u32 = 1 << 31;

/// The three lengths in front of an entry.
#[derive(Clone, Copy)]
pub struct Lengths {
    pub shared: usize,
    pub unshared: usize,
    pub value: usize,
}

impl Lengths {
    #[inline(always)]
    pub fn read(cursor: &mut Cursor<'_>) -> Option<Self> {
        // Mostly each length is one byte.
        if let Some(&[shared, unshared, value]) = cursor.rest().first_chunk()
            && (shared | unshared | value) < VARINT_MORE
        {
            cursor.take(3);
            return Some(Self {
                shared: shared.into(),
                unshared: unshared.into(),
                value: value.into(),
            });
        }
        Some(Self {
            shared: cursor.length()?,
            unshared: cursor.length()?,
            value: cursor.length()?,
        })
    }

    /// Passes one entry that follows a key of `key_length` bytes.
    #[inline(always)]
    pub fn skip(cursor: &mut Cursor<'_>, key_length: &mut usize) -> Option<Self> {
        let lengths = Self::read(cursor).filter(|lengths| lengths.shared <= *key_length)?;
        cursor.take(lengths.unshared.checked_add(lengths.value)?)?;
        *key_length = lengths.shared + lengths.unshared;
        Some(lengths)
    }
}

/// How many bytes of a block of `length` are entries, if it ends in `restarts` as their count.
fn entries_length(length: u64, restarts: u32) -> Option<u64> {
    length.checked_sub(WORD as u64 * (u64::from(restarts) + 1))
}

pub struct Sections<'a> {
    pub entries: &'a [u8],
    pub restarts: &'a [[u8; WORD]],
}

/// Splits a block into entries and restart points. Returns `None` if their count does not fit.
#[inline]
pub fn split(contents: &[u8]) -> Option<Sections<'_>> {
    let count_at = contents.len().checked_sub(WORD)?;
    let count = le32(contents, count_at)?;
    let Some(length) = entries_length(contents.len() as u64, count) else {
        return split_flagged(&contents[..count_at], count);
    };
    let (entries, restarts) = contents[..count_at].split_at(length as usize);
    let (restarts, _) = restarts.as_chunks();
    Some(Sections { entries, restarts })
}

/// RocksDB keeps flags in the count. One says that a hash table lies between the restart points and
/// the count: buckets of one byte, then their number in two.
pub fn split_flagged(mut before_count: &[u8], count: u32) -> Option<Sections<'_>> {
    if count & HAS_HASH_TABLE != 0 {
        let (rest, buckets) = before_count.split_last_chunk()?;
        let buckets = usize::from(u16::from_le_bytes(*buckets));
        before_count = &rest[..rest.len().checked_sub(buckets)?];
    }
    let count = count & !(HAS_HASH_TABLE | HAS_UNIFORM_KEYS);
    let length = entries_length((before_count.len() + WORD) as u64, count)?;
    let (entries, restarts) = before_count.split_at(length as usize);
    let (restarts, _) = restarts.as_chunks();
    Some(Sections { entries, restarts })
}

/// Reads entries up to their end or the first that is broken.
#[derive(Clone, Copy)]
pub struct Entries<'a> {
    cursor: Cursor<'a>,
}

impl<'a> Entries<'a> {
    #[inline]
    pub fn of(contents: &'a [u8]) -> Option<Self> {
        split(contents).map(|sections| Self::without_restarts(sections.entries))
    }

    /// Entries without the restart offsets after them.
    #[inline]
    pub fn without_restarts(entries: &'a [u8]) -> Self {
        Self {
            cursor: Cursor::new(entries),
        }
    }

    /// Turns `key`, which holds the key before, into the next key, and gives its value.
    #[inline(always)]
    pub fn next(&mut self, key: &mut Vec<u8>) -> Option<&'a [u8]> {
        let mut cursor = self.cursor;
        let lengths = Lengths::read(&mut cursor).filter(|lengths| lengths.shared <= key.len())?;
        let unshared = cursor.take(lengths.unshared)?;
        let value = cursor.take(lengths.value)?;
        key.truncate(lengths.shared);
        key.extend_from_slice(unshared);
        self.cursor = cursor;
        Some(value)
    }

    /// Hands each entry to `visit`, and returns false if it stopped because the keys add up to more
    /// than `limit`. Shared prefixes let a small block stand for very many bytes of keys.
    #[inline]
    pub fn for_each<E>(
        mut self,
        limit: u64,
        mut visit: impl FnMut(&[u8], &'a [u8]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let mut key = Vec::new();
        let mut key_bytes = 0;
        while let Some(value) = self.next(&mut key) {
            key_bytes += key.len() as u64 + 1;
            if key_bytes > limit {
                return Ok(false);
            }
            visit(&key, value)?;
        }
        Ok(true)
    }

    pub fn first_key(mut self) -> Option<Vec<u8>> {
        let mut key = Vec::new();
        self.next(&mut key).map(|_| key)
    }

    /// The key of the last entry that is not broken. It is empty if there is none.
    pub fn last_key(mut self) -> Vec<u8> {
        let mut key = Vec::new();
        while self.next(&mut key).is_some() {}
        key
    }

    pub fn position(&self) -> usize {
        self.cursor.position()
    }

    pub fn rest(&self) -> &'a [u8] {
        self.cursor.rest()
    }
}

/// The length of the value that comes next, if `prefix` is a block's entries up to that value.
pub fn next_value_length(prefix: &[u8]) -> Option<usize> {
    let mut cursor = Cursor::new(prefix);
    let mut key_length = 0;
    loop {
        let mut entry = cursor;
        let lengths = Lengths::read(&mut entry).filter(|lengths| lengths.shared <= key_length)?;
        if entry.rest().len() == lengths.unshared {
            return Some(lengths.value);
        }
        Lengths::skip(&mut cursor, &mut key_length)?;
        if key_length == 0 {
            return None;
        }
    }
}

pub const NO_RESTARTS: &str = "its count of restart points does not fit";
pub const BROKEN_ENTRY: &str = "an entry does not fit";
const BAD_RESTART: &str = "a restart point is not at the start of a whole key";

/// Checks that the entries fill the block and that each restart point begins one.
pub fn check(contents: &[u8]) -> Result<(), &'static str> {
    let Sections { entries, restarts } = split(contents).ok_or(NO_RESTARTS)?;
    let mut restarts = restarts
        .iter()
        .map(|bytes| (u32::from_le_bytes(*bytes) & !RESTART_FLAG) as usize)
        .peekable();
    if entries.is_empty() {
        restarts.next_if_eq(&0);
    } else if restarts.peek() != Some(&0) {
        return Err(BAD_RESTART);
    }
    let mut cursor = Cursor::new(entries);
    let mut key_length = 0;
    while !cursor.is_empty() {
        let is_restart = restarts.next_if_eq(&cursor.position()).is_some();
        let lengths = Lengths::skip(&mut cursor, &mut key_length).ok_or(BROKEN_ENTRY)?;
        if is_restart && lengths.shared > 0 {
            return Err(BAD_RESTART);
        }
    }
    if restarts.next().is_some() {
        return Err(BAD_RESTART);
    }
    Ok(())
}

/// Puts a block together from entries in order.
pub struct Builder {
    interval: usize,
    bytes: Vec<u8>,
    restarts: Vec<u32>,
    count: usize,
    pub last_key: Vec<u8>,
}

impl Builder {
    /// Every `interval`th key is stored whole.
    pub fn new(interval: usize) -> Self {
        Self {
            interval,
            bytes: Vec::new(),
            restarts: vec![0],
            count: 0,
            last_key: Vec::new(),
        }
    }

    #[inline]
    pub fn add(&mut self, key: &[u8], value: &[u8]) {
        let mut shared = 0;
        if !self.count.is_multiple_of(self.interval) {
            shared = common_length(key, &self.last_key);
        } else if self.count > 0 {
            self.restarts.push(self.bytes.len() as u32);
        }
        for length in [shared, key.len() - shared, value.len()] {
            put_varint(&mut self.bytes, length as u64);
        }
        self.bytes.extend_from_slice(&key[shared..]);
        self.bytes.extend_from_slice(value);
        key.clone_into(&mut self.last_key);
        self.count += 1;
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    /// Gives the block, and starts a new one.
    pub fn take(&mut self) -> Vec<u8> {
        let next = Vec::with_capacity(self.bytes.capacity());
        let mut bytes = std::mem::replace(&mut self.bytes, next);
        let count = self.restarts.len() as u32;
        for restart in self.restarts.drain(..) {
            bytes.extend_from_slice(&restart.to_le_bytes());
        }
        bytes.extend_from_slice(&count.to_le_bytes());
        self.restarts.push(0);
        self.count = 0;
        bytes
    }
}
