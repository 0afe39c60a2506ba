//! Recognises a database folder, and knows which of its files are in use.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::check::{self, Findings};
use super::manifest::Manifest;
use crate::event::{Description, KeyRange, Sink, Value};
use crate::formats::leveldb::BYTEWISE;
use crate::formats::leveldb::names::Name;
use crate::formats::{Options, foreign_table};
use crate::platform;
use crate::source::Source;

/// The files of a folder that have a database's names.
#[derive(Clone, Default)]
pub struct Listing {
    pub files: BTreeMap<Name, (PathBuf, u64)>,
    /// `LOCK` or `LOG`, which LevelDB leaves in every folder that it opens.
    has_traces: bool,
    /// A file that only RocksDB or Pebble writes.
    foreign: Option<&'static str>,
}

impl Listing {
    /// `files` are the folder's regular files, with their sizes.
    pub fn new(files: &[(PathBuf, u64)]) -> Self {
        let mut listing = Self::default();
        for (path, size) in files {
            let name = platform::name_bytes(path).to_ascii_uppercase();
            listing.has_traces |= name == b"LOCK" || name == b"LOG";
            if name.starts_with(b"MARKER.MANIFEST.") || name.starts_with(b"MARKER.FORMAT-VERSION.")
            {
                listing.foreign = Some("Pebble");
            } else if name
                .strip_prefix(b"OPTIONS-")
                .is_some_and(|number| number.iter().all(u8::is_ascii_digit))
            {
                listing.foreign.get_or_insert("RocksDB");
            }
            // LevelDB prefers `.ldb` to `.sst`, and that comes first by name.
            if let Some(name) = Name::of(path) {
                listing.files.entry(name).or_insert((path.clone(), *size));
            }
        }
        listing
    }

    pub fn of(folder: &Path) -> Result<Self> {
        let size = |path: PathBuf| {
            path.metadata()
                .ok()
                .filter(|metadata| metadata.is_file())
                .map(|metadata| (path, metadata.len()))
        };
        let mut files: Vec<_> = std::fs::read_dir(folder)?
            .flatten()
            .filter_map(|entry| size(entry.path()))
            .collect();
        files.sort();
        Ok(Self::new(&files))
    }

    /// Logs and tables, oldest first within each kind.
    pub fn data(&self) -> impl Iterator<Item = (Name, &Path)> {
        self.files
            .range(Name::Log(0)..)
            .map(|(name, (path, _))| (*name, path.as_path()))
    }

    pub fn manifests(&self) -> impl DoubleEndedIterator<Item = Name> {
        self.files
            .range(Name::Manifest(0)..Name::Log(0))
            .map(|(name, _)| *name)
    }

    /// The first bytes of `CURRENT`, if it can be read.
    pub fn current(&self) -> Option<Vec<u8>> {
        Source::open(&self.files.get(&Name::Current)?.0)
            .and_then(|source| source.read(0, 256))
            .ok()
    }

    /// Loose files, or a MANIFEST on its own, are no database: nothing can be missing from them.
    pub fn is_database(&self) -> bool {
        let (has_data, has_manifest) = (
            self.data().next().is_some(),
            self.manifests().next().is_some(),
        );
        // A journal's newest file is called `current` too.
        let has_current = self
            .current()
            .is_some_and(|text| has_data || has_manifest || check::named_manifest(&text).is_some());
        let has_numbered_data = self
            .data()
            .any(|(name, _)| !matches!(name, Name::Log(100_000..)));
        has_current || (has_data && has_manifest) || (has_numbered_data && self.has_traces)
    }
}

/// What a database makes of one of its files.
#[derive(Clone, Default)]
pub struct Standing {
    /// A sound MANIFEST does not use it.
    pub is_leftover: bool,
    /// A live table, whose keys are internal ones.
    pub is_listed: bool,
    pub is_bytewise: bool,
    pub keys: Option<KeyRange>,
}

pub struct Database {
    pub path: PathBuf,
    pub listing: Listing,
    manifest: Option<(Name, Manifest)>,
    findings: Findings,
}

impl Database {
    pub fn open(path: &Path, listing: Listing, options: &Options) -> Self {
        let mut findings = Findings::default();
        let name = findings.choose_manifest(&listing);
        // One that cannot be read is reported when its own turn comes.
        let manifest = name
            .and_then(|name| Some((name, Manifest::read(&listing.files[&name].0, options).ok()?)));
        if let Some((name, manifest)) = &manifest {
            findings.hold_against(&listing, *name, manifest, options);
        }
        Self {
            path: path.to_owned(),
            listing,
            manifest,
            findings,
        }
    }

    /// The other program that wrote it, if it is not LevelDB's.
    pub fn foreign(&self) -> Option<&'static str> {
        let by_manifest = self
            .manifest
            .as_ref()
            .is_some_and(|(_, manifest)| manifest.is_rocksdb)
            .then_some("RocksDB or Pebble");
        let by_table = || {
            let (_, path) = self
                .listing
                .data()
                .find(|(name, _)| matches!(name, Name::Table(_)))?;
            foreign_table(&Source::open(path).ok()?).ok()?.map(|what| {
                if what.contains("Pebble") {
                    "Pebble"
                } else {
                    "RocksDB"
                }
            })
        };
        self.listing.foreign.or_else(by_table).or(by_manifest)
    }

    pub fn comparator(&self) -> Option<&[u8]> {
        self.manifest.as_ref()?.1.comparator.as_deref()
    }

    pub fn last_sequence(&self) -> Option<u64> {
        self.manifest.as_ref()?.1.last_sequence
    }

    /// Whether a sound MANIFEST says which files there should be.
    pub fn is_accounted_for(&self) -> bool {
        self.findings.is_manifest_sound
    }

    pub fn standing(&self, path: &Path) -> Standing {
        let Some((own_name, manifest)) = &self.manifest else {
            return Standing::default();
        };
        let name = Name::of(path).filter(|name| {
            self.listing
                .files
                .get(name)
                .is_some_and(|(chosen, _)| chosen.file_name() == path.file_name())
        });
        let table = if let Some(Name::Table(number)) = name {
            manifest.tables.get(&number)
        } else {
            None
        };
        let is_used = table.is_some()
            || name == Some(*own_name)
            || matches!(name, Some(Name::Log(number)) if manifest.is_live_log(number));
        Standing {
            is_leftover: self.findings.is_manifest_sound && !is_used,
            is_listed: table.is_some(),
            is_bytewise: table.is_some() && self.comparator() == Some(BYTEWISE),
            keys: table.map(|table| table.keys.clone()),
        }
    }

    pub fn describe(&self) -> Description {
        let size = self
            .listing
            .files
            .values()
            .map(|(_, size)| Some(size))
            .sum();
        Description {
            format: "leveldb-database",
            title: "LevelDB database",
            dialect: "leveldb".into(),
            size,
        }
    }

    /// Sends what is wrong with the folder as a whole, and its facts.
    pub fn check(&self, sink: &mut dyn Sink) -> Result<()> {
        self.findings
            .damage
            .iter()
            .try_for_each(|damage| sink.damage(damage))?;
        self.findings
            .notes
            .iter()
            .try_for_each(|(cause, message)| sink.note(0, *cause, message.clone()))?;
        let count = |is_table: bool| {
            Value::Number(
                self.listing
                    .data()
                    .filter(|(name, _)| matches!(name, Name::Table(_)) == is_table)
                    .count() as u64,
            )
        };
        sink.fact("tables", count(true))?;
        sink.fact("logs", count(false))?;
        let Some((name, manifest)) = &self.manifest else {
            return Ok(());
        };
        sink.fact("manifest", Value::word(name.to_string()))?;
        sink.fact("comparator", Value::maybe(self.comparator(), Value::text))?;
        sink.fact(
            "last_sequence",
            Value::maybe(manifest.last_sequence, Value::Number),
        )?;
        let in_level = |level| {
            Value::Number(
                manifest
                    .tables
                    .values()
                    .filter(|table| table.level == level)
                    .count() as u64,
            )
        };
        sink.fact(
            "live_tables_by_level",
            Value::List((0..7).map(in_level).collect()),
        )
    }
}
