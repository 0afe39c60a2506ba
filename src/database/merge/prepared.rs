//! A merge that is ready: all at once, or part by part on several threads.

use std::ops::Range;
use std::path::Path;

use anyhow::Result;

use super::heap::Heap;
use super::parts::{Part, Parts};
use super::place::MergedFile;
use super::ranges::{OpenRanges, hidden_keys};
use super::rows::Rows;
use super::run::Run;
use super::states::Rules;
use crate::event::Version;
use crate::formats::Options;

pub struct Merge {
    pub(super) files: Vec<MergedFile>,
    /// In the order of their first keys.
    pub(super) runs: Vec<Run>,
    /// The range deletions among those, once more on their own.
    pub(super) range_runs: Vec<Run>,
    pub rules: Rules,
    pub options: Options,
}

impl Merge {
    pub fn path(&self, file: usize) -> &Path {
        &self.files[file].source.path
    }

    pub fn rows(&self) -> Result<Rows<'_>> {
        let heap = Heap::of_all(&self.runs, &self.files, &self.options)?;
        Ok(Rows::new(
            heap,
            &self.files,
            &self.rules,
            OpenRanges::default(),
        ))
    }

    /// Ranges of keys that each have about `weight` bytes of keys and values.
    pub fn parts(&self, weight: u64) -> Result<impl Iterator<Item = Result<Part>>> {
        let mut deletions = Heap::of_all(&self.range_runs, &self.files, &self.options)?;
        let mut open = OpenRanges::default();
        Ok(Parts::new(&self.runs, weight).map(move |part| {
            let mut part = part?;
            let Some(from) = &part.from else {
                return Ok(part);
            };
            while let Some(cursor) = deletions.current()
                && from.is_after(cursor.family, cursor.key())
            {
                let file = &self.files[cursor.place.file];
                let membership = self.rules.membership(cursor, file);
                open.advance_to(cursor.family, cursor.key());
                open.open(
                    &cursor.version(),
                    file,
                    membership,
                    self.rules.manifest.as_deref(),
                );
                deletions.advance()?;
            }
            open.advance_to(from.family, &from.key);
            part.ranges = open.clone();
            Ok(part)
        }))
    }

    pub fn rows_of(&self, part: &Part) -> Result<Rows<'_>> {
        let mut part = part.clone();
        let ranges = std::mem::take(&mut part.ranges);
        let heap = Heap::of_part(&self.runs, &self.files, &self.options, part)?;
        Ok(Rows::new(heap, &self.files, &self.rules, ranges))
    }

    /// The keys that a range deletion of that file hides, in bytewise order, if that is known.
    pub fn hidden_keys(&self, range: &Version<'_>, file: usize) -> Option<Range<Vec<u8>>> {
        hidden_keys(range, &self.files[file], self.rules.manifest.as_deref())
    }

    /// Hands every version to `visit` once for each file that holds it, with that file's index.
    pub fn copies(&self, mut visit: impl FnMut(&Version<'_>, usize) -> Result<()>) -> Result<()> {
        let heap = Heap::of_all(&self.runs, &self.files, &self.options)?;
        heap.for_each(|cursor| visit(&cursor.version(), cursor.place.file))
    }
}
