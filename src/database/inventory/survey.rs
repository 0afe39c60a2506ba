//! Sorts a folder's files into those that are what the MANIFEST says, and candidates.

use std::collections::BTreeMap;
use std::ops::Range;

use super::contents::{Contents, ContentsReader};
use crate::database::catalog::listing::{FileInfo, Listing};
use crate::database::catalog::manifest::Manifest;
use crate::database::catalog::table::{Bound, Table};
use crate::database::file_context::Membership;
use crate::formats::detect::neighbours;
use crate::formats::lsm::log::{self, SeqSpan};
use crate::formats::lsm::names::{Name, piece_index};
use crate::formats::lsm::table;
use crate::formats::{Engine, Options, Role};
use crate::parallel;
use crate::source::Source;

/// All candidates together keep about this many samples, and each at least the second number.
const SAMPLES: usize = 200_000;
const MIN_SAMPLES: usize = 16;
/// Smaller files are not worth a thread. The search of a larger, damaged one takes too much memory.
const SIZES_FOR_THREADS: Range<u64> = 256 << 10..8 << 20;
const MAX_THREADS: usize = 4;

pub struct Survey<'a> {
    pub listing: &'a Listing,
    pub manifest: &'a Manifest,
    pub options: &'a Options,
    pub reader: ContentsReader<'a>,
    /// By number. Without a MANIFEST's list, these are all that have a table's name.
    pub own_tables: BTreeMap<u64, &'a FileInfo>,
    pub own_logs: Vec<OwnLog<'a>>,
    pub candidates: Vec<Candidate<'a>>,
    /// MANIFESTs under other names.
    pub renamed_manifests: Vec<&'a FileInfo>,
    /// By number, the tables that Pebble's live logs take in, with the sequence number of all their keys.
    pub ingested: BTreeMap<u64, u64>,
}

pub struct OwnLog<'a> {
    pub file: &'a FileInfo,
    pub seqs: Option<SeqSpan>,
}

/// A log or table that its name does not account for.
pub struct Candidate<'a> {
    pub file: &'a FileInfo,
    /// Set if the engine would read a file of this name.
    pub live_name: Option<Name>,
    pub contents: Contents,
    pub votes: Votes,
    pub membership: Membership,
    /// The live table that it stands in for.
    pub table: Option<u64>,
    /// Why it should not have its live name.
    pub fault: Option<&'static str>,
}

/// How a candidate's sampled writes compare with the database's of the same numbers.
#[derive(Clone, Copy, Default)]
pub struct Votes {
    pub same: u64,
    pub different: u64,
    /// Writes of the logs' time that the database lacks.
    pub lacking: u64,
}

impl Votes {
    pub fn cast(self) -> u64 {
        self.same + self.different
    }
}

impl Candidate<'_> {
    /// Whether it may be taken for something that the database lacks.
    pub fn is_available(&self) -> bool {
        matches!(self.membership, Membership::Leftover | Membership::Stray)
    }
}

impl<'a> Survey<'a> {
    pub fn new(listing: &'a Listing, manifest: &'a Manifest, options: &'a Options) -> Self {
        Self {
            listing,
            manifest,
            options,
            reader: ContentsReader::new(manifest, options),
            own_tables: BTreeMap::new(),
            own_logs: Vec::new(),
            candidates: Vec::new(),
            renamed_manifests: Vec::new(),
            ingested: BTreeMap::new(),
        }
    }

    /// With `trusts_names`, every file with a log's or a table's name is the database's own.
    pub fn sort_files(&mut self, trusts_names: bool) {
        let mut doubtful = Vec::new();
        if self.manifest.engine == Engine::Pebble {
            let live = self
                .listing
                .logs()
                .filter(|&(number, _)| self.manifest.uses(Name::Log(number)));
            let ingested = live.filter_map(|(number, file)| {
                log::ingested_tables(&Source::open(&file.path).ok()?, number).ok()
            });
            self.ingested = ingested.flatten().collect();
        }
        for (&name, file) in self.listing.files.range(Name::Log(0)..) {
            let is_live = self.manifest.uses(name);
            match name {
                Name::Table(number) if self.ingested.contains_key(&number) => {}
                Name::Table(number)
                    if trusts_names || (is_live && self.is_listed_table(number, file)) =>
                {
                    self.own_tables.insert(number, file);
                }
                Name::Log(_) if trusts_names => self.own_logs.push(OwnLog { file, seqs: None }),
                Name::Log(_) if is_live && self.take_log(file) => {}
                _ => doubtful.push((file, is_live.then_some(name))),
            }
        }
        for file in self
            .listing
            .others
            .iter()
            .filter(|file| file.blob_number().is_none())
        {
            let is_piece = self.manifest.engine == Engine::Pebble && piece_index(&file.path) > 0;
            let is_live =
                is_piece && Name::of(&file.path).is_some_and(|name| self.manifest.uses(name));
            if !is_live || file.is_in_lost || !self.take_log(file) {
                doubtful.push((file, None));
            }
        }
        let max_samples = (SAMPLES / doubtful.len().max(1)).max(MIN_SAMPLES);
        let largest = doubtful
            .iter()
            .map(|(file, _)| file.size)
            .max()
            .unwrap_or(0);
        let threads = match SIZES_FOR_THREADS.contains(&largest) {
            true => self.options.jobs.min(MAX_THREADS),
            false => 1,
        };
        let read = |(file, _): &(&FileInfo, _)| self.reader.read(file, max_samples);
        let all_contents = parallel::map(&doubtful, threads, read);
        for ((file, live_name), contents) in doubtful.into_iter().zip(all_contents) {
            let Some(contents) = contents else {
                continue;
            };
            if contents.role == Role::Manifest {
                self.renamed_manifests
                    .extend((!file.is_in_lost).then_some(file));
                continue;
            }
            self.candidates.push(Candidate {
                file,
                live_name,
                contents,
                votes: Votes::default(),
                membership: Membership::Stray,
                table: None,
                fault: None,
            });
        }
    }

    /// The log that the MANIFEST names, unless the database has it. RocksDB and Pebble may name the
    /// number after their last log, so there any later log will do.
    pub fn missing_log(&self) -> Option<Name> {
        let named = self.manifest.newest_log()?;
        let is_exact = self.manifest.engine.conventions().logs_every_write;
        let mut own = self
            .own_logs
            .iter()
            .filter_map(|log| Name::of(&log.file.path));
        let is_there = own.any(|log| log == named || (!is_exact && log > named));
        (!is_there).then_some(named)
    }

    /// Whether the log that the MANIFEST names may have given way to a later one while it was empty.
    /// goleveldb removes such a log without an edit, and RocksDB may never have made it.
    pub fn may_have_skipped_log(&self) -> bool {
        let Some(named) = self.manifest.newest_log() else {
            return false;
        };
        let is_missing = !self.listing.files.contains_key(&named);
        let first_in_logs = self.own_logs.iter().find_map(|log| Some(log.seqs?.first));
        let next_seq = self.manifest.last_sequence.unwrap_or(0).saturating_add(1);
        let goes_on = first_in_logs.is_none_or(|first| first == next_seq);
        let may_skip = self.manifest.can_be_goleveldbs() || self.missing_log().is_none();
        is_missing && may_skip && !self.own_logs.is_empty() && goes_on
    }

    /// The newest write that the MANIFEST or an own log accounts for.
    pub fn last_own_seq(&self) -> u64 {
        let of_logs = self.own_logs.iter().filter_map(|log| Some(log.seqs?.last));
        of_logs.fold(self.manifest.last_sequence.unwrap_or(0), u64::max)
    }

    /// The first write that is in a live log, or would be.
    pub fn first_log_seq(&self) -> u64 {
        let of_logs = self.own_logs.iter().filter_map(|log| Some(log.seqs?.first));
        of_logs.fold(
            self.manifest.last_sequence.unwrap_or(0).saturating_add(1),
            u64::min,
        )
    }

    fn is_listed_table(&self, number: u64, file: &FileInfo) -> bool {
        let table = &self.manifest.tables[&number];
        let first_key =
            Source::open(&file.path).and_then(|source| table::first_key(&source, self.options));
        let first = first_key
            .ok()
            .flatten()
            .map(|key| Bound::of_internal_key(&key));
        let order = self.manifest.comparator(table.family);
        let begins_right = first.is_some_and(|it| table.can_have_at(&table.smallest, &it, order));
        // Keys that are not read cannot be compared either.
        if table.can_have_size(file.size) && (begins_right || self.manifest.unsupported.is_some()) {
            return true;
        }
        // One that cannot be read at all is reported in its own turn.
        !is_lfs_pointer(file)
            && self
                .reader
                .read(file, 0)
                .is_none_or(|contents| can_be(&contents, table, self.manifest))
    }

    /// Takes a live log as the database's own if it goes on where the MANIFEST or the last log ends.
    fn take_log(&mut self, file: &'a FileInfo) -> bool {
        let logs_every_write = self.manifest.engine.conventions().logs_every_write;
        let quick = file.peek(self.options).filter(|_| logs_every_write);
        let quick = quick.and_then(|(source, _)| log::seq_span(&source).ok()?);
        let seqs = match quick {
            Some(seqs) => Some(seqs),
            None => match self.reader.read(file, 0) {
                Some(contents) if contents.role != Role::Log => return false,
                contents => contents.and_then(|contents| contents.seqs),
            },
        };
        let previous = self.own_logs.iter().rev().find_map(|log| log.seqs);
        let carries_on = seqs.is_none_or(|seqs| match previous {
            _ if !logs_every_write => true,
            Some(previous) => seqs.first == previous.last + 1,
            None => self.can_begin_at(seqs.first),
        });
        if carries_on {
            self.own_logs.push(OwnLog { file, seqs });
        }
        carries_on
    }

    /// Whether the first live log can begin with the number `first`. The MANIFEST's last number can
    /// be one of that log's, if it was in use during the last edit. No table's number can.
    fn can_begin_at(&self, first: u64) -> bool {
        let last_sequence = self.manifest.last_sequence.unwrap_or(0);
        if first > last_sequence {
            return first - 1 == last_sequence;
        }
        let newest_table = self
            .manifest
            .tables
            .iter()
            .max_by_key(|&(number, table)| (table.level == 0, number));
        let last_in_table = newest_table.and_then(|(&number, _)| {
            let file = self.listing.files.get(&Name::Table(number))?;
            Some(self.reader.read(file, 0)?.seqs?.last)
        });
        first
            > self
                .manifest
                .newest_known_seq()
                .max(last_in_table.unwrap_or(0))
    }
}

pub fn is_lfs_pointer(file: &FileInfo) -> bool {
    Source::open(&file.path).is_ok_and(|source| neighbours::is_lfs_pointer(&source))
}

/// Whether nothing that survives of a file says that it is not `table`.
pub fn can_be(contents: &Contents, table: &Table, manifest: &Manifest) -> bool {
    let order = manifest.comparator(table.family);
    let fits = |found: &Option<Bound>, bound| {
        let found = found.as_ref();
        found.is_none_or(|found| table.can_have_at(bound, found, order))
    };
    contents.role == Role::Table
        && fits(&contents.first, &table.smallest)
        && fits(&contents.last, &table.largest)
        && contents.contradicted_bounds == 0
}
