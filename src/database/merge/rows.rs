//! Gives the versions of a merge one at a time, each once and with its state.
//!
//! Versions are taken from the heap in groups that are judged together: the copies of one sequence
//! number, and where compaction rewrites versions, all of a key's up to the first one that counts.

use std::cmp::Reverse;
use std::path::Path;

use anyhow::Result;

use super::cursor::Cursor;
use super::heap::Heap;
use super::place::{MergedFile, Place};
use super::ranges::OpenRanges;
use super::states::{Evidence, Newer, Rules, State};
use crate::bytes::compare;
use crate::database::file_context::Membership;
use crate::event::{Body, Integrity, Record, Version, WriteKind};
use crate::formats::Engine;

/// Versions that share a key and a sequence number are copies, bar a few from foreign files.
const MAX_COPIES: usize = 16;
/// A group ends once it has this many bytes, unless it is the copies of one version.
const MAX_GROUP: usize = 4 << 20;

/// One version, as the merge gives it.
pub struct Row<'a> {
    /// The file's index among those collected.
    pub file: usize,
    pub path: &'a Path,
    /// The number of the live table that the file is.
    pub table: Option<u64>,
    pub offset: u64,
    pub integrity: Integrity,
    pub version: Version<'a>,
    pub state: State,
    pub membership: Membership,
    /// A range deletion hides it, a compaction has replaced it, or its family was dropped.
    pub is_hidden: bool,
    /// The row before has the same key and sequence number, but is another write.
    pub has_conflict: bool,
    pub time: Option<i64>,
}

impl Row<'_> {
    #[inline(always)]
    pub fn record(&self) -> Record<'_> {
        Record {
            offset: self.offset,
            integrity: self.integrity,
            body: Body::Version(self.version),
        }
    }

    pub fn holder(&self) -> Holder<'_> {
        Holder {
            path: self.path,
            number: self.table,
        }
    }
}

/// The table that holds a version.
#[derive(Clone, Copy)]
pub struct Holder<'a> {
    pub path: &'a Path,
    /// Its number, if it is a live one.
    pub number: Option<u64>,
}

/// A write to the current key, and the best place where it was seen.
struct Write {
    seq: u64,
    kind: WriteKind,
    /// The stored key, if it is merged under another.
    own_key: Option<Vec<u8>>,
    value: Vec<u8>,
    place: Place,
    membership: Membership,
}

impl Write {
    /// A flush moves a large value to a blob file.
    fn is_copy_of(&self, other: &Self) -> bool {
        use WriteKind::{BlobReference, Put};
        match (self.kind, other.kind) {
            (Put | BlobReference, BlobReference) | (BlobReference, Put) => true,
            (one, two) => one == two && self.value == other.value && self.own_key == other.own_key,
        }
    }

    fn counts(&self) -> bool {
        self.membership.is_used() && self.kind != WriteKind::DeleteRange
    }
}

/// The writes that are judged together.
#[derive(Default)]
struct Group {
    /// Only the first `count` are writes. The others are kept for their buffers.
    writes: Vec<Write>,
    count: usize,
    bytes: usize,
    /// The number of its newest write that counts.
    own_seq: Option<u64>,
}

impl Group {
    #[inline(always)]
    fn clear(&mut self) {
        self.writes.truncate(MAX_COPIES);
        (self.count, self.bytes, self.own_seq) = (0, 0, None);
    }

    #[inline(always)]
    fn add(&mut self, cursor: &Cursor<'_>, membership: Membership, waits_for_own: bool) {
        let version = cursor.version();
        if self.writes.len() == self.count {
            self.writes.push(Write {
                seq: 0,
                kind: WriteKind::Put,
                own_key: None,
                value: Vec::new(),
                place: Place::NOWHERE,
                membership,
            });
        }
        let write = &mut self.writes[self.count];
        (write.seq, write.kind) = (version.seq, version.kind);
        (write.place, write.membership) = (cursor.place, membership);
        write.own_key.clone_from(&cursor.own_key);
        version.value.unwrap_or(&[]).clone_into(&mut write.value);
        self.own_seq = self.own_seq.or(write.counts().then_some(write.seq));
        self.bytes += size_of::<Write>() + write.value.len();
        self.count += 1;
        if self.count > 1 {
            self.settle_last(waits_for_own);
        }
    }

    /// Drops the last write if it is a copy, and otherwise sorts it among those of its number.
    #[inline(never)]
    fn settle_last(&mut self, waits_for_own: bool) {
        let seq = self.writes[self.count - 1].seq;
        let recent = self.writes[..self.count].iter().rev().take(MAX_COPIES);
        let first = self.count - recent.take_while(|write| write.seq == seq).count();
        // The place that tells most is kept.
        let rank = |it: &Write| {
            (
                it.membership,
                it.place.time.is_none(),
                it.place.integrity,
                it.place.file,
            )
        };
        if let [earlier @ .., last] = &mut self.writes[first..self.count]
            && let Some(copy) = earlier.iter_mut().find(|write| write.is_copy_of(last))
        {
            self.bytes -= size_of::<Write>() + last.value.len();
            self.count -= 1;
            if rank(last) < rank(copy) {
                std::mem::swap(last, copy);
            }
        }
        // Of two writes with one number, the engine gives the one that it reads last. A write that
        // counts comes after those that it may have been made from.
        let order = |it: &Write| {
            (
                waits_for_own && it.membership.is_used(),
                it.membership,
                Reverse((it.place.file, it.place.offset)),
            )
        };
        self.writes[first..self.count].sort_by_key(order);
    }

    /// Whether a version with the number `seq` belongs in it, if it is of the same key.
    #[inline(always)]
    fn takes(&self, seq: u64, waits_for_own: bool) -> bool {
        let is_copy = self.writes[self.count - 1].seq == seq;
        (is_copy && self.count < MAX_COPIES)
            || (self.bytes < MAX_GROUP && (is_copy || (waits_for_own && self.own_seq.is_none())))
    }
}

/// Like an iterator, but each row borrows from it until the next is taken.
pub struct Rows<'a> {
    heap: Heap<'a>,
    files: &'a [MergedFile],
    rules: &'a Rules,
    rewrites_versions: bool,
    ranges: OpenRanges,
    family: Option<u32>,
    key: Vec<u8>,
    /// The heap stands at another key than that.
    is_at_new_key: bool,
    newer: Newer,
    /// The number of the key's last write that is not foreign, and whether that one counts.
    last_write: Option<(u64, bool)>,
    has_own: bool,
    group: Group,
    given: usize,
}

impl<'a> Rows<'a> {
    pub(super) fn new(
        heap: Heap<'a>,
        files: &'a [MergedFile],
        rules: &'a Rules,
        ranges: OpenRanges,
    ) -> Self {
        Self {
            heap,
            files,
            rules,
            rewrites_versions: rules.engine.conventions().rewrites_versions,
            ranges,
            family: None,
            key: Vec::new(),
            is_at_new_key: true,
            newer: Newer::default(),
            last_write: None,
            has_own: false,
            group: Group::default(),
            given: 0,
        }
    }

    /// By column family, in bytewise order of keys, and newest first. `None` at the end.
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        if self.given == self.group.count {
            self.take_group()?;
        }
        let Some(write) = self.group.writes[..self.group.count].get(self.given) else {
            return Ok(None);
        };
        self.given += 1;
        let file = &self.files[write.place.file];
        let has_value = !matches!(write.kind, WriteKind::Delete | WriteKind::SingleDelete);
        let key = write.own_key.as_deref().unwrap_or(&self.key);
        let mut version = Version {
            kind: write.kind,
            family: self.family,
            ..Version::new(write.seq, key, has_value.then_some(&write.value[..]))
        };
        let own_seq = self.group.own_seq.filter(|_| self.rewrites_versions);
        let evidence = Evidence {
            version: &version,
            membership: write.membership,
            is_in_lost: file.is_in_lost,
            is_replaced: !write.counts() && own_seq.is_some_and(|own| own == 0 || own == write.seq),
            ranges: &self.ranges,
        };
        let (state, is_hidden) = self.newer.judge(&evidence, self.rules);
        let mut has_conflict = false;
        if write.membership != Membership::Foreign && write.kind != WriteKind::DeleteRange {
            let last = self.last_write.replace((write.seq, write.counts()));
            has_conflict = last.is_some_and(|(seq, counts)| {
                seq == write.seq
                    && (!self.rewrites_versions || (seq > 0 && counts && write.counts()))
            });
        }
        // LevelDB's one family has no name in the output.
        version.family = version
            .family
            .filter(|_| self.rules.engine != Engine::LevelDb);
        Ok(Some(Row {
            file: write.place.file,
            path: &file.source.path,
            table: file.table,
            offset: write.place.offset,
            integrity: write.place.integrity,
            version,
            state,
            membership: write.membership,
            is_hidden,
            has_conflict,
            time: write.place.time,
        }))
    }

    #[inline(always)]
    pub fn for_each(mut self, mut visit: impl FnMut(&Row<'_>) -> Result<()>) -> Result<()> {
        while let Some(row) = self.next()? {
            visit(&row)?;
        }
        Ok(())
    }

    /// The group is empty at the end of the merge.
    #[inline(always)]
    fn take_group(&mut self) -> Result<()> {
        self.group.clear();
        self.given = 0;
        while let Some(cursor) = self.heap.current() {
            if self.is_at_new_key {
                self.family = cursor.family;
                cursor.key().clone_into(&mut self.key);
                self.ranges.advance_to(self.family, &self.key);
                (self.newer, self.last_write, self.has_own) = (Newer::default(), None, false);
            }
            let file = &self.files[cursor.place.file];
            let membership = self.rules.membership(cursor, file);
            if cursor.kind == WriteKind::DeleteRange {
                let manifest = self.rules.manifest.as_deref();
                self.ranges
                    .open(&cursor.version(), file, membership, manifest);
            }
            self.group.add(cursor, membership, self.rewrites_versions);
            self.heap.advance()?;
            let Some(next) = self.heap.current() else {
                break;
            };
            self.is_at_new_key =
                next.family != self.family || compare(next.key(), &self.key).is_ne();
            if self.is_at_new_key
                || !self
                    .group
                    .takes(next.seq, self.rewrites_versions && !self.has_own)
            {
                break;
            }
        }
        self.has_own |= self.group.own_seq.is_some();
        Ok(())
    }
}
