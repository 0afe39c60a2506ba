//! A database folder, and which of its files are in use.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::Result;

use super::catalog::listing::{FileInfo, Listing};
use super::catalog::manifest::Manifest;
use super::catalog::{engine, replay};
use super::file_context::FileContext;
use super::inventory::Inventory;
use crate::event::{Cause, Description, Families, Refusal, Sink, Value};
use crate::formats::lsm::Comparator;
use crate::formats::lsm::names::Name;
use crate::formats::{Engine, Options};
use crate::source::{self, Kind};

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
        let name = listing
            .named_manifest()
            .filter(|name| listing.files.contains_key(name));
        let name = name.or(listing.manifests().next_back());
        let options_of = |engine| Options {
            engine: Some(engine),
            ..*options
        };
        // One that cannot be read is reported when its own turn comes.
        let read = |engine| replay::read(&listing.files[&name?], &options_of(engine)).ok();
        let mut first_choice = read(Engine::LevelDb);
        let engine = engine::of(&listing, first_choice.as_ref(), options);
        if engine != Engine::LevelDb {
            first_choice = read(engine);
        }
        Self {
            path: path.to_owned(),
            options: options_of(engine),
            listing,
            compares_leftovers,
            first_choice: first_choice.map(Arc::new),
            inventory: OnceLock::new(),
        }
    }

    pub fn engine(&self) -> Engine {
        self.options.engine.unwrap_or_default()
    }

    /// The names of its column families.
    pub fn families(&self) -> Arc<Families> {
        let manifest = self.first_choice.as_ref();
        Arc::new(manifest.map(|it| it.family_names()).unwrap_or_default())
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
            first_choice: replay::read(&file, &self.options).ok().map(Arc::new),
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

    pub fn files(&self) -> impl Iterator<Item = &FileInfo> {
        self.listing.files.values().chain(&self.listing.others)
    }

    /// Where its blob files lie, by number.
    pub fn blob_paths(&self) -> BTreeMap<u64, PathBuf> {
        // Those in `lost/` come last in the listing, and count least.
        let files = self.listing.blob_files().rev();
        files
            .map(|(number, file)| (number, file.path.clone()))
            .collect()
    }

    /// The options with which one of its files is read quietly.
    pub fn options_for(&self, path: &Path) -> Options {
        let mut options = self.options.for_probe();
        self.context_of(path).apply_to(&mut options);
        options
    }

    /// The name that its MANIFEST has, or should have.
    pub fn manifest_name(&self) -> Name {
        let own = self
            .manifest()
            .and_then(|manifest| Name::of(&manifest.file.path));
        let own = own.filter(|name| matches!(name, Name::Manifest(_)));
        own.or(self.listing.named_manifest())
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

    pub fn shared_manifest(&self) -> Option<Arc<Manifest>> {
        self.inventory().manifest.clone()
    }

    /// Fails if it uses a feature without which its live keys cannot be told.
    pub fn refuse_unsupported(&self) -> Result<()> {
        let Some(feature) = self
            .first_choice
            .as_ref()
            .and_then(|manifest| manifest.unsupported)
        else {
            return Ok(());
        };
        let title = self.describe().title;
        let why = format!(
            "a {title} with {feature}, which is not read as a whole; its files can be named one by one"
        );
        Err(Refusal::error(Cause::Unsupported, why))
    }

    /// Fails if some of its files lie in a folder that was not given, and a result would lack them.
    pub fn refuse_without_parts(&self) -> Result<()> {
        match &self.inventory().findings.missing_part {
            Some(why) => Err(Refusal::error(
                Cause::Refused,
                format!("nothing was written, since {why}"),
            )),
            None => Ok(()),
        }
    }

    /// By number, the logs that are gone or short, with the bytes that they are known to lack.
    pub fn missing_logs(&self) -> &BTreeMap<u64, u64> {
        &self.inventory().missing_logs
    }

    /// Whether the folder as a whole is damaged.
    pub fn has_damage(&self) -> bool {
        self.inventory().findings.has_damage()
    }

    /// Whether its engine has added to its MANIFEST, or begun another, since its files were listed.
    pub fn has_moved_on(&self) -> bool {
        let has_changed =
            |file: &FileInfo| source::kind(&file.path).ok() != Some(Kind::File { size: file.size });
        self.first_choice
            .as_ref()
            .is_some_and(|manifest| has_changed(&manifest.file))
    }

    pub fn comparator(&self) -> Option<&[u8]> {
        self.manifest()?.comparator_name(0)
    }

    pub fn last_sequence(&self) -> Option<u64> {
        self.manifest()?.last_sequence
    }

    /// Whether a sound MANIFEST says which files there should be, and the logs go on from it.
    pub fn is_accounted_for(&self) -> bool {
        self.inventory().is_accounted_for
    }

    pub fn context_of(&self, path: &Path) -> FileContext {
        FileContext {
            engine: self.options.engine,
            ..self.inventory().context_of(path)
        }
    }

    /// The order of the keys, if `path` has the name of a live table. This reads no other file than
    /// the MANIFEST.
    pub fn comparator_of_table(&self, path: &Path) -> Option<&'static Comparator> {
        let manifest = self.first_choice.as_ref()?;
        let Name::Table(number) = Name::of(path)? else {
            return None;
        };
        manifest.comparator(manifest.tables.get(&number)?.family)
    }

    pub fn describe(&self) -> Description {
        let size = self.listing.files.values().map(|file| file.size).sum();
        let title = match self.engine() {
            Engine::LevelDb => "LevelDB database",
            Engine::RocksDb if self.listing.backup.is_some() => "RocksDB backup",
            Engine::RocksDb => "RocksDB database",
            Engine::Pebble => "Pebble database",
        };
        Description::new("leveldb-database", title, self.engine().word(), size)
    }

    /// Sends what is wrong with the folder as a whole.
    pub fn send_findings(&self, sink: &mut dyn Sink) -> Result<()> {
        self.inventory().findings.send(sink)
    }

    /// What `info` tells about the folder.
    pub fn facts(&self) -> Vec<(&'static str, Value<'_>)> {
        let mut facts = vec![
            (
                "tables",
                Value::Number(self.listing.tables().count() as u64),
            ),
            ("logs", Value::Number(self.listing.logs().count() as u64)),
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
            if self.engine() == Engine::RocksDb {
                let names = manifest
                    .live_families()
                    .map(|(_, family)| Value::text(&family.name));
                facts.push(("families", Value::List(names.collect())));
            }
        }
        facts
    }
}
