//! Sorts versions back into the order in which they were written, in bounded memory.

use anyhow::{Context, Result};

use super::heap::Heap;
use super::overlap;
use super::place::Place;
use super::sorter::Sorter;
use crate::event::Version;
use crate::formats::Options;

/// Sorted keys begin with one byte for the database and eight for the sequence number. Four for the
/// column family follow.
const PREFIX: usize = 9;

#[derive(Default)]
pub struct WriteOrder {
    sorter: Sorter,
    key: Vec<u8>,
}

impl WriteOrder {
    /// Versions of an earlier database come before all others, whatever their numbers.
    pub fn add(&mut self, version: &Version<'_>, is_of_earlier_database: bool) -> Result<()> {
        self.key.clear();
        self.key.push(u8::from(!is_of_earlier_database));
        self.key.extend_from_slice(&version.seq.to_be_bytes());
        self.key
            .extend_from_slice(&version.family.unwrap_or(0).to_be_bytes());
        self.key.extend_from_slice(version.key);
        self.sorter.add(
            &Version {
                key: &self.key,
                family: None,
                ..*version
            },
            None,
            Place::NOWHERE,
        )
    }

    pub fn for_each(self, mut visit: impl FnMut(&Version<'_>) -> Result<()>) -> Result<()> {
        let options = &Options::default();
        let runs = overlap::reduce(self.sorter.finish()?, &[], options)?;
        Heap::of_all(&runs, &[], options)?.for_each(|cursor| {
            let version = &cursor.version();
            let (family, key) = version.key[PREFIX..]
                .split_first_chunk()
                .context("a temporary file was changed")?;
            visit(&Version {
                key,
                family: Some(u32::from_be_bytes(*family)),
                ..*version
            })
        })
    }
}
