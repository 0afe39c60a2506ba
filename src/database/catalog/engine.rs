//! Which engine wrote a folder, and how that one keeps its files.

use super::listing::Listing;
use super::manifest::Manifest;
use super::options_file::OptionsFile;
use crate::formats::lsm::names::Name;
use crate::formats::{Engine, Options, Role};

/// So many tables are asked, in case the first ones are damaged.
const SAMPLED_TABLES: usize = 3;

/// How an engine's folders differ from the other engines'.
pub struct Conventions {
    /// How the names of its tables may end. It writes the first.
    pub table_extensions: &'static [&'static str],
    /// Every write goes through a log, so that the sequence numbers in its logs have no gaps.
    pub logs_every_write: bool,
    /// It keeps logs and MANIFESTs that it is done with, as when it means to write over them.
    pub keeps_old_files: bool,
    /// A flush or a compaction may give a version another value, or the sequence number 0.
    pub rewrites_versions: bool,
    /// It keeps lower sequence numbers for itself.
    pub first_seq: u64,
    /// A new table ends once it has about this many bytes. 0 makes one of each part of a merge.
    pub table_size: u64,
}

impl Engine {
    pub fn conventions(self) -> Conventions {
        let rocksdb = Conventions {
            table_extensions: &["sst", "ldb"],
            logs_every_write: false,
            keeps_old_files: true,
            rewrites_versions: true,
            first_seq: 1,
            table_size: 64 << 20,
        };
        match self {
            Self::LevelDb => Conventions {
                table_extensions: &["ldb", "sst"],
                logs_every_write: true,
                keeps_old_files: false,
                rewrites_versions: false,
                first_seq: 1,
                table_size: 0,
            },
            Self::RocksDb => rocksdb,
            Self::Pebble => Conventions {
                table_extensions: &["sst"],
                first_seq: 10,
                ..rocksdb
            },
        }
    }

    /// The name that it gives such a file.
    pub fn file_name(self, name: Name) -> String {
        let extension = self.conventions().table_extensions[0];
        name.to_string().replace("ldb", extension)
    }

    /// Whether it finds the file `name` under the name `actual`.
    pub fn finds(self, name: Name, actual: &str) -> bool {
        let mut extensions = self.conventions().table_extensions.iter();
        extensions.any(|extension| name.to_string().replace("ldb", extension) == actual)
    }
}

/// What the names of its files, and RocksDB's or Pebble's list of options, say.
pub fn by_names(listing: &Listing) -> Option<Engine> {
    if listing.backup.is_some() {
        return Some(Engine::RocksDb);
    }
    if listing.markers().next().is_some() {
        return Some(Engine::Pebble);
    }
    let options = OptionsFile::of(listing)?;
    Some(if options.is_pebble {
        Engine::Pebble
    } else {
        Engine::RocksDb
    })
}

/// `manifest` has been read as LevelDB would read it.
pub fn of(listing: &Listing, manifest: Option<&Manifest>, options: &Options) -> Engine {
    // Only LevelDB lists a table in its own way, so a file of another engine beside that one is a stray.
    if manifest.is_some_and(|manifest| {
        manifest.is_complete() && !manifest.tables.is_empty() && !manifest.is_extended
    }) {
        return Engine::LevelDb;
    }
    let by_tables = || {
        let tables = listing.tables().take(SAMPLED_TABLES);
        let mut engines = tables.filter_map(|(_, file)| Some(file.peek(options)?.1.engine()));
        engines.find(|&engine| engine != Engine::LevelDb)
    };
    // A MANIFEST that LevelDB's own edits make complete is LevelDB's, whatever else it holds.
    let by_manifest = manifest.filter(|manifest| manifest.is_extended && !manifest.is_complete());
    // A log in the MANIFEST's place can read as another engine's edits.
    let is_a_manifest = |manifest: &&Manifest| {
        let opened = manifest.file.peek(options);
        opened.is_some_and(|(_, format)| format.role() == Some(Role::Manifest))
    };
    let by_manifest = by_manifest.filter(is_a_manifest);
    by_names(listing)
        .or_else(by_tables)
        .or(by_manifest.map(|_| Engine::RocksDb))
        .unwrap_or(Engine::LevelDb)
}
