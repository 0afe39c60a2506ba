//! Turns the paths on the command line into files, in a stable order.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::entry::{Entry, Folder};
use super::session::{Session, Settings};
use crate::database::catalog::backup::{self, Backup, KnownCrcs};
use crate::database::catalog::parts;
use crate::database::{FileInfo, LOST, Listing, Unsupported, engine_by_names};
use crate::event::Refusal;
use crate::event::{Cause, Damage, Note};
use crate::formats::Engine;
use crate::formats::lsm::names::Name;
use crate::outcome::{Outcome, Status};
use crate::source::{self, Kind};
use crate::{output, platform, words};

/// So many of the archives that were not entered are named.
const MAX_NAMES: usize = 10;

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
    unread_archives: Vec<PathBuf>,
    /// The files that were given as part of a database in another folder.
    given: HashSet<PathBuf>,
    /// For each parent of a folder with loose logs, the folders that its databases name as theirs.
    claims: HashMap<PathBuf, Vec<PathBuf>>,
    /// The database that the folders of `--with` belong to.
    with_owner: Option<PathBuf>,
    crcs: KnownCrcs,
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
            unread_archives: Vec::new(),
            given: HashSet::new(),
            claims: HashMap::new(),
            with_owner: None,
            crcs: KnownCrcs::default(),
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
            let last = self.last_parent.as_ref();
            if last.is_none_or(|last| last.path != parent) {
                let open = |listing| Arc::new(Folder::new(parent, listing, &self.settings));
                self.last_parent = Listing::of(parent).ok().map(open);
            }
            entry.folder = self.last_parent.clone();
        }
        entry
    }

    fn enter(&mut self, path: &Path) -> Result<()> {
        if self.finds_databases
            && let Some(backup) = Backup::of(path, &self.crcs)?
        {
            return self.enter_backup(path, backup);
        }
        let canonical = source::canonical(path).context("cannot open")?;
        if !self.entered.insert(canonical) {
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
            let finding = ArchiveFinding::damage(archive, &message);
            self.ready.push_back(Item::Archive(finding));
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
            self.add_parts(path, &mut listing, &mut files)?;
        } else if self.finds_databases {
            if self.is_claimed(path, &listing) {
                files.retain(|file| !parts::is_database_file(&file.path));
            }
            files.retain(|file| !self.given.contains(&file.path));
            listing = if has_withheld {
                listing
            } else {
                Listing::new(&files)
            };
            if self.folders.len() > queued
                && self.enter_backups(path, queued)
                && self.settings.compares_leftovers
            {
                return Ok(());
            }
        }
        self.give(path, listing, files)
    }

    fn give(&mut self, path: &Path, listing: Listing, files: Vec<FileInfo>) -> Result<()> {
        let folder = Arc::new(Folder::new(path, listing, &self.settings));
        if let Some(database) = folder.database().filter(|_| !self.settings.only_checks) {
            database.refuse_unsupported()?;
        }
        for file in files {
            if self.finds_databases && source::has_archive_name(&file.path) {
                self.unread_archives.push(file.path.clone());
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

    /// Adds the files of the database in `path` that lie in other folders.
    fn add_parts(
        &mut self,
        path: &Path,
        listing: &mut Listing,
        files: &mut Vec<FileInfo>,
    ) -> Result<()> {
        let mut named = parts::named_in_options(path, listing, self.root.unwrap_or(path));
        if !self.settings.with.is_empty() {
            if let Some(other) = self.with_owner.replace(path.to_owned()) {
                let why = format!(
                    "--with serves one database, and that is {}; name each on its own",
                    other.display()
                );
                return Err(Refusal::error(Cause::Refused, why));
            }
            named.clone_from(&self.settings.with);
        }
        listing.has_named_part = !named.is_empty();
        let is_rocksdb = engine_by_names(listing) == Some(Engine::RocksDb);
        let archives = named
            .iter()
            .map(PathBuf::as_path)
            .chain([path])
            .map(|it| it.join(parts::ARCHIVE));
        let archives: Vec<PathBuf> = archives
            .filter(|it| is_rocksdb && parts::is_part(it))
            .collect();
        for part in named.iter().chain(&archives) {
            for child in source::list(part)? {
                if let Ok(Kind::File { size }) = child.kind
                    && parts::is_database_file(&child.path)
                    && self.given.insert(child.path.clone())
                {
                    files.push(FileInfo::new(child.path.clone(), size));
                    match archives.contains(part) {
                        true => listing.others.push(FileInfo::new(child.path, size)),
                        false => listing.add(FileInfo::new(child.path, size)),
                    }
                }
            }
            listing.parts.push(part.clone());
        }
        let lost = self.list_lost(path);
        listing.others.extend_from_slice(&lost);
        files.extend(lost);
        Ok(())
    }

    /// Whether the logs and tables in `path` belong to a database elsewhere, which may come later.
    fn is_claimed(&mut self, path: &Path, listing: &Listing) -> bool {
        if !listing
            .files
            .values()
            .chain(&listing.others)
            .any(|file| parts::is_database_file(&file.path))
        {
            return false;
        }
        let real = source::canonical(path).ok();
        let is_this = |part: &PathBuf| source::canonical(part).ok() == real;
        let Some(root) = self.root.filter(|&root| root != path) else {
            return false;
        };
        let claims = self
            .claims
            .entry(platform::folder_of(path).to_owned())
            .or_insert_with_key(|parent| {
                let siblings = source::list(parent)
                    .into_iter()
                    .flatten()
                    .map(|child| child.path);
                let claims_of =
                    |it: PathBuf| Some(parts::named_in_options(&it, &Listing::of(&it).ok()?, root));
                siblings.filter_map(claims_of).flatten().collect()
            });
        claims.iter().chain(&self.settings.with).any(is_this)
    }

    /// Has the backups in `path` come next, if it holds any. A merge takes only the newest. The folders
    /// from `queued` on are its subfolders.
    fn enter_backups(&mut self, path: &Path, queued: usize) -> bool {
        let mut backups = backup::folders_in(path);
        if self.settings.compares_leftovers && !backups.is_empty() {
            backups.truncate(1);
            self.folders.truncate(queued);
        }
        let has_backups = !backups.is_empty();
        self.folders.extend(backups.into_iter().rev());
        has_backups
    }

    /// A file that several backups share is read with the newest.
    fn enter_backup(&mut self, path: &Path, backup: Backup) -> Result<()> {
        if !self.entered.insert(path.to_owned()) {
            return Ok(());
        }
        let mut files = if source::is_folder(path) {
            self.list(path)?
        } else {
            Vec::new()
        };
        for file in backup
            .files
            .iter()
            .filter(|file| !file.path.starts_with(path))
        {
            if let Ok(Kind::File { size }) = source::kind(&file.path) {
                files.push(FileInfo::new(file.path.clone(), size));
            }
        }
        let mut listing = Listing::new(&files);
        listing.parts = backup::SHARED.map(|name| backup.root.join(name)).into();
        listing.backup = Some(backup.into());
        files.retain(|file| self.given.insert(file.path.clone()));
        self.give(path, listing, files)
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
            && !self.unread_archives.is_empty()
        {
            let archives = std::mem::take(&mut self.unread_archives);
            return Some(Item::Archive(ArchiveFinding::not_read(root, &archives)));
        }
        if let Some(root) = self.root.take() {
            return Some(Item::RootEnd(root.to_owned()));
        }
        let root = self.roots.next()?;
        let kind = source::kind(root).ok();
        if kind == Some(Kind::Folder) {
            self.root = Some(root);
            self.entered.clear();
            self.given.clear();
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

/// What there is to say about an archive, beside the reports on its members.
pub struct ArchiveFinding {
    path: PathBuf,
    outcome: Box<Outcome>,
}

impl ArchiveFinding {
    /// Damage to an archive's structure, or to a member that no decoder reads.
    pub fn damage(path: &Path, message: &str) -> Self {
        let message = format!("{}: {message}", output::shown(path));
        let mut damage = Damage::without_loss(0..0, Cause::BadArchive, message);
        damage.file = Some(String::from_utf8_lossy(platform::name_bytes(path)).into_owned());
        let (path, outcome) = (path.into(), Outcome::Damage(damage, Vec::new()).into());
        Self { path, outcome }
    }

    /// The note on the archives below `root` that were not entered.
    fn not_read(root: &Path, archives: &[PathBuf]) -> Self {
        let names = archives.iter().take(MAX_NAMES).map(|it| output::shown(it));
        let mut list = Vec::from_iter(names).join(", ");
        if archives.len() > MAX_NAMES {
            list += &format!(" and {} more", archives.len() - MAX_NAMES);
        }
        let count = words::count(archives.len() as u64, "archive");
        let advice = "name one to read it, or unpack the archive that holds it";
        let message = format!("{count} not read: {list}; {advice}");
        let note = Note::new(0, Cause::ArchiveNotRead, message);
        let (path, outcome) = (root.into(), Outcome::PathNote(note).into());
        Self { path, outcome }
    }

    pub fn is_damage(&self) -> bool {
        matches!(*self.outcome, Outcome::Damage(..))
    }

    pub fn report(self, session: &mut Session) -> Result<()> {
        if self.is_damage() {
            session.raise(Status::Damaged);
        }
        session.printer.report_on(&self.path, *self.outcome)
    }
}
