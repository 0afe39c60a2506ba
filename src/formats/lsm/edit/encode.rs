//! Writes an edit.

use super::tags::{self, extra};
use crate::bytes::{put_string, put_varint};
use crate::event::{BlobGarbage, Edit, NewBlobFile, NewFile, TrackedLog};

/// Writes the fields that a whole state needs: none that takes a file or a family away. An edit with
/// only LevelDB's fields gets only LevelDB's tags.
pub fn encode(edit: &Edit<'_>) -> Vec<u8> {
    let mut out = Vec::new();
    if let Some(name) = edit.comparator {
        put(&mut out, &[tags::COMPARATOR], &[name]);
    }
    for (tag, number) in [
        (tags::LOG_NUMBER, edit.log_number),
        (tags::PREVIOUS_LOG_NUMBER, edit.previous_log_number),
        (tags::NEXT_FILE_NUMBER, edit.next_file_number),
        (tags::MAX_FAMILY, edit.max_family.map(u64::from)),
        (tags::MIN_LOG_NUMBER, edit.min_log_number),
        (tags::LAST_SEQUENCE, edit.last_sequence),
        (tags::FAMILY, edit.family.map(u64::from)),
    ] {
        if let Some(number) = number {
            put(&mut out, &[tag, number], &[]);
        }
    }
    for &(number, size) in &edit.new_backing_files {
        put(&mut out, &[tags::NEW_BACKING_FILE, number, size], &[]);
    }
    for file in &edit.new_files {
        put_table(&mut out, file);
    }
    for file in &edit.new_blob_files {
        put_blob_file(&mut out, file);
    }
    for &BlobGarbage {
        number,
        count,
        bytes,
    } in &edit.blob_garbage
    {
        let field = [
            tags::BLOB_GARBAGE,
            number,
            count,
            bytes,
            extra::END_OF_BLOB_EXTRAS,
        ];
        put(&mut out, &field, &[]);
    }
    for &TrackedLog { number, size } in &edit.tracked_logs {
        let log = varints(&[number, extra::SYNCED_SIZE, size, extra::END_OF_LOG_EXTRAS]);
        put(&mut out, &[tags::TRACKED_LOG], &[&log]);
    }
    if let Some(name) = edit.added_family {
        put(&mut out, &[tags::ADDED_FAMILY], &[name]);
    }
    out
}

/// A table that was not read from a MANIFEST can refer only to RocksDB's blob files.
fn put_table(out: &mut Vec<u8>, file: &NewFile<'_>) {
    if !file.stored.is_empty() {
        return out.extend_from_slice(file.stored);
    }
    let mut extras = Vec::new();
    let oldest_blob_file = file.blob_files.first().copied();
    for (tag, number) in [
        (extra::OLDEST_BLOB_FILE, oldest_blob_file),
        (extra::EPOCH, file.epoch),
    ] {
        if let Some(number) = number {
            put(&mut extras, &[tag], &[&varints(&[number])]);
        }
    }
    if file.path_id > 0 {
        put(&mut extras, &[extra::PATH], &[&[file.path_id]]);
    }
    let tag = match file.seqs {
        None => tags::NEW_FILE,
        Some(_) if extras.is_empty() => tags::NEW_FILE_WITH_SEQS,
        Some(_) => tags::NEW_FILE_WITH_EXTRAS,
    };
    put(
        out,
        &[tag, file.level, file.number, file.size],
        &[file.smallest, file.largest],
    );
    if let Some(seqs) = file.seqs {
        put(out, &[seqs.smallest, seqs.largest], &[]);
    }
    if tag == tags::NEW_FILE_WITH_EXTRAS {
        out.append(&mut extras);
        put_varint(out, extra::END_OF_EXTRAS);
    }
}

/// One that was not read from a MANIFEST is RocksDB's, and has no checksum of the whole file.
fn put_blob_file(out: &mut Vec<u8>, file: &NewBlobFile<'_>) {
    out.extend_from_slice(file.stored);
    if let (Some(count), Some(bytes), []) = (file.count, file.bytes, file.stored) {
        put(
            out,
            &[tags::NEW_BLOB_FILE, file.number, count, bytes],
            &[b"", b""],
        );
        put_varint(out, extra::END_OF_BLOB_EXTRAS);
    }
}

fn put(out: &mut Vec<u8>, numbers: &[u64], strings: &[&[u8]]) {
    for &number in numbers {
        put_varint(out, number);
    }
    for string in strings {
        put_string(out, string);
    }
}

fn varints(numbers: &[u64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    put(&mut bytes, numbers, &[]);
    bytes
}
