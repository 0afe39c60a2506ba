//! What a MANIFEST of RocksDB or Pebble says beyond LevelDB's: column families and blob files.

use std::collections::BTreeMap;

use crate::event::{Edit, Families, NewFile, SeqPair};
use crate::formats::lsm::Comparator;
use crate::formats::lsm::blob::rocksdb_file_size;

pub const DEFAULT_FAMILY: &[u8] = b"default";

#[derive(Default)]
pub struct Family {
    pub name: Vec<u8>,
    pub comparator: Option<Vec<u8>>,
    /// Its writes in earlier logs are in its tables.
    pub log_number: u64,
    pub is_dropped: bool,
}

pub struct ListedBlobFile {
    pub number: u64,
    pub family: u32,
    pub size: Option<u64>,
    /// RocksDB counts the values that are still in use.
    values_left: Option<u64>,
}

/// What is listed of a table beyond its level, size and keys.
#[derive(Clone)]
pub struct TableExtras {
    pub family: u32,
    pub seqs: Option<SeqPair>,
    /// Pebble lists the ids of all that it refers to, and RocksDB that of the oldest.
    pub blob_files: Vec<u64>,
    /// Internal keys, which may be the ends of a range deletion.
    pub smallest: Vec<u8>,
    pub largest: Vec<u8>,
}

impl TableExtras {
    pub fn of(file: &NewFile<'_>, edit: &Edit<'_>) -> Self {
        Self {
            family: edit.family.unwrap_or(0),
            seqs: file.seqs,
            blob_files: file.blob_files.clone(),
            smallest: file.smallest.to_vec(),
            largest: file.largest.to_vec(),
        }
    }

    pub fn only_seq(&self) -> Option<u64> {
        let seqs = self
            .seqs
            .filter(|seqs| seqs.smallest == seqs.largest && seqs.largest > 0);
        seqs.map(|seqs| seqs.largest)
    }
}

#[derive(Default)]
pub struct FamilySet {
    /// Empty for LevelDB.
    pub by_id: BTreeMap<u32, Family>,
    /// By id.
    pub blob_files: BTreeMap<u64, ListedBlobFile>,
    /// No earlier log is read.
    min_log_number: u64,
    /// A feature that changes which keys are live, and that is not read.
    pub unsupported: Option<&'static str>,
}

impl FamilySet {
    pub fn apply(&mut self, edit: &Edit<'_>) {
        self.by_id.entry(0).or_insert_with(|| Family {
            name: DEFAULT_FAMILY.into(),
            ..Family::default()
        });
        let family = self.by_id.entry(edit.family.unwrap_or(0)).or_default();
        if let Some(name) = edit.added_family {
            family.name = name.to_vec();
        }
        if let Some(name) = edit.comparator {
            family.comparator = Some(name.to_vec());
            if name.ends_with(b".u64ts") {
                self.unsupported = Some("user-defined timestamps");
            }
        }
        family.log_number = family.log_number.max(edit.log_number.unwrap_or(0));
        family.is_dropped |= edit.drops_family;
        self.min_log_number = self.min_log_number.max(edit.min_log_number.unwrap_or(0));
        self.unsupported = self.unsupported.or(edit.unsupported);
        self.apply_blob_files(edit);
    }

    fn apply_blob_files(&mut self, edit: &Edit<'_>) {
        for id in &edit.deleted_blob_files {
            self.blob_files.remove(id);
        }
        for file in &edit.new_blob_files {
            let by_contents = file
                .count
                .zip(file.bytes)
                .map(|(count, bytes)| rocksdb_file_size(count, bytes));
            let listed = ListedBlobFile {
                number: file.number,
                family: edit.family.unwrap_or(0),
                size: file.size.or(by_contents),
                values_left: file.count,
            };
            self.blob_files.insert(file.id, listed);
        }
        for garbage in &edit.blob_garbage {
            if let Some(file) = self.blob_files.get_mut(&garbage.number) {
                file.values_left = file
                    .values_left
                    .map(|left| left.saturating_sub(garbage.count));
                if file.values_left == Some(0) {
                    self.blob_files.remove(&garbage.number);
                }
            }
        }
    }

    pub fn live(&self) -> impl Iterator<Item = (u32, &Family)> {
        let live = self.by_id.iter().filter(|(_, family)| !family.is_dropped);
        live.map(|(&id, family)| (id, family))
    }

    pub fn names(&self) -> Families {
        let named = self
            .by_id
            .iter()
            .filter(|(_, family)| !family.name.is_empty());
        named
            .map(|(&id, family)| (id, family.name.clone()))
            .collect()
    }

    /// The oldest log that any family still needs.
    pub fn first_log(&self) -> u64 {
        let needed = self.live().map(|(_, family)| family.log_number).min();
        needed.unwrap_or(0).max(self.min_log_number)
    }

    /// Whether the writes to family `id` in log `number` are replayed.
    pub fn replays(&self, id: u32, number: u64) -> bool {
        let family = self.by_id.get(&id);
        family.is_some_and(|family| !family.is_dropped && number >= family.log_number)
    }

    /// `None` if the family's comparator is not one that we know.
    pub fn comparator(&self, id: u32) -> Option<&'static Comparator> {
        let name = self.by_id.get(&id)?.comparator.as_deref()?;
        [&Comparator::BYTEWISE, &Comparator::REVERSE_BYTEWISE]
            .into_iter()
            .find(|known| known.name == name)
    }
}
