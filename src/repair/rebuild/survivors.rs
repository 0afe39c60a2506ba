//! Chooses the version of each key that goes into a rebuilt database.
//!
//! That is the database's own newest, with two exceptions:
//!
//! - Where records were lost, a leftover file that shares writes with the database may hold a newer
//!   one. It is taken if the database still has an older version. Then no deletion can have removed it,
//!   since compaction drops a deletion only together with every older version.
//! - With `--leftovers`, the newest version in any file wins. A foreign file's counts only for a key
//!   that no other file has.

use std::collections::BTreeMap;

use anyhow::Result;

use crate::bytes::compare;
use crate::database::{Membership, Row};
use crate::event::Version;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leftovers {
    None,
    WhereLost,
    All,
}

/// Takes the rows of a merge, and hands the surviving version of each key to `keep`, also if it is a
/// deletion, and says whether it is of a foreign file.
pub struct Survivors<Keep> {
    leftovers: Leftovers,
    keep: Keep,
    key: Vec<u8>,
    is_chosen: bool,
    /// The best version of the key so far, if whether it wins depends on the older ones.
    held: Option<HeldVersion>,
    /// For each file, the versions that only it holds, and how many of those were taken.
    unused: UnusedByFile,
}

struct HeldVersion {
    file: usize,
    seq: u64,
    value: Option<Vec<u8>>,
}

pub type UnusedByFile = BTreeMap<usize, UnusedVersions>;

#[derive(Clone, Copy, Default)]
pub struct UnusedVersions {
    pub read: u64,
    pub taken: u64,
}

impl<Keep: FnMut(&Version<'_>, bool) -> Result<()>> Survivors<Keep> {
    pub fn new(leftovers: Leftovers, keep: Keep) -> Self {
        Self {
            leftovers,
            keep,
            key: Vec::new(),
            is_chosen: false,
            held: None,
            unused: UnusedByFile::new(),
        }
    }

    #[inline(always)]
    pub fn take(&mut self, row: &Row<'_>) -> Result<()> {
        if compare(row.version.key, &self.key).is_ne() {
            self.end_key()?;
            row.version.key.clone_into(&mut self.key);
        }
        if !row.membership.is_used() {
            self.unused.entry(row.file).or_default().read += 1;
        }
        if self.is_chosen {
            return Ok(());
        }
        match (self.leftovers, row.membership) {
            (Leftovers::All, Membership::Foreign)
            | (Leftovers::WhereLost, Membership::Leftover) => {
                self.held.get_or_insert_with(|| HeldVersion {
                    file: row.file,
                    seq: row.version.seq,
                    value: row.version.value.map(<[u8]>::to_vec),
                });
                Ok(())
            }
            (Leftovers::WhereLost, Membership::Own | Membership::StandIn)
                if self.held.is_some() =>
            {
                self.choose_held()
            }
            (Leftovers::All, _) | (_, Membership::Own | Membership::StandIn) => {
                self.is_chosen = true;
                if !row.membership.is_used() {
                    self.unused.entry(row.file).or_default().taken += 1;
                }
                (self.keep)(&row.version, false)
            }
            _ => Ok(()),
        }
    }

    /// Gives the counts for each file of the merge.
    pub fn finish(mut self) -> Result<UnusedByFile> {
        self.end_key()?;
        Ok(self.unused)
    }

    fn end_key(&mut self) -> Result<()> {
        if self.leftovers == Leftovers::All && !self.is_chosen {
            self.choose_held()?;
        }
        self.is_chosen = false;
        self.held = None;
        Ok(())
    }

    fn choose_held(&mut self) -> Result<()> {
        self.is_chosen = true;
        let Some(HeldVersion { file, seq, value }) = self.held.take() else {
            return Ok(());
        };
        self.unused.entry(file).or_default().taken += 1;
        let version = Version::new(seq, &self.key, value.as_deref());
        // With all leftovers taken, only a foreign version is ever held.
        (self.keep)(&version, self.leftovers == Leftovers::All)
    }
}
