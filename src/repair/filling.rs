//! Fills a new LevelDB database from a merge. Each part of it becomes a table, on all cores.

use anyhow::{Context, Result};

use super::digest::{DatabaseDigest, Digest};
use super::new_database::NewDatabase;
use super::new_tables::{PackedTable, TABLE_WEIGHT, TablePacker};
use super::original::Original;
use super::survivors::{Leftovers, Survivors, UnusedByFile};
use crate::database::{Merge, Part, Row};
use crate::event::{Compression, Declined};
use crate::output::Printer;
use crate::parallel;
use crate::pipeline::note_conflict;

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
