//! Merges the versions of all files by key, newest first, and gives each its state.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::path::Path;

use anyhow::Result;

use super::collect::Collector;
use super::cursor::{Cursor, Place, Store};
use crate::event::{Body, Record, Version};
use crate::formats::Options;

/// Versions that share a key and a sequence number are copies, bar a few from foreign files.
const MAX_TWINS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum State {
    /// What the database gives for this key
    Live,
    /// The next newer version is a put
    Superseded,
    /// The next newer version is a deletion
    Deleted,
    /// The deletion itself
    Tombstone,
}

impl State {
    pub const ALL: [Self; 4] = [Self::Live, Self::Superseded, Self::Deleted, Self::Tombstone];

    pub fn word(self) -> &'static str {
        ["live", "superseded", "deleted", "tombstone"][self as usize]
    }
}

pub struct Row<'a> {
    /// The file's number among those collected.
    pub file: usize,
    pub path: &'a Path,
    pub record: Record<'a>,
    pub version: Version<'a>,
    pub state: State,
    pub is_leftover: bool,
    pub time: Option<i64>,
}

/// Orders cursors so that the smallest key, and its newest version, is on top of the heap.
struct Top(Box<Cursor>);

impl Ord for Top {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other
            .0
            .key()
            .cmp(self.0.key())
            .then(self.0.seq.cmp(&other.0.seq))
    }
}

impl PartialOrd for Top {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Top {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Top {}

/// One of the different versions that have the current key and sequence number.
struct Twin {
    value: Vec<u8>,
    is_put: bool,
    place: Place,
}

/// What is known of the current key.
#[derive(Default)]
struct Judge {
    key: Vec<u8>,
    seq: u64,
    twins: Vec<Twin>,
    spare: Vec<u8>,
    /// The database's own newest version has been met.
    is_decided: bool,
    is_newer_a_put: Option<bool>,
}

impl Judge {
    #[inline]
    fn add(&mut self, version: &Version<'_>, place: Place, store: &Store) {
        let rank = |place: &Place| {
            (
                store.files[place.file].is_leftover,
                place.time.is_none(),
                place.integrity,
                place.file,
            )
        };
        let is_same = |twin: &&mut Twin| twin.is_put.then_some(&twin.value[..]) == version.value;
        if let Some(twin) = self.twins.iter_mut().find(is_same) {
            twin.place = std::cmp::min_by_key(twin.place, place, rank);
            return;
        }
        let mut value = std::mem::take(&mut self.spare);
        version.value.unwrap_or(&[]).clone_into(&mut value);
        self.twins.push(Twin {
            value,
            is_put: version.value.is_some(),
            place,
        });
        self.twins.sort_by_key(|twin| rank(&twin.place));
    }

    #[inline]
    fn flush(
        &mut self,
        store: &Store,
        visit: &mut impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        for Twin {
            value,
            is_put,
            place,
        } in self.twins.drain(..)
        {
            let file = &store.files[place.file];
            let state = match self.is_newer_a_put {
                _ if !is_put => State::Tombstone,
                _ if !file.is_leftover && !self.is_decided => State::Live,
                Some(true) => State::Superseded,
                // Only a deletion, compacted away since, takes a newest version out of a database.
                Some(false) | None => State::Deleted,
            };
            self.is_decided |= !file.is_leftover;
            self.is_newer_a_put = Some(is_put);
            let version = Version {
                seq: self.seq,
                key: &self.key,
                value: is_put.then_some(&value),
                batch: &[],
            };
            let record = Record {
                offset: place.offset,
                integrity: place.integrity,
                body: Body::Version(version),
            };
            visit(&Row {
                file: place.file,
                path: &file.path,
                record,
                version,
                state,
                is_leftover: file.is_leftover,
                time: place.time,
            })?;
            self.spare = value;
        }
        Ok(())
    }
}

impl Collector {
    /// Hands every version to `visit` once, in bytewise order of keys.
    pub fn merge(
        self,
        options: &Options,
        mut visit: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let (mut store, cursors) = self.finish(options)?;
        let mut heap: BinaryHeap<Top> = cursors
            .into_iter()
            .map(|cursor| Top(Box::new(cursor)))
            .collect();
        let mut judge = Judge::default();
        while let Some(mut top) = heap.peek_mut() {
            if let Some(place) = top.0.place {
                let version = top.0.version();
                let is_new_key = version.key != judge.key;
                if is_new_key || version.seq != judge.seq || judge.twins.len() == MAX_TWINS {
                    judge.flush(&store, &mut visit)?;
                }
                if is_new_key {
                    version.key.clone_into(&mut judge.key);
                    (judge.is_decided, judge.is_newer_a_put) = (false, None);
                }
                judge.seq = version.seq;
                judge.add(&version, place, &store);
            }
            if !top.0.advance(&mut store)? {
                PeekMut::pop(top);
            }
        }
        judge.flush(&store, &mut visit)
    }
}
