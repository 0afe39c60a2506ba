//! An input that will be read again later, without holding a file descriptor until then.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::input::Source;
use super::line_ends::changes::LineEnds;

pub struct ClosedSource {
    pub path: PathBuf,
    /// Kept open if it cannot be opened again, as standard input cannot.
    pinned: Option<Source>,
    line_ends: Option<Arc<LineEnds>>,
}

impl ClosedSource {
    pub fn new(path: &Path, source: &Source) -> Self {
        let stored = source.stored();
        Self {
            path: path.to_owned(),
            pinned: (!stored.can_reopen()).then(|| stored.clone()),
            line_ends: source.line_ends().cloned(),
        }
    }

    pub fn is_converted(&self) -> bool {
        self.line_ends.is_some()
    }

    pub fn open(&self) -> Result<Source> {
        let stored = match &self.pinned {
            Some(source) => source.clone(),
            None => Source::open(&self.path)?,
        };
        Ok(match &self.line_ends {
            Some(line_ends) => line_ends.clone().apply(&stored),
            None => stored,
        })
    }
}
