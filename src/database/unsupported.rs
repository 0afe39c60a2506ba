//! Folders that look like damaged LevelDB databases, and are sound ones of a kind that is not read.

use std::path::{Path, PathBuf};

use super::catalog::listing::{FileInfo, Listing};
use crate::event::{Cause, Refusal};
use crate::formats::lsm::encrypted;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::table::riak;
use crate::source::Source;

/// Riak makes a folder for each level when it creates a database.
const RIAK_LEVELS: usize = 7;

pub struct Unsupported {
    why: String,
    /// The subfolders that are part of the database, and so are not to be entered.
    pub subfolders: Vec<PathBuf>,
}

impl Unsupported {
    /// `files` and `subfolders` are those of the folder `path`.
    pub fn of(path: &Path, files: &[FileInfo], subfolders: &[PathBuf]) -> Option<Self> {
        let named: Vec<&FileInfo> = files
            .iter()
            .filter(|file| Name::of(&file.path).is_some())
            .collect();
        if named.is_empty() {
            return None;
        }
        let levels: Vec<PathBuf> = subfolders
            .iter()
            .filter(|subfolder| subfolder.parent() == Some(path) && is_level(subfolder))
            .cloned()
            .collect();
        if is_riak(&named, &levels) {
            let why = "a database of Riak's fork of LevelDB, which is not read; try Riak's own \
                       repair. Its logs can be read one by one";
            return Some(Self {
                why: why.into(),
                subfolders: levels,
            });
        }
        let file = named.iter().find(|file| is_encrypted(&file.path))?;
        let why = format!(
            "an encrypted Minecraft Bedrock world, as {} shows; only the game can read it. Files \
             that are not encrypted can be read one by one",
            file.name()
        );
        Some(Self {
            why,
            subfolders: Vec::new(),
        })
    }

    pub fn refusal(self) -> anyhow::Error {
        Refusal::error(Cause::Unsupported, self.why)
    }
}

/// A database of its own is no level, whatever it is called.
fn is_level(subfolder: &Path) -> bool {
    riak::is_level_folder(subfolder)
        && Listing::of(subfolder).is_ok_and(|listing| !listing.is_database())
}

/// Early versions of the fork kept their tables beside the other files.
fn is_riak(files: &[&FileInfo], levels: &[PathBuf]) -> bool {
    if levels.iter().any(|level| holds_table(level)) {
        return true;
    }
    let mut tables = files
        .iter()
        .filter(|file| matches!(Name::of(&file.path), Some(Name::Table(_))))
        .peekable();
    if tables.peek().is_none() {
        return levels.len() == RIAK_LEVELS;
    }
    tables.all(|table| {
        let has_counters = Source::open(&table.path).and_then(|source| riak::has_counters(&source));
        has_counters.unwrap_or(false)
    })
}

fn holds_table(folder: &Path) -> bool {
    Listing::of(folder).is_ok_and(|listing| {
        listing
            .data()
            .any(|(name, _)| matches!(name, Name::Table(_)))
    })
}

/// A file that cannot be read is reported when its own turn comes.
fn is_encrypted(path: &Path) -> bool {
    let found = Source::open(path).and_then(|source| {
        let head = source.read(0, encrypted::HEAD)?;
        encrypted::is_encrypted(&source, &head)
    });
    found.unwrap_or(false)
}
