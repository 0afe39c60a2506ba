//! Gives each version of a key its state, from the newest to the oldest.
//!
//! 1. A version counts if its file is in use, and, in a log, if its family has not been flushed past it.
//! 2. Of those that count, the newest decides, unless a newer range deletion covers the key. Merge
//!    operands on top are all live, and the put under them is `merged`.
//! 3. If a compaction has set that one's number to 0, it is newer than the versions that do not count,
//!    whatever their numbers say.
//!
//! For example, a table holds `a#0=y` and `b#0=z`, a live log holds the range deletion `b..c#9`, and an
//! old log holds `a#3=x`. Then `a#0` is live, `a#3` superseded, and `b#0` deleted.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::cursor::Cursor;
use super::place::MergedFile;
use super::ranges::OpenRanges;
use crate::database::catalog::manifest::Manifest;
use crate::database::file_context::Membership;
use crate::event::{Version, WriteKind};
use crate::formats::Engine;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, strum::IntoStaticStr, strum::VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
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
    #[inline]
    pub fn word(self) -> &'static str {
        self.into()
    }
}

/// What the states and values depend on beside the versions.
#[derive(Clone, Default)]
pub struct Rules {
    pub engine: Engine,
    pub manifest: Option<Arc<Manifest>>,
    /// Where the blob files lie, by number. Any other is looked for beside its table.
    pub blob_paths: BTreeMap<u64, PathBuf>,
    /// The MANIFEST says which logs each family needs.
    pub has_sound_list: bool,
    /// Records of the database may be missing.
    pub has_lost: bool,
    /// The newest write that the database is known to have had.
    pub last_own_seq: u64,
    /// For each family, the newest range deletion under a comparator that we do not know.
    pub unordered_ranges: BTreeMap<Option<u32>, u64>,
}

impl Rules {
    fn sound_manifest(&self) -> Option<&Manifest> {
        self.manifest.as_deref().filter(|_| self.has_sound_list)
    }

    fn is_dropped(&self, family: Option<u32>) -> bool {
        let listed = self.sound_manifest().zip(family);
        listed.is_some_and(|(manifest, id)| manifest.is_dropped(id))
    }

    /// That of the file, unless the engine passes over this version in it.
    #[inline(always)]
    pub(super) fn membership(&self, cursor: &Cursor<'_>, file: &MergedFile) -> Membership {
        let holds_key =
            |view: &Range<Vec<u8>>| &view.start[..] <= cursor.key() && cursor.key() < &view.end[..];
        if !file.views.is_empty() && !file.views.iter().any(holds_key) {
            return file.membership.max(Membership::Leftover);
        }
        match (file.log, cursor.family, self.sound_manifest()) {
            (Some(log), Some(id), Some(manifest)) if !manifest.replays(id, log) => {
                file.membership.max(Membership::Leftover)
            }
            _ => file.membership,
        }
    }
}

/// A version, and what else its state depends on.
pub struct Evidence<'a> {
    pub version: &'a Version<'a>,
    pub membership: Membership,
    pub is_in_lost: bool,
    /// It does not count, and a flush or a compaction has made the version that counts out of it.
    pub is_replaced: bool,
    pub ranges: &'a OpenRanges,
}

/// What is known of the current key from its newer versions.
#[derive(Default)]
pub struct Newer {
    /// The number of the next newer one, and whether it is a deletion.
    last: Option<(u64, bool)>,
    /// These two are about those that count.
    has_operands: bool,
    is_settled: bool,
}

impl Newer {
    /// Takes the key's next version. Gives its state, and whether something other than the key's newer
    /// versions hides it: a range deletion, its replacement, or the end of its family.
    #[inline(always)]
    pub fn judge(&mut self, evidence: &Evidence<'_>, rules: &Rules) -> (State, bool) {
        let Version {
            seq, kind, family, ..
        } = *evidence.version;
        let is_own = evidence.membership.is_used();
        let may_be_lost = rules.has_lost || evidence.is_in_lost;
        if evidence.membership == Membership::Foreign {
            return (State::Foreign, false);
        }
        let ranges = if is_own {
            &evidence.ranges.own
        } else {
            &evidence.ranges.all
        };
        let range_seq = ranges.next_after(seq);
        let is_dropped = !is_own && rules.is_dropped(family);
        let is_hidden = range_seq.is_some() || evidence.is_replaced || is_dropped;
        if seq > rules.last_own_seq && !may_be_lost {
            return (State::Uncommitted, is_hidden);
        }
        if kind == WriteKind::DeleteRange {
            return (State::Tombstone, is_hidden);
        }
        let is_deleted = match (range_seq, self.last) {
            (Some(range_seq), Some((newer_seq, is_deletion))) => {
                range_seq < newer_seq || is_deletion
            }
            (Some(_), None) => true,
            (None, newer) => newer.is_some_and(|(_, is_deletion)| is_deletion),
        };
        let counts = is_own && !self.is_settled && range_seq.is_none();
        let is_in_doubt = || family.is_none() || rules.unordered_ranges.get(&family) > Some(&seq);
        let state = match kind {
            kind if kind.is_deletion() => State::Tombstone,
            _ if counts && is_in_doubt() => State::Unknown,
            WriteKind::Merge if counts => State::Live,
            _ if counts && self.has_operands => State::Merged,
            _ if counts => State::Live,
            _ if is_deleted => State::Deleted,
            _ if self.last.is_some() || evidence.is_replaced => State::Superseded,
            _ if !is_dropped && (may_be_lost || family.is_none()) => State::Unknown,
            // Only a deletion, perhaps compacted away since, takes a newest version away.
            _ => State::Deleted,
        };
        if is_own {
            self.has_operands |= kind == WriteKind::Merge;
            self.is_settled |= kind != WriteKind::Merge;
        }
        self.last = Some((seq, kind.is_deletion()));
        (state, is_hidden)
    }
}
