//! Tells which engine wrote a folder.

use super::listing::Listing;
use super::manifest::Manifest;
use super::options_file::OptionsFile;
use crate::formats::lsm::names::Name;
use crate::formats::{Engine, Options, Role};

/// So many tables are asked, in case the first ones are damaged.
const SAMPLED_TABLES: usize = 3;

/// What the names of its files, and RocksDB's or Pebble's list of options, say.
pub fn by_names(listing: &Listing) -> Option<Engine> {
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
        let tables = listing.files.range(Name::Table(0)..).take(SAMPLED_TABLES);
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
