//! Session Storage: `namespace-ID-ORIGIN` holds a map's number, and `map-NUMBER-NAME` a value.

use std::collections::HashMap;

use crate::event::{Meaning, Version};
use crate::schemas::schema::{Fit, Recogniser, Schema};
use crate::schemas::text;

/// After this many keys that fit, one that does not is no reason for doubt.
const SAMPLE: usize = 16;
const NAMESPACE_ID: usize = 36;

#[derive(Default)]
struct SessionStorage {
    origin_of_map: HashMap<Vec<u8>, Vec<u8>>,
}

impl Schema for SessionStorage {
    fn meaning(&self, key: &[u8], value: Option<&[u8]>) -> Option<Meaning> {
        let key = ItemKey::parse(key)?;
        Some(Meaning {
            origin: self.origin_of_map.get(key.map).cloned(),
            name: key.name.to_vec(),
            text: value.and_then(text::from_utf16le),
            time: None,
        })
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

    fn finish(self: Box<Self>) -> Option<Box<dyn Schema>> {
        if self.storage.origin_of_map.is_empty() {
            return None;
        }
        Some(Box::new(self.storage))
    }
}
