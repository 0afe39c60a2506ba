//! Fills a new LevelDB database from a merge. Each part of it becomes a table, on all cores.

use anyhow::{Context, Result};

use super::new_database::NewDatabase;
use super::survivors::{Leftovers, Survivors, UnusedByFile};
use crate::database::{Merge, Part, Row};
use crate::event::{Compression, Declined};
use crate::formats::lsm::key::InternalKey;
use crate::formats::lsm::{KeyMode, table};
use crate::output::Printer;
use crate::parallel;
use crate::repair::original::Original;
use crate::report::note_conflict;
use crate::staging::digest::{DatabaseDigest, Digest};

/// Each holds a table in memory.
const MAX_SLOTS: usize = 6;

pub struct Filling<'a> {
    pub merge: &'a Merge,
    pub leftovers: Leftovers,
    pub compression: Compression,
    pub original: &'a Original,
}

impl Filling<'_> {
    pub fn write_log(
        &self,
        database: &mut NewDatabase<'_>,
        printer: &mut Printer,
    ) -> Result<UnusedByFile> {
        let mut survivors = Survivors::new(self.leftovers, |version, is_foreign| {
            database.add_to_log(version, is_foreign)
        });
        self.merge.rows(|row| {
            if row.has_conflict {
                tell_conflict(printer, row)?;
            }
            survivors.take(row)
        })?;
        survivors.finish()
    }

    pub fn write_tables(
        &self,
        database: &mut NewDatabase<'_>,
        jobs: usize,
        printer: &mut Printer,
    ) -> Result<UnusedByFile> {
        let parts = self
            .merge
            .parts(TABLE_WEIGHT)
            .context("LevelDB has no range deletions")?;
        let buffers = vec![Vec::new(); parallel::slots(jobs).min(MAX_SLOTS)];
        let work = |buffer: &mut Vec<u8>, part: &Result<Part>| {
            self.pack(part.as_ref().ok()?, std::mem::take(buffer), |_| {
                Err(Declined::Finding.into())
            })
            .ok()
        };
        let mut unused = UnusedByFile::new();
        parallel::in_order(buffers, parts, work, |buffer, part, packed| {
            let (table, expected, of_part) = match packed {
                Some(packed) => packed,
                None => self.pack(&part?, Vec::new(), |row| tell_conflict(printer, row))?,
            };
            database.add_table(&table, expected)?;
            for (file, counts) in of_part {
                let sum = unused.entry(file).or_default();
                sum.read += counts.read;
                sum.taken += counts.taken;
            }
            *buffer = table.bytes;
            buffer.clear();
            Ok(true)
        })?;
        Ok(unused)
    }

    fn pack(
        &self,
        part: &Part,
        buffer: Vec<u8>,
        mut on_conflict: impl FnMut(&Row<'_>) -> Result<()>,
    ) -> Result<(PackedTable, Digest, UnusedByFile)> {
        let mut packer = TablePacker::new(buffer, self.compression, self.original);
        let mut expected = DatabaseDigest::default();
        let mut survivors = Survivors::new(self.leftovers, |version, _| {
            // In the last level, a deletion hides nothing.
            let Some(value) = version.value else {
                return Ok(());
            };
            expected.add(version);
            packer.add(version.key, version.seq, value)
        });
        self.merge.rows_of(part, |row| {
            if row.has_conflict {
                on_conflict(row)?;
            }
            survivors.take(row)
        })?;
        let unused = survivors.finish()?;
        Ok((packer.finish()?, expected.digest, unused))
    }
}

fn tell_conflict(printer: &mut Printer, row: &Row<'_>) -> Result<()> {
    printer.set_path(row.path);
    note_conflict(printer, row)
}

/// A part of the merge with this weight gives a table of about LevelDB's usual 2 MiB.
pub const TABLE_WEIGHT: u64 = 6 << 20;

pub struct PackedTable {
    pub bytes: Vec<u8>,
    /// Internal keys.
    pub smallest: Vec<u8>,
    pub largest: Vec<u8>,
    pub keys: u64,
}

pub struct TablePacker {
    writer: table::Writer<Vec<u8>>,
    smallest: Vec<u8>,
    largest: Vec<u8>,
    keys: u64,
}

impl TablePacker {
    pub fn new(buffer: Vec<u8>, compression: Compression, original: &Original) -> Self {
        Self {
            writer: table::Writer::new(buffer, compression)
                .with_filter(original.bloom, KeyMode::Internal),
            smallest: Vec::new(),
            largest: Vec::new(),
            keys: 0,
        }
    }

    /// Takes the next live key.
    #[inline]
    pub fn add(&mut self, user: &[u8], seq: u64, value: &[u8]) -> Result<()> {
        let key = InternalKey {
            user,
            seq,
            is_put: true,
        };
        self.largest.clear();
        key.encode(&mut self.largest);
        if self.keys == 0 {
            self.smallest.clone_from(&self.largest);
        }
        self.keys += 1;
        Ok(self.writer.add(&self.largest, value)?)
    }

    pub fn finish(self) -> Result<PackedTable> {
        Ok(PackedTable {
            bytes: self.writer.finish()?.output,
            smallest: self.smallest,
            largest: self.largest,
            keys: self.keys,
        })
    }
}
