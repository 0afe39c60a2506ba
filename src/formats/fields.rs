//! Names the fields of a structure, for `map --at`.

use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Checksums, Field};
use crate::words;

/// A structure is explained up to this many fields, and bytes of each.
const MAX_FIELDS: usize = 100_000;
const MAX_BYTES: usize = 64;

/// A cursor that keeps a description of what it reads. Each read is `None` when the bytes run out.
pub struct Fields<'a, 'f> {
    cursor: Cursor<'a>,
    base: u64,
    unpacked: bool,
    list: &'f mut Vec<Field>,
}

impl<'a, 'f> Fields<'a, 'f> {
    /// `bytes` lie at `base` in the file.
    pub fn new(bytes: &'a [u8], base: u64, list: &'f mut Vec<Field>) -> Self {
        Self {
            cursor: Cursor::new(bytes),
            base,
            unpacked: false,
            list,
        }
    }

    /// `bytes` are a decompressed block.
    pub fn unpacked(bytes: &'a [u8], list: &'f mut Vec<Field>) -> Self {
        Self {
            unpacked: true,
            ..Self::new(bytes, 0, list)
        }
    }

    pub fn rest(&self) -> &'a [u8] {
        self.cursor.rest()
    }

    pub fn position(&self) -> usize {
        self.cursor.position()
    }

    /// Reads one field with `read`, and has `meaning` put its value into words.
    pub fn read<T: Copy>(
        &mut self,
        name: &str,
        read: impl FnOnce(&mut Cursor<'a>) -> Option<T>,
        meaning: impl FnOnce(T) -> String,
    ) -> Option<T> {
        let start = self.position();
        let bytes = self.rest();
        let mut cursor = self.cursor;
        let value = read(&mut cursor).filter(|_| self.list.len() < MAX_FIELDS)?;
        self.cursor = cursor;
        let length = self.position() - start;
        if length > 0 {
            self.list.push(Field {
                name: name.to_owned(),
                offset: self.base + start as u64,
                length: length as u64,
                bytes: bytes[..length.min(MAX_BYTES)].to_vec(),
                meaning: meaning(value).into_bytes(),
                unpacked: self.unpacked,
                checksums: None,
            });
        }
        Some(value)
    }

    pub fn take(&mut self, name: &str, length: usize, meaning: &str) -> Option<&'a [u8]> {
        self.read(name, |cursor| cursor.take(length), |_| meaning.to_owned())
    }

    /// An unsigned number of `width` bytes, which counts `unit`.
    pub fn number(
        &mut self,
        name: &str,
        width: usize,
        order: ByteOrder,
        unit: &str,
    ) -> Option<u64> {
        self.read(
            name,
            |cursor| cursor.uint(width, order),
            |number| counted(number, unit),
        )
    }

    pub fn varint(&mut self, name: &str, unit: &str) -> Option<u64> {
        self.read(name, Cursor::varint, |number| counted(number, unit))
    }

    /// Bytes that mean themselves, such as a key. Takes what there is if `length` is too much.
    pub fn text(&mut self, name: &str, length: u64) -> Option<&'a [u8]> {
        let there = length.min(self.rest().len() as u64) as usize;
        let text = self.take(name, there, "")?;
        if there > 0 {
            self.mean(text);
        }
        (there as u64 == length).then_some(text)
    }

    /// A varint length and that many bytes.
    pub fn string(&mut self, name: &str) -> Option<&'a [u8]> {
        let length = self.varint(&format!("{name} length"), "byte")?;
        self.text(name, length)
    }

    /// Replaces the last field's meaning.
    pub fn mean(&mut self, meaning: &[u8]) {
        if let Some(field) = self.list.last_mut() {
            field.meaning = meaning[..meaning.len().min(2 * MAX_BYTES)].to_vec();
            if meaning.len() > 2 * MAX_BYTES {
                field.meaning.extend_from_slice(b"...");
            }
        }
    }

    pub fn checksum(&mut self, width: usize, checksums: Option<Checksums>) -> Option<()> {
        let meaning = match checksums {
            Some(sums) if sums.hold() => format!("{sums}: holds"),
            Some(sums) => format!("{sums}: MISMATCH"),
            None => "cannot be computed: the file lacks the bytes that it covers".to_owned(),
        };
        self.take("checksum", width, &meaning)?;
        self.list
            .last_mut()
            .map(|field| field.checksums = checksums)
    }

    /// Whatever has not been read.
    pub fn remainder(&mut self, name: &str) {
        let length = self.rest().len();
        let is_zero = crate::bytes::is_zero(self.rest());
        self.take(
            name,
            length,
            &words::count(length as u64, if is_zero { "zero byte" } else { "byte" }),
        );
    }
}

fn counted(number: u64, unit: &str) -> String {
    if unit.is_empty() {
        number.to_string()
    } else {
        words::count(number, unit)
    }
}
