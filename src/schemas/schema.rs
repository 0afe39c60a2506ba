//! What a schema offers, and how it recognises a database of its kind.

use crate::event::{Meaning, Version};

pub trait Schema: Send + Sync {
    /// `None` for a key that is not of this schema. `value` is `None` for a deletion.
    fn meaning(&self, key: &[u8], value: Option<&[u8]>) -> Option<Meaning>;
}

/// Sees a database's versions before they are shown, to learn whether they are of its schema, and
/// what it must know to give their meanings.
pub trait Recogniser {
    fn see(&mut self, version: &Version<'_>) -> Fit;

    /// Called if no version ruled the schema out.
    fn finish(self: Box<Self>) -> Option<Box<dyn Schema>>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Possible,
    RuledOut,
}
