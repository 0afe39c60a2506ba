//! Turns the paths on the command line into files, in a stable order.

use std::collections::{HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Context, Result};

use super::{Refusal, Settings};
use crate::database::chromium::Storage;
use crate::database::{Database, Listing};
use crate::event::Cause;
use crate::formats::leveldb::names::Name;
use crate::formats::{FormatName, Options};
use crate::platform;

/// What a folder's files have in common. Each part is worked out when it is first needed.
pub struct Folder {
    pub path: PathBuf,
    listing: Listing,
    pub is_database: bool,
    options: Options,
    database: OnceLock<Database>,
    storage: OnceLock<Arc<Storage>>,
}

impl Folder {
    fn new(path: &Path, listing: Listing, settings: &Settings) -> Self {
        let is_forced =
            settings.forced == Some(FormatName::LeveldbDatabase) && !listing.files.is_empty();
        let is_database = is_forced || listing.is_database();
        Self {
            path: path.to_owned(),
            listing,
            is_database,
            options: settings.options,
            database: OnceLock::new(),
            storage: OnceLock::new(),
        }
    }

    pub fn database(&self) -> Option<&Database> {
        self.is_database.then(|| {
            self.database
                .get_or_init(|| Database::open(&self.path, self.listing.clone(), &self.options))
        })
    }

    pub fn storage(&self) -> Arc<Storage> {
        self.storage
            .get_or_init(|| {
                Arc::new(Storage::of(
                    self.listing.data().map(|(_, path)| path),
                    &self.options,
                ))
            })
            .clone()
    }
}

pub struct Entry {
    pub path: PathBuf,
    /// Known for a regular file.
    pub size: Option<u64>,
    /// The user named this very file.
    pub is_named: bool,
    /// For a named file, only if it has a database's kind of name.
    pub folder: Option<Arc<Folder>>,
}

pub enum Item {
    File(Entry),
    /// A pipe, a socket, a device or a dangling link inside a folder.
    Other,
    /// Behind the folder's own files, before those of its subfolders.
    FolderEnd(Arc<Folder>),
    /// Behind everything in a folder that the user named.
    RootEnd(PathBuf),
    RootStart,
    Failure(PathBuf, anyhow::Error),
}

pub struct Walk<'a> {
    roots: std::slice::Iter<'a, PathBuf>,
    settings: Settings,
    root: Option<&'a Path>,
    ready: VecDeque<Item>,
    /// Still to be entered, the next one last.
    folders: Vec<PathBuf>,
    /// Links are followed, but no folder is entered twice.
    entered: HashSet<PathBuf>,
    /// The folder of the last named file.
    home: Option<Arc<Folder>>,
    is_blind: bool,
}

impl<'a> Walk<'a> {
    pub fn new(roots: &'a [PathBuf], settings: &Settings) -> Self {
        Self {
            roots: roots.iter(),
            settings: settings.clone(),
            root: None,
            ready: VecDeque::new(),
            folders: Vec::new(),
            entered: HashSet::new(),
            home: None,
            is_blind: false,
        }
    }

    /// Takes no notice of databases, so that no folder is refused.
    pub fn everything(roots: &'a [PathBuf], settings: &Settings) -> Self {
        Self {
            is_blind: true,
            ..Self::new(roots, settings)
        }
    }

    fn named(&mut self, path: &Path, size: Option<u64>) -> Entry {
        let (parent, has_name) = (
            platform::folder_of(path),
            matches!(Name::of(path), Some(Name::Log(_) | Name::Table(_))),
        );
        if has_name && self.home.as_ref().is_none_or(|home| home.path != parent) {
            self.home = Listing::of(parent)
                .ok()
                .map(|listing| Arc::new(Folder::new(parent, listing, &self.settings)));
        }
        Entry {
            path: path.to_owned(),
            size,
            is_named: true,
            folder: self.home.clone().filter(|_| has_name),
        }
    }

    fn enter(&mut self, path: &Path) -> Result<()> {
        if !self
            .entered
            .insert(path.canonicalize().context("cannot open")?)
        {
            return Ok(());
        }
        let entries = std::fs::read_dir(path)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> = entries.context("cannot list the folder")?;
        paths.sort();
        let (mut files, first_folder) = (Vec::new(), self.folders.len());
        for path in paths {
            match path.metadata() {
                Ok(metadata) if metadata.is_dir() => self.folders.push(path),
                Ok(metadata) if metadata.is_file() => files.push((path, metadata.len())),
                Err(error) if !path.is_symlink() => self.ready.push_back(Item::Failure(
                    path,
                    anyhow::Error::new(error).context("cannot open"),
                )),
                _ => self.ready.push_back(Item::Other),
            }
        }
        self.folders[first_folder..].reverse();
        let folder = Arc::new(Folder::new(
            path,
            if self.is_blind {
                Listing::default()
            } else {
                Listing::new(&files)
            },
            &self.settings,
        ));
        if let Some(program) = folder.database().and_then(Database::foreign) {
            let tool = if program == "Pebble" {
                "pebble db"
            } else {
                "ldb"
            };
            let why = format!(
                "a {program} database, not LevelDB's; try `{tool}`. Its logs can be read one by one"
            );
            return Err(Refusal(Cause::Unsupported, why).into());
        }
        let entry = |(path, size)| {
            Item::File(Entry {
                path,
                size: Some(size),
                is_named: false,
                folder: Some(folder.clone()),
            })
        };
        self.ready.extend(files.into_iter().map(entry));
        self.ready.push_back(Item::FolderEnd(folder));
        Ok(())
    }
}

impl Iterator for Walk<'_> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        while self.ready.is_empty()
            && let Some(folder) = self.folders.pop()
        {
            if let Err(error) = self.enter(&folder) {
                self.ready.push_back(Item::Failure(folder, error));
            }
        }
        if let Some(item) = self
            .ready
            .pop_front()
            .or_else(|| self.root.take().map(|root| Item::RootEnd(root.to_owned())))
        {
            return Some(item);
        }
        let root = self.roots.next()?;
        let metadata = root.metadata().ok().filter(|_| root != Path::new("-"));
        if metadata.as_ref().is_some_and(|metadata| metadata.is_dir()) {
            self.root = Some(root);
            self.entered.clear();
            self.folders.push(root.clone());
            return Some(Item::RootStart);
        }
        Some(Item::File(
            self.named(
                root,
                metadata
                    .filter(|metadata| metadata.is_file())
                    .map(|metadata| metadata.len()),
            ),
        ))
    }
}
