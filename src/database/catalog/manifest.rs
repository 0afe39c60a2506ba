//! What a MANIFEST's edits add up to. A LevelDB database has one column family and no blob files.

use std::collections::{BTreeMap, BTreeSet};

use super::listing::FileInfo;
use super::table::Table;
use crate::event::{BlobGarbage, Families};
use crate::formats::Engine;
use crate::formats::lsm::Comparator;
use crate::formats::lsm::names::Name;
use crate::schemas::indexeddb;

pub const DEFAULT_FAMILY: &[u8] = b"default";

#[derive(Clone, Default)]
pub struct Family {
    pub name: Vec<u8>,
    pub comparator: Option<Vec<u8>>,
    /// Its writes in earlier logs are in its tables.
    pub log_number: Option<u64>,
    pub is_dropped: bool,
}

#[derive(Clone, Default)]
pub struct BlobFile {
    pub number: u64,
    pub family: u32,
    pub size: u64,
    /// RocksDB lists the number of its values and their bytes, and how many are no longer in use.
    pub count: Option<u64>,
    pub bytes: Option<u64>,
    pub garbage: BlobGarbage,
    /// As in `NewFile`.
    pub stored: Box<[u8]>,
}

#[derive(Clone, Default)]
pub struct Manifest {
    pub file: FileInfo,
    pub engine: Engine,
    /// By id.
    pub families: BTreeMap<u32, Family>,
    /// The live tables, by number.
    pub tables: BTreeMap<u64, Table>,
    /// By id.
    pub blob_files: BTreeMap<u64, BlobFile>,
    /// The logs that must be there, by number, with their least sizes.
    pub tracked_logs: BTreeMap<u64, u64>,
    /// No id up to this one is given to a new family.
    pub max_family: u32,
    /// No earlier log is read.
    pub min_log_number: u64,
    pub previous_log_number: Option<u64>,
    pub next_file_number: Option<u64>,
    pub last_sequence: Option<u64>,
    /// Edits are lost or could not be decoded, so the rest may be out of date.
    pub has_gaps: bool,
    /// All of those are at the end, as when a writer is interrupted.
    pub is_only_torn: bool,
    /// It was read as LevelDB's, and has edits of another engine.
    pub is_extended: bool,
    /// A feature that changes which keys are live, and that is not read.
    pub unsupported: Option<&'static str>,
}

impl Manifest {
    /// One without edits.
    pub fn new(engine: Engine) -> Self {
        let default = Family {
            name: DEFAULT_FAMILY.into(),
            ..Family::default()
        };
        Self {
            engine,
            families: [(0, default)].into(),
            is_only_torn: true,
            ..Self::default()
        }
    }

    /// The families that were not dropped, with their ids.
    pub fn live_families(&self) -> impl Iterator<Item = (u32, &Family)> {
        let live = self.families.iter().filter(|(_, it)| !it.is_dropped);
        live.map(|(&id, family)| (id, family))
    }

    pub fn is_dropped(&self, family: u32) -> bool {
        self.families.get(&family).is_some_and(|it| it.is_dropped)
    }

    pub fn family_names(&self) -> Families {
        let named = self.families.iter().filter(|(_, it)| !it.name.is_empty());
        named.map(|(&id, it)| (id, it.name.clone())).collect()
    }

    pub fn comparator_name(&self, family: u32) -> Option<&[u8]> {
        self.families.get(&family)?.comparator.as_deref()
    }

    /// `None` if the family's comparator is not one that we know.
    pub fn comparator(&self, family: u32) -> Option<&'static Comparator> {
        let name = self.comparator_name(family)?;
        Comparator::named(name)
            .or((name == indexeddb::IDB_CMP1.name).then_some(&indexeddb::IDB_CMP1))
    }

    pub fn is_bytewise(&self, family: u32) -> bool {
        self.comparator(family)
            .is_some_and(|it| it.name == Comparator::BYTEWISE.name)
    }

    /// By id, those that a live table refers to, or in RocksDB may refer to.
    pub fn live_blob_files(&self) -> BTreeMap<u64, &BlobFile> {
        let mut named: BTreeMap<u32, BTreeSet<u64>> = BTreeMap::new();
        for table in self.tables.values() {
            let ids = named.entry(table.family).or_default();
            ids.extend(&table.blob_files);
        }
        let is_live = |(id, file): &(&u64, &BlobFile)| {
            named
                .get(&file.family)
                .is_some_and(|ids| match self.engine {
                    Engine::Pebble => ids.contains(id),
                    _ => ids.first().is_some_and(|oldest| oldest <= id),
                })
        };
        let live = self.blob_files.iter().filter(is_live);
        live.map(|(&id, file)| (id, file)).collect()
    }

    /// Whether it has the numbers without which the engine refuses to open the database. A new
    /// database of Pebble's has only the next file number.
    pub fn is_complete(&self) -> bool {
        let has_log_number = self.families.values().any(|it| it.log_number.is_some());
        self.next_file_number.is_some()
            && (self.engine == Engine::Pebble || (has_log_number && self.last_sequence.is_some()))
    }

    /// Whether it has every edit that its writer finished.
    pub fn is_whole(&self) -> bool {
        self.is_complete() && (!self.has_gaps || self.is_only_torn)
    }

    /// The tables are known to hold writes up to this number, and may hold later ones.
    pub fn newest_known_seq(&self) -> u64 {
        let of_tables = self.tables.values().map(Table::newest_known_seq);
        of_tables.max().unwrap_or(0)
    }

    /// For each family whose tables are listed with their sequence numbers, the highest of those.
    pub fn flushed_seqs(&self) -> BTreeMap<u32, u64> {
        let mut flushed = BTreeMap::new();
        for table in self.tables.values() {
            if let Some(seqs) = table.seqs.filter(|_| table.only_seq().is_none()) {
                let newest = flushed.entry(table.family).or_default();
                *newest = seqs.largest.max(*newest);
            }
        }
        flushed
    }

    /// Whether its last sequence number is below those of its own tables.
    pub fn hides_keys(&self) -> bool {
        self.is_whole() && self.newest_known_seq() > self.last_sequence.unwrap_or(0)
    }

    /// The number of the oldest log that any family, or a prepared transaction, still needs.
    pub fn first_log(&self) -> u64 {
        let needed = self.live_families().map(|(_, it)| it.log_number).min();
        match self.min_log_number {
            0 => needed.flatten().unwrap_or(0),
            recorded => recorded,
        }
    }

    /// The log that was being written at the last flush.
    pub fn newest_log(&self) -> Option<Name> {
        let number = self.live_families().map(|(_, it)| it.log_number).max()?;
        number.filter(|&number| number > 0).map(Name::Log)
    }

    /// Whether the engine replays the writes to `family` in the log with that number.
    pub fn replays(&self, family: u32, log: u64) -> bool {
        let family = self.families.get(&family).filter(|it| !it.is_dropped);
        family.is_some_and(|it| Some(log) >= it.log_number || Some(log) == self.previous_log_number)
    }

    /// Whether `name` is a live log or table.
    pub fn uses(&self, name: Name) -> bool {
        match name {
            Name::Log(number) => {
                number >= self.first_log() || Some(number) == self.previous_log_number
            }
            Name::Table(number) => self.tables.contains_key(&number),
            Name::Current | Name::Manifest(_) => false,
        }
    }

    /// goleveldb never sets a previous log number. The C++ library and the Java port set one whenever
    /// they open a database.
    pub fn can_be_goleveldbs(&self) -> bool {
        self.engine == Engine::LevelDb && self.previous_log_number.is_none()
    }

    /// Whether `name` is a table that was made after the last edit.
    pub fn is_newer_table(&self, name: Name) -> bool {
        matches!(name, Name::Table(number) if Some(number) >= self.next_file_number)
            && !self.uses(name)
    }
}
