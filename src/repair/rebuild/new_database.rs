//! Writes a new database from versions that come by family, and in bytewise order of keys.
//!
//! A family under the bytewise comparator gets sorted tables in its last level. Any other order is
//! known only to the database's own program, so the versions go into a log, which that program
//! sorts when it opens the folder. Such a comparator may take different bytes for one key, as
//! IndexedDB's does with 0 and -0. So the log keeps the order of writing, and the deletions.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::Result;

use crate::database::catalog::markers;
use crate::database::{Bound, Listing, Manifest, Table, WriteOrder};
use crate::event::{Tally, Version};
use crate::formats::lsm::names::Name;
use crate::formats::lsm::table::{self, TableSettings};
use crate::formats::lsm::{batch, log};
use crate::platform;
use crate::repair::new_manifest;
use crate::repair::original::Original;
use crate::source::Source;
use crate::staging::digest::copy_source;
use crate::staging::hidden::{close, create};
use crate::staging::read_back;

const BATCH_SIZE: usize = 16 << 10;
/// A sync empties the disk's own cache. Done now and then, it is waited for while the workers go on.
const BYTES_PER_SYNC: u64 = 16 << 20;
const MANIFEST: Name = Name::Manifest(1);
const LOG_NUMBER: u64 = 2;

/// For each family that gets tables, their level and how they are written.
pub type TablePlans = BTreeMap<u32, (u64, TableSettings)>;

/// `blocks` count the old database's blocks. RocksDB accepts few orders of tables in level 0, so a family
/// that has no other level goes into the log.
pub fn plan_tables(manifest: &Manifest, original: &Original, blocks: &Tally) -> TablePlans {
    let plans = manifest.live_families().filter_map(|(id, family)| {
        let level = original.last_level(&family.name);
        let plan = (level, original.table_settings(manifest, id, blocks));
        (manifest.is_bytewise(id) && level > 0).then_some((id, plan))
    });
    plans.collect()
}

pub struct NewDatabase<'a> {
    folder: &'a Path,
    original: &'a Original,
    plans: &'a TablePlans,
    manifest: Manifest,
    next_number: u64,
    open: Option<OpenTable>,
    unsynced: u64,
    for_log: WriteOrder,
}

struct OpenTable {
    number: u64,
    family: u32,
    writer: table::Writer<BufWriter<File>>,
}

impl<'a> NewDatabase<'a> {
    /// `folder` has no database's files, and `manifest` has the families.
    pub fn new(
        folder: &'a Path,
        original: &'a Original,
        manifest: Manifest,
        plans: &'a TablePlans,
    ) -> Self {
        Self {
            folder,
            original,
            plans,
            manifest,
            next_number: LOG_NUMBER + 1,
            open: None,
            unsynced: 0,
            for_log: WriteOrder::default(),
        }
    }

    /// Takes the next version, whose family is one of the database's.
    pub fn add(&mut self, version: &Version<'_>, is_foreign: bool) -> Result<()> {
        let family = version.family.unwrap_or(0);
        if !self.plans.contains_key(&family) {
            return self.for_log.add(version, is_foreign);
        }
        Ok(self.table_of(family)?.add_version(version)?)
    }

    /// Takes the next versions as blocks that a worker has written in memory. Gives that memory back.
    pub fn add_blocks(&mut self, family: u32, blocks: table::Writer<Vec<u8>>) -> Result<Vec<u8>> {
        Ok(self.table_of(family)?.append(blocks)?)
    }

    /// Says that no more versions of the last key will come, so that a table may end here.
    pub fn end_part(&mut self) -> Result<()> {
        let table_size = self.original.engine.conventions().table_size;
        if self
            .open
            .as_ref()
            .is_some_and(|open| open.writer.size() >= table_size)
        {
            self.end_table()?;
        }
        Ok(())
    }

    fn table_of(&mut self, family: u32) -> Result<&mut table::Writer<BufWriter<File>>> {
        let open = match self.open.take_if(|open| open.family == family) {
            Some(open) => open,
            None => {
                self.end_table()?;
                let number = self.take_number();
                let file = create(&self.folder.join(self.original.table_name(number)))?;
                let writer = table::Writer::new(file, &self.plans[&family].1);
                OpenTable {
                    number,
                    family,
                    writer,
                }
            }
        };
        Ok(&mut self.open.insert(open).writer)
    }

    fn take_number(&mut self) -> u64 {
        self.next_number += 1;
        self.next_number - 1
    }

    fn end_table(&mut self) -> Result<()> {
        let Some(OpenTable {
            number,
            family,
            writer,
        }) = self.open.take()
        else {
            return Ok(());
        };
        let written = writer.finish()?;
        let file = written
            .output
            .into_inner()
            .map_err(|error| error.into_error())?;
        platform::start_writeback(&file);
        self.unsynced += written.size;
        if self.unsynced >= BYTES_PER_SYNC && written.size < BYTES_PER_SYNC {
            file.sync_data()?;
            self.unsynced = 0;
        }
        let table = Table {
            family,
            level: self.plans[&family].0,
            size: written.size,
            smallest: Bound::of_internal_key(&written.first_key),
            largest: Bound::of_internal_key(&written.last_key),
            seqs: written.seqs,
            ..Table::default()
        };
        self.manifest.tables.insert(number, table);
        Ok(())
    }

    /// Gives the number of tables. `last_seq` is the highest number that a version may have had, and
    /// `old` the files of the old database.
    pub fn finish(mut self, last_seq: u64, old: &Listing) -> Result<u64> {
        self.end_table()?;
        let last_in_tables = if self.plans.is_empty() { 0 } else { last_seq };
        let last_sequence = last_in_tables.max(self.original.engine.conventions().first_seq - 1);
        self.write_log(last_sequence.saturating_add(1))?;
        self.copy_options()?;
        for family in self.manifest.families.values_mut() {
            family.log_number = Some(LOG_NUMBER);
        }
        self.manifest.next_file_number = Some(self.next_number);
        self.manifest.last_sequence = Some(last_sequence);
        let path = self.folder.join(MANIFEST.to_string());
        close(new_manifest::write(&self.manifest, create(&path)?)?)?;
        read_back::manifest(&path, &self.manifest)?;
        self.name_manifest(old)?;
        Ok(self.manifest.tables.len() as u64)
    }

    /// The writes are numbered anew, so that they have no gaps.
    fn write_log(&mut self, first_seq: u64) -> Result<()> {
        let file = create(&self.folder.join(Name::Log(LOG_NUMBER).to_string()))?;
        let mut log = log::Writer::new(file, None);
        let mut batch = batch::Builder::new(first_seq);
        std::mem::take(&mut self.for_log).for_each(|version| {
            batch.add_version(version);
            if batch.size() >= BATCH_SIZE {
                log.add(&batch.take())?;
            }
            Ok(())
        })?;
        if !batch.is_empty() {
            log.add(&batch.take())?;
        }
        close(log.into_inner())
    }

    /// Programs load their settings from it, and go-ethereum tells Pebble from LevelDB by it.
    fn copy_options(&mut self) -> Result<()> {
        let Some(old) = &self.original.options_file else {
            return Ok(());
        };
        let source = Source::open(&old.file.path)?;
        let number = self.take_number();
        self.write_file(&format!("OPTIONS-{number:06}"), &source)
    }

    /// Pebble's newer formats name it in a marker, and keep a CURRENT that older versions refuse.
    fn name_manifest(&self, old: &Listing) -> Result<()> {
        let mut named = MANIFEST;
        if let Some(format) = self.original.pebble_format {
            for (_, name) in format.marker_names(MANIFEST) {
                self.write_file(&name, &Source::from_bytes(Vec::new()))?;
            }
            if !old.files.contains_key(&Name::Current) {
                return Ok(());
            }
            named = markers::NO_MANIFEST;
        }
        let text = Source::from_bytes(format!("{named}\n").into());
        self.write_file(&Name::Current.to_string(), &text)
    }

    fn write_file(&self, name: &str, bytes: &Source) -> Result<()> {
        let path = self.folder.join(name);
        let mut file = create(&path)?;
        let expected = copy_source(bytes, &mut file)?;
        close(file)?;
        read_back::bytes(&path, &expected)
    }
}
