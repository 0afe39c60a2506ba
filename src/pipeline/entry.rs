//! A file that is yet to be opened, and the folder that it lies in.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::session::Settings;
use crate::database::{Database, LOST, Listing, engine_by_names};
use crate::formats::{Engine, FormatName, Options};
use crate::schemas::Meanings;

pub struct Entry {
    pub path: PathBuf,
    /// Known for a regular file.
    pub size: Option<u64>,
    /// The user named this very file.
    pub is_named: bool,
    /// For a named file, only if it has a database's kind of name.
    pub folder: Option<Arc<Folder>>,
}

impl Entry {
    /// A named file that is read without regard to its folder.
    pub fn alone(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            size: None,
            is_named: true,
            folder: None,
        }
    }

    /// Whether it lies in the `lost/` of its database.
    pub fn is_in_lost(&self) -> bool {
        let lost = self.folder.as_ref().map(|folder| folder.path.join(LOST));
        self.path.parent() == lost.as_deref()
    }

    pub fn database(&self) -> Option<&Database> {
        self.folder.as_deref()?.database()
    }
}

/// What a folder's files have in common. Each part is worked out when it is first needed.
pub struct Folder {
    pub path: PathBuf,
    pub is_database: bool,
    listing: Listing,
    options: Options,
    compares_leftovers: bool,
    database: OnceLock<Database>,
    engine: OnceLock<Option<Engine>>,
    meanings: OnceLock<Arc<Meanings>>,
}

impl Folder {
    pub fn new(path: &Path, listing: Listing, settings: &Settings) -> Self {
        let is_forced =
            settings.forced == Some(FormatName::LeveldbDatabase) && !listing.files.is_empty();
        Self {
            path: path.to_owned(),
            is_database: is_forced || listing.is_database(),
            listing,
            options: settings.options,
            compares_leftovers: settings.compares_leftovers,
            database: OnceLock::new(),
            engine: OnceLock::new(),
            meanings: OnceLock::new(),
        }
    }

    pub fn database(&self) -> Option<&Database> {
        let open = || {
            Database::open(
                &self.path,
                self.listing.clone(),
                &self.options,
                self.compares_leftovers,
            )
        };
        self.is_database.then(|| self.database.get_or_init(open))
    }

    pub fn listing(&self) -> &Listing {
        &self.listing
    }

    /// For a file that is read without the rest of its folder.
    pub fn engine_by_names(&self) -> Option<Engine> {
        *self.engine.get_or_init(|| engine_by_names(&self.listing))
    }

    pub fn meanings(&self) -> Arc<Meanings> {
        let recognise = || {
            let paths = self.listing.data().map(|(_, path)| path);
            Arc::new(Meanings::of_files(paths, &self.options))
        };
        self.meanings.get_or_init(recognise).clone()
    }
}
