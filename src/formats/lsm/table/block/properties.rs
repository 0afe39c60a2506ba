//! The properties block, in which a writer describes its table.

use anyhow::Result;

use super::entries::Entries;
use super::index::IndexEncoding;
use super::metaindex::ROCKSDB_PREFIX;
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::event::{Families, Sink, Value};

const PEBBLE_PREFIX: &[u8] = b"pebble.";
/// Shared prefixes let a small block stand for very many bytes of names.
const MAX_NAME_BYTES: usize = 1 << 20;
/// The family of a table that was written outside any database.
const NO_FAMILY: u64 = i32::MAX as u64;
const PARTITIONED_INDEX: u32 = 2;
const FIRST_KEY_INDEX: u32 = 3;

/// The facts that `info` shows, and the properties that they are.
const TEXTS: [(&str, &str); 7] = [
    ("comparator", "comparator"),
    ("merge_operator", "merge.operator"),
    ("family_name", "column.family.name"),
    ("filter_policy", "filter.policy"),
    ("host", "creating.host.identity"),
    ("database_id", "creating.db.identity"),
    ("session_id", "creating.session.identity"),
];
const NUMBERS: [(&str, &str); 3] = [
    ("entries_written", "num.entries"),
    ("range_deletions_written", "num.range-deletions"),
    ("original_file_number", "original.file.number"),
];
const TIMES: [(&str, &str); 2] = [
    ("created", "file.creation.time"),
    ("oldest_ancestor_created", "creation.time"),
];

#[derive(Debug)]
struct Property {
    name: Vec<u8>,
    value: Vec<u8>,
}

#[derive(Debug)]
pub struct Properties {
    all: Vec<Property>,
}

impl Properties {
    /// Returns `None` if `contents` are not a properties block.
    pub fn parse(contents: &[u8]) -> Option<Self> {
        let mut entries = Entries::of(contents)?;
        let mut all = Vec::new();
        let mut name = Vec::new();
        let mut name_bytes = 0;
        while let Some(value) = entries.next(&mut name) {
            name_bytes += name.len() + 1;
            if name_bytes > MAX_NAME_BYTES {
                return None;
            }
            all.push(Property {
                name: name.clone(),
                value: value.to_vec(),
            });
        }
        let properties = Self { all };
        properties
            .get("num.entries")
            .is_some()
            .then_some(properties)
    }

    /// The value of `rocksdb.NAME`.
    pub fn get(&self, name: &str) -> Option<&[u8]> {
        let is_named =
            |it: &&Property| it.name.strip_prefix(ROCKSDB_PREFIX) == Some(name.as_bytes());
        self.all.iter().find(is_named).map(|it| &it.value[..])
    }

    /// The value of a property by its whole name.
    pub fn named(&self, name: &[u8]) -> Option<&[u8]> {
        let found = self.all.iter().find(|it| it.name == name);
        found.map(|it| &it.value[..])
    }

    pub fn number(&self, name: &str) -> Option<u64> {
        Cursor::new(self.get(name)?).varint()
    }

    pub fn family(&self) -> Option<u32> {
        let id = self.number("column.family.id")?;
        u32::try_from(id).ok().filter(|_| id != NO_FAMILY)
    }

    pub fn families(&self) -> Families {
        let name = self.get("column.family.name").map(<[u8]>::to_vec);
        self.family().zip(name).into_iter().collect()
    }

    /// The sequence number that was patched into an ingested table.
    pub fn global_seq(&self) -> Option<u64> {
        let patched = self.get("external_sst_file.global_seqno")?;
        let seq = Cursor::new(patched).u64(ByteOrder::Little)?;
        (seq != 0).then_some(seq)
    }

    /// Pebble's oldest tables have RocksDB's footer, but never a column family.
    pub fn is_pebble(&self) -> bool {
        let has_own = self.all.iter().any(|it| it.name.starts_with(PEBBLE_PREFIX));
        let has_options = self.get("compression_options").is_some();
        has_own || (has_options && self.get("column.family.id").is_none())
    }

    pub fn has_timestamps(&self) -> bool {
        let comparator = self.get("comparator").unwrap_or_default();
        comparator.ends_with(b".u64ts") || self.get("timestamp_min").is_some()
    }

    pub fn index_encoding(&self) -> IndexEncoding {
        let kind = self.get("block.based.table.index.type");
        let kind = kind.and_then(|bytes| le32(bytes, 0));
        IndexEncoding {
            is_partitioned: kind == Some(PARTITIONED_INDEX),
            has_first_keys: kind == Some(FIRST_KEY_INDEX),
            has_user_keys: self.number("index.key.is.user.key") == Some(1),
            has_deltas: self.number("index.value.is.delta.encoded") == Some(1),
        }
    }

    pub fn send_facts(&self, sink: &mut dyn Sink) -> Result<()> {
        if let Some(family) = self.family() {
            sink.fact("family", Value::Number(family.into()))?;
        }
        for (fact, name) in TEXTS {
            if let Some(text) = self.get(name).filter(|&text| text != b"nullptr") {
                sink.fact(fact, Value::text(text))?;
            }
        }
        for (fact, name) in NUMBERS {
            if let Some(number) = self.number(name) {
                sink.fact(fact, Value::Number(number))?;
            }
        }
        for (fact, name) in TIMES {
            let seconds = self.number(name).and_then(|it| u32::try_from(it).ok());
            if let Some(seconds @ 1..) = seconds {
                sink.fact(fact, Value::Time(i64::from(seconds) * 1_000_000))?;
            }
        }
        if self.get("external_sst_file.version").is_some() {
            sink.fact("external", Value::Flag(true))?;
        }
        if let Some(seq) = self.global_seq() {
            sink.fact("global_seq", Value::Number(seq))?;
        }
        Ok(())
    }
}
