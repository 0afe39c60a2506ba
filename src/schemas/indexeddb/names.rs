//! The names of databases, stores and indexes, gathered from all versions so that deleted ones are known.

use std::collections::BTreeMap;

use super::key::{Ids, Key, Kind, Part};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Value, Version};
use crate::schemas::text::from_utf16be;

/// The fact of a store or an index that is its name.
const NAME: u64 = 0;
const MAX_NAMES: usize = 100_000;

struct Name {
    text: Vec<u8>,
    seq: u64,
}

/// A database has the store id 0, and a store has the index id 0.
#[derive(Default)]
pub struct Names(BTreeMap<Ids, Name>);

impl Names {
    pub fn see(&mut self, key: &Key<'_>, version: &Version<'_>) {
        let Some((ids, name)) = version.value.and_then(|value| named(key, value)) else {
            return;
        };
        let known = self.0.get(&ids);
        // A rename is a newer put.
        let is_wanted = known.map_or(self.0.len() < MAX_NAMES, |known| known.seq < version.seq);
        if is_wanted && let Some(text) = from_utf16be(name) {
            self.0.insert(
                ids,
                Name {
                    text,
                    seq: version.seq,
                },
            );
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = Ids> {
        self.0.keys().copied()
    }

    pub fn database(&self, ids: Ids) -> Value<'_> {
        self.name_or(
            Ids {
                store: 0,
                index: 0,
                ..ids
            },
            ids.database,
        )
    }

    pub fn store(&self, ids: Ids) -> Value<'_> {
        self.name_or(Ids { index: 0, ..ids }, ids.store)
    }

    pub fn index(&self, ids: Ids) -> Value<'_> {
        self.name_or(ids, ids.index)
    }

    fn name_or(&self, ids: Ids, number: u64) -> Value<'_> {
        let name = self.0.get(&ids);
        name.map_or(Value::Number(number), |name| Value::text(&name.text))
    }
}

/// What a put gives a name to, and that name.
fn named<'a>(key: &Key<'a>, value: &'a [u8]) -> Option<(Ids, &'a [u8])> {
    let id = || {
        Cursor::new(value)
            .uint(value.len().min(8), ByteOrder::Little)
            .filter(|&id| id > 0)
    };
    let ids = key.ids;
    match (key.kind, &key.parts[..]) {
        (Kind::DatabaseName, &[_, Part::Text(name)]) => Some((
            Ids {
                database: id()?,
                ..ids
            },
            name,
        )),
        (Kind::StoreName, &[Part::Text(name)]) => Some((
            Ids {
                store: id()?,
                ..ids
            },
            name,
        )),
        (Kind::StoreFact, &[Part::Id(store @ 1..), Part::Id(NAME)]) => {
            Some((Ids { store, ..ids }, value))
        }
        (Kind::IndexFact, &[Part::Id(store @ 1..), Part::Id(index @ 1..), Part::Id(NAME)]) => {
            Some((
                Ids {
                    store,
                    index,
                    ..ids
                },
                value,
            ))
        }
        _ => None,
    }
}
