//! Decides which parts of a repair's result are archives, and packs them.
//!
//! The result is an archive if OUT is named like one, and an archive inside the input stays one.
//! Unchanged files go straight from the input into their archive; changed ones come from the
//! workspace. An archive that is sound and has no change is copied byte for byte.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::workspace::Workspace;
use crate::event::{Cause, Refusal};
use crate::platform::{self, Access};
use crate::repair::original::folder_access;
use crate::source;
use crate::staging::archive::{Bytes, Content, write_archive};
use crate::staging::hidden::{self, StagedFolder};

pub struct Packing<'a> {
    root: &'a Path,
    /// What stays as it is in the result, if that is an archive.
    outer: Option<Vec<Content>>,
    /// The same for each archive inside the input.
    inner: BTreeMap<PathBuf, Vec<Content>>,
}

impl<'a> Packing<'a> {
    pub fn new(root: &'a Path, out: Option<&Path>, changed_only: bool) -> Result<Self> {
        let is_packed = out.is_some_and(source::has_archive_name);
        if changed_only && let Some(archive) = source::archive_of(root) {
            return Err(cannot_change(archive));
        }
        if changed_only && is_packed {
            let why =
                "--changed-only writes a folder of files to copy; name an OUT that is no archive";
            return Err(Refusal::error(Cause::Refused, why));
        }
        Ok(Self {
            root,
            outer: is_packed.then(Vec::new),
            inner: BTreeMap::new(),
        })
    }

    /// Takes an unchanged file or a folder if it belongs in an archive, and says whether it did.
    pub fn takes(&mut self, path: &Path, bytes: Bytes) -> bool {
        // Only a folder can be an archive that has been entered.
        let folder = match bytes {
            Bytes::Folder => path,
            _ => platform::folder_of(path),
        };
        let inner = source::archive_of(folder).filter(|archive| !self.root.starts_with(archive));
        let contents = match (inner, &mut self.outer) {
            (Some(archive), _) => self.inner.entry(archive.to_owned()).or_default(),
            (None, Some(outer)) => outer,
            (None, None) => return false,
        };
        let path = path.to_owned();
        contents.push(Content { path, bytes });
        true
    }

    /// No shell command puts a file in its place in an archive.
    pub fn refuse_changed_archives(&self, workspace: &Workspace<'_>) -> Result<()> {
        match self
            .inner
            .keys()
            .find(|archive| !is_same(archive, workspace))
        {
            Some(archive) => Err(cannot_change(archive)),
            None => Ok(()),
        }
    }

    /// Puts the archives inside the input in their places, and then publishes the whole as `out` if
    /// that is an archive. Says whether it was.
    pub fn finish(&mut self, workspace: &Workspace<'_>, out: &Path) -> Result<bool> {
        let staged = StagedFolder::beside(out)?;
        let new = staged.path().join("archive");
        for (path, contents) in std::mem::take(&mut self.inner) {
            let bytes = if is_same(&path, workspace) {
                Bytes::Unchanged
            } else {
                pack(&path, contents, workspace, &new)?;
                let place = workspace.staged_path(&path);
                fs::create_dir_all(&place)?;
                fs::remove_dir_all(&place)?;
                fs::rename(&new, &place)?;
                Bytes::Changed(place)
            };
            match (&mut self.outer, bytes) {
                (Some(outer), bytes) => outer.push(Content { path, bytes }),
                (None, Bytes::Unchanged) => workspace.copy(&path)?,
                (None, _) => {}
            }
        }
        let Some(contents) = self.outer.take() else {
            return Ok(false);
        };
        pack(self.root, contents, workspace, &new)?;
        hidden::publish_file(&new, out)?;
        Ok(true)
    }
}

fn cannot_change(archive: &Path) -> anyhow::Error {
    let why = format!(
        "--changed-only cannot put files in place inside the archive {}; without it, repair writes a whole new one",
        archive.display()
    );
    Refusal::error(Cause::Refused, why)
}

fn is_same(archive: &Path, workspace: &Workspace<'_>) -> bool {
    let is_changed = workspace
        .changes
        .keys()
        .any(|path| path.starts_with(archive));
    !is_changed && source::archive_fault(archive).is_none()
}

/// Writes the unchanged `contents` of `root` and its changed files to the archive `to`.
fn pack(
    root: &Path,
    mut contents: Vec<Content>,
    workspace: &Workspace<'_>,
    to: &Path,
) -> Result<()> {
    let archive = source::archive_of(root);
    if let Some(archive) = archive.filter(|archive| *archive == root && is_same(root, workspace)) {
        let mut copy = File::create_new(to)?;
        io::copy(&mut platform::open_read_only(archive)?, &mut copy)?;
        copy.sync_all()?;
    } else {
        for (path, change) in &workspace.changes {
            let is_inside =
                path.starts_with(root) && source::archive_of(platform::folder_of(path)) == archive;
            if change.has_file() && is_inside {
                contents.push(Content {
                    path: path.clone(),
                    bytes: Bytes::Changed(workspace.staged_path(path)),
                });
            }
        }
        write_archive(root, contents, to)?;
    }
    let access = match archive {
        Some(archive) => Access::of(&archive.metadata()?),
        None => folder_access(root)?.for_files(),
    };
    access.give_to(to)?;
    Ok(())
}
