//! What a new database takes over from the folder that it replaces, beside the records.

use std::path::Path;

use anyhow::Result;

use crate::database::{FileInfo, Listing};
use crate::event::Compression;
use crate::formats::Options;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::table::{Bloom, first_compression};
use crate::platform::Access;
use crate::source;

/// So many tables are looked at for a compressed block, since one that does not shrink is stored plain.
const SAMPLED_TABLES: usize = 16;

pub struct Original {
    /// LevelDB before 1.14 reads only `.sst` tables, and later versions read both kinds.
    pub has_sst_names: bool,
    pub bloom: Option<Bloom>,
    pub compression: Compression,
    pub folder_access: Access,
    pub file_access: Access,
}

impl Original {
    pub fn of(folder: &Path, options: &Options) -> Result<Self> {
        let listing = Listing::of(folder)?;
        let tables: Vec<&Path> = listing
            .data()
            .filter(|(name, _)| matches!(name, Name::Table(_)))
            .map(|(_, path)| path)
            .collect();
        let is_sst = |path: &&Path| {
            path.extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case("sst"))
        };
        let open = |path: &Path| Some(FileInfo::new(path.to_owned(), 0).peek(options)?.0);
        // The newest table shows the program's present setting. One that cannot be read has been
        // reported.
        let bloom = tables
            .iter()
            .rev()
            .find_map(|path| Bloom::of_table(&open(path)?, options).ok()?);
        let compression = tables
            .iter()
            .rev()
            .filter_map(|path| first_compression(&open(path)?).ok()?)
            .take(SAMPLED_TABLES)
            .find(|&compression| compression != Compression::None);
        let folder_access = folder_access(folder)?;
        Ok(Self {
            has_sst_names: tables.iter().any(is_sst),
            bloom,
            compression: compression.unwrap_or(Compression::None),
            folder_access,
            file_access: file_access(&listing).unwrap_or(folder_access.for_files()),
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
fn file_access(listing: &Listing) -> Option<Access> {
    let access_of = |path: &Path| Some(Access::of(&path.metadata().ok()?));
    let of_data = listing.data().filter_map(|(_, path)| access_of(path));
    of_data.reduce(Access::narrowed_to).or_else(|| {
        listing
            .files
            .values()
            .find_map(|file| access_of(&file.path))
    })
}
