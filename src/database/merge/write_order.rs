//! Sorts versions back into the order in which they were written, in bounded memory.

use anyhow::{Context, Result};

use super::cursor::Cursor;
use super::heap;
use super::place::Place;
use super::sorter::Sorter;
use super::store::Store;
use crate::event::{Integrity, Version};
use crate::formats::Options;
use crate::source::Source;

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
        let nowhere = Place {
            file: 0,
            offset: 0,
            integrity: Integrity::Verified,
            time: None,
        };
        self.sorter.add(
            &Version {
                key: &self.key,
                family: None,
                ..*version
            },
            None,
            nowhere,
        )
    }

    pub fn for_each(mut self, mut visit: impl FnMut(&Version<'_>) -> Result<()>) -> Result<()> {
        self.sorter.end_run()?;
        let cursors = self
            .sorter
            .runs
            .into_iter()
            .map(Cursor::of_sorted_run)
            .collect();
        let mut store = Store {
            files: &[],
            sorted_pages: self.sorter.spill.finish()?,
            block_list: Source::from_bytes(Vec::new()),
            options: Options::default(),
            open: Vec::new(),
        };
        heap::merge(&mut store, cursors, |cursor, _| {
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
