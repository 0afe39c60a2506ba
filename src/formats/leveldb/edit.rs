//! Version edits: the payloads of a MANIFEST.

use super::key::SUFFIX;
use crate::bytes::{Cursor, put_string, put_varint};
use crate::event::{CompactionPointer, DeletedFile, Edit, NewFile};
use crate::formats::fields::Fields;

const COMPARATOR: u64 = 1;
const LOG_NUMBER: u64 = 2;
const NEXT_FILE_NUMBER: u64 = 3;
const LAST_SEQUENCE: u64 = 4;
const COMPACTION_POINTER: u64 = 5;
const DELETED_FILE: u64 = 6;
const NEW_FILE: u64 = 7;
const PREVIOUS_LOG_NUMBER: u64 = 9;
/// RocksDB numbers most of its own fields from here on.
pub const FIRST_ROCKSDB_TAG: u64 = 100;

/// Shorter text turns up in other data by chance.
const MIN_COMPARATOR_NAME: usize = 4;

/// A decoded edit is some times larger than its bytes; real ones list far fewer files than this.
const MAX_ITEMS: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    UnknownTag { tag: u64, at: usize },
    Malformed,
}

pub fn decode(payload: &[u8]) -> Result<Edit<'_>, Fault> {
    let mut cursor = Cursor::new(payload);
    let mut edit = Edit::default();
    for _ in 0..MAX_ITEMS {
        if cursor.is_empty() {
            return Ok(edit);
        }
        let at = cursor.position();
        let tag = cursor.varint().ok_or(Fault::Malformed)?;
        if !matches!(tag, COMPARATOR..=NEW_FILE | PREVIOUS_LOG_NUMBER) {
            return Err(Fault::UnknownTag { tag, at });
        }
        read_field(&mut edit, tag, &mut cursor).ok_or(Fault::Malformed)?;
    }
    Err(Fault::Malformed)
}

fn read_field<'a>(edit: &mut Edit<'a>, tag: u64, cursor: &mut Cursor<'a>) -> Option<()> {
    let key = |cursor: &mut Cursor<'a>| cursor.string().filter(|key| key.len() >= SUFFIX);
    match tag {
        COMPARATOR => edit.comparator = Some(cursor.string()?),
        LOG_NUMBER => edit.log_number = Some(cursor.varint()?),
        PREVIOUS_LOG_NUMBER => edit.previous_log_number = Some(cursor.varint()?),
        NEXT_FILE_NUMBER => edit.next_file_number = Some(cursor.varint()?),
        LAST_SEQUENCE => edit.last_sequence = Some(cursor.varint()?),
        COMPACTION_POINTER => {
            let level = cursor.varint()?;
            let pointer = key(cursor)?;
            edit.compaction_pointers.push(CompactionPointer {
                level,
                key: pointer,
            });
        }
        DELETED_FILE => {
            let level = cursor.varint()?;
            let number = cursor.varint()?;
            edit.deleted_files.push(DeletedFile { level, number });
        }
        _ => edit.new_files.push(NewFile {
            level: cursor.varint()?,
            number: cursor.varint()?,
            size: cursor.varint()?,
            smallest: key(cursor)?,
            largest: key(cursor)?,
        }),
    }
    Some(())
}

/// Whether it says what every edit of a real database says.
pub fn is_likely(edit: &Edit<'_>) -> bool {
    edit.comparator.is_some_and(is_comparator_name)
        || edit.next_file_number.is_some()
        || !edit.new_files.is_empty()
}

fn is_comparator_name(name: &[u8]) -> bool {
    name.len() >= MIN_COMPARATOR_NAME && name.iter().all(u8::is_ascii_graphic)
}

/// Whether an edit that a database wrote can begin with this byte.
#[inline]
pub fn is_usual_first_tag(byte: u8) -> bool {
    (COMPARATOR..=NEW_FILE).contains(&u64::from(byte))
}

/// The names of a field and of its parts: first varints, then strings.
struct Layout {
    name: &'static str,
    numbers: &'static [&'static str],
    strings: &'static [&'static str],
}

impl Layout {
    fn of(tag: u64) -> Option<Self> {
        let layout = |name, numbers, strings| Self {
            name,
            numbers,
            strings,
        };
        Some(match tag {
            COMPARATOR => layout("comparator", &[], &["name"]),
            LOG_NUMBER => layout("log number", &["number"], &[]),
            PREVIOUS_LOG_NUMBER => layout("previous log number", &["number"], &[]),
            NEXT_FILE_NUMBER => layout("next file number", &["number"], &[]),
            LAST_SEQUENCE => layout("last sequence", &["number"], &[]),
            COMPACTION_POINTER => layout("compaction pointer", &["level"], &["key"]),
            DELETED_FILE => layout("deleted file", &["level", "file number"], &[]),
            NEW_FILE => layout(
                "new file",
                &["level", "file number", "file size"],
                &["smallest key", "largest key"],
            ),
            _ => return None,
        })
    }
}

/// Names an edit's fields, up to the first unknown tag.
pub fn explain(fields: &mut Fields<'_, '_>) -> Option<()> {
    loop {
        let layout = Layout::of(Cursor::new(fields.rest()).varint()?)?;
        fields.read("tag", Cursor::varint, |_| layout.name.to_owned())?;
        for name in layout.numbers {
            fields.varint(name, "")?;
        }
        for name in layout.strings {
            fields.string(name)?;
        }
    }
}

/// The comparator's name that `payload` begins with, even if the rest cannot be decoded.
pub fn leading_comparator(payload: &[u8]) -> Option<&[u8]> {
    let mut cursor = Cursor::new(payload);
    cursor.varint().filter(|&tag| tag == COMPARATOR)?;
    cursor.string().filter(|name| is_comparator_name(name))
}

pub fn encode(edit: &Edit<'_>) -> Vec<u8> {
    let mut out = Vec::new();
    let mut put = |numbers: &[u64], strings: &[&[u8]]| {
        for &number in numbers {
            put_varint(&mut out, number);
        }
        for string in strings {
            put_string(&mut out, string);
        }
    };
    if let Some(name) = edit.comparator {
        put(&[COMPARATOR], &[name]);
    }
    for (tag, number) in [
        (LOG_NUMBER, edit.log_number),
        (PREVIOUS_LOG_NUMBER, edit.previous_log_number),
        (NEXT_FILE_NUMBER, edit.next_file_number),
        (LAST_SEQUENCE, edit.last_sequence),
    ] {
        if let Some(number) = number {
            put(&[tag, number], &[]);
        }
    }
    for &CompactionPointer { level, key } in &edit.compaction_pointers {
        put(&[COMPACTION_POINTER, level], &[key]);
    }
    for &DeletedFile { level, number } in &edit.deleted_files {
        put(&[DELETED_FILE, level, number], &[]);
    }
    for file in &edit.new_files {
        put(
            &[NEW_FILE, file.level, file.number, file.size],
            &[file.smallest, file.largest],
        );
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_from_leveldb_encodes_to_the_same_bytes() {
        let manifest = include_bytes!("../../../fixtures/chromium/indexeddb/MANIFEST-000001");
        let edit = decode(&manifest[7..]).unwrap();
        assert_eq!(
            (edit.comparator, edit.next_file_number),
            (Some(&b"idb_cmp1"[..]), Some(2))
        );
        assert_eq!(encode(&edit), &manifest[7..]);
    }
}
