//! How much one archive may unpack to, and why an archive or a member is not read.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::words;

const LEAST_DEFAULT: u64 = 256 << 20;
/// Stored data seldom packs to less than a tenth; deflate can reach a thousandth.
const DEFAULT_RATIO: u64 = 100;

/// Zero stands for the default.
static CHOSEN: AtomicU64 = AtomicU64::new(0);

pub fn set_unpack_limit(limit: Option<u64>) {
    CHOSEN.store(limit.unwrap_or(0), Ordering::Relaxed);
}

#[derive(Clone, Debug)]
pub enum ArchiveRefusal {
    Limit(u64),
    Unsupported(String),
}

impl std::fmt::Display for ArchiveRefusal {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Limit(limit) => write!(
                out,
                "the archive unpacks to more than {}; --max-unpack raises the limit",
                words::size(*limit)
            ),
            Self::Unsupported(what) => write!(out, "{what}; unpack it with another tool first"),
        }
    }
}

impl std::error::Error for ArchiveRefusal {}

pub struct Budget {
    limit: u64,
    pub left: u64,
}

impl Budget {
    pub fn for_archive(size: u64) -> Self {
        let limit = match CHOSEN.load(Ordering::Relaxed) {
            0 => LEAST_DEFAULT.max(size.saturating_mul(DEFAULT_RATIO)),
            chosen => chosen,
        };
        Self { limit, left: limit }
    }

    pub fn spend(&mut self, bytes: u64) -> Result<(), ArchiveRefusal> {
        let left = self.left.checked_sub(bytes);
        self.left = left.ok_or(ArchiveRefusal::Limit(self.limit))?;
        Ok(())
    }
}
