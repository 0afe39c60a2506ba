//! A database folder, and which of its files are in use.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::Result;

use super::current::named_manifest;
use super::inventory::Inventory;
use super::listing::{FileInfo, Listing};
use super::manifest::Manifest;
use super::standing::Standing;
use crate::event::{Cause, Description, Refusal, Sink, Value};
use crate::formats::Options;
use crate::formats::leveldb::Comparator;
use crate::formats::leveldb::names::Name;
use crate::formats::leveldb::table::OtherEngine;
use crate::source::Source;

/// LevelDB has seven levels. goleveldb adds more as it needs them, but never this many.
const LEVELS: u64 = 7;
const MAX_LEVELS: u64 = 256;

pub struct Database {
    pub path: PathBuf,
    listing: Listing,
    options: Options,
    compares_leftovers: bool,
    /// The one that CURRENT names, or else the newest. The inventory may find a better one.
    first_choice: Option<Arc<Manifest>>,
    inventory: OnceLock<Inventory>,
}

impl Database {
    /// With `compares_leftovers`, it is worked out whose each unused file is, even if nothing is amiss.
    pub fn open(
        path: &Path,
        listing: Listing,
        options: &Options,
        compares_leftovers: bool,
    ) -> Self {
        let named = listing.current().as_deref().and_then(named_manifest);
        let name = named
            .filter(|name| listing.files.contains_key(name))
            .or(listing.manifests().next_back());
        // One that cannot be read is reported when its own turn comes.
        let first_choice =
            name.and_then(|name| Manifest::read(&listing.files[&name], options).ok());
        Self {
            path: path.to_owned(),
            listing,
            options: *options,
            compares_leftovers,
            first_choice: first_choice.map(Arc::new),
            inventory: OnceLock::new(),
        }
    }

    fn inventory(&self) -> &Inventory {
        self.inventory.get_or_init(|| {
            Inventory::take(
                &self.listing,
                self.first_choice.clone(),
                &self.options,
                self.compares_leftovers,
            )
        })
    }

    /// The same folder under another MANIFEST, which takes the place of any of its name.
    pub fn with_manifest(&self, file: FileInfo) -> Self {
        let mut listing = self.listing.clone();
        listing
            .files
            .extend(Name::of(&file.path).map(|name| (name, file.clone())));
        Self {
            path: self.path.clone(),
            listing,
            first_choice: Manifest::read(&file, &self.options).ok().map(Arc::new),
            inventory: OnceLock::new(),
            ..*self
        }
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    pub fn listing(&self) -> &Listing {
        &self.listing
    }

    /// All its files, but for the lock and the text logs.
    pub fn files(&self) -> impl Iterator<Item = &FileInfo> {
        self.listing.files.values().chain(&self.listing.others)
    }

    /// The name that its MANIFEST has, or should have.
    pub fn manifest_name(&self) -> Name {
        let own = self
            .manifest()
            .and_then(|manifest| Name::of(&manifest.file.path));
        let own = own.filter(|name| matches!(name, Name::Manifest(_)));
        own.or(self.listing.current().as_deref().and_then(named_manifest))
            .unwrap_or(Name::Manifest(1))
    }

    /// Whether the MANIFEST can be believed when it says which files are in use.
    pub fn has_sound_list(&self) -> bool {
        self.inventory().has_sound_list
    }

    /// Whether the MANIFEST has tables, and those and its log are here with nothing left over.
    pub fn fits_exactly(&self) -> bool {
        let misfits = [Cause::MissingTable, Cause::MissingFile, Cause::UnreadWrites];
        let is_listed = |manifest: &Manifest| {
            !manifest.has_gaps
                && !manifest.tables.is_empty()
                && self.listing.data().all(|(name, _)| manifest.uses(name))
        };
        self.is_accounted_for()
            && self.manifest().is_some_and(is_listed)
            && !misfits
                .iter()
                .any(|&cause| self.inventory().findings.has(cause))
    }

    pub fn manifest(&self) -> Option<&Manifest> {
        self.inventory().manifest.as_deref()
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
        // A MANIFEST that LevelDB's own edits make complete is LevelDB's, whatever else it holds.
        let by_manifest = self
            .first_choice
            .as_ref()
            .is_some_and(|manifest| manifest.is_rocksdb && !manifest.is_complete());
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
        self.manifest()?.comparator.as_deref()
    }

    pub fn last_sequence(&self) -> Option<u64> {
        self.manifest()?.last_sequence
    }

    /// Whether a sound MANIFEST says which files there should be, and the logs go on from it.
    pub fn is_accounted_for(&self) -> bool {
        self.inventory().is_accounted_for
    }

    pub fn standing(&self, path: &Path) -> Standing {
        self.inventory().standing(path)
    }

    /// The order of the keys, if `path` has the name of a live table. This reads no other file than
    /// the MANIFEST.
    pub fn comparator_of_table(&self, path: &Path) -> Option<&'static Comparator> {
        let manifest = self.first_choice.as_ref()?;
        let is_table = matches!(Name::of(path), Some(name @ Name::Table(_)) if manifest.uses(name));
        manifest.known_comparator().filter(|_| is_table)
    }

    pub fn describe(&self) -> Description {
        let size = self.listing.files.values().map(|file| file.size).sum();
        Description::new("leveldb-database", "LevelDB database", "leveldb", size)
    }

    /// Sends what is wrong with the folder as a whole.
    pub fn send_findings(&self, sink: &mut dyn Sink) -> Result<()> {
        self.inventory().findings.send(sink)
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
        if let Some(manifest) = self.manifest() {
            let in_level = |level| {
                let tables = manifest
                    .tables
                    .values()
                    .filter(|table| table.level == level);
                Value::Number(tables.count() as u64)
            };
            let deepest = manifest
                .tables
                .values()
                .map(|table| table.level)
                .max()
                .unwrap_or(0);
            let levels = deepest.saturating_add(1).clamp(LEVELS, MAX_LEVELS);
            facts.extend([
                ("manifest", Value::text(manifest.file.name().into_bytes())),
                ("comparator", Value::maybe(self.comparator(), Value::text)),
                (
                    "last_sequence",
                    Value::maybe(manifest.last_sequence, Value::Number),
                ),
                (
                    "live_tables_by_level",
                    Value::List((0..levels).map(in_level).collect()),
                ),
            ]);
        }
        facts
    }
}
