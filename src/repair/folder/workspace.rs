//! The unfinished result: a folder that mirrors the input, and the changes that are in it so far.
//!
//! Files are known by the paths that they have, or should have, in the input.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::database::{FileInfo, Listing};
use crate::event::Note;
use crate::outcome::Change;
use crate::platform::{self, Access};
use crate::repair::file::Restoration;
use crate::source::Source;
use crate::staging::archive::member_time;
use crate::staging::digest::copy_source;
use crate::staging::hidden::{close, create};
use crate::staging::read_back;

pub struct Workspace<'a> {
    pub root: &'a Path,
    staged: &'a Path,
    pub changes: BTreeMap<PathBuf, Change>,
    /// What else the user must know of a changed file.
    pub notes: BTreeMap<PathBuf, Vec<Note>>,
    /// The folder of the database whose files outside the input go into that folder of the result.
    pub home: PathBuf,
}

impl<'a> Workspace<'a> {
    pub fn new(root: &'a Path, staged: &'a Path) -> Self {
        Self {
            root,
            staged,
            changes: BTreeMap::new(),
            notes: BTreeMap::new(),
            home: root.to_owned(),
        }
    }

    /// `path` as it is within the input's folder, and within the result.
    pub fn relative(&self, path: &Path) -> PathBuf {
        let at_home = self.home.join(path.file_name().unwrap_or_default());
        let relative = path
            .strip_prefix(self.root)
            .or(at_home.strip_prefix(self.root));
        relative.map(Path::to_owned).unwrap_or_default()
    }

    pub fn staged_path(&self, path: &Path) -> PathBuf {
        self.staged.join(self.relative(path))
    }

    /// The file that the result has for `path`, if that is changed.
    pub fn changed_file(&self, path: &Path) -> Result<FileInfo> {
        let staged = self.staged_path(path);
        let size = staged.metadata()?.len();
        Ok(FileInfo::new(staged, size))
    }

    /// Clears the place for the new bytes of `path`.
    pub fn make_room(&self, path: &Path) -> Result<PathBuf> {
        let staged = self.staged_path(path);
        fs::create_dir_all(platform::folder_of(&staged))?;
        remove_if_there(&staged)?;
        Ok(staged)
    }

    /// Starts the new bytes of `path`. `record` must follow.
    pub fn create(&self, path: &Path) -> Result<BufWriter<File>> {
        create(&self.make_room(path)?)
    }

    pub fn write(&mut self, path: &Path, bytes: &Source, change: Change) -> Result<()> {
        let mut file = self.create(path)?;
        let expected = copy_source(bytes, &mut file)?;
        self.record(path, file, change, |new| read_back::bytes(new, &expected))
    }

    /// Takes an exact restoration into the result.
    pub fn restore(&mut self, path: &Path, best: Restoration) -> Result<()> {
        self.write(path, &best.source, Change::restored(best.proof, best.from))
    }

    /// The file that the result has at `path`, where the input has `old`. `None` if it was dropped.
    pub fn result_for(&self, path: &Path, old: Option<&FileInfo>) -> Result<Option<FileInfo>> {
        match self.changes.get(path) {
            Some(change) if change.has_file() => self.changed_file(path).map(Some),
            Some(_) => Ok(None),
            None => Ok(old.cloned()),
        }
    }

    /// Takes the file into the result, if `read_back` finds it right.
    pub fn record(
        &mut self,
        path: &Path,
        file: BufWriter<File>,
        change: Change,
        read_back: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<()> {
        close(file)?;
        read_back(&self.staged_path(path)).with_context(|| path.display().to_string())?;
        self.changes.insert(path.to_owned(), change);
        Ok(())
    }

    /// Leaves `path` out of the result, whatever was written for it.
    pub fn leave_out(&mut self, path: &Path, change: Change) -> Result<()> {
        self.forget(path)?;
        self.changes.insert(path.to_owned(), change);
        Ok(())
    }

    /// Leaves out a file whose bytes are now under `new_path`, unless its name has new bytes too.
    pub fn moved(&mut self, path: &Path, new_path: &Path) {
        let name = self.relative(new_path).display().to_string();
        self.changes
            .entry(path.to_owned())
            .or_insert_with(|| Change::dropped(format!("it is now {name}")));
    }

    /// Takes back any change to `path`.
    pub fn forget(&mut self, path: &Path) -> Result<()> {
        self.changes.remove(path);
        remove_if_there(&self.staged_path(path))
    }

    /// The paths of the changes in `folder`, and in the other folders that `listing` has files of.
    pub fn changed_with(&self, folder: &Path, listing: &Listing) -> Vec<PathBuf> {
        let folders = listing.parts.iter().map(PathBuf::as_path).chain([folder]);
        folders.flat_map(|folder| self.changed_in(folder)).collect()
    }

    /// The paths of the changes directly in `folder`.
    pub fn changed_in(&self, folder: &Path) -> Vec<PathBuf> {
        let after = self
            .changes
            .range(folder.to_owned()..)
            .map(|(path, _)| path);
        let below = after.take_while(|path| path.starts_with(folder));
        below
            .filter(|path| path.parent() == Some(folder))
            .cloned()
            .collect()
    }

    /// Copies a file as it is, with its owner, mode and time.
    pub fn copy(&self, path: &Path) -> Result<()> {
        let staged = self.staged_path(path);
        fs::create_dir_all(platform::folder_of(&staged))?;
        // Where case does not count, two of the input's names can be one here.
        let mut out = File::create_new(&staged)?;
        // Between two files the system copies, or shares the blocks where it can.
        let copied =
            platform::open_read_only(path).and_then(|mut file| io::copy(&mut file, &mut out));
        if copied.is_err() {
            out.rewind()?;
            copy_source(&Source::open(path)?, &mut out)
                .with_context(|| path.display().to_string())?;
        }
        platform::start_writeback(&out);
        if let Ok(metadata) = path.metadata() {
            out.set_modified(metadata.modified()?)?;
            Access::of(&metadata).give_to(&staged)?;
        } else if let Some(time) = member_time(path) {
            out.set_modified(time)?;
        }
        Ok(())
    }
}

fn remove_if_there(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error.into()),
        _ => Ok(()),
    }
}
