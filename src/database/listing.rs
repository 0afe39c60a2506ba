//! The files of a folder that have a database's names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::current::named_manifest;
use crate::formats::leveldb::names::Name;
use crate::formats::leveldb::table::OtherEngine;
use crate::platform;
use crate::source::Source;

/// A regular file of a folder.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileInfo {
    pub path: PathBuf,
    pub size: u64,
}

impl FileInfo {
    pub fn name(&self) -> String {
        String::from_utf8_lossy(platform::name_bytes(&self.path)).into_owned()
    }
}

#[derive(Clone, Default)]
pub struct Listing {
    pub files: BTreeMap<Name, FileInfo>,
    /// `LOCK` or `LOG`, which LevelDB leaves in every folder that it opens.
    has_traces: bool,
    /// Set if there is a file that only RocksDB or Pebble writes.
    pub other_engine: Option<OtherEngine>,
}

impl Listing {
    /// `files` are sorted by name.
    pub fn new(files: &[FileInfo]) -> Self {
        let mut listing = Self::default();
        for file in files {
            let name = platform::name_bytes(&file.path).to_ascii_uppercase();
            listing.has_traces |= name == b"LOCK" || name == b"LOG";
            let options_number = name.strip_prefix(b"OPTIONS-");
            if name.starts_with(b"MARKER.MANIFEST.") || name.starts_with(b"MARKER.FORMAT-VERSION.")
            {
                listing.other_engine = Some(OtherEngine::Pebble);
            } else if options_number.is_some_and(|number| number.iter().all(u8::is_ascii_digit)) {
                listing.other_engine.get_or_insert(OtherEngine::RocksDb);
            }
            // LevelDB prefers `.ldb` to `.sst`, and that comes first by name.
            if let Some(name) = Name::of(&file.path) {
                listing.files.entry(name).or_insert_with(|| file.clone());
            }
        }
        listing
    }

    pub fn of(folder: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for entry in std::fs::read_dir(folder)?.flatten() {
            let path = entry.path();
            if let Ok(metadata) = path.metadata()
                && metadata.is_file()
            {
                files.push(FileInfo {
                    path,
                    size: metadata.len(),
                });
            }
        }
        files.sort();
        Ok(Self::new(&files))
    }

    /// Logs and tables, oldest first within each kind.
    pub fn data(&self) -> impl Iterator<Item = (Name, &Path)> {
        self.files
            .range(Name::Log(0)..)
            .map(|(name, file)| (*name, file.path.as_path()))
    }

    pub fn manifests(&self) -> impl DoubleEndedIterator<Item = Name> {
        self.files
            .range(Name::Manifest(0)..Name::Log(0))
            .map(|(name, _)| *name)
    }

    /// The first bytes of `CURRENT`, if it can be read.
    pub fn current(&self) -> Option<Vec<u8>> {
        let source = Source::open(&self.files.get(&Name::Current)?.path).ok()?;
        source.read(0, 256).ok()
    }

    /// Loose files, or a MANIFEST on its own, are no database: nothing can be missing from them.
    pub fn is_database(&self) -> bool {
        let has_data = self.data().next().is_some();
        let has_manifest = self.manifests().next().is_some();
        // A journal's newest file is called `current` too.
        let has_current = self
            .current()
            .is_some_and(|text| has_data || has_manifest || named_manifest(&text).is_some());
        // A program's text log can be named by its date.
        let has_numbered_data = self
            .data()
            .any(|(name, _)| !matches!(name, Name::Log(100_000..)));
        has_current || (has_data && has_manifest) || (has_numbered_data && self.has_traces)
    }
}
