//! Writes an edit.

use super::tags;
use crate::bytes::{put_string, put_varint};
use crate::event::{CompactionPointer, DeletedFile, Edit};

/// Writes all but blob files. An edit with only LevelDB's fields gets only LevelDB's tags.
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
        put(&[tags::COMPARATOR], &[name]);
    }
    for (tag, number) in [
        (tags::LOG_NUMBER, edit.log_number),
        (tags::PREVIOUS_LOG_NUMBER, edit.previous_log_number),
        (tags::NEXT_FILE_NUMBER, edit.next_file_number),
        (tags::MAX_FAMILY, edit.max_family.map(u64::from)),
        (tags::MIN_LOG_NUMBER, edit.min_log_number),
        (tags::LAST_SEQUENCE, edit.last_sequence),
        (tags::FAMILY, edit.family.map(u64::from)),
        (tags::ATOMIC_GROUP, edit.edits_left_in_group),
    ] {
        if let Some(number) = number {
            put(&[tag, number], &[]);
        }
    }
    for &CompactionPointer { level, key } in &edit.compaction_pointers {
        put(&[tags::COMPACTION_POINTER, level], &[key]);
    }
    for &DeletedFile { level, number } in &edit.deleted_files {
        put(&[tags::DELETED_FILE, level, number], &[]);
    }
    for file in &edit.new_files {
        let tag = match file.seqs {
            Some(_) => tags::NEW_FILE_WITH_SEQS,
            None => tags::NEW_FILE,
        };
        put(
            &[tag, file.level, file.number, file.size],
            &[file.smallest, file.largest],
        );
        if let Some(seqs) = file.seqs {
            put(&[seqs.smallest, seqs.largest], &[]);
        }
    }
    if let Some(name) = edit.added_family {
        put(&[tags::ADDED_FAMILY], &[name]);
    }
    if edit.drops_family {
        put(&[tags::DROPPED_FAMILY], &[]);
    }
    out
}
