//! The named fields of records, which text, JSON and CSV share.

use std::borrow::Cow;

use anyhow::Result;

use crate::event::{
    BlobGarbage, Body, Chunk, CompactionPointer, Content, DeletedFile, Edit, Gap, Meaning,
    NewBlobFile, NewFile, Stream, Value, WriteKind,
};
use crate::outcome::Extras;

/// Names and values, in the order in which they are written.
pub type Pairs<'a> = Vec<(&'static str, Value<'a>)>;

/// Hands `put` each field after `offset`, `kind` and `integrity`.
#[inline]
pub fn of_record<'a>(
    body: &Body<'a>,
    extras: &Extras<'a>,
    mut put: impl FnMut(&'static str, Value<'a>) -> Result<()>,
) -> Result<()> {
    let pairs = match *body {
        Body::Version(version) => {
            put("seq", Value::Number(version.seq))?;
            if let Some(id) = version.family {
                put("family", extras.family(id))?;
            }
            put("key", Value::bytes(version.key))?;
            if let Some(value) = version.value {
                let is_range = version.kind == WriteKind::DeleteRange;
                put(
                    if is_range { "end_key" } else { "value" },
                    Value::bytes(value),
                )?;
            }
            Vec::new()
        }
        Body::Entry { key, value } => {
            vec![("key", Value::bytes(key)), ("value", Value::bytes(value))]
        }
        Body::ValueStart(start) => vec![
            ("seq", Value::maybe(start.seq, Value::Number)),
            ("key", Value::bytes(start.key)),
            ("size", Value::Number(start.size)),
            ("value", Value::bytes(start.value)),
        ],
        Body::Edit(edit) => of_edit(edit),
        Body::Payload(value) => vec![("value", Value::bytes(value))],
        Body::Transaction(transaction) => vec![
            ("tid", Value::Id(transaction.tid)),
            ("time", Value::maybe(transaction.time, Value::Time)),
            ("user", Value::bytes(transaction.user)),
            ("description", Value::bytes(transaction.description)),
            ("extension", Value::bytes(transaction.extension)),
            ("state", Value::word(transaction.state.word())),
        ],
        Body::Object(object) => vec![
            ("tid", Value::Id(object.tid)),
            ("oid", Value::Id(object.oid)),
            ("previous", Value::Number(object.previous)),
            ("value", Value::bytes(object.value)),
            ("state", Value::word(object.state.word())),
        ],
        Body::Position { oid, position } => vec![
            ("oid", Value::Id(oid)),
            ("position", Value::Number(position)),
        ],
        Body::Chunk(chunk) => of_chunk(chunk),
        Body::Stream(stream) => of_stream(stream),
    };
    for (name, value) in pairs {
        put(name, value)?;
    }
    if let Some(state) = extras.state {
        put("state", Value::word(state))?;
        if extras.is_leftover {
            put("leftover", Value::Flag(true))?;
        }
    }
    extras
        .meaning
        .map_or(Ok(()), |meaning| of_meaning(meaning, put))
}

fn of_meaning<'a>(
    meaning: &'a Meaning<'a>,
    mut put: impl FnMut(&'static str, Value<'a>) -> Result<()>,
) -> Result<()> {
    put("schema", Value::word(meaning.schema))?;
    for (name, value) in &meaning.fields {
        put(name, value.borrowed())?;
    }
    match &meaning.content {
        Content::Raw | Content::Binary(_) => {}
        Content::Text(text) => put("text", Value::text(&text[..]))?,
        Content::Data(data) => put("data", Value::Json(Cow::Borrowed(data)))?,
    }
    if meaning.is_guess {
        put("guess", Value::Flag(true))?;
    }
    meaning
        .time
        .map_or(Ok(()), |time| put("time", Value::Time(time)))
}

fn of_chunk<'a>(chunk: &Chunk<'a>) -> Pairs<'a> {
    let mut pairs = vec![
        ("type", Value::word(char::from(chunk.letter).to_string())),
        ("stream", Value::Number(chunk.stream.into())),
        ("number", Value::Number(chunk.number.into())),
    ];
    if let Some(paged) = chunk.paged {
        pairs.push(("flags", Value::Number(paged.flags.into())));
        pairs.push(("global", Value::Number(paged.global.into())));
    }
    pairs.push(("value", Value::bytes(chunk.value)));
    pairs.push(("state", Value::word(chunk.state.word())));
    pairs
}

fn of_stream<'a>(stream: &Stream<'a>) -> Pairs<'a> {
    let mut pairs = vec![
        ("id", Value::text(stream.id)),
        ("stream", Value::Number(stream.stream.into())),
        ("size", Value::Number(stream.size)),
    ];
    if let Some(value) = stream.value {
        pairs.push(("value", Value::bytes(value)));
    }
    let gaps = stream.missing.iter().map(of_gap).collect();
    pairs.push(("state", Value::word(stream.state.word())));
    pairs.push(("missing", Value::List(gaps)));
    pairs.push(("stale", Value::Flag(stream.stale)));
    pairs.push(("uncommitted", Value::Flag(stream.uncommitted)));
    if let Some(path) = stream.saved_as {
        pairs.push(("saved_as", Value::Path(path.into())));
    }
    pairs
}

fn of_gap<'a>(gap: &Gap) -> Value<'a> {
    let known = |number| Value::maybe(number, Value::Number);
    Value::Map(vec![
        ("offset", known(gap.offset)),
        ("length", known(gap.length)),
        ("at", Value::Number(gap.at)),
    ])
}

/// The fields of a MANIFEST's edit.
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
        list("deleted_blob_files", &edit.deleted_blob_files, of_id),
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

fn of_id<'a>(&id: &u64) -> Value<'a> {
    Value::Number(id)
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
    pairs.extend(list("blob_files", &file.blob_files, of_id));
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
