//! Reads each file of a database once, and prepares it for the merge.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;

use super::cursor::{Cursor, RunKind};
use super::family_states::{FamilyStates, Rules};
use super::place::{MergedFile, Place};
use super::ranges::hidden_keys;
use super::sorter::Sorter;
use super::spill::Spill;
use super::states::{KeyStates, Row};
use super::store::Store;
use super::{block_list, heap};
use crate::database::folder::Database;
use crate::database::listing::LOST;
use crate::database::manifest::Manifest;
use crate::database::standing::Standing;
use crate::event::{Body, Event, Families, FnSink, Record, Sink, Tally, Version, WriteKind};
use crate::formats::leveldb::Comparator;
use crate::formats::leveldb::names::Name;
use crate::formats::{Engine, Format, Options};
use crate::platform;
use crate::schemas::{CommitTimes, indexeddb};
use crate::source::{ClosedSource, Source};

/// A file that holds versions.
pub struct MergeInput<'a> {
    pub path: &'a Path,
    pub source: &'a Source,
    pub format: &'a dyn Format,
    pub options: &'a Options,
    pub standing: &'a Standing,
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
    pub engine: Engine,
    /// For RocksDB and Pebble.
    pub rules: Rules,
    /// The column families that the files name.
    pub families: Families,
    pub family_ids: BTreeSet<u32>,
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
    /// For the files of `database`.
    pub fn of(database: &Database) -> Self {
        Self {
            comparator: database.manifest().and_then(Manifest::known_comparator),
            engine: database.engine(),
            families: Families::clone(&database.families()),
            rules: Rules {
                manifest: database.shared_manifest(),
                has_sound_list: database.has_sound_list(),
                ..Rules::default()
            },
            ..Self::default()
        }
    }

    /// Every event of the file goes on to `sink`.
    pub fn add(&mut self, input: &MergeInput<'_>, sink: &mut dyn Sink) -> Result<()> {
        let file = self.files.len();
        let is_leveldb = input.format.engine() == Engine::LevelDb;
        let has_blocks = input.format.has_blocks();
        let is_used = input.standing.membership.is_used();
        if self.engine == Engine::LevelDb && !is_leveldb {
            if !is_used {
                // Another engine's file is of no use to this database.
                return (input.decode)(sink);
            }
            self.engine = input.format.engine();
        }
        for (id, name) in input.format.families() {
            self.families.entry(id).or_insert(name);
        }
        self.files.push(MergedFile {
            source: ClosedSource::new(input.path, input.source),
            membership: input.standing.membership,
            is_in_lost: platform::folder_of(input.path).ends_with(LOST),
            log: Name::of(input.path)
                .filter(|_| !has_blocks)
                .map(Name::number),
            table: input.standing.table,
            options: (has_blocks && !is_leveldb).then(|| Box::new(input.options.for_probe())),
        });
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
                    if has_blocks && version.kind != WriteKind::DeleteRange {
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
                Event::Record(Record {
                    body: Body::Version(version),
                    ..
                }) if version.kind == WriteKind::DeleteRange => Ok(()),
                Event::Record(record) => self.sort(file, record),
                _ => Ok(()),
            }));
        }
        let blocks = first_block..self.block_list.size();
        let (kind, family) = if is_leveldb {
            (RunKind::Table { file }, Some(0))
        } else {
            (RunKind::DecodedTable { file }, order.family)
        };
        self.family_ids.extend(family);
        self.tables
            .push(Cursor::new(kind, blocks, family, first_key));
        Ok(())
    }

    fn sort(&mut self, file: usize, record: &Record<'_>) -> Result<()> {
        let Body::Version(version) = &record.body else {
            return Ok(());
        };
        let place = Place {
            time: self.commit_times.of(version),
            ..Place::of(file, record)
        };
        // Only a table of another engine can fail to say its column family.
        let family = version
            .family
            .or(self.files[file].options.is_none().then_some(0));
        if self.engine != Engine::LevelDb {
            self.family_ids.extend(family);
        }
        let version = &Version { family, ..*version };
        let sort_key = match version.kind {
            WriteKind::DeleteRange => self.first_hidden_key(version, file),
            _ => self.usual_spelling(version),
        };
        self.sorter.add(version, sort_key.as_deref(), place)
    }

    fn first_hidden_key(&mut self, range: &Version<'_>, file: usize) -> Option<Vec<u8>> {
        let file = &self.files[file];
        let manifest = self.rules.manifest.as_deref();
        let keys = hidden_keys(range, manifest, file.listed(manifest));
        if keys.is_none() && file.membership.is_used() {
            let newest = self.rules.unordered_ranges.entry(range.family).or_default();
            *newest = range.seq.max(*newest);
        }
        keys.map(|keys| keys.start)
    }

    /// For each file, the live table that it is.
    pub fn table_numbers(&self) -> Vec<Option<u64>> {
        self.files.iter().map(|file| file.table).collect()
    }

    #[inline]
    fn usual_spelling(&self, version: &Version<'_>) -> Option<Vec<u8>> {
        (self.comparator?.usual_spelling)(version.key)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.source.path.as_path())
    }

    /// Hands every version to `visit` once, with its state, by column family and in bytewise order
    /// of keys.
    pub fn merge(
        mut self,
        options: &Options,
        mut visit: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        if self.engine != Engine::LevelDb {
            let mut states = FamilyStates::new(Rules {
                has_lost: self.has_lost,
                last_own_seq: self.last_own_seq,
                ..std::mem::take(&mut self.rules)
            });
            let files = self.merge_all(options, |cursor, place, files| {
                states.add(&cursor.version(), cursor.key(), place, files, &mut visit)
            })?;
            return states.flush(&files, &mut visit);
        }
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
    family: Option<u32>,
    last_key: Vec<u8>,
    last_seq: u64,
    is_unsorted: bool,
}

impl OrderCheck {
    #[inline]
    fn add(&mut self, version: &Version<'_>) {
        if self.first_key.is_none() {
            self.first_key = Some(version.key.to_vec());
            self.family = version.family;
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
