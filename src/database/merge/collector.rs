//! Reads each file of a database once, and prepares it for the merge.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;

use super::place::{MergedFile, Place};
use super::prepared::Merge;
use super::ranges::hidden_keys;
use super::rows::Row;
use super::scan::{FileFacts, MergeInput, TableScan};
use super::sorter::Sorter;
use super::states::Rules;
use super::{overlap, page};
use crate::bytes::Cursor;
use crate::database::catalog::listing::FileInfo;
use crate::database::file_context::FileContext;
use crate::database::folder::Database;
use crate::event::{Body, Event, Families, FnSink, Sink, Tally, Version, WriteKind};
use crate::formats::lsm::Comparator;
use crate::formats::{Engine, Format, Options};
use crate::schemas::CommitTimes;
use crate::source::Source;

#[derive(Default)]
pub struct Collector {
    files: Vec<MergedFile>,
    sorter: Sorter,
    commit_times: CommitTimes,
    range_sorter: Sorter,
    /// Set before the first file is added, if it calls keys with different bytes equal.
    pub comparator: Option<&'static Comparator>,
    /// Whoever adds the files sets `has_lost`.
    pub rules: Rules,
    /// The column families that the files name.
    pub families: Families,
    pub family_ids: BTreeSet<u32>,
    /// Of all files that the database uses.
    pub tally: Tally,
    /// The newest write in any file.
    pub last_seq: u64,
    pub has_unsorted_table: bool,
    /// Records may be sound and yet missing, in a file that cannot be opened or past a limit.
    pub has_unread: bool,
}

impl Collector {
    /// For the files of `database`.
    pub fn of(database: &Database) -> Self {
        Self {
            comparator: database.manifest().and_then(|it| it.comparator(0)),
            families: Families::clone(&database.families()),
            rules: Rules {
                blob_paths: database.blob_paths(),
                engine: database.engine(),
                last_own_seq: database.last_sequence().unwrap_or(0),
                manifest: database.shared_manifest(),
                has_sound_list: database.has_sound_list(),
                ..Rules::default()
            },
            ..Self::default()
        }
    }

    /// Every event of the file goes on to `sink`.
    pub fn add(&mut self, input: &MergeInput<'_>, sink: &mut impl Sink) -> Result<()> {
        if !input.format.has_blocks() {
            return self.add_log(input, sink);
        }
        let scan = TableScan::read(input, self.comparator, sink)?;
        let is_run = scan.is_run();
        let Some(file) = self.add_table(scan)?.filter(|_| !is_run) else {
            return Ok(());
        };
        (input.decode)(&mut FnSink(|event: &Event<'_>| {
            if let Event::Record(record) = event
                && let Body::Version(version) = &record.body
                && version.kind != WriteKind::DeleteRange
            {
                self.sort(version, Place::of(file, record))?;
            }
            Ok(())
        }))
    }

    /// Adds a file whose damage has been reported before, unless it is of no known format.
    pub fn add_file(
        &mut self,
        file: &FileInfo,
        options: &Options,
        file_context: &FileContext,
    ) -> Result<()> {
        match file.open(options)? {
            Some((source, format)) => {
                self.add_quietly(&file.path, &source, &*format, options, file_context)
            }
            None => Ok(()),
        }
    }

    pub fn add_quietly(
        &mut self,
        path: &Path,
        source: &Source,
        format: &dyn Format,
        options: &Options,
        file_context: &FileContext,
    ) -> Result<()> {
        let decode = &|sink: &mut dyn Sink| format.decode(source, options, sink);
        let input = MergeInput {
            path,
            source,
            format,
            options,
            file_context,
            decode,
        };
        self.add(&input, &mut FnSink(|_: &Event<'_>| Ok(())))
    }

    /// Gives its index among the files. Unless it `is_run`, its versions are yet to be sorted.
    pub fn add_table(&mut self, scan: TableScan) -> Result<Option<usize>> {
        let is_run = scan.is_run();
        let is_used = scan.facts.file.membership.is_used();
        if !self.admits(&scan.facts) {
            return Ok(None);
        }
        let file = self.files.len();
        self.count(&scan.facts);
        self.files.push(scan.facts.file);
        self.has_unsorted_table |= is_used && scan.is_unsorted;
        let mut ranges = Cursor::new(&scan.ranges);
        while let Some(page::Entry { version, place, .. }) = page::read(&mut ranges) {
            let place = Place { file, ..place };
            let views = self.files[file].views.clone();
            if views.is_empty() {
                self.sort(&version, place)?;
            }
            for view in &views {
                let (key, end) = (
                    version.key.max(&view.start),
                    version.value.min(Some(&view.end)),
                );
                if Some(key) < end {
                    self.sort(
                        &Version {
                            key,
                            value: end,
                            ..version
                        },
                        place,
                    )?;
                }
            }
        }
        if is_run {
            self.family_ids.extend(scan.index.family());
            self.sorter.runs.add(Some(file), scan.index)?;
        }
        Ok(Some(file))
    }

    fn add_log(&mut self, input: &MergeInput<'_>, sink: &mut impl Sink) -> Result<()> {
        let mut facts = FileFacts::new(input);
        if !self.admits(&facts) {
            return (input.decode)(sink);
        }
        let file = self.files.len();
        self.files.push(FileFacts::new(input).file);
        (input.decode)(&mut FnSink(|event: &Event<'_>| {
            if let Some((record, version)) = facts.count(event) {
                let time = self.commit_times.of(version);
                self.sort(
                    version,
                    Place {
                        time,
                        ..Place::of(file, record)
                    },
                )?;
            }
            sink.event(event)
        }))?;
        self.count(&facts);
        Ok(())
    }

    /// Another engine's file is of no use to a LevelDB database. Loose files are of whichever engine shows.
    fn admits(&mut self, facts: &FileFacts) -> bool {
        if self.rules.engine == Engine::LevelDb && facts.file.membership.is_used() {
            self.rules.engine = facts.engine;
        }
        self.rules.engine != Engine::LevelDb || facts.engine == Engine::LevelDb
    }

    fn count(&mut self, facts: &FileFacts) {
        for (&id, name) in &facts.families {
            self.families.entry(id).or_insert_with(|| name.clone());
        }
        self.last_seq = self.last_seq.max(facts.last_seq);
        if facts.file.membership.is_used() {
            self.tally.add(&facts.tally);
            self.rules.last_own_seq = self.rules.last_own_seq.max(facts.last_seq);
        }
    }

    fn sort(&mut self, version: &Version<'_>, place: Place) -> Result<()> {
        let family = self.files[place.file].family_of(version);
        self.family_ids.extend(family);
        let version = &Version { family, ..*version };
        let usual_spelling = self
            .comparator
            .and_then(|comparator| comparator.usual_spelling);
        let sort_key = match version.kind {
            WriteKind::DeleteRange => self.first_hidden_key(version, place.file),
            _ => usual_spelling.and_then(|usual| usual(version.key)),
        };
        if version.kind == WriteKind::DeleteRange {
            self.range_sorter.add(version, sort_key.as_deref(), place)?;
        }
        self.sorter.add(version, sort_key.as_deref(), place)
    }

    fn first_hidden_key(&mut self, range: &Version<'_>, file: usize) -> Option<Vec<u8>> {
        let file = &self.files[file];
        let manifest = self.rules.manifest.as_deref();
        let keys = hidden_keys(range, file, manifest);
        if keys.is_none() && file.membership.is_used() {
            let newest = self.rules.unordered_ranges.entry(range.family).or_default();
            *newest = range.seq.max(*newest);
        }
        keys.map(|keys| keys.start)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.source.path.as_path())
    }

    pub fn prepare(self, options: &Options) -> Result<Merge> {
        Ok(Merge {
            runs: overlap::reduce(self.sorter.finish()?, &self.files, options)?,
            range_runs: overlap::reduce(self.range_sorter.finish()?, &self.files, options)?,
            files: self.files,
            rules: self.rules,
            options: *options,
        })
    }

    /// Hands every version to `visit` once, with its state.
    pub fn merge(self, options: &Options, visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        self.prepare(options)?.rows()?.for_each(visit)
    }
}
