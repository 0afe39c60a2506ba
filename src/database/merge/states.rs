//! Gives each version of a key its state, and shows a version that is in two files once.

use std::cmp::Reverse;
use std::path::Path;

use anyhow::Result;

use super::cursor::Cursor;
use super::place::{MergedFile, Place};
use crate::bytes::compare;
use crate::database::standing::Membership;
use crate::event::{Body, Record, Version};

/// Versions that share a key and a sequence number are copies, bar a few from foreign files.
const MAX_PENDING: usize = 16;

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
    /// The put that the live merge operands apply to
    Merged,
    /// Only in a leftover file, and newer than all that the database holds
    Uncommitted,
    /// The newest, but only in a leftover file: it was either deleted or lost
    Unknown,
    /// In a file of another database
    Foreign,
}

impl State {
    pub const ALL: [Self; 8] = [
        Self::Live,
        Self::Superseded,
        Self::Deleted,
        Self::Tombstone,
        Self::Merged,
        Self::Uncommitted,
        Self::Unknown,
        Self::Foreign,
    ];

    #[inline]
    pub fn word(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Superseded => "superseded",
            Self::Deleted => "deleted",
            Self::Tombstone => "tombstone",
            Self::Merged => "merged",
            Self::Uncommitted => "uncommitted",
            Self::Unknown => "unknown",
            Self::Foreign => "foreign",
        }
    }
}

/// One version, as the merge gives it.
pub struct Row<'a> {
    /// The file's index among those collected.
    pub file: usize,
    pub path: &'a Path,
    pub record: Record<'a>,
    pub version: Version<'a>,
    pub state: State,
    pub membership: Membership,
    /// The row before has the same key and sequence number, but is another write.
    pub has_conflict: bool,
    pub time: Option<i64>,
}

/// A write with the current key and sequence number, and the best place where it was seen.
struct Pending {
    /// The stored key, if it is not spelt like the current one.
    own_spelling: Option<Vec<u8>>,
    value: Vec<u8>,
    is_put: bool,
    place: Place,
}

/// What is known of the current key.
#[derive(Default)]
pub struct KeyStates {
    key: Vec<u8>,
    seq: u64,
    /// Only the first `pending_count` are writes. The others are kept for their buffers.
    pending: Vec<Pending>,
    pending_count: usize,
    /// The database's own newest version has been met.
    has_met_own: bool,
    newer: Newer,
    has_lost: bool,
    last_own_seq: u64,
}

/// The next newer version of the key.
#[derive(Clone, Copy, Default)]
enum Newer {
    #[default]
    None,
    Put,
    Deletion,
}

impl KeyStates {
    /// `has_lost` says that records of the database may be missing.
    pub fn new(has_lost: bool, last_own_seq: u64) -> Self {
        Self {
            has_lost,
            last_own_seq,
            ..Self::default()
        }
    }

    /// Takes the next version of the merge, and hands those before it to `visit`. The cursor's
    /// key is the usual spelling of the version's.
    #[inline]
    pub fn add(
        &mut self,
        cursor: &Cursor<'_>,
        files: &[MergedFile],
        visit: &mut impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let version = &cursor.version();
        let key = cursor.key();
        let place = cursor.place;
        let is_new_key = compare(key, &self.key).is_ne();
        if is_new_key || version.seq != self.seq || self.pending_count == MAX_PENDING {
            self.flush(files, visit)?;
        }
        if is_new_key {
            key.clone_into(&mut self.key);
            self.has_met_own = false;
            self.newer = Newer::None;
        }
        self.seq = version.seq;

        if self.pending_count == 0 {
            self.push(version, key, place);
        } else {
            self.add_with_same_number(version, key, place, files);
        }
        Ok(())
    }

    #[inline(always)]
    fn push(&mut self, version: &Version<'_>, key: &[u8], place: Place) {
        if self.pending.len() == self.pending_count {
            self.pending.push(Pending {
                own_spelling: None,
                value: Vec::new(),
                is_put: false,
                place,
            });
        }
        let write = &mut self.pending[self.pending_count];
        write.own_spelling = (!std::ptr::eq(key, version.key)).then(|| version.key.to_vec());
        write.value.clear();
        write.value.extend_from_slice(version.value.unwrap_or(&[]));
        write.is_put = version.value.is_some();
        write.place = place;
        self.pending_count += 1;
    }

    /// It is a copy of a pending write, or conflicts with it.
    #[inline(never)]
    fn add_with_same_number(
        &mut self,
        version: &Version<'_>,
        key: &[u8],
        place: Place,
        files: &[MergedFile],
    ) {
        // The place that tells most comes first.
        let rank = |place: &Place| {
            (
                files[place.file].membership,
                place.time.is_none(),
                place.integrity,
                place.file,
            )
        };
        let is_copy =
            |write: &&mut Pending| write.is_put.then_some(&write.value[..]) == version.value;
        if let Some(write) = self.pending[..self.pending_count].iter_mut().find(is_copy) {
            write.place = std::cmp::min_by_key(write.place, place, rank);
            return;
        }
        self.push(version, key, place);
        // Of two writes with one number, LevelDB gives the one that it reads last.
        self.pending[..self.pending_count].sort_by_key(|Pending { place, .. }| {
            (
                files[place.file].membership,
                Reverse(place.file),
                Reverse(place.offset),
            )
        });
    }

    #[inline(always)]
    pub fn flush(
        &mut self,
        files: &[MergedFile],
        visit: &mut impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut has_same_number = false;
        for write in &self.pending[..std::mem::take(&mut self.pending_count)] {
            let Pending { is_put, place, .. } = *write;
            let file = &files[place.file];
            let is_used = file.membership.is_used();
            let is_foreign = file.membership == Membership::Foreign;
            let may_be_lost = self.has_lost || file.is_in_lost;
            let is_uncommitted = self.seq > self.last_own_seq && !may_be_lost;
            let state = match self.newer {
                _ if is_foreign => State::Foreign,
                _ if is_uncommitted => State::Uncommitted,
                _ if !is_put => State::Tombstone,
                _ if is_used && !self.has_met_own => State::Live,
                Newer::Put => State::Superseded,
                Newer::None if may_be_lost => State::Unknown,
                // Only a deletion, perhaps compacted away since, takes a newest version away.
                Newer::None | Newer::Deletion => State::Deleted,
            };
            let has_conflict = has_same_number && !is_foreign;
            has_same_number = true;
            self.has_met_own |= is_used;
            if !is_foreign && !is_uncommitted {
                self.newer = if is_put { Newer::Put } else { Newer::Deletion };
            }
            let version = Version::new(
                self.seq,
                write.own_spelling.as_ref().unwrap_or(&self.key),
                is_put.then_some(&write.value),
            );
            visit(&Row {
                file: place.file,
                path: &file.source.path,
                record: Record {
                    offset: place.offset,
                    integrity: place.integrity,
                    body: Body::Version(version),
                },
                version,
                state,
                membership: file.membership,
                has_conflict,
                time: place.time,
            })?;
        }
        Ok(())
    }
}
