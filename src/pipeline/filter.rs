//! `--key`, `--prefix` and `--grep`.

use super::pattern::Pattern;
use crate::event::{Body, Meaning};

/// A record must pass each kind of test that is given, and any one test of a kind.
#[derive(Clone, Default)]
pub struct Filter {
    pub keys: Vec<Box<[u8]>>,
    pub prefixes: Vec<Box<[u8]>>,
    pub patterns: Vec<Pattern>,
}

impl Filter {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty() && self.prefixes.is_empty() && self.patterns.is_empty()
    }

    pub fn admits(&self, body: &Body<'_>, meaning: Option<&Meaning>) -> bool {
        let oid = match body {
            Body::Object(object) => Some(format!("{:016x}", object.oid)),
            Body::Position { oid, .. } => Some(format!("{oid:016x}")),
            _ => None,
        };
        let id = match body {
            Body::Stream(stream) => Some(stream.id),
            _ => oid.as_deref().map(str::as_bytes),
        };
        let decoded_name = meaning.map(|meaning| &meaning.name[..]);
        let names = [body.key(), decoded_name, id].into_iter().flatten();
        let texts = names.clone().chain(contents(body, meaning));
        passes(&self.keys, names.clone(), |key, name| *name == **key)
            && passes(&self.prefixes, names, |prefix, name| {
                name.starts_with(prefix)
            })
            && passes(&self.patterns, texts, Pattern::is_match)
    }
}

/// What `--grep` sees of a record besides its names.
fn contents<'a>(body: &Body<'a>, meaning: Option<&'a Meaning>) -> impl Iterator<Item = &'a [u8]> {
    let parts = match (body, meaning) {
        (Body::Transaction(transaction), _) => [
            transaction.user,
            transaction.description,
            transaction.extension,
        ]
        .map(Some),
        (Body::Edit(edit), _) => [edit.comparator, None, None],
        (_, Some(meaning)) => [
            body.value(),
            meaning.origin.as_deref(),
            meaning.text.as_deref(),
        ],
        (_, None) => [body.value(), None, None],
    };
    parts.into_iter().flatten()
}

fn passes<'a, Test>(
    tests: &[Test],
    mut texts: impl Iterator<Item = &'a [u8]>,
    holds: impl Fn(&Test, &[u8]) -> bool,
) -> bool {
    tests.is_empty() || texts.any(|text| tests.iter().any(|test| holds(test, text)))
}
