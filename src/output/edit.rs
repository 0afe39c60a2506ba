//! The named fields of a MANIFEST's edit.

use crate::event::{
    BlobGarbage, CompactionPointer, DeletedFile, Edit, NewBlobFile, NewFile, Value,
};

type Pairs<'a> = Vec<(&'static str, Value<'a>)>;

pub fn of_edit<'a>(edit: &Edit<'a>) -> Pairs<'a> {
    let mut pairs = numbers([("family", edit.family.map(u64::from))]);
    if let Some(name) = edit.added_family {
        pairs.push(("added_family", Value::text(name)));
    }
    if edit.drops_family {
        pairs.push(("drops_family", Value::Flag(true)));
    }
    if let Some(name) = edit.comparator {
        pairs.push(("comparator", Value::text(name)));
    }
    pairs.extend(numbers([
        ("log_number", edit.log_number),
        ("previous_log_number", edit.previous_log_number),
        ("min_log_number", edit.min_log_number),
        ("next_file_number", edit.next_file_number),
        ("last_sequence", edit.last_sequence),
        ("max_family", edit.max_family.map(u64::from)),
        ("edits_left_in_group", edit.edits_left_in_group),
    ]));
    let lists = [
        list(
            "compaction_pointers",
            &edit.compaction_pointers,
            of_compaction_pointer,
        ),
        list("deleted_files", &edit.deleted_files, of_deleted_file),
        list("new_files", &edit.new_files, of_new_file),
        list("deleted_blob_files", &edit.deleted_blob_files, |&id| {
            Value::Number(id)
        }),
        list("new_blob_files", &edit.new_blob_files, of_new_blob_file),
        list("blob_garbage", &edit.blob_garbage, of_blob_garbage),
    ];
    pairs.extend(lists.into_iter().flatten());
    if let Some(feature) = edit.unsupported {
        pairs.push(("unsupported", Value::word(feature)));
    }
    pairs
}

/// Those that are set.
fn numbers<'a, const N: usize>(named: [(&'static str, Option<u64>); N]) -> Pairs<'a> {
    let pair = |(name, number): (_, Option<u64>)| Some((name, Value::Number(number?)));
    named.into_iter().filter_map(pair).collect()
}

/// `None` if it is empty.
fn list<'a, T>(
    name: &'static str,
    items: &[T],
    value: impl Fn(&T) -> Value<'a>,
) -> Option<(&'static str, Value<'a>)> {
    (!items.is_empty()).then(|| (name, Value::List(items.iter().map(value).collect())))
}

fn of_new_blob_file<'a>(file: &NewBlobFile) -> Value<'a> {
    Value::Map(numbers([
        ("id", Some(file.id)),
        ("number", Some(file.number)),
        ("count", file.count),
        ("bytes", file.bytes),
        ("size", file.size),
    ]))
}

fn of_blob_garbage<'a>(garbage: &BlobGarbage) -> Value<'a> {
    Value::Map(vec![
        ("number", Value::Number(garbage.number)),
        ("count", Value::Number(garbage.count)),
        ("bytes", Value::Number(garbage.bytes)),
    ])
}

fn of_compaction_pointer<'a>(
    &CompactionPointer { level, key }: &CompactionPointer<'a>,
) -> Value<'a> {
    let mut pairs = vec![("level", Value::Number(level))];
    pairs.extend(of_internal_key(key, "key", "seq"));
    Value::Map(pairs)
}

fn of_deleted_file<'a>(&DeletedFile { level, number }: &DeletedFile) -> Value<'a> {
    Value::Map(vec![
        ("level", Value::Number(level)),
        ("number", Value::Number(number)),
    ])
}

fn of_new_file<'a>(file: &NewFile<'a>) -> Value<'a> {
    let mut pairs = vec![
        ("level", Value::Number(file.level)),
        ("number", Value::Number(file.number)),
        ("size", Value::Number(file.size)),
    ];
    pairs.extend(of_internal_key(file.smallest, "smallest", "smallest_seq"));
    pairs.extend(of_internal_key(file.largest, "largest", "largest_seq"));
    pairs.extend(numbers([
        ("min_seq", file.seqs.map(|seqs| seqs.smallest)),
        ("max_seq", file.seqs.map(|seqs| seqs.largest)),
    ]));
    pairs.extend(list("blob_files", &file.blob_files, |&id| {
        Value::Number(id)
    }));
    Value::Map(pairs)
}

/// A MANIFEST's keys end in a type byte and seven bytes of sequence number, which is shown apart.
fn of_internal_key<'a>(key: &'a [u8], key_name: &'static str, seq_name: &'static str) -> Pairs<'a> {
    let (user_key, suffix) = key.split_last_chunk().unwrap_or((key, &[0; 8]));
    let seq = u64::from_le_bytes(*suffix) >> u8::BITS;
    vec![
        (key_name, Value::bytes(user_key)),
        (seq_name, Value::Number(seq)),
    ]
}
