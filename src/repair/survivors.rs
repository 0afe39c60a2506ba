//! Chooses the version of each key that goes into a rebuilt database.
//!
//! That is the database's own newest. But where records were lost, a leftover file may hold a newer
//! one. It is taken if no deletion can have removed it: compaction drops a deletion only together
//! with every older version, and never drops what is still in the logs.

use anyhow::Result;

use crate::database::Row;
use crate::event::Version;

/// Takes the rows of a merge, and finds the surviving put of each key.
pub struct Survivors {
    /// The old MANIFEST's last sequence number.
    last_seq: u64,
    has_lost: bool,
    key: Vec<u8>,
    is_chosen: bool,
    newest_leftover: Option<LeftoverVersion>,
}

struct LeftoverVersion {
    seq: u64,
    value: Option<Vec<u8>>,
}

impl Survivors {
    pub fn new(last_seq: u64, has_lost: bool) -> Self {
        Self {
            last_seq,
            has_lost,
            key: Vec::new(),
            is_chosen: false,
            newest_leftover: None,
        }
    }

    /// Calls `keep` with a put and its value, if `row` decides that its key survives.
    pub fn take(
        &mut self,
        row: &Row<'_>,
        keep: impl FnOnce(&Version<'_>, &[u8]) -> Result<()>,
    ) -> Result<()> {
        if row.version.key != self.key {
            row.version.key.clone_into(&mut self.key);
            self.is_chosen = false;
            self.newest_leftover = None;
        }
        if self.is_chosen {
            return Ok(());
        }
        let is_of_lost_log = self.has_lost && row.version.seq > self.last_seq;
        if row.is_leftover && !is_of_lost_log {
            if self.has_lost && self.newest_leftover.is_none() {
                self.newest_leftover = Some(LeftoverVersion {
                    seq: row.version.seq,
                    value: row.version.value.map(<[u8]>::to_vec),
                });
            }
            return Ok(());
        }
        self.is_chosen = true;
        let mut version = row.version;
        if let Some(newer) = &self.newest_leftover {
            version.seq = newer.seq;
            version.value = newer.value.as_deref();
        }
        match version.value {
            Some(value) => keep(&version, value),
            None => Ok(()),
        }
    }
}
