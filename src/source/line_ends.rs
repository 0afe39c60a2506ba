//! The changes that give a file its original line ends, apart from any open file.

use anyhow::Result;

use super::input::Source;
use super::spliced::Splices;
use super::stripped::{ChunkStarts, Stripped};

#[derive(Clone)]
pub struct LineEnds {
    /// Set if every CRLF first loses its CR.
    pub stripped: Option<ChunkStarts>,
    pub splices: Splices,
}

impl LineEnds {
    /// The original bytes of `stored`.
    pub fn apply(&self, stored: &Source) -> Source {
        self.splices.apply(match &self.stripped {
            Some(starts) => Stripped::new(stored, starts).source(),
            None => stored.clone(),
        })
    }

    pub fn offsets(&self, stored: &Source) -> StoredOffsets {
        let stripped = self.stripped.as_ref();
        StoredOffsets {
            stripped: stripped.map(|starts| Stripped::new(stored, starts)),
            splices: self.splices.clone(),
        }
    }
}

/// Turns offsets in the original into offsets in the stored file.
pub struct StoredOffsets {
    stripped: Option<Stripped>,
    splices: Splices,
}

impl StoredOffsets {
    pub fn of(&self, original: u64) -> Result<u64> {
        let offset = self.splices.base_offset(original);
        match &self.stripped {
            Some(stripped) => stripped.stored_offset(offset),
            None => Ok(offset),
        }
    }
}
