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
use super::store::Store;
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
    pub fn rows(&self, mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let mut parts = Parts::new(&self.runs, heap::LARGE_PART);
        if self.engine != Engine::LevelDb {
            return self.family_rows(parts, visit);
        }
        parts.try_for_each(|part| self.rows_of(&part?, &mut visit))
    }

    /// Ranges of keys that each have about `weight` bytes of keys and values. `None` where a range
    /// deletion could reach from one into the next.
    pub fn parts(&self, weight: u64) -> Option<impl Iterator<Item = Result<Part>>> {
        (!self.has_range_deletions).then(|| Parts::new(&self.runs, weight))
    }

    pub fn rows_of(
        &self,
        part: &Part,
        mut visit: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        if self.engine != Engine::LevelDb {
            return self.family_rows([Ok(part)].into_iter(), visit);
        }
        let files = &self.files[..];
        let mut store = Store::new(files, &self.options);
        let mut states = KeyStates::new(self.rules.has_lost, self.rules.last_own_seq);
        heap::merge(&self.runs, part, &mut store, |cursor| {
            states.add(
                &cursor.version(),
                cursor.key(),
                cursor.place,
                files,
                &mut visit,
            )
        })?;
        states.flush(files, &mut visit)
    }

    /// For RocksDB and Pebble. Range deletions reach from one of `parts` into the next.
    fn family_rows(
        &self,
        parts: impl Iterator<Item = Result<impl Borrow<Part>>>,
        mut visit: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let files = &self.files[..];
        let mut store = Store::new(files, &self.options);
        let mut states = FamilyStates::new(self.rules.clone());
        for part in parts {
            heap::merge(&self.runs, part?.borrow(), &mut store, |cursor| {
                states.add(
                    &cursor.version(),
                    cursor.key(),
                    cursor.place,
                    files,
                    &mut visit,
                )
            })?;
        }
        states.flush(files, &mut visit)
    }

    /// Hands every version to `visit` once for each file that holds it, with that file's index.
    pub fn copies(&self, mut visit: impl FnMut(&Version<'_>, usize) -> Result<()>) -> Result<()> {
        heap::merge_all(&self.runs, &self.files, &self.options, |cursor| {
            visit(&cursor.version(), cursor.place.file)
        })
    }
}
