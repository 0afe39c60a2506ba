//! Reads each file of a database once, and prepares it for the merge.

use std::path::Path;

use anyhow::Result;

use super::cursor::{Cursor, RunKind};
use super::place::{MergedFile, Place};
use super::sorter::Sorter;
use super::spill::Spill;
use super::states::{KeyStates, Row};
use super::store::Store;
use super::{block_list, heap};
use crate::database::listing::LOST;
use crate::database::standing::Membership;
use crate::event::{Body, Event, FnSink, Record, Sink, Tally, Version};
use crate::formats::Options;
use crate::formats::leveldb::Comparator;
use crate::platform;
use crate::schemas::{CommitTimes, indexeddb};
use crate::source::{ClosedSource, Source};

/// A file that holds versions.
pub struct MergeInput<'a> {
    pub path: &'a Path,
    pub source: &'a Source,
    pub has_blocks: bool,
    pub membership: Membership,
    pub decode: &'a dyn Fn(&mut dyn Sink) -> Result<()>,
}

#[derive(Default)]
pub struct Collector {
    files: Vec<MergedFile>,
    sorter: Sorter,
    block_list: Spill,
    tables: Vec<Cursor>,
    commit_times: CommitTimes,
    /// Set before the first file is added, if it calls keys with different bytes equal.
    pub comparator: Option<&'static Comparator>,
    /// Of all files that the database uses.
    pub tally: Tally,
    /// The newest write in any file, and the newest that the database is known to have had.
    pub last_seq: u64,
    pub last_own_seq: u64,
    pub has_unsorted_table: bool,
    pub has_indexeddb_key: bool,
    /// Records of the database may be missing. Whoever adds the files sets this.
    pub has_lost: bool,
}

impl Collector {
    /// Every event of the file goes on to `sink`.
    pub fn add(&mut self, input: &MergeInput<'_>, sink: &mut dyn Sink) -> Result<()> {
        let file = self.files.len();
        self.files.push(MergedFile {
            source: ClosedSource::new(input.path, input.source),
            membership: input.membership,
            is_in_lost: platform::folder_of(input.path).ends_with(LOST),
        });
        let is_used = input.membership.is_used();
        let first_block = self.block_list.size();
        let mut order = OrderCheck::default();
        let mut has_skipped = false;
        let mut has_other_spelling = false;
        (input.decode)(&mut FnSink(|event: &Event<'_>| {
            if is_used {
                self.tally.count(event);
            }
            match event {
                Event::Block(block) => block_list::append(&mut self.block_list, block)?,
                Event::Skipped(_) => has_skipped = true,
                Event::Record(
                    record @ Record {
                        body: Body::Version(version),
                        ..
                    },
                ) => {
                    self.last_seq = self.last_seq.max(version.seq);
                    if is_used {
                        self.last_own_seq = self.last_own_seq.max(version.seq);
                    }
                    self.has_indexeddb_key |= is_used && indexeddb::is_own_key(version.key);
                    if input.has_blocks {
                        order.add(version);
                        has_other_spelling |= self.usual_spelling(version).is_some();
                    } else {
                        self.sort(file, record)?;
                    }
                }
                _ => {}
            }
            sink.event(event)
        }))?;
        self.has_unsorted_table |= is_used && order.is_unsorted;
        let Some(first_key) = order.first_key else {
            return Ok(());
        };
        if order.is_unsorted || has_skipped || has_other_spelling {
            return (input.decode)(&mut FnSink(|event: &Event<'_>| match event {
                Event::Record(record) => self.sort(file, record),
                _ => Ok(()),
            }));
        }
        let blocks = first_block..self.block_list.size();
        self.tables
            .push(Cursor::new(RunKind::Table { file }, blocks, first_key));
        Ok(())
    }

    fn sort(&mut self, file: usize, record: &Record<'_>) -> Result<()> {
        let Body::Version(version) = &record.body else {
            return Ok(());
        };
        let place = Place {
            file,
            offset: record.offset,
            integrity: record.integrity,
            time: self.commit_times.of(version),
        };
        self.sorter
            .add(version, self.usual_spelling(version).as_deref(), place)
    }

    #[inline]
    fn usual_spelling(&self, version: &Version<'_>) -> Option<Vec<u8>> {
        (self.comparator?.usual_spelling)(version.key)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.source.path.as_path())
    }

    /// Hands every version to `visit` once, with its state, in bytewise order of keys.
    pub fn merge(
        self,
        options: &Options,
        mut visit: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut states = KeyStates::new(self.has_lost, self.last_own_seq);
        let files = self.merge_all(options, |cursor, place, files| {
            states.add(&cursor.version(), cursor.key(), place, files, &mut visit)
        })?;
        states.flush(&files, &mut visit)
    }

    /// Hands every version to `visit` once for each file that holds it, with that file's index.
    pub fn for_each_copy(
        self,
        options: &Options,
        mut visit: impl FnMut(&Version<'_>, usize) -> Result<()>,
    ) -> Result<()> {
        self.merge_all(options, |cursor, place, _| {
            visit(&cursor.version(), place.file)
        })?;
        Ok(())
    }

    fn merge_all(
        mut self,
        options: &Options,
        mut visit: impl FnMut(&Cursor, Place, &[MergedFile]) -> Result<()>,
    ) -> Result<Vec<MergedFile>> {
        self.sorter.end_run()?;
        let mut cursors = self.tables;
        cursors.extend(self.sorter.runs.into_iter().map(Cursor::of_sorted_run));
        let mut store = Store {
            files: &self.files,
            sorted_pages: self.sorter.spill.finish()?,
            block_list: self.block_list.finish()?,
            options: *options,
            open: Vec::new(),
        };
        heap::merge(&mut store, cursors, |cursor, place| {
            visit(cursor, place, &self.files)
        })?;
        Ok(self.files)
    }
}

/// Whether a table's versions come in the order of the merge.
#[derive(Default)]
struct OrderCheck {
    first_key: Option<Vec<u8>>,
    last_key: Vec<u8>,
    last_seq: u64,
    is_unsorted: bool,
}

impl OrderCheck {
    #[inline]
    fn add(&mut self, version: &Version<'_>) {
        if self.first_key.is_none() {
            self.first_key = Some(version.key.to_vec());
        } else {
            let order = version
                .key
                .cmp(&self.last_key)
                .then(self.last_seq.cmp(&version.seq));
            self.is_unsorted |= order.is_lt();
        }
        version.key.clone_into(&mut self.last_key);
        self.last_seq = version.seq;
    }
}
