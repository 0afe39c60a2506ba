//! The entries of one index block, in each of their encodings.
//!
//! With deltas an entry has no value length, and one that shares bytes with the key before it has
//! only the change in size, since its block follows the last one:
//!
//! ```text
//! 0 5 "apple" 0 100 | 4 1 "y" +7
//! 100 bytes at 0    | 107 bytes at 105
//! ```

use super::entries::Lengths;
use super::handle::Handle;
use crate::bytes::Cursor;
use crate::formats::lsm::key::SUFFIX;
use crate::formats::lsm::table::block;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IndexEncoding {
    /// The entries of the top block lead to further index blocks.
    pub is_partitioned: bool,
    /// Each handle is followed by its block's first key.
    pub has_first_keys: bool,
    /// Keys lack the sequence number and the kind.
    pub has_user_keys: bool,
    pub has_deltas: bool,
}

impl IndexEncoding {
    /// LevelDB's only encoding.
    pub const PLAIN: Self = Self {
        is_partitioned: false,
        has_first_keys: false,
        has_user_keys: false,
        has_deltas: false,
    };
}

#[derive(Clone, Copy)]
pub struct IndexEntries<'a> {
    cursor: Cursor<'a>,
    encoding: IndexEncoding,
    previous: Option<Handle>,
}

impl<'a> IndexEntries<'a> {
    pub fn of(contents: &'a [u8], encoding: IndexEncoding) -> Option<Self> {
        Some(Self::resume(
            block::split(contents)?.entries,
            encoding,
            None,
        ))
    }

    /// Goes on after the entry whose handle is `previous`.
    pub fn resume(entries: &'a [u8], encoding: IndexEncoding, previous: Option<Handle>) -> Self {
        Self {
            cursor: Cursor::new(entries),
            encoding,
            previous,
        }
    }

    /// Turns `key`, which holds the key before, into the next key, and returns its handle. Returns
    /// `None` at the end, and at an entry that is broken or has no handle.
    pub fn next(&mut self, key: &mut Vec<u8>) -> Option<Handle> {
        let mut ahead = *self;
        let handle = ahead.next_entry(key)??;
        *self = ahead;
        Some(handle)
    }

    /// Like `next`, but passes a whole entry that has no handle, and returns `Some(None)` for it.
    #[inline(always)]
    pub fn next_entry(&mut self, key: &mut Vec<u8>) -> Option<Option<Handle>> {
        let mut cursor = self.cursor;
        let lengths = if self.encoding.has_deltas {
            Lengths {
                shared: cursor.length()?,
                unshared: cursor.length()?,
                value: 0,
            }
        } else {
            Lengths::read(&mut cursor)?
        };
        let unshared = cursor.take(lengths.unshared)?;
        let handle = if !self.encoding.has_deltas {
            Handle::read(&mut Cursor::new(cursor.take(lengths.value)?))
        } else if lengths.shared == 0 {
            Some(Handle::read(&mut cursor)?)
        } else {
            let previous = self.previous?;
            let zigzag = cursor.varint()?;
            let change = (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64);
            Some(Handle {
                offset: previous.end(),
                size: previous.size.checked_add_signed(change)?,
            })
        };
        if self.encoding.has_deltas && self.encoding.has_first_keys {
            cursor.string()?;
        }
        if lengths.shared > key.len() {
            return None;
        }
        key.truncate(lengths.shared);
        key.extend_from_slice(unshared);
        self.cursor = cursor;
        self.previous = handle;
        Some(handle)
    }

    /// What follows the entries that were read.
    pub fn rest(&self) -> &'a [u8] {
        self.cursor.rest()
    }
}

/// An index block that was recognised without the properties that give its encoding.
pub struct GuessedIndex {
    pub encoding: IndexEncoding,
    pub first: Handle,
    pub count: u64,
}

impl GuessedIndex {
    /// Finds the encoding in which `contents` list blocks that lie in a row, and before `offset`.
    pub fn of(contents: &[u8], offset: u64) -> Option<Self> {
        let plain = IndexEncoding::PLAIN;
        let deltas = IndexEncoding {
            has_deltas: true,
            ..plain
        };
        let first_keys = IndexEncoding {
            has_first_keys: true,
            ..deltas
        };
        [deltas, first_keys, plain]
            .into_iter()
            .find_map(|encoding| try_encoding(contents, offset, encoding))
    }
}

fn try_encoding(contents: &[u8], offset: u64, mut encoding: IndexEncoding) -> Option<GuessedIndex> {
    /// An aligned block begins at a multiple of this, at the least.
    const ALIGNMENT: u64 = 256;
    let mut entries = IndexEntries::of(contents, encoding)?;
    let mut key = Vec::new();
    let first = entries.next(&mut key)?;
    let mut last = first;
    let mut count = 1;
    loop {
        // The top byte of a sequence number is zero, or all ones in a key between two blocks.
        let has_suffix = key.len() >= SUFFIX && matches!(key[..], [.., 0 | u8::MAX]);
        encoding.has_user_keys |= !has_suffix;
        let Some(handle) = entries.next(&mut key) else {
            break;
        };
        let is_aligned = handle.offset > last.end() && handle.offset.is_multiple_of(ALIGNMENT);
        if handle.offset != last.end() && !is_aligned {
            return None;
        }
        last = handle;
        count += 1;
    }
    encoding.is_partitioned = first.offset != 0;
    let is_index = entries.rest().is_empty() && first.size > 0 && last.end() <= offset;
    is_index.then_some(GuessedIndex {
        encoding,
        first,
        count,
    })
}
