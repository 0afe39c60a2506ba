//! Counts the records of each store, where a schema divides a database into stores.

use std::collections::BTreeMap;

use anyhow::Result;

use super::folder::Database;
use super::merge::State;
use super::versions::for_each_version;
use crate::event::Value;
use crate::formats::Options;
use crate::schemas::{StoreId, Stores};

/// A crafted file could name a new store in each key.
const MAX_STORES: usize = 100_000;

#[derive(Default)]
struct Counts {
    live: u64,
    superseded: u64,
    deleted: u64,
}

/// One map for each store, and one for each database that has none.
pub fn count_stores<'s>(
    database: &Database,
    stores: &'s dyn Stores,
    options: &Options,
) -> Result<Value<'s>> {
    let mut counts: BTreeMap<StoreId, Counts> = stores
        .named()
        .into_iter()
        .map(|id| (id, Counts::default()))
        .collect();
    for_each_version(database, options, |row| {
        if let Some(id) = stores.of_record(row.version.key)
            && (counts.len() < MAX_STORES || counts.contains_key(&id))
        {
            let counts = counts.entry(id).or_default();
            counts.live += u64::from(row.state == State::Live);
            counts.superseded += u64::from(row.state == State::Superseded);
            counts.deleted += u64::from(row.state == State::Deleted);
        }
        Ok(())
    })?;
    let mut rows = Vec::new();
    let mut all = counts.into_iter().peekable();
    while let Some((id, counts)) = all.next() {
        let is_store = id.store > 0;
        if !is_store
            && all
                .peek()
                .is_some_and(|(next, _)| next.database == id.database)
        {
            continue;
        }
        let (database, store) = stores.names(id);
        rows.push(Value::Map(vec![
            ("database", database),
            ("store", if is_store { store } else { Value::Null }),
            ("live", Value::Number(counts.live)),
            ("superseded", Value::Number(counts.superseded)),
            ("deleted", Value::Number(counts.deleted)),
        ]));
    }
    Ok(Value::List(rows))
}
