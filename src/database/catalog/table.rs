//! A table as the MANIFEST lists it.

use std::cmp::Ordering;
use std::ops::Range;

use crate::event::{KeyRange, NewFile, SeqPair, Version};
use crate::formats::lsm::Comparator;
use crate::formats::lsm::key::{self, MAX_SEQ, SUFFIX};

/// The Java port lists a compaction's table as this much longer than it is.
const JAVA_EXCESS: u64 = 4;

#[derive(Clone, Default)]
pub struct Table {
    pub family: u32,
    pub level: u64,
    pub size: u64,
    pub smallest: Bound,
    pub largest: Bound,
    /// Its lowest and its highest sequence number, which LevelDB does not list.
    pub seqs: Option<SeqPair>,
    /// Pebble lists the ids of all that it refers to, and RocksDB that of the oldest.
    pub blob_files: Vec<u64>,
    /// These three are as in `NewFile`. LevelDB's tables have none of them.
    pub epoch: Option<u64>,
    pub path_id: u8,

    pub stored: Box<[u8]>,
    /// If Pebble uses only parts of the file, these virtual tables. Its own bounds are then not known.
    pub views: Vec<Table>,
}

impl Table {
    pub fn of(file: &NewFile<'_>, family: u32) -> Self {
        Self {
            family,
            level: file.level,
            size: file.size,
            smallest: Bound::of_internal_key(file.smallest),
            largest: Bound::of_internal_key(file.largest),
            seqs: file.seqs,
            blob_files: file.blob_files.clone(),
            epoch: file.epoch,
            path_id: file.path_id,

            views: Vec::new(),
            stored: file.seqs.map(|_| file.stored.into()).unwrap_or_default(),
        }
    }

    pub fn keys(&self) -> KeyRange {
        KeyRange {
            from: Some(self.smallest.key.clone()),
            to: Some(self.largest.key.clone()),
        }
    }

    /// Its keys under the bytewise comparator.
    pub fn key_span(&self) -> Range<Vec<u8>> {
        let mut end = self.largest.key.clone();
        end.extend((!self.largest.is_range_end()).then_some(0));
        self.smallest.key.clone()..end
    }

    /// Whether a whole copy of the table can have `size` bytes.
    pub fn can_have_size(&self, size: u64) -> bool {
        let is_leveldbs = self.seqs.is_none();
        size == self.size || (is_leveldbs && Some(size) == self.size.checked_sub(JAVA_EXCESS))
    }

    /// The sequence number of all its keys, if they have only one. An ingested table stores 0 instead.
    pub fn only_seq(&self) -> Option<u64> {
        let seqs = self.seqs.filter(|seqs| seqs.smallest == seqs.largest)?;
        Some(seqs.largest).filter(|&seq| seq > 0)
    }

    /// It holds a write with this number, and may hold later ones if no `seqs` are listed.
    pub fn newest_known_seq(&self) -> u64 {
        let bounds = [&self.smallest, &self.largest].into_iter();
        let of_bounds = bounds.filter(|it| self.stores(it)).map(|it| it.seq).max();
        self.seqs.map(|it| it.largest).or(of_bounds).unwrap_or(0)
    }

    /// Whether `bound`, one of its two, is a version that it stores, and not only a limit to its keys.
    /// Only the engines that list `seqs` store versions with the number 0.
    pub fn stores(&self, bound: &Bound) -> bool {
        match self.seqs {
            _ if !self.views.is_empty() => false,
            Some(_) => !bound.is_range_end() && !key::is_range(bound.kind),
            None => bound.seq > 0 && key::is_kind(bound.kind),
        }
    }

    /// Whether `found` is the version that `bound` names.
    pub fn has_at(&self, bound: &Bound, found: &Bound) -> bool {
        self.stores(bound)
            && found.key == bound.key
            && (found.seq == bound.seq || self.only_seq().is_some())
    }

    /// Whether `found` can be its first or last version, where `bound` is its limit at that end.
    pub fn can_have_at(&self, bound: &Bound, found: &Bound, order: Option<&Comparator>) -> bool {
        match self.stores(bound) {
            true => self.has_at(bound, found),
            false => order.is_none_or(|order| self.may_hold(&found.key, order)),
        }
    }

    /// False only if `key` is known to lie outside its range.
    pub fn may_hold(&self, key: &[u8], order: &Comparator) -> bool {
        let is_before = |one, other| (order.compare)(one, other) == Some(Ordering::Less);
        !self.views.is_empty()
            || (!is_before(key, &self.smallest.key) && !is_before(&self.largest.key, key))
    }
}

/// The first or the last version of a table, or a limit to its keys.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Bound {
    pub key: Vec<u8>,
    pub seq: u64,
    /// As it is stored behind the key.
    pub kind: u8,
}

impl Bound {
    pub fn of_internal_key(bytes: &[u8]) -> Self {
        let (key, suffix) = bytes.split_last_chunk().unwrap_or((bytes, &[0; SUFFIX]));
        Self {
            key: key.to_vec(),
            seq: u64::from_le_bytes(*suffix) >> u8::BITS,
            kind: suffix[0],
        }
    }

    pub fn to_internal_key(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        key::encode(&self.key, self.seq, self.kind, &mut bytes);
        bytes
    }

    /// Whether it is the key that a range ends before.
    pub fn is_range_end(&self) -> bool {
        self.seq == MAX_SEQ
    }

    pub fn set(&mut self, version: &Version<'_>) {
        version.key.clone_into(&mut self.key);
        self.seq = version.seq;
        self.kind = key::kind_byte(version.kind);
    }

    pub fn is(&self, version: &Version<'_>) -> bool {
        self.order_to(version).is_eq()
    }

    /// In a table under the bytewise comparator.
    pub fn order_to(&self, version: &Version<'_>) -> Ordering {
        let by_key = self.key[..].cmp(version.key);
        by_key.then(version.seq.cmp(&self.seq))
    }
}
