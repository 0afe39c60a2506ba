//! What a new database takes over from the folder that it replaces, beside the records.

use std::path::Path;

use anyhow::Result;

use crate::database::catalog::markers::PebbleFormat;
use crate::database::{Listing, Manifest, OptionsFile};
use crate::event::{Compression, Tally};
use crate::formats::lsm::names::Name;
use crate::formats::lsm::table::{Bloom, TableSettings, first_compression};
use crate::formats::{Engine, Options};
use crate::platform::Access;
use crate::source;

/// So many tables are looked at for a compressed block, since one that does not shrink is stored plain.
const SAMPLED_TABLES: usize = 16;

const LAST_LEVEL: u64 = 6;

pub struct Original {
    pub engine: Engine,
    pub options_file: Option<OptionsFile>,
    pub pebble_format: Option<PebbleFormat>,
    /// LevelDB before 1.14 reads only `.sst` tables, and later versions read both kinds.
    has_sst_names: bool,
    bloom: Option<Bloom>,
    pub compression: Compression,
    pub folder_access: Access,
    pub file_access: Access,
}

impl Original {
    pub fn of(folder: &Path, listing: &Listing, engine: Engine, options: &Options) -> Result<Self> {
        // The newest table shows the program's present setting. One that cannot be read has been
        // reported.
        let newest_first = || {
            listing
                .tables()
                .rev()
                .filter_map(|(_, file)| Some(file.peek(options)?.0))
        };
        let bloom = || newest_first().find_map(|table| Bloom::of_table(&table, options).ok()?);
        let compression = newest_first()
            .filter_map(|table| first_compression(&table).ok()?)
            .take(SAMPLED_TABLES)
            .find(|&compression| compression != Compression::None);

        let mut names = listing
            .tables()
            .map(|(_, file)| file.name().to_ascii_lowercase());
        Ok(Self {
            engine,
            options_file: OptionsFile::of(listing).filter(|_| engine != Engine::LevelDb),
            pebble_format: PebbleFormat::of(listing, engine),
            has_sst_names: names.any(|name| name.ends_with(".sst")),
            bloom: (engine == Engine::LevelDb).then(bloom).flatten(),
            compression: compression.unwrap_or(Compression::None),
            folder_access: folder_access(folder)?,
            file_access: file_access(folder, listing)?,
        })
    }

    /// For a new database. Every engine reads `.sst` tables, so those are safe if the old one shows none.
    pub fn with_safe_names(self, listing: &Listing) -> Self {
        let has_sst_names = self.has_sst_names || listing.tables().next().is_none();
        Self {
            has_sst_names,
            ..self
        }
    }

    pub fn table_name(&self, number: u64) -> String {
        let engine = if self.has_sst_names {
            Engine::RocksDb
        } else {
            self.engine
        };
        engine.file_name(Name::Table(number))
    }

    /// How a new table of that family is written. `blocks` count the blocks that it is made from.
    pub fn table_settings(
        &self,
        manifest: &Manifest,
        family: u32,
        blocks: &Tally,
    ) -> TableSettings {
        let listed = manifest.families.get(&family).cloned().unwrap_or_default();
        TableSettings {
            engine: self.engine,
            has_pebble_footer: self.pebble_format.is_some_and(PebbleFormat::has_own_tables),
            compression: if blocks.all_blocks() > 0 {
                blocks.compression()
            } else {
                self.compression
            },
            bloom: self.bloom,
            family,
            family_name: listed.name,
            comparator: listed.comparator.unwrap_or_default(),
        }
    }

    /// The deepest level that the family is known to have. RocksDB refuses tables below its last.
    pub fn last_level(&self, name: &[u8]) -> u64 {
        let in_options = self
            .options_file
            .as_ref()
            .and_then(|it| it.family(name)?.levels);
        in_options.map_or(LAST_LEVEL, |levels| {
            levels.saturating_sub(1).min(LAST_LEVEL)
        })
    }
}

/// A folder in an archive is as private as the archive.
pub fn folder_access(folder: &Path) -> Result<Access> {
    Ok(match source::archive_of(folder) {
        Some(archive) => Access::of(&archive.metadata()?).for_folder(),
        None => Access::of(&folder.metadata()?),
    })
}

/// Records move between files, so a new file allows only what all logs and tables allowed.
pub fn file_access(folder: &Path, listing: &Listing) -> Result<Access> {
    let access_of = |path: &Path| Some(Access::of(&path.metadata().ok()?));
    let of_data = listing.data().filter_map(|(_, path)| access_of(path));
    let of_any = || {
        listing
            .files
            .values()
            .find_map(|file| access_of(&file.path))
    };
    let of_files = of_data.reduce(Access::narrowed_to).or_else(of_any);
    Ok(of_files.unwrap_or(folder_access(folder)?.for_files()))
}
