//! Chooses the version of each key that goes into a rebuilt database.
//!
//! That is the database's own newest. But where records were lost, a leftover file may hold a newer
//! one. It is taken if no deletion can have removed it: compaction drops a deletion only together
//! with every older version, and never drops what is still in the logs.

use anyhow::Result;

use super::collect::Collector;
use crate::event::Version;
use crate::formats::Options;

/// What is known of the old database.
#[derive(Clone, Copy)]
pub struct Past {
    /// The MANIFEST's last sequence number.
    pub last_seq: u64,
    pub has_lost: bool,
}

/// The newest version of the current key, while it is only known from a leftover file.
struct Spare {
    seq: u64,
    value: Option<Vec<u8>>,
}

impl Collector {
    /// Hands the surviving put of each key to `visit`, in bytewise order of keys.
    pub fn survivors(
        self,
        past: Past,
        options: &Options,
        mut visit: impl FnMut(&Version<'_>, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (mut key, mut is_decided, mut spare) = (Vec::new(), false, None);
        self.merge(options, |row| {
            if row.version.key != key {
                row.version.key.clone_into(&mut key);
                (is_decided, spare) = (false, None);
            }
            if is_decided {
                return Ok(());
            }
            if row.is_leftover && !(past.has_lost && row.version.seq > past.last_seq) {
                if past.has_lost && spare.is_none() {
                    spare = Some(Spare {
                        seq: row.version.seq,
                        value: row.version.value.map(<[u8]>::to_vec),
                    });
                }
                return Ok(());
            }
            is_decided = true;
            let version = match &spare {
                Some(Spare { seq, value }) => Version {
                    seq: *seq,
                    value: value.as_deref(),
                    ..row.version
                },
                None => row.version,
            };
            version.value.map_or(Ok(()), |value| visit(&version, value))
        })
    }
}
