//! What a schema offers, and how it recognises a database of its kind.

use std::path::Path;

use crate::event::{Meaning, Value, Version};
use crate::formats::lsm::Comparator;

pub trait Schema: Send + Sync {
    /// Returns what the version means, or `None` if its key is not of this schema.
    fn meaning<'a>(&'a self, version: &Version<'a>) -> Option<Meaning<'a>>;

    /// What a database of this schema holds, as in "with IndexedDB".
    fn title(&self) -> Option<&'static str> {
        None
    }

    /// Returns the order of keys that its databases always have, or `None` if it has none of its own.
    fn comparator(&self) -> Option<&'static Comparator> {
        None
    }

    fn stores(&self) -> Option<&dyn Stores> {
        None
    }
}

/// A schema whose records lie in stores, which lie in databases of their own.
pub trait Stores {
    /// The stores and databases whose names are known.
    fn named(&self) -> Vec<StoreId>;

    fn of_record(&self, key: &[u8]) -> Option<StoreId>;

    /// The names of its database and of itself, or their numbers.
    fn names(&self, id: StoreId) -> (Value<'_>, Value<'_>);
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StoreId {
    pub database: u64,
    /// 0 stands for the database itself.
    pub store: u64,
}

/// Sees a database's versions before they are shown, to learn whether they are of its schema, and
/// what it must know to give their meanings.
pub trait Recogniser {
    fn see(&mut self, version: &Version<'_>) -> Fit;

    /// Called if no version ruled the schema out.
    fn finish(self: Box<Self>, files: &dyn Files) -> Option<Box<dyn Schema>>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Possible,
    /// It is this schema, and no more versions need to be seen.
    Settled,
    RuledOut,
}

/// The logs and tables that were seen.
pub trait Files {
    /// The folder that they lie in.
    fn folder(&self) -> Option<&Path>;

    /// Reads them once more.
    fn for_each_version(&self, see: &mut dyn FnMut(&Version<'_>));
}
