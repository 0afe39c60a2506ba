//! A merge that is ready: all at once, or part by part on several threads.

use std::borrow::Borrow;
use std::path::Path;

use anyhow::Result;

use super::family_states::{FamilyStates, Rules};
use super::heap;
use super::parts::{Part, Parts};
use super::place::MergedFile;
use super::run::Run;
use super::states::{KeyStates, Row};
use crate::event::Version;
use crate::formats::{Engine, Options};

pub struct Merge {
    pub(super) files: Vec<MergedFile>,
    /// In the order of their first keys.
    pub(super) runs: Vec<Run>,
    pub(super) engine: Engine,
    pub(super) rules: Rules,
    pub(super) has_range_deletions: bool,
    pub(super) options: Options,
}

impl Merge {
    pub fn path(&self, file: usize) -> &Path {
        &self.files[file].source.path
    }

    /// Hands every version to `visit` once, with its state, by column family and in bytewise order
    /// of keys.
    pub fn rows(&self, visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let parts = Parts::new(&self.runs, heap::LARGE_PART);
        self.rows_in(parts, &self.options.for_probe(), visit)
    }

    /// Ranges of keys that each have about `weight` bytes of keys and values. `None` where a range
    /// deletion could reach from one into the next.
    pub fn parts(&self, weight: u64) -> Option<impl Iterator<Item = Result<Part>>> {
        (!self.has_range_deletions).then(|| Parts::new(&self.runs, weight))
    }

    pub fn rows_of(&self, part: &Part, visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        self.rows_in([Ok(part)].into_iter(), &self.options, visit)
    }

    /// The `jobs` of `options` share the files that may be open.
    fn rows_in(
        &self,
        parts: impl Iterator<Item = Result<impl Borrow<Part>>>,
        options: &Options,
        mut visit: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let files = &self.files[..];
        if self.engine == Engine::LevelDb {
            let mut states = KeyStates::new(self.rules.has_lost, self.rules.last_own_seq);
            heap::merge_parts(&self.runs, parts, files, options, |cursor| {
                states.add(cursor, files, &mut visit)
            })?;
            states.flush(files, &mut visit)
        } else {
            let mut states = FamilyStates::new(self.rules.clone());
            heap::merge_parts(&self.runs, parts, files, options, |cursor| {
                states.add(cursor, files, &mut visit)
            })?;
            states.flush(files, &mut visit)
        }
    }

    /// Hands every version to `visit` once for each file that holds it, with that file's index.
    pub fn copies(&self, mut visit: impl FnMut(&Version<'_>, usize) -> Result<()>) -> Result<()> {
        heap::merge_all(&self.runs, &self.files, &self.options, |cursor| {
            visit(&cursor.version(), cursor.place.file)
        })
    }
}
