//! The files that the user offers as sources of lost bytes.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;

use crate::formats::restore::DonorFile;
use crate::pipeline::{Item, Settings, Walk};

#[derive(Default)]
pub struct Donors {
    files: Vec<Arc<DonorFile>>,
    /// Files of the damaged folder itself that have served as donors, so that each is read once.
    copies: Mutex<HashMap<PathBuf, Arc<DonorFile>>>,
}

impl Donors {
    /// Takes files, folders, devices and disk images. Each file is opened, and none is read.
    pub fn new(paths: &[PathBuf], settings: &Settings) -> Result<Self> {
        let mut donors = Self::default();
        for item in Walk::files_only(paths, settings) {
            match item {
                Item::File(entry) => donors.files.push(Arc::new(DonorFile::new(&entry.path)?)),
                Item::Failure(path, error) => return Err(error.context(path.display().to_string())),
                _ => {}
            }
        }
        Ok(donors)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.path.as_path())
    }

    /// Those of `copies` that can be opened, and then all donors.
    pub(super) fn with_copies(&self, copies: &[PathBuf]) -> Vec<Arc<DonorFile>> {
        let mut known = self.copies.lock().unwrap_or_else(PoisonError::into_inner);
        let mut files = Vec::new();
        for path in copies {
            if !known.contains_key(path)
                && let Ok(file) = DonorFile::new(path)
            {
                known.insert(path.clone(), Arc::new(file));
            }
            files.extend(known.get(path).cloned());
        }
        files.extend_from_slice(&self.files);
        files
    }
}
