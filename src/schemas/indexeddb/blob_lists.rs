//! Finds the list of blobs that belongs to a version of a record.
//!
//! The list lies under a key of its own, and is written at commit, after its record. So it belongs to
//! the last put before it. For example, after `record#5 record#7 list#9`, the first version was replaced
//! within its transaction and has none.
//!
//! An aborted transaction writes the old value again, with its old record version but with no new list.

use std::collections::HashMap;

use super::key::{Key, Kind, canonical_key, read_ids};
use crate::bytes::Cursor;
use crate::event::Version;

/// Past this many bytes, further lists count as lost.
const MAX_MEMORY: usize = 256 << 20;
/// What one entry costs beside its bytes.
const OVERHEAD: usize = 128;

#[derive(PartialEq, Eq, Hash)]
struct RecordId {
    database: u64,
    store: u64,
    key: Box<[u8]>,
}

impl RecordId {
    fn of(key: &[u8]) -> Option<Self> {
        let usual = canonical_key(key);
        let mut cursor = Cursor::new(usual.as_deref().unwrap_or(key));
        let ids = read_ids(&mut cursor)?;
        Some(Self {
            database: ids.database,
            store: ids.store,
            key: cursor.rest().into(),
        })
    }
}

struct List {
    seq: u64,
    bytes: Box<[u8]>,
    owner: Option<Owner>,
}

/// The last write of the record before a list.
#[derive(Clone, Copy)]
struct Owner {
    seq: u64,
    /// `None` for a deletion.
    record_version: Option<u64>,
}

#[derive(Default)]
pub struct BlobLists {
    /// Each record's lists, oldest first.
    by_record: HashMap<RecordId, Vec<List>>,
    memory: usize,
}

impl BlobLists {
    pub fn is_empty(&self) -> bool {
        self.by_record.is_empty()
    }

    /// The first pass.
    pub fn add_list(&mut self, version: &Version<'_>) {
        let Some((id, bytes)) = RecordId::of(version.key).zip(version.value) else {
            return;
        };
        self.memory += version.key.len() + bytes.len() + OVERHEAD;
        if self.memory > MAX_MEMORY {
            return;
        }
        let lists = self
            .by_record
            .entry(id)
            .or_insert_with(|| Vec::with_capacity(1));
        lists.push(List {
            seq: version.seq,
            bytes: bytes.into(),
            owner: None,
        });
    }

    /// Between the passes.
    pub fn sort(&mut self) {
        for lists in self.by_record.values_mut() {
            lists.sort_by_key(|list| list.seq);
            lists.dedup_by_key(|list| list.seq);
        }
    }

    /// The second pass, over all versions.
    pub fn find_owner(&mut self, version: &Version<'_>) {
        if Key::parse(version.key).is_some_and(|key| key.kind == Kind::Record)
            && let Some(lists) =
                RecordId::of(version.key).and_then(|id| self.by_record.get_mut(&id))
        {
            let next = lists.partition_point(|list| list.seq < version.seq);
            if let Some(list) = lists.get_mut(next)
                && list.owner.is_none_or(|owner| owner.seq < version.seq)
            {
                list.owner = Some(Owner {
                    seq: version.seq,
                    record_version: version.value.and_then(|value| Cursor::new(value).varint()),
                });
            }
        }
    }

    /// The list of the put `version`, whose value begins with `record_version`.
    pub fn of(&self, version: &Version<'_>, record_version: u64) -> Option<&[u8]> {
        let lists = self.by_record.get(&RecordId::of(version.key)?)?;
        let (before, after) = lists.split_at(lists.partition_point(|list| list.seq < version.seq));
        let is_own = |list: &&List| {
            list.owner
                .is_some_and(|owner| owner.record_version == Some(record_version))
        };
        // After an abort, a compaction drops the first put of the value, and leaves its list alone.
        let is_left_alone = |list: &&List| lists.len() == 1 && list.owner.is_none();
        let list = after.first().filter(is_own).or(before
            .last()
            .filter(|list| is_own(list) || is_left_alone(list)))?;
        Some(&list.bytes)
    }
}
