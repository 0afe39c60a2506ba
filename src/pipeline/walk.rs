//! Turns the paths on the command line into files, in a stable order.

use std::collections::{HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::entry::{Entry, Folder};
use super::session::{Session, Settings};
use crate::database::{FileInfo, LOST, Listing, Unsupported};
use crate::event::{Cause, Damage};
use crate::formats::lsm::names::Name;
use crate::outcome::Status;
use crate::source::{self, Kind};
use crate::{output, platform, words};

pub enum Item {
    /// Before everything in a folder that the user named.
    RootStart,
    File(Entry),
    /// A pipe, a socket, a device or a dangling link inside a folder.
    Other(PathBuf),
    /// After the folder's own files, before those of its subfolders.
    FolderEnd(Arc<Folder>),
    /// After everything in a folder that the user named.
    RootEnd(PathBuf),
    Archive(ArchiveFinding),
    Failure(PathBuf, anyhow::Error),
}

impl Item {
    pub fn file(&self) -> Option<&Entry> {
        match self {
            Self::File(entry) => Some(entry),
            _ => None,
        }
    }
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
    last_parent: Option<Arc<Folder>>,
    finds_databases: bool,
    /// An archive is also given as the file that it is, before its members.
    gives_archives: bool,
    unread_archives: UnreadArchives,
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
            last_parent: None,
            finds_databases: true,
            gives_archives: false,
            unread_archives: UnreadArchives::default(),
        }
    }

    /// Takes no notice of databases, so that no folder is refused.
    pub fn files_only(roots: &'a [PathBuf], settings: &Settings) -> Self {
        Self {
            finds_databases: false,
            ..Self::new(roots, settings)
        }
    }

    /// Like `files_only`, and each archive comes as a file before its members do.
    pub fn images(roots: &'a [PathBuf], settings: &Settings) -> Self {
        Self {
            gives_archives: true,
            ..Self::files_only(roots, settings)
        }
    }

    fn named_file(&mut self, path: &Path, size: Option<u64>) -> Entry {
        let mut entry = Entry {
            size,
            ..Entry::alone(path)
        };
        if matches!(Name::of(path), Some(Name::Log(_) | Name::Table(_))) {
            let parent = platform::folder_of(path);
            if self
                .last_parent
                .as_ref()
                .is_none_or(|last| last.path != parent)
            {
                let open = |listing| Arc::new(Folder::new(parent, listing, &self.settings));
                self.last_parent = Listing::of(parent).ok().map(open);
            }
            entry.folder = self.last_parent.clone();
        }
        entry
    }

    fn enter(&mut self, path: &Path) -> Result<()> {
        if !self
            .entered
            .insert(source::canonical(path).context("cannot open")?)
        {
            return Ok(());
        }
        if self.gives_archives && source::archive_of(path) == Some(path) {
            self.ready.push_back(Item::File(Entry::alone(path)));
        }
        if self.finds_databases
            && let Some(archive) = source::archive_of(path)
            && (archive == path || self.root == Some(path))
            && let Some(message) = source::archive_fault(path)
        {
            let path = archive.to_owned();
            self.ready
                .push_back(Item::Archive(ArchiveFinding::Damage { path, message }));
        }
        let queued = self.folders.len();
        let mut files = self.list(path)?;
        if self.finds_databases
            && let Some(unsupported) = Unsupported::of(path, &files, &self.folders[queued..])
        {
            self.folders
                .retain(|next| !unsupported.subfolders.contains(next));
            return Err(unsupported.refusal());
        }
        // A database cannot be judged without the members that cannot be unpacked.
        let is_withheld = |file: &FileInfo| {
            Name::of(&file.path).is_some() && source::is_unsupported_member(&file.path)
        };
        let has_withheld = source::is_in_archive(path) && files.iter().any(is_withheld);
        let mut listing = if self.finds_databases && !has_withheld {
            Listing::new(&files)
        } else {
            Listing::default()
        };
        if listing.is_database() {
            let lost = self.list_lost(path);
            listing.others.extend_from_slice(&lost);
            files.extend(lost);
        }
        let folder = Arc::new(Folder::new(path, listing, &self.settings));
        if let Some(database) = folder.database() {
            database.refuse_unsupported()?;
        }
        for file in files {
            if self.finds_databases && source::has_archive_name(&file.path) {
                self.unread_archives.add(&file.path);
            }
            self.ready.push_back(Item::File(Entry {
                path: file.path,
                size: Some(file.size),
                is_named: false,
                folder: Some(folder.clone()),
            }));
        }
        self.ready.push_back(Item::FolderEnd(folder));
        Ok(())
    }

    /// The files in a database's `lost/` are its leftovers, and no database of their own.
    fn list_lost(&mut self, database: &Path) -> Vec<FileInfo> {
        let lost = database.join(LOST);
        if !Listing::of(&lost).is_ok_and(|listing| !listing.is_database()) {
            return Vec::new();
        }
        self.folders.retain(|folder| *folder != lost);
        let mut files = self.list(&lost).unwrap_or_default();
        for file in &mut files {
            file.is_in_lost = true;
        }
        files
    }

    /// Gives the folder's regular files by name, and queues everything else in it.
    fn list(&mut self, folder: &Path) -> Result<Vec<FileInfo>> {
        let mut files = Vec::new();
        let mut subfolders = Vec::new();
        for child in source::list(folder)? {
            match child.kind {
                Ok(Kind::Folder) => subfolders.push(child.path),
                Ok(Kind::File { size }) => files.push(FileInfo::new(child.path, size)),
                Ok(Kind::Other) => self.ready.push_back(Item::Other(child.path)),
                Err(error) => self.ready.push_back(Item::Failure(child.path, error)),
            }
        }
        self.folders.extend(subfolders.into_iter().rev());
        Ok(files)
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
        if let Some(item) = self.ready.pop_front() {
            return Some(item);
        }
        if let Some(root) = self.root
            && self.unread_archives.count > 0
        {
            return Some(Item::Archive(ArchiveFinding::NotRead {
                root: root.to_owned(),
                archives: std::mem::take(&mut self.unread_archives),
            }));
        }
        if let Some(root) = self.root.take() {
            return Some(Item::RootEnd(root.to_owned()));
        }
        let root = self.roots.next()?;
        let kind = source::kind(root).ok();
        if kind == Some(Kind::Folder) {
            self.root = Some(root);
            self.entered.clear();
            self.folders.push(root.clone());
            return Some(Item::RootStart);
        }
        let size = match kind {
            Some(Kind::File { size }) => Some(size),
            _ => None,
        };
        Some(Item::File(self.named_file(root, size)))
    }
}

const MAX_NAMES: usize = 10;

/// What there is to say about an archive, beside the reports on its members.
pub enum ArchiveFinding {
    /// Of an archive's structure, or of a member that no decoder reads.
    Damage { path: PathBuf, message: String },
    NotRead {
        root: PathBuf,
        archives: UnreadArchives,
    },
}

/// The archives below one named folder that were not entered.
#[derive(Default)]
pub struct UnreadArchives {
    pub count: u64,
    names: Vec<String>,
}

impl UnreadArchives {
    pub fn add(&mut self, path: &Path) {
        self.count += 1;
        if self.names.len() < MAX_NAMES {
            self.names.push(output::shown(path));
        }
    }

    fn describe(&self) -> String {
        let mut list = self.names.join(", ");
        if self.count > MAX_NAMES as u64 {
            list += &format!(" and {} more", self.count - MAX_NAMES as u64);
        }
        format!(
            "{} not read: {list}; name one to read it, or unpack the archive that holds it",
            words::count(self.count, "archive")
        )
    }
}

impl ArchiveFinding {
    pub fn report(self, session: &mut Session) -> Result<()> {
        match self {
            Self::Damage { path, message } => {
                session.raise(Status::Damaged);
                let name = output::shown(&path);
                let message = format!("{name}: {message}");
                let mut damage = Damage::without_loss(0..0, Cause::BadArchive, message);
                damage.file =
                    Some(String::from_utf8_lossy(platform::name_bytes(&path)).into_owned());
                session.printer.set_path(&path);

                session.printer.damage(&damage, &[])
            }
            Self::NotRead { root, archives } => {
                session
                    .printer
                    .note_on(&root, Cause::ArchiveNotRead, archives.describe())
            }
        }
    }
}
