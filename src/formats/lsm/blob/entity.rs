//! RocksDB's wide columns, some of whose values may lie in blob files.
//!
//! ```text
//! version 1 | 1 | count | for each: name size, name, value size                        | values |
//! version 2 | 2 | count | three section sizes | types | name sizes | value sizes | names | values |
//! ```
//!
//! All numbers are varints. Only version 2 has references, and RocksDB writes it only where it has
//! one.

use crate::bytes::{Cursor, put_string, put_varint};

const INLINE_VERSION: u8 = 1;
const TYPED_VERSION: u8 = 2;
const SECTION_SIZES: usize = 3;
const INLINE_TYPE: u8 = 0x01;
const REFERENCE_TYPE: u8 = 0x11;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Column<'a> {
    pub name: &'a [u8],
    pub value: &'a [u8],
    pub is_reference: bool,
}

/// Whether `stored` is known to hold all of its values itself.
pub fn is_inline(stored: &[u8]) -> bool {
    stored.first() == Some(&INLINE_VERSION)
}

/// The columns of version 2. `None` for anything else.
pub fn columns(stored: &[u8]) -> Option<Vec<Column<'_>>> {
    let mut cursor = Cursor::new(stored);
    cursor.u8().filter(|&version| version == TYPED_VERSION)?;
    let count = cursor.length()?;
    for _ in 0..SECTION_SIZES {
        cursor.varint()?;
    }
    let types = cursor.take(count)?;
    let mut sizes = || -> Option<Vec<usize>> { types.iter().map(|_| cursor.length()).collect() };
    let (name_sizes, value_sizes) = (sizes()?, sizes()?);
    let names = name_sizes.into_iter().map(|size| cursor.take(size));
    let names: Vec<&[u8]> = names.collect::<Option<_>>()?;
    let mut columns = Vec::new();
    for ((name, size), &kind) in names.into_iter().zip(value_sizes).zip(types) {
        if kind != INLINE_TYPE && kind != REFERENCE_TYPE {
            return None;
        }
        columns.push(Column {
            name,
            value: cursor.take(size)?,
            is_reference: kind == REFERENCE_TYPE,
        });
    }
    cursor.is_empty().then_some(columns)
}

/// Version 1, as the program wrote it to the log. `columns` are names and values.
pub fn encode_inline(columns: &[(&[u8], Vec<u8>)]) -> Vec<u8> {
    let mut out = vec![INLINE_VERSION];
    put_varint(&mut out, columns.len() as u64);
    for (name, value) in columns {
        put_string(&mut out, name);
        put_varint(&mut out, value.len() as u64);
    }
    for (_, value) in columns {
        out.extend_from_slice(value);
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    const STORED: &[u8] = b"\x02\x02\x02\x02\x03\x01\x11\x01\x02\x02\x03abbxyREF";

    #[test]
    fn typed_columns_are_read_and_written_inline() {
        let found = columns(STORED).unwrap();
        let fields = found.iter().map(|it| (it.name, it.value, it.is_reference));
        assert!(fields.eq([(&b"a"[..], &b"xy"[..], false), (b"bb", b"REF", true)]));
        let inline = encode_inline(&[(b"a", b"xy".to_vec()), (b"bb", b"blob".to_vec())]);
        assert_eq!(inline, b"\x01\x02\x01a\x02\x02bb\x04xyblob");
        assert!(is_inline(&inline) && !is_inline(STORED));
    }

    #[test]
    fn cut_columns_and_a_false_count_are_refused() {
        assert!((0..STORED.len()).all(|end| columns(&STORED[..end]).is_none()));
        assert_eq!(columns(b"\x02\xff\xff\xff\xff\x0f\0\0\0"), None);
    }
}
