//! The files of a folder, by the names that a database gives them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::backup::Backup;
use super::current::named_manifest;
use crate::formats::lsm::log::SeqSpan;
use crate::formats::lsm::names::{Name, database_name, piece_index};
use crate::formats::{Detected, Format, Hints, Options, recognise};
use crate::platform;
use crate::source::{self, Kind, Source};

/// The subfolder into which LevelDB's RepairDB moves the files that it is done with.
pub const LOST: &str = "lost";

/// A regular file of a folder.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileInfo {
    pub path: PathBuf,
    pub size: u64,
    /// It lies in the database's `lost/`.
    pub is_in_lost: bool,
}

impl FileInfo {
    pub fn new(path: PathBuf, size: u64) -> Self {
        Self {
            path,
            size,
            is_in_lost: false,
        }
    }

    /// Its path within the database's folder.
    pub fn name(&self) -> String {
        let name = database_name(&self.path);
        let name = String::from_utf8_lossy(&name);
        if self.is_in_lost {
            format!("{LOST}/{name}")
        } else {
            name.into_owned()
        }
    }

    /// The lowest and the highest sequence number of the versions that can be read.
    pub fn seqs(&self, options: &Options) -> Result<Option<SeqSpan>> {
        let Some((source, format)) = self.open(options)? else {
            return Ok(None);
        };
        let mut span = None;
        format.for_each_version(&source, &options.for_probe(), &mut |version| {
            SeqSpan::widen(&mut span, version.seq);
            Ok(())
        })?;
        Ok(span)
    }

    /// Its size before any text-mode conversion.
    pub fn original_size(&self, options: &Options) -> u64 {
        self.peek(options)
            .map_or(self.size, |(source, _)| source.size())
    }

    /// `None` if it is of no known format.
    pub fn open(&self, options: &Options) -> Result<Option<(Source, Box<dyn Format>)>> {
        let hints = Hints {
            path: &self.path,
            forced: None,
            is_named: false,
            in_database: true,
        };
        let opened = Source::open(&self.path).and_then(|source| recognise(source, hints, options));
        match opened.with_context(|| self.path.display().to_string())? {
            (source, Detected::Known(format)) => Ok(Some((source, format))),
            _ => Ok(None),
        }
    }

    /// The same, but also `None` if it cannot be read. That is reported in the file's own turn, and
    /// must never decide what is written.
    pub fn peek(&self, options: &Options) -> Option<(Source, Box<dyn Format>)> {
        self.open(options).ok()?
    }

    pub fn blob_number(&self) -> Option<u64> {
        let name = database_name(&self.path);
        str::from_utf8(&name)
            .ok()?
            .strip_suffix(".blob")?
            .parse()
            .ok()
    }
}

pub struct Marker {
    kind: String,
    count: u64,
    value: String,
}

#[derive(Clone, Default)]
pub struct Listing {
    pub files: BTreeMap<Name, FileInfo>,
    /// The rest. Any of them may be a renamed one, even the text log `LOG`.
    pub others: Vec<FileInfo>,
    /// `LOCK` or `LOG`, which LevelDB leaves in every folder that it opens.
    has_traces: bool,
    /// The other folders in which some of these files lie.
    pub parts: Vec<PathBuf>,
    /// One of those was named by the user, or by the OPTIONS file.
    pub has_named_part: bool,
    /// Set if they are one backup of RocksDB's BackupEngine.
    pub backup: Option<Arc<Backup>>,
}

impl Listing {
    /// `files` are sorted by name.
    pub fn new(files: &[FileInfo]) -> Self {
        let mut listing = Self::default();
        for file in files {
            let name = platform::name_bytes(&file.path).to_ascii_uppercase();
            listing.has_traces |= name == b"LOCK" || name == b"LOG";
            listing.add(file.clone());
        }
        listing
    }

    /// Of two files with one name, LevelDB takes the one in lower case, and `.ldb` before `.sst`.
    pub fn add(&mut self, mut file: FileInfo) {
        if let Some(name) = Name::of(&file.path).filter(|_| piece_index(&file.path) == 0) {
            let wanted = name.to_string();
            let rank = |file: &FileInfo| {
                (
                    file.name() != wanted,
                    file.name() != wanted.replace(".ldb", ".sst"),
                )
            };
            let Some(known) = self.files.get_mut(&name) else {
                self.files.insert(name, file);
                return;
            };
            if rank(&file) < rank(known) {
                std::mem::swap(known, &mut file);
            }
        }
        self.others.push(file);
    }

    pub fn of(folder: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for child in source::list(folder)? {
            if let Ok(Kind::File { size }) = child.kind {
                files.push(FileInfo::new(child.path, size));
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

    /// The files with a table's name, by number.
    pub fn tables(&self) -> impl DoubleEndedIterator<Item = (u64, &FileInfo)> {
        let tables = self.files.range(Name::Table(0)..);
        tables.map(|(name, file)| (name.number(), file))
    }

    /// The files with a log's name, by number.
    pub fn logs(&self) -> impl DoubleEndedIterator<Item = (u64, &FileInfo)> {
        let logs = self.files.range(Name::Log(0)..Name::Table(0));
        logs.map(|(name, file)| (name.number(), file))
    }

    pub fn manifests(&self) -> impl DoubleEndedIterator<Item = Name> {
        self.files
            .range(Name::Manifest(0)..Name::Log(0))
            .map(|(name, _)| *name)
    }

    /// Pebble's empty files `marker.KIND.COUNT.VALUE`.
    pub fn markers(&self) -> impl Iterator<Item = Marker> {
        self.others.iter().filter_map(|file| {
            let name = file.name();
            let (kind, rest) = name.strip_prefix("marker.")?.split_once('.')?;
            let (count, value) = rest.split_once('.')?;
            Some(Marker {
                kind: kind.into(),
                count: count.parse().ok()?,
                value: value.into(),
            })
        })
    }

    /// With their numbers.
    pub fn blob_files(&self) -> impl DoubleEndedIterator<Item = (u64, &FileInfo)> {
        self.others
            .iter()
            .filter_map(|file| Some((file.blob_number()?, file)))
    }

    /// The other files that RocksDB and Pebble write.
    pub fn engine_files(&self) -> impl Iterator<Item = &FileInfo> {
        let starts = ["marker.", "OPTIONS-", "LOG.old.", "IDENTITY"];
        self.others.iter().filter(move |file| {
            let name = file.name();
            name.ends_with(".blob") || starts.iter().any(|start| name.starts_with(start))
        })
    }

    /// The value of the newest marker of that kind.
    pub fn marker(&self, kind: &str) -> Option<String> {
        let markers = self.markers().filter(|marker| marker.kind == kind);
        markers
            .max_by_key(|marker| marker.count)
            .map(|marker| marker.value)
    }

    /// The MANIFEST that Pebble's marker, or else CURRENT, names.
    pub fn named_manifest(&self) -> Option<Name> {
        let text = self
            .marker("manifest")
            .map(String::into_bytes)
            .or_else(|| self.current());
        named_manifest(&text?)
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
        let is_in_lost = |file: &FileInfo| platform::folder_of(&file.path).ends_with(LOST);
        let is_lost = self.files.values().next().is_some_and(is_in_lost);
        has_current
            || self.backup.is_some()
            || self.marker("manifest").is_some()
            || (!is_lost && ((has_data && has_manifest) || (has_numbered_data && self.has_traces)))
    }
}
