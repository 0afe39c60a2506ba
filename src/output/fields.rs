//! The named fields of records and damage, which JSON and CSV share.

use anyhow::Result;

use super::Extras;
use crate::event::{Body, Checksums, Damage, Edit, Gap, Value};

pub type Pairs<'a> = Vec<(&'static str, Value<'a>)>;

/// Hands `put` each field behind `offset`, `kind` and `integrity`.
#[inline]
pub fn of_record<'a>(
    body: &Body<'a>,
    extras: &Extras<'a>,
    mut put: impl FnMut(&'static str, Value<'a>) -> Result<()>,
) -> Result<()> {
    let number = |number: u32| Value::Number(number.into());
    let pairs = match *body {
        Body::Version(version) => {
            put("seq", Value::Number(version.seq))?;
            put("key", Value::bytes(version.key))?;
            version
                .value
                .map_or(Ok(()), |value| put("value", Value::bytes(value)))?;
            of_extras(extras)
        }
        Body::Entry { key, value } => {
            vec![("key", Value::bytes(key)), ("value", Value::bytes(value))]
        }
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
        Body::Chunk(chunk) => {
            let mut pairs = vec![
                ("type", Value::word(char::from(chunk.letter).to_string())),
                ("stream", number(chunk.stream)),
                ("number", number(chunk.number)),
            ];
            pairs.extend(chunk.paged.into_iter().flat_map(|paged| {
                [
                    ("flags", number(paged.flags)),
                    ("global", number(paged.global)),
                ]
            }));
            pairs.extend([
                ("value", Value::bytes(chunk.value)),
                ("state", Value::word(chunk.state.word())),
            ]);
            pairs
        }
        Body::Stream(stream) => {
            let mut pairs = vec![
                ("id", Value::text(stream.id)),
                ("stream", number(stream.stream)),
                ("size", Value::Number(stream.size)),
            ];
            pairs.extend(stream.value.map(|value| ("value", Value::bytes(value))));
            pairs.extend([
                ("state", Value::word(stream.state.word())),
                (
                    "missing",
                    Value::List(stream.missing.iter().map(of_gap).collect()),
                ),
            ]);
            pairs.extend([
                ("stale", Value::Flag(stream.stale)),
                ("uncommitted", Value::Flag(stream.uncommitted)),
            ]);
            pairs.extend(stream.saved_as.map(|path| ("saved_as", Value::text(path))));
            pairs
        }
    };
    pairs
        .into_iter()
        .try_for_each(|(name, value)| put(name, value))
}

fn of_extras<'a>(extras: &Extras<'a>) -> Pairs<'a> {
    let mut pairs = Vec::new();
    if let Some(state) = extras.state {
        pairs.push(("state", Value::word(state)));
        pairs.extend(
            extras
                .is_leftover
                .then_some(("leftover", Value::Flag(true))),
        );
    }
    if let Some(meaning) = extras.meaning {
        let texts = [
            ("origin", meaning.origin.as_ref()),
            ("name", Some(&meaning.name)),
            ("text", meaning.text.as_ref()),
        ];
        pairs.extend(
            texts
                .into_iter()
                .filter_map(|(name, text)| Some((name, Value::text(&text?[..])))),
        );
        pairs.extend(meaning.time.map(|time| ("time", Value::Time(time))));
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

/// A MANIFEST's keys end in a sequence number, which is shown apart.
fn of_internal_key<'a>(key: &'a [u8], names: [&'static str; 2]) -> [(&'static str, Value<'a>); 2] {
    let (user, suffix) = key.split_last_chunk().unwrap_or((key, &[0; 8]));
    [
        (names[0], Value::bytes(user)),
        (names[1], Value::Number(u64::from_le_bytes(*suffix) >> 8)),
    ]
}

pub fn of_edit<'a>(edit: &Edit<'a>) -> Pairs<'a> {
    let mut pairs: Pairs<'a> = edit
        .comparator
        .map(|name| ("comparator", Value::text(name)))
        .into_iter()
        .collect();
    let numbers = [
        ("log_number", edit.log_number),
        ("previous_log_number", edit.previous_log_number),
        ("next_file_number", edit.next_file_number),
        ("last_sequence", edit.last_sequence),
    ];
    pairs.extend(
        numbers
            .into_iter()
            .filter_map(|(name, number)| Some((name, Value::Number(number?)))),
    );
    let level = |level| ("level", Value::Number(level));
    let pointers = edit
        .compaction_pointers
        .iter()
        .map(|&(at, key)| [&[level(at)][..], &of_internal_key(key, ["key", "seq"])].concat());
    let deleted = edit
        .deleted_files
        .iter()
        .map(|&(at, number)| vec![level(at), ("number", Value::Number(number))]);
    let new = edit.new_files.iter().map(|file| {
        let own = [
            level(file.level),
            ("number", Value::Number(file.number)),
            ("size", Value::Number(file.size)),
        ];
        [
            &own[..],
            &of_internal_key(file.smallest, ["smallest", "smallest_seq"]),
            &of_internal_key(file.largest, ["largest", "largest_seq"]),
        ]
        .concat()
    });
    let lists: [(_, Vec<_>); 3] = [
        ("compaction_pointers", pointers.map(Value::Map).collect()),
        ("deleted_files", deleted.map(Value::Map).collect()),
        ("new_files", new.map(Value::Map).collect()),
    ];
    pairs.extend(
        lists
            .into_iter()
            .filter(|(_, list)| !list.is_empty())
            .map(|(name, list)| (name, Value::List(list))),
    );
    pairs
}

pub fn of_checksums<'a>(
    checksums: Option<Checksums>,
) -> impl Iterator<Item = (&'static str, Value<'a>)> {
    checksums.into_iter().flat_map(|sums| {
        ["stored", "computed"]
            .into_iter()
            .zip(sums.words().map(Value::word))
    })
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
    pairs.extend(damage.flip.into_iter().flat_map(|flip| {
        [
            ("byte", Value::Number(flip.byte)),
            ("bit", Value::Number(flip.bit.into())),
        ]
    }));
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
    pairs.extend(
        damage
            .file
            .as_deref()
            .map(|file| ("file", Value::word(file))),
    );
    pairs
}
