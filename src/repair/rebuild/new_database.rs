//! Writes a new database from keys that come in bytewise order.
//!
//! Under the bytewise comparator, that is sorted tables in the last level. Any other order is
//! known only to the database's own program, so the versions go into a log, which that program
//! sorts when it opens the folder. Such a comparator may take different bytes for one key, as
//! IndexedDB's does with 0 and -0. So the log keeps the order of writing, and the deletions.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;

use super::tables::PackedTable;
use crate::database::{DEFAULT_FAMILY, WriteOrder};
use crate::event::{Edit, NewFile, Version};
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{BYTEWISE, batch, edit, log};
use crate::platform;
use crate::repair::original::Original;
use crate::staging::digest::{DatabaseDigest, Digest};

const BATCH_SIZE: usize = 16 << 10;
/// A sync empties the disk's own cache. Done now and then, it is waited for while the workers go on.
const TABLES_PER_SYNC: u64 = 8;
const LAST_LEVEL: u64 = 6;
const MANIFEST: Name = Name::Manifest(1);
const LOG_NUMBER: u64 = 2;
const FIRST_TABLE: u64 = 3;

pub struct NewDatabase<'a> {
    folder: &'a Path,
    original: &'a Original,
    is_bytewise: bool,
    manifest: log::Writer<BufWriter<File>>,
    log: log::Writer<BufWriter<File>>,
    for_log: WriteOrder,
    written: Written,
}

#[derive(Default)]
pub struct Written {
    pub keys: u64,
    pub tables: u64,
    /// Records whose column family is not known, or was dropped.
    pub left_out: u64,
    /// Of what the writer was given.
    pub expected: DatabaseDigest,
}

impl<'a> NewDatabase<'a> {
    /// `folder` has no database's files.
    pub fn create(folder: &'a Path, original: &'a Original, comparator: &[u8]) -> Result<Self> {
        let mut manifest = log::Writer::new(create(folder, MANIFEST)?, None);
        manifest.add(&edit::encode(&Edit {
            comparator: Some(comparator),
            ..Edit::default()
        }))?;
        let mut written = Written::default();
        written.expected.add_family(0, DEFAULT_FAMILY, comparator);
        Ok(Self {
            folder,
            original,
            is_bytewise: comparator == BYTEWISE,
            manifest,
            log: log::Writer::new(create(folder, Name::Log(LOG_NUMBER))?, None),
            for_log: WriteOrder::default(),
            written,
        })
    }

    /// Takes the newest version of the next key, under a comparator other than the bytewise one.
    pub fn add_to_log(&mut self, version: &Version<'_>, is_foreign: bool) -> Result<()> {
        self.written.expected.add(version);
        self.written.keys += u64::from(version.value.is_some());
        self.for_log.add(version, is_foreign)
    }

    /// New sequence numbers will begin above `last_seq`, if the old ones were kept.
    pub fn finish(mut self, last_seq: u64) -> Result<Written> {
        self.write_log()?;
        let numbers = Edit {
            log_number: Some(LOG_NUMBER),
            next_file_number: Some(self.next_table()),
            last_sequence: Some(if self.is_bytewise { last_seq } else { 0 }),
            ..Edit::default()
        };
        self.manifest.add(&edit::encode(&numbers))?;
        let mut current = create(self.folder, Name::Current)?;
        writeln!(current, "{MANIFEST}")?;
        close(self.log.into_inner())?;
        close(self.manifest.into_inner())?;
        close(current)?;
        Ok(self.written)
    }

    /// The writes are numbered anew from 1, so that they have no gaps.
    fn write_log(&mut self) -> Result<()> {
        let mut batch = batch::Builder::new(1);
        std::mem::take(&mut self.for_log).for_each(|version| {
            batch.add(version.key, version.value);
            if batch.size() >= BATCH_SIZE {
                self.log.add(&batch.take())?;
            }
            Ok(())
        })?;
        if !batch.is_empty() {
            self.log.add(&batch.take())?;
        }
        Ok(())
    }

    fn next_table(&self) -> u64 {
        FIRST_TABLE + self.written.tables
    }

    /// Takes the table with the next keys, and the digest of what it was packed from.
    pub fn add_table(&mut self, table: &PackedTable, expected: Digest) -> Result<()> {
        self.written.expected.digest.join(expected);
        if table.keys == 0 {
            return Ok(());
        }
        let number = self.next_table();
        let mut path = self.folder.join(Name::Table(number).to_string());
        if self.original.has_sst_names {
            path.set_extension("sst");
        }
        let mut file = File::create_new(path)?;
        file.write_all(&table.bytes)?;
        platform::start_writeback(&file);
        if number.is_multiple_of(TABLES_PER_SYNC) {
            file.sync_data()?;
        }
        let new_files = vec![NewFile {
            level: LAST_LEVEL,
            number,
            size: table.bytes.len() as u64,
            smallest: &table.smallest,
            largest: &table.largest,
            ..NewFile::default()
        }];
        self.written.tables += 1;
        self.written.keys += table.keys;
        Ok(self.manifest.add(&edit::encode(&Edit {
            new_files,
            ..Edit::default()
        }))?)
    }
}

pub fn create(folder: &Path, name: Name) -> Result<BufWriter<File>> {
    create_at(&folder.join(name.to_string()))
}

pub fn create_at(path: &Path) -> Result<BufWriter<File>> {
    let file = File::create_new(path)?;
    Ok(BufWriter::with_capacity(256 << 10, file))
}

pub fn close(file: BufWriter<File>) -> Result<()> {
    let file = file.into_inner().map_err(|error| error.into_error())?;
    Ok(file.sync_all()?)
}
