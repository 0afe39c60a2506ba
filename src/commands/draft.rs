//! Output that appears under its name only when it is whole, and never replaces or joins evidence.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::{Builder, TempDir, TempPath};

use super::Refusal;
use crate::database::Listing;
use crate::event::Cause;
use crate::platform;

const PREFIX: &str = ".blocksleuth-unfinished-";

/// Refuses an `out` that exists or lies among the inputs.
pub fn check_new(out: &Path, inputs: &[PathBuf]) -> Result<()> {
    if out.symlink_metadata().is_ok() {
        bail!(Refusal(
            Cause::Refused,
            "already exists, and is never overwritten; name a new path".into()
        ));
    }
    platform::folder_of(out)
        .read_dir()
        .context("cannot write there")?;
    check_apart(out, inputs)
}

/// An input folder is one that was named, or the database folder that holds a named file.
pub fn check_apart(out: &Path, inputs: &[PathBuf]) -> Result<()> {
    let out = std::path::absolute(out)?;
    let Some((existing, real)) = out
        .ancestors()
        .find_map(|ancestor| Some((ancestor, ancestor.canonicalize().ok()?)))
    else {
        return Ok(());
    };
    // Where `..` leads behind a folder that is yet to be made cannot be checked.
    if out
        .strip_prefix(existing)?
        .components()
        .any(|part| part == std::path::Component::ParentDir)
    {
        bail!(Refusal(
            Cause::Refused,
            "has `..` behind a folder that does not exist".into()
        ));
    }
    for input in inputs
        .iter()
        .filter(|input| *input != Path::new("-"))
        .filter_map(|input| input.canonicalize().ok())
    {
        let folder = if input.is_dir() {
            &input
        } else {
            platform::folder_of(&input)
        };
        if real.starts_with(folder)
            && (input.is_dir() || Listing::of(folder).is_ok_and(|listing| listing.is_database()))
        {
            bail!(Refusal(
                Cause::Refused,
                "lies inside an input folder, which is never changed; name a path outside it"
                    .into()
            ));
        }
    }
    Ok(())
}

pub struct Draft {
    pub file: BufWriter<File>,
    temporary: TempPath,
}

impl Draft {
    pub fn in_folder(folder: &Path) -> Result<Self> {
        let (file, temporary) = Builder::new()
            .prefix(PREFIX)
            .make_in(folder, |path| File::create_new(path))?
            .into_parts();
        Ok(Self {
            file: BufWriter::with_capacity(256 << 10, file),
            temporary,
        })
    }

    /// Makes the bytes survive a power cut, and returns how many there are.
    pub fn sync(&mut self) -> Result<u64> {
        self.file.flush()?;
        self.file.get_ref().sync_all()?;
        Ok(self.file.get_ref().metadata()?.len())
    }

    pub fn publish(mut self, path: &Path) -> Result<()> {
        self.file.flush()?;
        drop(self.file);
        Ok(self
            .temporary
            .persist_noclobber(path)
            .map_err(|failure| failure.error)?)
    }
}

pub struct DraftFolder(TempDir);

impl DraftFolder {
    pub fn beside(path: &Path) -> Result<Self> {
        Ok(Self(
            Builder::new()
                .prefix(PREFIX)
                .tempdir_in(platform::folder_of(path))?,
        ))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn publish(mut self, path: &Path) -> Result<()> {
        platform::sync_folder(self.path())?;
        check_new(path, &[])?;
        std::fs::rename(self.path(), path)?;
        self.0.disable_cleanup(true);
        Ok(platform::sync_folder(platform::folder_of(path))?)
    }
}

/// What to say when writing `out` fails.
pub fn cannot_write(out: &Path) -> String {
    format!("cannot write {}", out.display())
}
