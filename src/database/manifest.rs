//! What a MANIFEST's edits add up to.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use anyhow::Result;

use super::listing::FileInfo;
use crate::event::{Body, Cause, Edit, Event, FnSink, KeyRange, Version};
use crate::formats::leveldb::key::InternalKey;
use crate::formats::leveldb::names::Name;
use crate::formats::leveldb::{BYTEWISE, Comparator, KeyMode, edit, log};
use crate::formats::{self, Options};
use crate::schemas::indexeddb;
use crate::source::Source;

#[derive(Clone)]
pub struct Table {
    pub level: u64,
    pub size: u64,
    pub smallest: Bound,
    pub largest: Bound,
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

    /// No write has the number 0, so a bound with that number is only a limit.
    pub fn has_exact_bounds(&self) -> bool {
        self.smallest.seq > 0 && self.largest.seq > 0
    }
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
    pub is_rocksdb: bool,
}

impl Manifest {
    pub fn read(file: &FileInfo, options: &Options) -> Result<Self> {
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
            ..Self::default()
        };
        let mut replay = FnSink(|event: &Event<'_>| {
            match event {
                Event::Record(record) => match record.body {
                    Body::Edit(edit) if edit.is_extended => {
                        manifest.is_rocksdb = true;
                        manifest.skip_record(&[]);
                    }
                    Body::Edit(edit) => manifest.apply(edit),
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
        Ok(manifest)
    }

    fn apply(&mut self, edit: &Edit<'_>) {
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
                },
            );
        }
    }

    /// A record that is no edit of LevelDB's.
    fn skip_record(&mut self, payload: &[u8]) {
        self.is_rocksdb |= matches!(
            edit::decode_plain(payload),
            Err(edit::Fault::UnknownTag {
                tag: 10 | 100..,
                ..
            })
        );
        self.has_gaps = true;
        self.is_only_torn = false;
    }

    /// LevelDB refuses to open a database without these three.
    pub fn is_complete(&self) -> bool {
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
