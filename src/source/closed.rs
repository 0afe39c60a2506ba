//! An input that will be read again later, without holding a file descriptor until then.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Source;

pub struct ClosedSource {
    pub path: PathBuf,
    /// Kept open if it cannot be opened again, as standard input cannot.
    pinned: Option<Source>,
}

impl ClosedSource {
    pub fn new(path: &Path, source: &Source) -> Self {
        Self {
            path: path.to_owned(),
            pinned: (!source.can_reopen()).then(|| source.clone()),
        }
    }

    pub fn open(&self) -> Result<Source> {
        match &self.pinned {
            Some(source) => Ok(source.clone()),
            None => Source::open(&self.path),
        }
    }
}
