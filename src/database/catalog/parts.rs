//! Finds the other folders of a database: those of its logs, its archived logs and its tables.
//!
//! A path in an OPTIONS file is untrusted text, and was written on another machine. It only ever leads
//! to a folder inside the path that the user named.

use std::path::{Path, PathBuf};

use super::listing::Listing;
use super::options_file::OptionsFile;
use crate::formats::lsm::names::Name;
use crate::{platform, source};

/// Where RocksDB moves the logs that it is done with, if it is set to keep them.
pub const ARCHIVE: &str = "archive";

/// The folders that the OPTIONS file of the database in `folder` names, if they lie inside `root`.
pub fn named_in_options(folder: &Path, listing: &Listing, root: &Path) -> Vec<PathBuf> {
    let Some(options) = OptionsFile::of(listing) else {
        return Vec::new();
    };
    let named = [options.wal_dir, options.failover_dir]
        .into_iter()
        .flatten();
    named
        .filter_map(|named| find(&named, folder, root))
        .collect()
}

/// The database may have been moved or copied together with that folder, so its last name comes first.
fn find(named: &str, folder: &Path, root: &Path) -> Option<PathBuf> {
    let is_name = |name: &&str| !matches!(*name, "" | "." | "..") && !name.contains(':');
    let last = named
        .trim_end_matches(['/', '\\'])
        .rsplit(['/', '\\'])
        .next()
        .filter(is_name)?;
    let real_root = source::canonical(root).ok()?;
    let as_named = Path::new(named)
        .strip_prefix(&real_root)
        .or(Path::new(named).strip_prefix(root));
    let beside = folder.parent().map(|parent| parent.join(last));
    let places = [
        Some(folder.join(last)),
        as_named.ok().map(|rest| root.join(rest)),
        beside,
    ];
    places.into_iter().flatten().find(|place| {
        let is_inside = source::canonical(place).is_ok_and(|real| real.starts_with(&real_root));
        is_inside && is_part(place)
    })
}

/// A database of its own is no part of another.
pub fn is_part(folder: &Path) -> bool {
    source::is_folder(folder) && Listing::of(folder).is_ok_and(|listing| !listing.is_database())
}

/// Whether a file in such a folder belongs to the database.
pub fn is_database_file(path: &Path) -> bool {
    matches!(Name::of(path), Some(Name::Log(_) | Name::Table(_)))
        || platform::name_bytes(path).ends_with(b".blob")
}
