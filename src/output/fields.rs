//! The named fields of records and damage, which JSON and CSV share.

use std::borrow::Cow;

use anyhow::Result;

use super::edit::of_edit;
use super::extras::Extras;
use crate::event::{
    Body, Checksums, Chunk, Content, Damage, Gap, Meaning, Stream, Value, WriteKind,
};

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

pub fn of_checksums<'a>(checksums: Option<Checksums>) -> Pairs<'a> {
    let Some(checksums) = checksums else {
        return Vec::new();
    };
    vec![
        ("stored", Value::word(checksums.stored_hex())),
        ("computed", Value::word(checksums.computed_hex())),
    ]
}

pub fn of_damage<'a>(damage: &'a Damage, message: &'a str) -> Pairs<'a> {
    let mut pairs = vec![
        ("offset", Value::Number(damage.offset)),
        ("length", Value::Number(damage.length)),
        ("cause", Value::word(damage.cause.word())),
        ("message", Value::word(message)),
        ("bytes_lost", Value::Number(damage.lost)),
    ];
    pairs.extend(of_checksums(damage.checksums));
    if let Some(flip) = damage.flip {
        pairs.push(("byte", Value::Number(flip.byte)));
        pairs.push(("bit", Value::Number(flip.bit.into())));
    }
    if let Some(seqs) = damage.seqs {
        pairs.extend([
            ("first_lost_seq", Value::maybe(seqs.first, Value::Number)),
            ("last_lost_seq", Value::maybe(seqs.last, Value::Number)),
        ]);
    }
    if let Some(keys) = &damage.keys {
        pairs.extend([
            ("from_key", Value::maybe(keys.from.as_deref(), Value::bytes)),
            ("to_key", Value::maybe(keys.to.as_deref(), Value::bytes)),
        ]);
    }
    if let Some(file) = &damage.file {
        pairs.push(("file", Value::word(file)));
    }
    pairs
}
