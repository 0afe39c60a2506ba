//! Gives each version of a RocksDB or Pebble key its state.
//!
//! 1. A version counts if its file is in use, and, in a log, if its family has not been flushed past it.
//! 2. Of those that count, the newest decides, unless a newer range deletion covers the key. Merge
//!    operands on top are all live, and the put under them is `merged`.
//! 3. Versions that do not count wait for the first one that does. If a compaction has set that one's
//!    number to 0, it is newer than them, whatever their numbers say.
//!
//! For example, a table holds `a#0=y` and `b#0=z`, a live log holds the range deletion `b..c#9`, and an
//! old log holds `a#3=x`. Then `a#0` is live, `a#3` superseded, and `b#0` deleted.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

use super::cursor::Cursor;
use super::place::{MergedFile, Place};
use super::ranges::{OpenRanges, hidden_keys};
use super::states::{Row, State};
use crate::database::catalog::manifest::Manifest;
use crate::database::standing::Membership;
use crate::event::{Body, Record, Version, WriteKind};

/// Versions wait until they have this many bytes.
const MAX_WAITING: usize = 4 << 20;

/// What the states depend on beside the versions.
#[derive(Clone, Default)]
pub struct Rules {
    pub manifest: Option<Arc<Manifest>>,
    /// The MANIFEST says which logs each family needs.
    pub has_sound_list: bool,
    pub has_lost: bool,
    pub last_own_seq: u64,
    /// For each family, the newest range deletion under a comparator that we do not know.
    pub unordered_ranges: BTreeMap<Option<u32>, u64>,
}

impl Rules {
    fn is_dropped(&self, family: Option<u32>) -> bool {
        let manifest = self.manifest.as_ref().filter(|_| self.has_sound_list);
        let listed = family.and_then(|id| manifest?.families.by_id.get(&id));
        listed.is_some_and(|family| family.is_dropped)
    }

    fn membership(&self, version: &Version<'_>, file: &MergedFile) -> Membership {
        let manifest = self.manifest.as_ref().filter(|_| self.has_sound_list);
        let is_replayed = match (manifest, file.log, version.family) {
            (Some(manifest), Some(log), Some(id)) => manifest.families.replays(id, log),
            _ => true,
        };
        if is_replayed {
            file.membership
        } else {
            file.membership.max(Membership::Leftover)
        }
    }
}

struct Held {
    key: Vec<u8>,
    seq: u64,
    kind: WriteKind,
    value: Option<Vec<u8>>,
    place: Place,
    membership: Membership,
}

impl Held {
    /// A flush moves a large value to a blob file.
    fn is_same_write(&self, other: &Self) -> bool {
        let has_reference = [self.kind, other.kind].contains(&WriteKind::BlobReference);
        let are_puts = [self.kind, other.kind]
            .iter()
            .all(|kind| matches!(kind, WriteKind::Put | WriteKind::BlobReference));
        (has_reference && are_puts)
            || (self.kind == other.kind && self.value == other.value && self.key == other.key)
    }
}

/// What is known of the current key from its newer versions.
#[derive(Default)]
struct Newer {
    /// The number of the next newer one, and whether it is a deletion.
    last: Option<(u64, bool)>,
    /// Of those that count.
    has_operands: bool,
    is_settled: bool,
    /// The number of the last one that counts.
    own_seq: Option<u64>,
}

#[derive(Default)]
pub struct FamilyStates {
    rules: Rules,
    family: Option<u32>,
    key: Vec<u8>,
    held: Vec<Held>,
    held_bytes: usize,
    newer: Newer,
    own_ranges: OpenRanges,
    all_ranges: OpenRanges,
}

impl FamilyStates {
    pub fn new(rules: Rules) -> Self {
        Self {
            rules,
            ..Self::default()
        }
    }

    /// Takes the next version of the merge, which is sorted under the cursor's key.
    pub fn add(
        &mut self,
        cursor: &Cursor<'_>,
        files: &[MergedFile],
        visit: &mut impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let version = &cursor.version();
        let key = cursor.key();
        let place = cursor.place;
        let is_new_key = version.family != self.family || key != self.key;
        let has_own = self.newer.own_seq.is_some()
            || self
                .held
                .last()
                .is_some_and(|held| held.membership.is_used());
        let is_new_seq = self.held.last().is_some_and(|held| held.seq != version.seq);
        if is_new_key || (is_new_seq && has_own) || self.held_bytes > MAX_WAITING {
            self.flush(files, visit)?;
        }
        if version.family != self.family {
            self.family = version.family;
            self.own_ranges = OpenRanges::default();
            self.all_ranges = OpenRanges::default();
        }
        if is_new_key {
            key.clone_into(&mut self.key);
            self.newer = Newer::default();
            self.own_ranges.advance_to(key);
            self.all_ranges.advance_to(key);
        }
        let file = &files[place.file];
        let membership = self.rules.membership(version, file);
        if version.kind == WriteKind::DeleteRange && membership != Membership::Foreign {
            self.open_range(version, file, membership);
        }
        self.hold(Held {
            key: version.key.to_vec(),
            seq: version.seq,
            kind: version.kind,
            value: version.value.map(<[u8]>::to_vec),
            place,
            membership,
        });
        Ok(())
    }

    fn open_range(&mut self, version: &Version<'_>, file: &MergedFile, membership: Membership) {
        let manifest = self.rules.manifest.as_deref();
        let hidden = hidden_keys(version, manifest, file.listed(manifest));
        let Some(keys) = hidden.filter(|keys| keys.start < keys.end) else {
            return;
        };
        if membership.is_used() {
            self.own_ranges.open(keys.end.clone(), version.seq);
        }
        self.all_ranges.open(keys.end, version.seq);
    }

    /// Of two copies of one write, the one that counts is kept. It comes last among those of its number.
    fn hold(&mut self, new: Held) {
        const MAX_COPIES: usize = 16;
        let same_seq = self
            .held
            .iter()
            .rev()
            .take(MAX_COPIES)
            .take_while(|held| held.seq == new.seq)
            .count();
        let first = self.held.len() - same_seq;
        let rank = |held: &Held| (held.membership, held.place.integrity, held.place.file);
        match self.held[first..]
            .iter_mut()
            .find(|held| held.is_same_write(&new))
        {
            Some(held) if rank(&new) < rank(held) => *held = new,
            Some(_) => {}
            None => {
                self.held_bytes +=
                    size_of::<Held>() + new.key.len() + new.value.as_ref().map_or(0, Vec::len);
                self.held.push(new);
            }
        }
        self.held[first..].sort_by_key(|held| held.membership.is_used());
    }

    pub fn flush(
        &mut self,
        files: &[MergedFile],
        visit: &mut impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut all = std::mem::take(&mut self.held);
        self.held_bytes = 0;
        let is_point = |held: &Held| held.kind != WriteKind::DeleteRange;
        // A flush or a compaction may have made the version that counts out of those that wait.
        let made = all
            .iter()
            .find(|held| held.membership.is_used() && is_point(held))
            .map(|held| held.seq);
        for held in all.drain(..) {
            let file = &files[held.place.file];
            let is_own = held.membership.is_used() && is_point(&held);
            let has_conflict = is_own && held.seq > 0 && self.newer.own_seq == Some(held.seq);
            let is_replaced = made == Some(0) || made == Some(held.seq);
            let state = self.state_of(&held, file, is_replaced);
            let version = Version {
                kind: held.kind,
                family: self.family,
                ..Version::new(held.seq, &held.key, held.value.as_deref())
            };
            visit(&Row {
                file: held.place.file,
                path: &file.source.path,
                record: Record {
                    offset: held.place.offset,
                    integrity: held.place.integrity,
                    body: Body::Version(version),
                },
                version,
                state,
                membership: held.membership,
                has_conflict,
                time: None,
            })?;
        }
        self.held = all;
        Ok(())
    }

    fn state_of(&mut self, held: &Held, file: &MergedFile, is_replaced: bool) -> State {
        let is_own = held.membership.is_used();
        let may_be_lost = self.rules.has_lost || file.is_in_lost;
        if held.seq > self.rules.last_own_seq && !may_be_lost {
            return State::Uncommitted;
        }
        if held.kind == WriteKind::DeleteRange {
            return State::Tombstone;
        }
        let ranges = if is_own {
            &self.own_ranges
        } else {
            &self.all_ranges
        };
        let range_seq = ranges.next_after(held.seq);
        let is_deleted = match (range_seq, self.newer.last) {
            (Some(range_seq), Some((newer_seq, is_deletion))) => {
                range_seq < newer_seq || is_deletion
            }
            (Some(_), None) => true,
            (None, newer) => newer.is_some_and(|(_, is_deletion)| is_deletion),
        };
        let counts = is_own && !self.newer.is_settled && range_seq.is_none();
        let is_in_doubt = self.family.is_none()
            || self.rules.unordered_ranges.get(&self.family) > Some(&held.seq);
        let state = match held.kind {
            kind if kind.is_deletion() => State::Tombstone,
            _ if counts && is_in_doubt => State::Unknown,
            WriteKind::Merge if counts => State::Live,
            _ if counts && self.newer.has_operands => State::Merged,
            _ if counts => State::Live,
            _ if is_deleted => State::Deleted,
            _ if self.newer.last.is_some() || is_replaced => State::Superseded,
            _ if self.rules.is_dropped(self.family) => State::Deleted,
            _ if may_be_lost || self.family.is_none() => State::Unknown,
            // Only a deletion, perhaps compacted away since, takes a newest version away.
            _ => State::Deleted,
        };
        if is_own {
            self.newer.own_seq = Some(held.seq);
            self.newer.has_operands |= held.kind == WriteKind::Merge;
            self.newer.is_settled |= held.kind != WriteKind::Merge;
        }
        self.newer.last = Some((held.seq, held.kind.is_deletion()));
        state
    }
}
