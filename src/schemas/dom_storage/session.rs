//! Session Storage: `namespace-ID-ORIGIN` holds a map's number, and `map-NUMBER-NAME` a value.

use std::collections::HashMap;

use crate::event::{Meaning, Value, Version};
use crate::schemas::schema::{Files, Fit, Recogniser, Schema};
use crate::schemas::text;

/// After this many keys that fit, one that does not is no reason for doubt.
const SAMPLE: usize = 16;
const NAMESPACE_ID: usize = 36;

#[derive(Default)]
struct SessionStorage {
    origin_of_map: HashMap<Vec<u8>, Vec<u8>>,
}

impl Schema for SessionStorage {
    fn title(&self) -> Option<&'static str> {
        Some("Session Storage")
    }

    fn meaning<'a>(&'a self, version: &Version<'a>) -> Option<Meaning<'a>> {
        let key = ItemKey::parse(version.key)?;
        let mut meaning = Meaning::new("session-storage", "(origin unknown)  {name}");
        if let Some(origin) = self.origin_of_map.get(key.map) {
            meaning.label = "{origin}  {name}";
            meaning.add("origin", Value::text(origin));
        }
        meaning.add("name", Value::text(key.name));
        text::set_text(&mut meaning, version.value.map(text::from_utf16le));
        Some(meaning)
    }
}

struct ItemKey<'a> {
    map: &'a [u8],
    name: &'a [u8],
}

impl<'a> ItemKey<'a> {
    fn parse(key: &'a [u8]) -> Option<Self> {
        let rest = key.strip_prefix(b"map-")?;
        let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let name = rest[digits..].strip_prefix(b"-")?;
        (digits > 0).then_some(Self {
            map: &rest[..digits],
            name,
        })
    }
}

#[derive(Default)]
pub struct SessionRecogniser {
    storage: SessionStorage,
    fitting_keys: usize,
}

impl Recogniser for SessionRecogniser {
    fn see(&mut self, version: &Version<'_>) -> Fit {
        let namespace = version.key.strip_prefix(b"namespace-");
        let origin = namespace.and_then(|rest| rest.get(NAMESPACE_ID..)?.strip_prefix(b"-"));
        if let Some(origin) = origin
            && let Some(map) = version.value
        {
            self.storage
                .origin_of_map
                .insert(map.to_vec(), origin.to_vec());
        }
        if namespace.is_some()
            || ItemKey::parse(version.key).is_some()
            || version.key == b"next-map-id"
        {
            self.fitting_keys += 1;
        } else if self.fitting_keys < SAMPLE && version.key != b"version" {
            return Fit::RuledOut;
        }
        Fit::Possible
    }

    fn finish(self: Box<Self>, _: &dyn Files) -> Option<Box<dyn Schema>> {
        if self.storage.origin_of_map.is_empty() {
            return None;
        }
        Some(Box::new(self.storage))
    }
}
