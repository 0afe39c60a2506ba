//! What a MANIFEST's edits add up to.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;

use crate::event::{Body, Cause, Edit, Event, FnSink, KeyRange};
use crate::formats::Options;
use crate::formats::leveldb::names::Name;
use crate::formats::leveldb::{KeyMode, edit, log};
use crate::source::Source;

pub struct Table {
    pub level: u64,
    pub size: u64,
    pub keys: KeyRange,
}

#[derive(Default)]
pub struct Manifest {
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
    pub fn read(path: &Path, options: &Options) -> Result<Self> {
        let source = Source::open(path)?;
        let profile = log::Profile {
            content: log::Content::Edits,
            ..log::Profile::of(&source, Some(log::Content::Edits))?
        };
        let mut manifest = Self {
            is_only_torn: true,
            ..Self::default()
        };
        let mut replay = FnSink(|event: &Event<'_>| {
            match event {
                Event::Record(record) => match record.body {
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
            let user = |key| Some(KeyMode::Internal.user_key(key).to_vec());
            let keys = KeyRange {
                from: user(file.smallest),
                to: user(file.largest),
            };
            self.tables.insert(
                file.number,
                Table {
                    level: file.level,
                    size: file.size,
                    keys,
                },
            );
        }
    }

    /// A record that is no edit of LevelDB's.
    fn skip_record(&mut self, payload: &[u8]) {
        self.is_rocksdb |= matches!(
            edit::decode(payload),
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

    /// Whether `name` is a table that was made after the last edit.
    pub fn is_newer_table(&self, name: Name) -> bool {
        matches!(name, Name::Table(number) if Some(number) >= self.next_file_number)
            && !self.uses(name)
    }
}
