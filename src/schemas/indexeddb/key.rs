//! IndexedDB's LevelDB keys, read into parts that compare as `idb_cmp1` compares the keys.
//!
//! A key begins with three ids: database, store and index. For example, `00 02 01 01 03 <8 bytes>`
//! is the record of a number in store 1 of database 2. Its parts are one `Number`. The array `[1, "a"]`
//! gives `Begin`, `Number`, `Text`, `End`.

use std::cmp::Ordering;

use crate::bytes::{ByteOrder, Cursor};
use crate::formats::lsm::Comparator;

pub const IDB_CMP1: Comparator = Comparator {
    name: b"idb_cmp1",
    compare,
    usual_spelling: Some(canonical_key),
};

/// The index ids that are no index.
const RECORDS: u64 = 1;
const RECORD_VERSIONS: u64 = 2;
const BLOB_LISTS: u64 = 3;
const FIRST_INDEX: u64 = 30;
/// Chromium refuses a key with more arrays inside each other.
const MAX_DEPTH: usize = 2000;
const NEGATIVE_ZERO: [u8; 8] = (-0.0f64).to_le_bytes();

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ids {
    pub database: u64,
    pub store: u64,
    pub index: u64,
}

/// In the order of `idb_cmp1`.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Part<'a> {
    End,
    Id(u64),
    Number(f64),
    Date(f64),
    /// UTF-16BE.
    Text(&'a [u8]),
    Binary(&'a [u8]),
    Begin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Record,
    RecordVersion,
    BlobList,
    /// Its parts are the index key, and from `primary` on the record's key.
    IndexEntry {
        primary: usize,
    },
    /// Origin and name.
    DatabaseName,
    /// Store id, and which of its facts.
    StoreFact,
    /// Store id, index id, and which of its facts.
    IndexFact,
    StoreName,
    /// The journal of a transaction.
    UndoLog,
    OtherFact,
}

pub struct Key<'a> {
    pub ids: Ids,
    pub kind: Kind,
    /// The byte that follows the ids of a metadata key.
    tag: u8,
    pub parts: Vec<Part<'a>>,
    /// Orders index entries that are otherwise equal.
    sequence: u64,
    /// Where the sign of each -0 lies.
    negative_zeros: Vec<usize>,
}

#[derive(Clone, Copy)]
enum Field {
    Id,
    Text,
    Rest,
}

pub fn read_ids(cursor: &mut Cursor<'_>) -> Option<Ids> {
    let widths = usize::from(cursor.u8()?);
    // Chromium writes each id as short as it can be.
    let mut id = |width: usize| {
        let id = cursor.uint(width, ByteOrder::Little)?;
        (width == 1 || id >> (8 * (width - 1)) != 0).then_some(id)
    };
    Some(Ids {
        database: id(1 + (widths >> 5))?,
        store: id(1 + (widths >> 2 & 7))?,
        index: id(1 + (widths & 3))?,
    })
}

/// A count of 16-bit units, and those.
pub fn read_text<'a>(cursor: &mut Cursor<'a>) -> Option<&'a [u8]> {
    let units = cursor.length()?;
    cursor.take(units.checked_mul(2)?)
}

impl<'a> Key<'a> {
    /// `None` unless every byte is understood.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        let mut key = Self {
            ids: read_ids(&mut cursor)?,
            kind: Kind::Record,
            tag: 0,
            parts: Vec::new(),
            sequence: 0,
            negative_zeros: Vec::new(),
        };
        key.kind = match key.ids {
            Ids {
                store: 0, index: 0, ..
            } => key.read_metadata(&mut cursor)?,
            Ids { database: 0, .. } | Ids { store: 0, .. } => return None,
            Ids { index, .. } => key.read_data(index, &mut cursor)?,
        };
        cursor.is_empty().then_some(key)
    }

    fn read_data(&mut self, index: u64, cursor: &mut Cursor<'a>) -> Option<Kind> {
        let kind = match index {
            RECORDS => Kind::Record,
            RECORD_VERSIONS => Kind::RecordVersion,
            BLOB_LISTS => Kind::BlobList,
            FIRST_INDEX.. => {
                self.read_idb_key(cursor)?;
                self.sequence = cursor.varint()?;
                Kind::IndexEntry {
                    primary: self.parts.len(),
                }
            }
            _ => return None,
        };
        self.read_idb_key(cursor)?;
        Some(kind)
    }

    fn read_metadata(&mut self, cursor: &mut Cursor<'a>) -> Option<Kind> {
        use Field::{Id, Rest, Text};
        self.tag = cursor.u8()?;
        let (kind, fields): (Kind, &[Field]) = match (self.ids.database, self.tag) {
            (_, 0..=6) => (Kind::OtherFact, &[]),
            (0, 50) => (Kind::UndoLog, &[Rest]),
            (0, 100) | (1.., 150) => (Kind::OtherFact, &[Id]),
            (0, 201) => (Kind::DatabaseName, &[Text, Text]),
            (1.., 50) => (Kind::StoreFact, &[Id, Id]),
            (1.., 100) => (Kind::IndexFact, &[Id, Id, Id]),
            (1.., 151) => (Kind::OtherFact, &[Id, Id]),
            (1.., 200) => (Kind::StoreName, &[Text]),
            (1.., 201) => (Kind::OtherFact, &[Id, Text]),
            _ => return None,
        };
        for field in fields {
            self.parts.push(match field {
                Id => Part::Id(cursor.varint()?),
                Text => Part::Text(read_text(cursor)?),
                Rest => Part::Binary(cursor.take(cursor.rest().len())?),
            });
        }
        Some(kind)
    }

    /// The key that a page gave: a number, a date, a string, bytes, or an array of keys.
    fn read_idb_key(&mut self, cursor: &mut Cursor<'a>) -> Option<()> {
        // How many elements each open array still has.
        let mut left: Vec<u64> = Vec::new();
        loop {
            if let Some(count) = left.last_mut() {
                *count -= 1;
            }
            let part = match cursor.u8()? {
                1 => Part::Text(read_text(cursor)?),
                2 => Part::Date(self.read_double(cursor)?),
                3 => Part::Number(self.read_double(cursor)?),
                4 if left.len() < MAX_DEPTH => {
                    left.push(cursor.varint()?);
                    Part::Begin
                }
                6 => Part::Binary(cursor.string()?),
                _ => return None,
            };
            self.parts.push(part);
            while left.pop_if(|count| *count == 0).is_some() {
                self.parts.push(Part::End);
            }
            if left.is_empty() {
                return Some(());
            }
        }
    }

    fn read_double(&mut self, cursor: &mut Cursor<'a>) -> Option<f64> {
        let bytes = cursor.array()?;
        if bytes == NEGATIVE_ZERO {
            self.negative_zeros.push(cursor.position() - 1);
        }
        Some(f64::from_le_bytes(bytes)).filter(|number| !number.is_nan())
    }
}

fn compare(one: &[u8], other: &[u8]) -> Option<Ordering> {
    let rank = |bytes| Key::parse(bytes).map(|key| (key.ids, key.tag, key.parts, key.sequence));
    rank(one)?.partial_cmp(&rank(other)?)
}

/// Returns the key with each -0 encoded as 0, or `None` if that changes nothing. No other key has
/// two encodings.
pub fn canonical_key(bytes: &[u8]) -> Option<Vec<u8>> {
    if !bytes
        .windows(NEGATIVE_ZERO.len())
        .any(|part| part == NEGATIVE_ZERO)
    {
        return None;
    }
    let signs = Key::parse(bytes)?.negative_zeros;
    let mut usual = bytes.to_vec();
    for &sign in &signs {
        usual[sign] = 0;
    }
    (!signs.is_empty()).then_some(usual)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(value: f64) -> Vec<u8> {
        [&[3][..], &value.to_le_bytes()].concat()
    }

    fn record(idb_key: &[u8]) -> Vec<u8> {
        [&[0, 1, 1, 1], idb_key].concat()
    }

    #[test]
    fn keys_compare_as_the_standard_says() {
        let ascending = [
            number(-1.5),
            number(2.0),
            number(256.0),
            [&[2][..], &0f64.to_le_bytes()].concat(),
            vec![1, 0],
            vec![1, 2, 0, b'a', 0, b'z'],
            vec![1, 1, 0, b'b'],
            vec![6, 1, 0],
            vec![4, 0],
            [&[4, 2][..], &number(1.0), &[4, 0]].concat(),
            [&[4, 1][..], &number(2.0)].concat(),
        ];
        for (index, one) in ascending.iter().enumerate() {
            for (other_index, other) in ascending.iter().enumerate() {
                assert_eq!(
                    compare(&record(one), &record(other)),
                    Some(index.cmp(&other_index))
                );
            }
        }
        assert_eq!(compare(&record(&number(1.0)), &record(&[9])), None);
    }

    #[test]
    fn zero_has_two_encodings() {
        let in_array = |value| record(&[&[4, 1][..], &number(value)].concat());
        assert_eq!(
            compare(&in_array(0.0), &in_array(-0.0)),
            Some(Ordering::Equal)
        );
        assert_eq!(canonical_key(&in_array(-0.0)), Some(in_array(0.0)));
        assert_eq!(
            canonical_key(&record(&[&[6, 8][..], &NEGATIVE_ZERO].concat())),
            None
        );
    }
}
