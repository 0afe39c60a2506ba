//! Output that appears under its name only when it is whole, and never replaces or joins evidence.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::{Builder, TempDir, TempPath};

use crate::database::Listing;
use crate::event::{Cause, Refusal};
use crate::platform::{self, Access, SYSTEM, System};
use crate::source::windows_names;

const PREFIX: &str = ".blocksleuth-unfinished-";

/// Refuses an `out` that exists or lies among the inputs.
pub fn check_new(out: &Path, inputs: &[PathBuf]) -> Result<()> {
    if out.symlink_metadata().is_ok() {
        let why = "already exists, and is never overwritten; name a new path";
        return Err(Refusal::error(Cause::Refused, why));
    }
    platform::folder_of(out)
        .read_dir()
        .context("cannot write there")?;
    check_apart(out, inputs)
}

/// Refuses an `out` in a folder that was named, or in the database folder that holds a named file.
pub fn check_apart(out: &Path, inputs: &[PathBuf]) -> Result<()> {
    check_name(out)?;
    let out = std::path::absolute(out)?;
    let Some(existing) = out.ancestors().find(|ancestor| ancestor.exists()) else {
        return Ok(());
    };
    // Where `..` leads after a folder that is yet to be made cannot be checked.
    if out
        .strip_prefix(existing)?
        .components()
        .any(|part| part == Component::ParentDir)
    {
        let why = "has `..` after a folder that does not exist";
        return Err(Refusal::error(Cause::Refused, why));
    }
    let existing = existing.canonicalize()?;
    for input in inputs.iter().filter(|input| *input != Path::new("-")) {
        let Ok(input) = input.canonicalize() else {
            continue;
        };
        let is_inside = if input.is_dir() {
            existing.starts_with(&input)
        } else {
            let folder = platform::folder_of(&input);
            existing.starts_with(folder)
                && Listing::of(folder).is_ok_and(|files| files.is_database())
        };
        if is_inside {
            let why = "lies inside an input folder, which is never changed; name a path outside it";
            return Err(Refusal::error(Cause::Refused, why));
        }
    }
    Ok(())
}

/// On Windows, `NUL` would swallow the output, and `FILE:NAME` would attach it to another file.
fn check_name(out: &Path) -> Result<()> {
    let name = out.file_name().unwrap_or_default().to_string_lossy();
    if SYSTEM == System::Windows && !windows_names::is_allowed(&name) {
        let why = "is not a name that Windows allows; name another path";
        return Err(Refusal::error(Cause::Refused, why));
    }
    Ok(())
}

/// A file under a temporary name, which is removed unless it is published.
pub struct StagedFile {
    pub file: BufWriter<File>,
    temporary: TempPath,
}

impl StagedFile {
    pub fn in_folder(folder: &Path) -> Result<Self> {
        let created = Builder::new()
            .prefix(PREFIX)
            .make_in(platform::exact_path(folder)?, |path| File::create_new(path))?;
        let (file, temporary) = created.into_parts();
        Ok(Self {
            file: BufWriter::with_capacity(256 << 10, file),
            temporary,
        })
    }

    pub fn publish(mut self, path: &Path) -> Result<()> {
        self.file.flush()?;
        drop(self.file);
        Ok(self
            .temporary
            .persist_noclobber(platform::exact_path(path)?)
            .map_err(|failure| failure.error)?)
    }
}

/// The same for a folder, which only its owner can enter while it is filled.
pub struct StagedFolder(TempDir);

impl StagedFolder {
    pub fn beside(path: &Path) -> Result<Self> {
        let mut builder = Builder::new();
        builder.prefix(PREFIX);
        if let Some(private) = platform::private_folder() {
            builder.permissions(private);
        }
        let parent = platform::exact_path(platform::folder_of(path))?;
        match builder.tempdir_in(parent) {
            // Its message has the exact path, with every backslash doubled.
            Err(error) if SYSTEM == System::Windows => Err(io::Error::from(error.kind()).into()),
            made => Ok(Self(made?)),
        }
    }

    /// The last step before `publish`. Says whether every owner and mode could be set.
    pub fn set_access(&self, folder: Access, files: Access) -> Result<bool> {
        let mut is_whole = true;
        for entry in self.path().read_dir()? {
            is_whole &= files.give_to(&entry?.path())?;
        }
        // The folder comes last, since it keeps others out until then.
        is_whole &= folder.give_to(self.path())?;
        Ok(is_whole)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Once the folder has its name, nothing is left to clean up under the temporary one.
    pub fn publish(&self, path: &Path) -> Result<()> {
        platform::sync_folder(self.path())?;
        check_new(path, &[])?;
        platform::rename_folder(self.path(), path)?;
        Ok(platform::sync_folder(platform::folder_of(path))?)
    }
}

/// Gives a whole file of a staged folder its name.
pub fn publish_file(staged: &Path, out: &Path) -> Result<()> {
    TempPath::try_from_path(staged)?
        .persist_noclobber(platform::exact_path(out)?)
        .map_err(|failure| failure.error)?;
    Ok(platform::sync_folder(platform::folder_of(out))?)
}

/// Starts a file of a staged folder. `close` must follow.
pub fn create(path: &Path) -> Result<BufWriter<File>> {
    Ok(BufWriter::with_capacity(256 << 10, File::create_new(path)?))
}

/// Returns once the file is on the disk.
pub fn close(file: BufWriter<File>) -> Result<()> {
    let file = file.into_inner().map_err(|error| error.into_error())?;
    Ok(file.sync_all()?)
}

/// What to say when writing `out` fails.
pub fn cannot_write(out: &Path) -> String {
    format!("cannot write {}", out.display())
}
