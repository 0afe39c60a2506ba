//! Sorts versions that do not come in order, into runs of pages in scratch space.

use std::ops::Range;

use anyhow::Result;

use super::page::write;
use super::place::Place;
use super::spill::Spill;
use crate::event::Version;

const RUN: usize = 8 << 20;
const PAGE: usize = 16 << 10;

/// Pages in key order, each after its length as eight bytes.
pub struct SortedRun {
    pub pages: Range<u64>,
    pub first_family: Option<u32>,
    pub first_key: Vec<u8>,
}

/// Where one encoded version lies in `Sorter::encoded`.
struct Item {
    bytes: Range<usize>,
    key: Range<usize>,
    seq: u64,
    family: Option<u32>,
}

#[derive(Default)]
pub struct Sorter {
    pub spill: Spill,
    pub runs: Vec<SortedRun>,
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
        let key = write(&mut self.encoded, version, sort_key, place);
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

    pub fn end_run(&mut self) -> Result<()> {
        let encoded = &self.encoded;
        let key = |item: &Item| &encoded[item.key.clone()];
        self.items.sort_by(|one, other| {
            (one.family, key(one))
                .cmp(&(other.family, key(other)))
                .then(other.seq.cmp(&one.seq))
        });
        let start = self.spill.size();
        let mut rest = &self.items[..];
        while !rest.is_empty() {
            let mut count = 0;
            let mut length = 0;
            while count < rest.len() && length < PAGE {
                length += rest[count].bytes.len();
                count += 1;
            }
            self.spill.append(&(length as u64).to_le_bytes())?;
            for item in &rest[..count] {
                self.spill.append(&encoded[item.bytes.clone()])?;
            }
            rest = &rest[count..];
        }
        if let Some(first) = self.items.first() {
            self.runs.push(SortedRun {
                pages: start..self.spill.size(),
                first_family: first.family,
                first_key: key(first).to_vec(),
            });
        }
        self.encoded.clear();
        self.items.clear();
        Ok(())
    }
}
