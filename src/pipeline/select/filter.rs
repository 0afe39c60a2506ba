//! `--key`, `--prefix`, `--grep`, and the filters on single fields of a meaning.

use std::borrow::Cow;

use super::pattern::Pattern;
use crate::event::{Body, Content, Meaning, Value};

/// The fields of meanings that `--key` and `--prefix` match.
const NAME_FIELDS: [&str; 2] = ["name", "idb_key"];

/// A record must pass each kind of test that is given, and any one test of a kind.
#[derive(Clone, Default)]
pub struct Filter {
    pub keys: Vec<Box<[u8]>>,
    pub prefixes: Vec<Box<[u8]>>,
    pub patterns: Vec<Pattern>,
    pub fields: Vec<FieldFilter>,
}

/// The meaning must have this field, with one of these values.
#[derive(Clone)]
pub struct FieldFilter {
    pub name: &'static str,
    pub values: Vec<Box<[u8]>>,
}

impl Filter {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
            && self.prefixes.is_empty()
            && self.patterns.is_empty()
            && self.fields.is_empty()
    }

    pub fn admits(&self, body: &Body<'_>, meaning: Option<&Meaning<'_>>) -> bool {
        let field = |name: &str| text_of(meaning?.field(name)?);
        let names = || {
            let own = body.key().map(Cow::from).into_iter().chain(id_of(body));
            own.chain(NAME_FIELDS.into_iter().filter_map(field))
        };
        let texts = names()
            .chain(contents(body).map(Cow::from))
            .chain(meaning.into_iter().flat_map(decoded_texts));
        let is_equal = |wanted: &[u8], found: &[u8]| wanted == found;
        let has_field = |filter: &FieldFilter| {
            passes(&filter.values, field(filter.name), |value, found| {
                is_equal(value, found)
            })
        };
        self.fields.iter().all(has_field)
            && passes(&self.keys, names(), |key, name| is_equal(key, name))
            && passes(&self.prefixes, names(), |prefix, name| {
                name.starts_with(prefix)
            })
            && passes(&self.patterns, texts, Pattern::is_match)
    }
}

/// The name of a record that has no key.
fn id_of<'a>(body: &Body<'a>) -> Option<Cow<'a, [u8]>> {
    let in_hex = |oid: u64| Some(format!("{oid:016x}").into_bytes().into());
    match *body {
        Body::Object(object) => in_hex(object.oid),
        Body::Position { oid, .. } => in_hex(oid),
        Body::Stream(stream) => Some(stream.id.into()),
        _ => None,
    }
}

/// What `--grep` sees of a record besides its names.
fn contents<'a>(body: &Body<'a>) -> impl Iterator<Item = &'a [u8]> {
    let parts = match body {
        Body::Transaction(transaction) => [
            transaction.user,
            transaction.description,
            transaction.extension,
        ]
        .map(Some),
        Body::Edit(edit) => [edit.comparator, None, None],
        _ => [body.value(), None, None],
    };
    parts.into_iter().flatten()
}

/// Data is searched both as it is printed and with its escapes undone.
fn decoded_texts<'a>(meaning: &'a Meaning<'_>) -> impl Iterator<Item = Cow<'a, [u8]>> {
    let content = match &meaning.content {
        Content::Raw | Content::Binary(_) => [None, None],
        Content::Text(text) => [Some(Cow::from(&text[..])), None],
        Content::Data(data) => [Some(data.as_bytes().into()), Some(data.unescaped())],
    };
    // Numbers, such as ids, would match too many patterns by chance.
    let fields = meaning.fields.iter().map(|(_, value)| value);
    let texts = fields.filter(|value| !matches!(value, Value::Number(_) | Value::Signed(_)));
    texts
        .filter_map(text_of)
        .chain(content.into_iter().flatten())
}

fn text_of<'a>(value: &'a Value<'_>) -> Option<Cow<'a, [u8]>> {
    match value {
        Value::Text(text) | Value::Path(text) | Value::Bytes(text) => Some(Cow::from(&text[..])),
        Value::Word(word) => Some(word.as_bytes().into()),
        Value::Json(json) => Some(json.unescaped()),
        Value::Number(number) => Some(number.to_string().into_bytes().into()),
        _ => None,
    }
}

fn passes<'a, Test>(
    tests: &[Test],
    texts: impl IntoIterator<Item = Cow<'a, [u8]>>,
    holds: impl Fn(&Test, &[u8]) -> bool,
) -> bool {
    let mut texts = texts.into_iter();
    tests.is_empty() || texts.any(|text| tests.iter().any(|test| holds(test, &text)))
}
