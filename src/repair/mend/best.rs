//! The best bytes that can be had for one file.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::formats::{Format, Options, undo_text_mode};
use crate::repair::restore::{self, Donors, Listed, Restoration, Target};
use crate::source::Source;

/// What every step of a repair works with.
#[derive(Clone, Copy)]
pub struct Means<'a> {
    pub donors: &'a Donors,
    pub options: &'a Options,
}

impl Means<'_> {
    /// `copies` are files of its own folder that may hold the same bytes.
    pub fn best_bytes(
        &self,
        path: &Path,
        source: &Source,
        format: &dyn Format,
        listed: Option<Listed>,
        copies: &[PathBuf],
    ) -> Result<Restoration> {
        let undone = undo_text_mode(source, format, self.options)?;
        let source = undone.as_ref().map_or(source, |undone| &undone.source);
        let target = Target {
            path,
            source,
            format,
            listed,
            copies,
        };
        let mut restoration = restore::restore(&target, self.donors, self.options)?;
        if let Some(undone) = undone {
            restoration.proof = if undone.is_whole && restoration.from.is_empty() {
                undone.proof
            } else {
                format!("{}; {}", undone.proof, restoration.proof)
            };
        }
        Ok(restoration)
    }
}
