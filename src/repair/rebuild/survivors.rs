//! Chooses the versions of each key that go into a rebuilt database.
//!
//! That is the database's own newest, or its merge operands and the version under them. There are two
//! exceptions:
//!
//! - Where records were lost, a leftover file that shares writes with the database may hold a newer
//!   version. It is taken if the database still has an older one. Then no deletion can have removed it,
//!   since compaction drops a deletion only together with every older version.
//! - With `--leftovers`, the newest version in any file wins. A foreign file's counts only for a key
//!   that no other file has.
//!
//! A leftover's merge operand is never taken, since a compaction may have applied it already.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::bytes::compare;
use crate::database::{Membership, Row};
use crate::event::{Version, WriteKind};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leftovers {
    None,
    WhereLost,
    All,
}

/// Takes the rows of a merge, and hands the surviving ones to `keep`, deletions too.
pub struct Survivors<Keep> {
    leftovers: Leftovers,
    keep: Keep,
    family: Option<u32>,
    key: Vec<u8>,
    is_chosen: bool,
    /// The best version of the key so far, if whether it wins depends on the older ones.
    held: Option<OwnedRow>,
    unused: UnusedByFile,
}

/// For each file of the merge, the versions that only it holds, and how many of those were taken.
pub type UnusedByFile = BTreeMap<usize, UnusedVersions>;

#[derive(Clone, Copy, Default)]
pub struct UnusedVersions {
    pub read: u64,
    pub taken: u64,
}

impl<Keep: FnMut(&Row<'_>) -> Result<()>> Survivors<Keep> {
    pub fn new(leftovers: Leftovers, keep: Keep) -> Self {
        Self {
            leftovers,
            keep,
            family: None,
            key: Vec::new(),
            is_chosen: false,
            held: None,
            unused: UnusedByFile::new(),
        }
    }

    #[inline(always)]
    pub fn take(&mut self, row: &Row<'_>) -> Result<()> {
        let (is_own, kind) = (row.membership.is_used(), row.version.kind);
        if kind == WriteKind::DeleteRange {
            return Ok(());
        }
        if row.version.family != self.family || compare(row.version.key, &self.key).is_ne() {
            self.end_key()?;
            self.family = row.version.family;
            row.version.key.clone_into(&mut self.key);
        }
        if !is_own {
            self.unused.entry(row.file).or_default().read += 1;
        }
        if self.is_chosen || (!is_own && (row.is_hidden || kind == WriteKind::Merge)) {
            return Ok(());
        }
        match (self.leftovers, row.membership) {
            (Leftovers::All, Membership::Foreign)
            | (Leftovers::WhereLost, Membership::Leftover) => {
                self.held.get_or_insert_with(|| OwnedRow::of(row));
                Ok(())
            }
            (Leftovers::WhereLost, _) if is_own && self.held.is_some() => self.choose_held(),
            (Leftovers::None | Leftovers::WhereLost, _) if !is_own => Ok(()),
            _ => self.choose(row),
        }
    }

    pub fn finish(mut self) -> Result<UnusedByFile> {
        self.end_key()?;
        Ok(self.unused)
    }

    #[inline(always)]
    fn choose(&mut self, row: &Row<'_>) -> Result<()> {
        self.is_chosen = row.is_hidden || row.version.kind != WriteKind::Merge;
        self.held = None;
        if !row.membership.is_used() {
            self.unused.entry(row.file).or_default().taken += 1;
        }
        if row.is_hidden {
            Ok(())
        } else {
            (self.keep)(row)
        }
    }

    #[inline(always)]
    fn end_key(&mut self) -> Result<()> {
        if self.leftovers == Leftovers::All && !self.is_chosen {
            self.choose_held()?;
        }
        self.is_chosen = false;
        self.held = None;
        Ok(())
    }

    fn choose_held(&mut self) -> Result<()> {
        match self.held.take() {
            Some(held) => self.choose(&held.row()),
            None => Ok(()),
        }
    }
}

/// A row that outlives its turn in the merge.
struct OwnedRow {
    /// It has an empty path, key and value.
    row: Row<'static>,
    path: PathBuf,
    key: Vec<u8>,
    value: Option<Vec<u8>>,
}

impl OwnedRow {
    fn of(row: &Row<'_>) -> Self {
        Self {
            row: with_bytes(row, Path::new(""), &[], None),
            path: row.path.to_owned(),
            key: row.version.key.to_vec(),
            value: row.version.value.map(<[u8]>::to_vec),
        }
    }

    fn row(&self) -> Row<'_> {
        with_bytes(&self.row, &self.path, &self.key, self.value.as_deref())
    }
}

fn with_bytes<'a>(
    row: &Row<'_>,
    path: &'a Path,
    key: &'a [u8],
    value: Option<&'a [u8]>,
) -> Row<'a> {
    let Version {
        seq, kind, family, ..
    } = row.version;
    let version = Version {
        kind,
        family,
        ..Version::new(seq, key, value)
    };
    Row {
        file: row.file,
        path,
        table: row.table,
        offset: row.offset,
        integrity: row.integrity,
        version,
        state: row.state,
        membership: row.membership,
        is_hidden: row.is_hidden,
        has_conflict: row.has_conflict,
        time: row.time,
    }
}
