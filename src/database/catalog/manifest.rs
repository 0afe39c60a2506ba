//! What a MANIFEST's edits add up to.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::families::{DEFAULT_FAMILY, FamilySet, ListedBlobFile, TableExtras};
use super::listing::FileInfo;
use crate::event::{Body, Cause, Edit, Event, FnSink, KeyRange, Version};
use crate::formats::lsm::key::{InternalKey, MAX_SEQ, SUFFIX};
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{BYTEWISE, Comparator, KeyMode, edit, log};
use crate::formats::{self, Engine, Options};
use crate::schemas::indexeddb;
use crate::source::Source;

#[derive(Clone)]
pub struct Table {
    pub level: u64,
    pub size: u64,
    pub smallest: Bound,
    pub largest: Bound,
    /// Set in RocksDB and Pebble.
    pub extras: Option<Box<TableExtras>>,
}

impl Table {
    pub fn keys(&self) -> KeyRange {
        KeyRange {
            from: Some(self.smallest.key.clone()),
            to: Some(self.largest.key.clone()),
        }
    }

    /// The Java port lists a compaction's table as this much longer than it is.
    const JAVA_EXCESS: u64 = 4;

    /// Whether a whole copy of the table can have `size` bytes.
    pub fn can_have_size(&self, size: u64) -> bool {
        size == self.size || Some(size) == self.size.checked_sub(Self::JAVA_EXCESS)
    }

    /// Whether its smallest key is stored in it, and is not just where a range begins.
    pub fn begins_with_key(&self) -> bool {
        !self
            .extras
            .as_ref()
            .is_some_and(|extras| is_range_bound(&extras.smallest))
    }

    pub fn ends_with_key(&self) -> bool {
        !self
            .extras
            .as_ref()
            .is_some_and(|extras| is_range_end(&extras.largest))
    }

    /// No write has the number 0, so a bound with that number is only a limit.
    pub fn has_exact_bounds(&self) -> bool {
        self.smallest.seq > 0 && self.largest.seq > 0
    }
}

/// A range deletion, or one of Pebble's range keys.
fn is_range_bound(key: &[u8]) -> bool {
    is_range_end(key) || matches!(key.last_chunk::<SUFFIX>(), Some([15 | 19..=21, ..]))
}

/// The key that a range ends before has the highest sequence number.
fn is_range_end(key: &[u8]) -> bool {
    key.last_chunk::<SUFFIX>()
        .is_some_and(|suffix| u64::from_le_bytes(*suffix) >> u8::BITS == MAX_SEQ)
}

/// The first or the last version of a table.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Bound {
    pub key: Vec<u8>,
    pub seq: u64,
    pub is_put: bool,
}

impl Bound {
    pub fn of_internal_key(bytes: &[u8]) -> Self {
        match InternalKey::parse(bytes) {
            Some(InternalKey { user, seq, is_put }) => Self {
                key: user.to_vec(),
                seq,
                is_put,
            },
            None => Self {
                key: KeyMode::Internal.user_key(bytes).to_vec(),
                ..Self::default()
            },
        }
    }

    pub fn to_internal_key(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        InternalKey {
            user: &self.key,
            seq: self.seq,
            is_put: self.is_put,
        }
        .encode(&mut bytes);
        bytes
    }

    pub fn set(&mut self, version: &Version<'_>) {
        version.key.clone_into(&mut self.key);
        self.seq = version.seq;
        self.is_put = version.value.is_some();
    }

    pub fn is(&self, version: &Version<'_>) -> bool {
        self.order_to(version).is_eq()
    }

    /// In a table under the bytewise comparator.
    pub fn order_to(&self, version: &Version<'_>) -> Ordering {
        self.key[..]
            .cmp(version.key)
            .then(version.seq.cmp(&self.seq))
    }
}

#[derive(Default)]
pub struct Manifest {
    pub file: FileInfo,
    pub comparator: Option<Vec<u8>>,
    pub log_number: Option<u64>,
    pub previous_log_number: Option<u64>,
    pub next_file_number: Option<u64>,
    pub last_sequence: Option<u64>,
    /// The live tables, by number.
    pub tables: BTreeMap<u64, Table>,
    /// Edits are lost or could not be decoded, so the rest may be out of date.
    pub has_gaps: bool,
    /// All of those are at the end, as when a writer is interrupted.
    pub is_only_torn: bool,
    /// It was read as LevelDB's, and has edits of another engine.
    pub is_extended: bool,
    pub engine: Engine,
    pub families: FamilySet,
}

impl Manifest {
    /// The id, name and comparator of each live column family. LevelDB has one.
    pub fn family_list(&self) -> Vec<(u32, &[u8], &[u8])> {
        if self.families.by_id.is_empty() {
            return vec![(0, DEFAULT_FAMILY, self.comparator.as_deref().unwrap_or(&[]))];
        }
        let live = self.families.live();
        live.map(|(id, it)| (id, &it.name[..], it.comparator.as_deref().unwrap_or(&[])))
            .collect()
    }

    pub fn read(file: &FileInfo, options: &Options) -> Result<Self> {
        let (manifest, unfinished_group) = Self::replay(file, options, u64::MAX)?;
        match unfinished_group {
            Some(start) => Ok(Self::replay(file, options, start)?.0),
            None => Ok(manifest),
        }
    }

    /// Applies the edits before the offset `end`. RocksDB's edits can come in groups that count only as
    /// a whole. If the last group is unfinished, its offset is returned too.
    fn replay(file: &FileInfo, options: &Options, end: u64) -> Result<(Self, Option<u64>)> {
        let engine = options.engine.unwrap_or_default();
        let mut group_start = None;
        let stored = Source::open(&file.path)?;
        let profile = log::Profile::of(&stored, Some(log::Content::Edits))?;
        let source = formats::original(stored, &profile, options)?;
        let profile = log::Profile {
            content: log::Content::Edits,
            ..log::Profile::of(&source, Some(log::Content::Edits))?
        };
        let mut manifest = Self {
            file: file.clone(),
            is_only_torn: true,
            engine,
            ..Self::default()
        };
        let mut replay = FnSink(|event: &Event<'_>| {
            match event {
                Event::Record(record) => match record.body {
                    _ if record.offset >= end => {}
                    Body::Edit(edit) if edit.is_extended && engine == Engine::LevelDb => {
                        manifest.is_extended = true;
                        manifest.skip_record(&[]);
                    }
                    Body::Edit(edit) => {
                        let is_in_group = edit.edits_left_in_group.is_some_and(|left| left > 0);
                        group_start = group_start.or(Some(record.offset)).filter(|_| is_in_group);
                        manifest.apply(edit);
                    }
                    body => manifest.skip_record(body.value().unwrap_or(&[])),
                },
                Event::Damage(damage) if damage.lost > 0 => {
                    manifest.has_gaps = true;
                    manifest.is_only_torn &= damage.cause == Cause::TornTail;
                }
                Event::Skipped(_) => manifest.skip_record(&[]),
                _ => {}
            }
            Ok(())
        });
        log::decode(&source, profile, &options.for_probe(), &mut replay)?;
        if engine != Engine::LevelDb {
            manifest.settle_families();
        }
        Ok((manifest, group_start))
    }

    fn settle_families(&mut self) {
        let families = &self.families;
        let is_live = |extras: &TableExtras| {
            !families
                .by_id
                .get(&extras.family)
                .is_some_and(|family| family.is_dropped)
        };
        self.tables
            .retain(|_, table| table.extras.as_deref().is_none_or(is_live));
        self.comparator = families
            .by_id
            .get(&0)
            .and_then(|family| family.comparator.clone());
        self.log_number = Some(families.first_log());
        self.previous_log_number = None;
    }

    /// Those that a live table refers to, or in RocksDB may refer to.
    pub fn live_blob_files(&self) -> Vec<&ListedBlobFile> {
        let extras = self
            .tables
            .values()
            .filter_map(|table| table.extras.as_deref());
        let mut named: BTreeMap<u32, BTreeSet<u64>> = BTreeMap::new();
        for extras in extras {
            named
                .entry(extras.family)
                .or_default()
                .extend(&extras.blob_files);
        }
        let is_live = |(id, file): &(&u64, &ListedBlobFile)| {
            named
                .get(&file.family)
                .is_some_and(|ids| match self.engine {
                    Engine::Pebble => ids.contains(id),
                    _ => ids.first().is_some_and(|oldest| oldest <= id),
                })
        };
        self.families
            .blob_files
            .iter()
            .filter(is_live)
            .map(|(_, file)| file)
            .collect()
    }

    fn apply(&mut self, edit: &Edit<'_>) {
        let is_leveldb = self.engine == Engine::LevelDb;
        if !is_leveldb {
            self.families.apply(edit);
        }
        self.comparator = edit
            .comparator
            .map(<[u8]>::to_vec)
            .or(self.comparator.take());
        self.log_number = edit.log_number.or(self.log_number);
        self.previous_log_number = edit.previous_log_number.or(self.previous_log_number);
        self.next_file_number = edit.next_file_number.or(self.next_file_number);
        self.last_sequence = edit.last_sequence.or(self.last_sequence);
        for file in &edit.deleted_files {
            self.tables.remove(&file.number);
        }
        for file in &edit.new_files {
            self.tables.insert(
                file.number,
                Table {
                    level: file.level,
                    size: file.size,
                    smallest: Bound::of_internal_key(file.smallest),
                    largest: Bound::of_internal_key(file.largest),
                    extras: (!is_leveldb).then(|| Box::new(TableExtras::of(file, edit))),
                },
            );
        }
    }

    /// A record that is no edit of LevelDB's.
    fn skip_record(&mut self, payload: &[u8]) {
        self.is_extended |= matches!(
            edit::decode_plain(payload),
            Err(edit::Fault::UnknownTag {
                tag: 10 | 100..,
                ..
            })
        );
        self.has_gaps = true;
        self.is_only_torn = false;
    }

    /// LevelDB refuses to open a database without these three. A new one of Pebble's has only the second.
    pub fn is_complete(&self) -> bool {
        if self.engine == Engine::Pebble {
            return self.next_file_number.is_some();
        }
        self.log_number.is_some() && self.next_file_number.is_some() && self.last_sequence.is_some()
    }

    /// Whether it has every edit that its writer finished.
    pub fn is_whole(&self) -> bool {
        self.is_complete() && (!self.has_gaps || self.is_only_torn)
    }

    pub fn known_comparator(&self) -> Option<&'static Comparator> {
        let known = [&Comparator::BYTEWISE, &indexeddb::IDB_CMP1];
        known
            .into_iter()
            .find(|known| Some(known.name) == self.comparator.as_deref())
    }

    pub fn is_bytewise(&self) -> bool {
        self.comparator.as_deref() == Some(BYTEWISE)
    }

    /// The tables are known to hold writes up to this number, and may hold later ones.
    pub fn newest_bound(&self) -> u64 {
        let bounds = self
            .tables
            .values()
            .map(|table| table.smallest.seq.max(table.largest.seq));
        bounds.max().unwrap_or(0)
    }

    /// Whether its last sequence number is below those of its own tables.
    pub fn hides_keys(&self) -> bool {
        self.is_whole() && Some(self.newest_bound()) > self.last_sequence
    }

    /// Whether `name` is a live log or table.
    pub fn uses(&self, name: Name) -> bool {
        match name {
            Name::Log(number) => {
                number >= self.log_number.unwrap_or(0) || Some(number) == self.previous_log_number
            }
            Name::Table(number) => self.tables.contains_key(&number),
            Name::Current | Name::Manifest(_) => false,
        }
    }

    /// The log that was being written at the last edit.
    pub fn own_log(&self) -> Option<Name> {
        self.log_number.filter(|&number| number > 0).map(Name::Log)
    }

    /// goleveldb never sets a previous log number. The C++ library and the Java port set one whenever
    /// they open a database.
    pub fn can_be_goleveldbs(&self) -> bool {
        self.previous_log_number.is_none()
    }

    /// Whether `name` is a table that was made after the last edit.
    pub fn is_newer_table(&self, name: Name) -> bool {
        matches!(name, Name::Table(number) if Some(number) >= self.next_file_number)
            && !self.uses(name)
    }
}
