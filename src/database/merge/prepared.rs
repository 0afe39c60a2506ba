//! A merge that is ready: all at once, or part by part on several threads.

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
    pub(super) options: Options,
}

impl Merge {
    pub fn path(&self, file: usize) -> &Path {
        &self.files[file].source.path
    }

    /// Hands every version to `visit` once, with its state, by column family and in bytewise order
    /// of keys.
    pub fn rows(&self, mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        let files = &self.files[..];
        if self.engine != Engine::LevelDb {
            let mut states = FamilyStates::new(self.rules.clone());
            heap::merge_all(&self.runs, files, &self.options, |cursor| {
                states.add(
                    &cursor.version(),
                    cursor.key(),
                    cursor.place,
                    files,
                    &mut visit,
                )
            })?;
            return states.flush(files, &mut visit);
        }
        Parts::new(&self.runs, heap::LARGE_PART)
            .try_for_each(|part| self.rows_of(&part?, &mut visit))
    }

    /// Ranges of keys that each have about `weight` bytes of keys and values. `None` where a range
    /// deletion could reach from one into the next.
    pub fn parts(&self, weight: u64) -> Option<impl Iterator<Item = Result<Part>>> {
        (self.engine == Engine::LevelDb).then(|| Parts::new(&self.runs, weight))
    }

    pub fn rows_of(
        &self,
        part: &Part,
        mut visit: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let files = &self.files[..];
        let mut states = KeyStates::new(self.rules.has_lost, self.rules.last_own_seq);
        heap::merge(
            &self.runs,
            part,
            &mut Store::new(files, &self.options),
            |cursor| {
                states.add(
                    &cursor.version(),
                    cursor.key(),
                    cursor.place,
                    files,
                    &mut visit,
                )
            },
        )?;
        states.flush(files, &mut visit)
    }

    /// Hands every version to `visit` once for each file that holds it, with that file's index.
    pub fn copies(&self, mut visit: impl FnMut(&Version<'_>, usize) -> Result<()>) -> Result<()> {
        heap::merge_all(&self.runs, &self.files, &self.options, |cursor| {
            visit(&cursor.version(), cursor.place.file)
        })
    }
}
