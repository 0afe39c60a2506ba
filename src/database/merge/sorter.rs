//! Sorts versions that do not come in order, into runs of pages in scratch space.

use std::ops::Range;

use anyhow::Result;

use super::page;
use super::place::Place;
use super::run::{Run, Runs};
use crate::event::Version;

const RUN: usize = 8 << 20;

/// Where one encoded version lies in `Sorter::encoded`.
struct Item {
    bytes: Range<usize>,
    key: Range<usize>,
    seq: u64,
    family: Option<u32>,
}

#[derive(Default)]
pub struct Sorter {
    pub runs: Runs,
    encoded: Vec<u8>,
    items: Vec<Item>,
}

impl Sorter {
    /// The version is sorted under `sort_key`, if that is not its own.
    pub fn add(
        &mut self,
        version: &Version<'_>,
        sort_key: Option<&[u8]>,
        place: Place,
    ) -> Result<()> {
        let start = self.encoded.len();
        let key = page::write(&mut self.encoded, version, sort_key, place);
        self.items.push(Item {
            bytes: start..self.encoded.len(),
            key,
            seq: version.seq,
            family: version.family,
        });
        if self.encoded.len() + size_of_val(&self.items[..]) >= RUN {
            self.end_run()?;
        }
        Ok(())
    }

    fn end_run(&mut self) -> Result<()> {
        let encoded = &self.encoded;
        let key = |item: &Item| (item.family, &encoded[item.key.clone()]);
        self.items
            .sort_by(|one, other| key(one).cmp(&key(other)).then(other.seq.cmp(&one.seq)));
        for item in &self.items {
            self.runs.push(
                item.family,
                &encoded[item.key.clone()],
                &encoded[item.bytes.clone()],
            )?;
        }
        self.encoded.clear();
        self.items.clear();
        self.runs.end_run()
    }

    pub fn finish(mut self) -> Result<Vec<Run>> {
        self.end_run()?;
        self.runs.finish()
    }
}
