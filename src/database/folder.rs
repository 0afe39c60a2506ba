//! A database folder, and which of its files are in use.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::check::Findings;
use super::listing::Listing;
use super::manifest::Manifest;
use super::standing::Standing;
use crate::event::{Cause, Description, Event, Refusal, Sink, Value};
use crate::formats::Options;
use crate::formats::leveldb::BYTEWISE;
use crate::formats::leveldb::names::Name;
use crate::formats::leveldb::table::OtherEngine;
use crate::source::Source;

const LEVELS: u64 = 7;

pub struct Database {
    pub path: PathBuf,
    listing: Listing,
    manifest_name: Option<Name>,
    manifest: Option<Manifest>,
    findings: Findings,
}

impl Database {
    pub fn open(path: &Path, listing: Listing, options: &Options) -> Self {
        let mut findings = Findings::default();
        let manifest_name = findings.choose_manifest(&listing);
        let mut manifest = None;
        // One that cannot be read is reported when its own turn comes.
        if let Some(name) = manifest_name
            && let Ok(read) = Manifest::read(&listing.files[&name].path, options)
        {
            findings.check_manifest(&listing, name, &read, options);
            manifest = Some(read);
        }
        Self {
            path: path.to_owned(),
            listing,
            manifest_name,
            manifest,
            findings,
        }
    }

    /// Fails if another engine wrote the folder.
    pub fn refuse_other_engine(&self) -> Result<()> {
        let by_table = || {
            let (_, path) = self
                .listing
                .data()
                .find(|(name, _)| matches!(name, Name::Table(_)))?;
            OtherEngine::of_table(&Source::open(path).ok()?).ok()?
        };
        let by_manifest = self
            .manifest
            .as_ref()
            .is_some_and(|manifest| manifest.is_rocksdb);
        let what = match self.listing.other_engine.or_else(by_table) {
            Some(OtherEngine::Pebble) => "a Pebble database, not LevelDB's; try `pebble db`",
            Some(OtherEngine::RocksDb) => "a RocksDB database, not LevelDB's; try `ldb`",
            None if by_manifest => "a RocksDB or Pebble database, not LevelDB's; try `ldb`",
            None => return Ok(()),
        };
        let why = format!("{what}. Its logs can be read one by one");
        Err(Refusal::error(Cause::Unsupported, why))
    }

    pub fn comparator(&self) -> Option<&[u8]> {
        self.manifest.as_ref()?.comparator.as_deref()
    }

    pub fn last_sequence(&self) -> Option<u64> {
        self.manifest.as_ref()?.last_sequence
    }

    /// Whether a sound MANIFEST says which files there should be.
    pub fn is_accounted_for(&self) -> bool {
        self.findings.is_manifest_sound
    }

    pub fn standing(&self, path: &Path) -> Standing {
        let Some(manifest) = &self.manifest else {
            return Standing::default();
        };
        let is_chosen = |name: &Name| {
            let chosen = self.listing.files.get(name);
            chosen.is_some_and(|file| file.path.file_name() == path.file_name())
        };
        let name = Name::of(path).filter(is_chosen);
        let table = match name {
            Some(Name::Table(number)) => manifest.tables.get(&number),
            _ => None,
        };
        let is_used = name == self.manifest_name || name.is_some_and(|name| manifest.uses(name));
        Standing {
            is_leftover: self.findings.is_manifest_sound && !is_used,
            is_listed: table.is_some(),
            is_bytewise: table.is_some() && self.comparator() == Some(BYTEWISE),
            keys: table.map(|table| table.keys.clone()),
        }
    }

    pub fn describe(&self) -> Description {
        let size = self.listing.files.values().map(|file| file.size).sum();
        Description::new("leveldb-database", "LevelDB database", "leveldb", size)
    }

    /// Sends what is wrong with the folder as a whole.
    pub fn send_findings(&self, sink: &mut dyn Sink) -> Result<()> {
        for damage in &self.findings.damage {
            sink.damage(damage)?;
        }
        for note in &self.findings.notes {
            sink.event(&Event::Note(note))?;
        }
        Ok(())
    }

    /// What `info` tells about the folder.
    pub fn facts(&self) -> Vec<(&'static str, Value<'_>)> {
        let is_table = |(name, _): &(Name, &Path)| matches!(name, Name::Table(_));
        let tables = self.listing.data().filter(is_table).count() as u64;
        let logs = self.listing.data().count() as u64 - tables;
        let mut facts = vec![
            ("tables", Value::Number(tables)),
            ("logs", Value::Number(logs)),
        ];
        if let Some(name) = self.manifest_name
            && let Some(manifest) = &self.manifest
        {
            let in_level = |level| {
                let tables = manifest
                    .tables
                    .values()
                    .filter(|table| table.level == level);
                Value::Number(tables.count() as u64)
            };
            facts.extend([
                ("manifest", Value::word(name.to_string())),
                ("comparator", Value::maybe(self.comparator(), Value::text)),
                (
                    "last_sequence",
                    Value::maybe(manifest.last_sequence, Value::Number),
                ),
                (
                    "live_tables_by_level",
                    Value::List((0..LEVELS).map(in_level).collect()),
                ),
            ]);
        }
        facts
    }
}
