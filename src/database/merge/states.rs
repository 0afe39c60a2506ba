//! Gives each version of a key its state, and shows a version that is in two files once.

use std::path::Path;

use anyhow::Result;

use super::place::{MergedFile, Place};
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
}

impl State {
    pub fn word(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Superseded => "superseded",
            Self::Deleted => "deleted",
            Self::Tombstone => "tombstone",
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
    pub is_leftover: bool,
    pub time: Option<i64>,
}

/// A write with the current key and sequence number, and the best place where it was seen.
struct Pending {
    value: Vec<u8>,
    is_put: bool,
    place: Place,
}

/// What is known of the current key.
#[derive(Default)]
pub struct KeyStates {
    key: Vec<u8>,
    seq: u64,
    pending: Vec<Pending>,
    reused_buffer: Vec<u8>,
    /// The database's own newest version has been met.
    has_met_own: bool,
    /// Whether the next newer version is a put.
    is_overwritten: bool,
}

impl KeyStates {
    /// Takes the next version of the merge, and hands those before it to `visit`.
    #[inline]
    pub fn add(
        &mut self,
        version: &Version<'_>,
        place: Place,
        files: &[MergedFile],
        visit: &mut impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let is_new_key = version.key != self.key;
        if is_new_key || version.seq != self.seq || self.pending.len() == MAX_PENDING {
            self.flush(files, visit)?;
        }
        if is_new_key {
            version.key.clone_into(&mut self.key);
            self.has_met_own = false;
            self.is_overwritten = false;
        }
        self.seq = version.seq;

        // The place that tells most comes first.
        let rank = |place: &Place| {
            (
                files[place.file].is_leftover,
                place.time.is_none(),
                place.integrity,
                place.file,
            )
        };
        let is_copy =
            |write: &&mut Pending| write.is_put.then_some(&write.value[..]) == version.value;
        if let Some(write) = self.pending.iter_mut().find(is_copy) {
            write.place = std::cmp::min_by_key(write.place, place, rank);
            return Ok(());
        }
        let mut value = std::mem::take(&mut self.reused_buffer);
        version.value.unwrap_or(&[]).clone_into(&mut value);
        self.pending.push(Pending {
            value,
            is_put: version.value.is_some(),
            place,
        });
        self.pending.sort_by_key(|write| rank(&write.place));
        Ok(())
    }

    #[inline]
    pub fn flush(
        &mut self,
        files: &[MergedFile],
        visit: &mut impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        for Pending {
            value,
            is_put,
            place,
        } in self.pending.drain(..)
        {
            let file = &files[place.file];
            let state = if !is_put {
                State::Tombstone
            } else if !file.is_leftover && !self.has_met_own {
                State::Live
            } else if self.is_overwritten {
                State::Superseded
            } else {
                // Only a deletion, perhaps compacted away since, takes a newest version away.
                State::Deleted
            };
            self.has_met_own |= !file.is_leftover;
            self.is_overwritten = is_put;
            let version = Version {
                seq: self.seq,
                key: &self.key,
                value: is_put.then_some(&value),
                batch: &[],
            };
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
                is_leftover: file.is_leftover,
                time: place.time,
            })?;
            self.reused_buffer = value;
        }
        Ok(())
    }
}
