//! What a command knows about a record beyond its own bytes.

use crate::event::{Families, Meaning, Value};

#[derive(Clone, Copy, Default)]
pub struct Extras<'a> {
    /// From `history`.
    pub state: Option<&'static str>,
    pub is_leftover: bool,
    pub meaning: Option<&'a Meaning<'a>>,
    pub families: Option<&'a Families>,
}

impl<'a> Extras<'a> {
    /// A column family's name, or its number where that is not known.
    #[inline]
    pub fn family(&self, id: u32) -> Value<'a> {
        match self.families.and_then(|families| families.get(&id)) {
            Some(name) => Value::text(name),
            None if id == 0 => Value::word("default"),
            None => Value::Number(id.into()),
        }
    }
}
