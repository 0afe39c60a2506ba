//! Writes a new RocksDB or Pebble database: one log with the live keys, under a fresh MANIFEST.
//!
//! The engine sorts the log into tables when it opens the folder. The writes keep their order, so merge
//! operands apply as they did.

use std::io::Write;
use std::path::Path;

use anyhow::Result;

use super::families::NewFamily;
use super::new_database::{Written, close, create, create_at};
use crate::database::catalog::markers::{self, PebbleFormat};
use crate::database::{
    BlobValues, Collector, Listing, OptionsFile, Row, State, WriteOrder, lost_value,
};
use crate::event::{Cause, Edit, Refusal, Version, WriteKind};
use crate::formats::lsm::names::Name;
use crate::formats::lsm::{BYTEWISE, batch, edit, log};
use crate::formats::{Engine, Options};
use crate::output::{self, Printer};
use crate::source::Source;
use crate::staging::digest::copy_source;
use crate::staging::read_back;

const BATCH_SIZE: usize = 64 << 10;
const MANIFEST: Name = Name::Manifest(1);
const LOG_NUMBER: u64 = 2;
const OPTIONS: &str = "OPTIONS-000003";
const NEXT_FILE_NUMBER: u64 = 4;
/// Pebble keeps lower numbers for itself.
const FIRST_SEQ: u64 = 10;

pub struct RocksRebuild<'a> {
    pub old: &'a Listing,
    pub families: &'a [NewFamily],
    pub pebble_format: Option<PebbleFormat>,
    pub options: &'a Options,
    pub target: &'a Path,
}

impl RocksRebuild<'_> {
    pub fn write(&self, collector: Collector, printer: &mut Printer) -> Result<Written> {
        let engine = collector.engine;
        let has_sound_list = collector.rules.has_sound_list;
        let mut blobs = BlobValues::new(&collector, self.options);
        let mut writes = WriteOrder::default();
        let mut written = Written::default();
        for family in self.families {
            written
                .expected
                .add_family(family.id, &family.name, &family.comparator);
        }
        let mut last_key = None;
        collector.merge(self.options, |row| {
            let Some(family) = self.family_of(row) else {
                written.left_out += u64::from(row.membership.is_used());
                return Ok(());
            };
            refuse_doubt(row, has_sound_list)?;
            // Another comparator may take different bytes for one key, which a deletion then removes.
            let is_needed_deletion = family.comparator != BYTEWISE
                && row.membership.is_used()
                && matches!(
                    row.version.kind,
                    WriteKind::Delete | WriteKind::SingleDelete
                );
            if is_needed_deletion {
                let deletion = Version {
                    kind: WriteKind::Delete,
                    ..row.version
                };
                written.expected.add(&deletion);
                return writes.add(&deletion, false);
            }
            if !matches!(row.state, State::Live | State::Merged) {
                return Ok(());
            }
            let is_in_blob_file = BlobValues::is_needed_for(&row.version);
            if !is_in_blob_file {
                written.expected.add(&row.version);
            }
            blobs.with_value(row, |row| {
                if BlobValues::is_needed_for(&row.version) {
                    printer.set_path(row.path);

                    return printer.damage(&lost_value(row), &[]);
                }
                if is_in_blob_file {
                    written.expected.add(&row.version);
                }
                let key = Some((family.id, row.version.key.to_vec()));
                written.keys += u64::from(key != last_key);
                last_key = key;
                writes.add(&row.version, false)
            })
        })?;
        self.write_log(writes)?;
        self.write_manifest(engine)?;
        self.name_manifest()?;
        self.copy_options()?;
        Ok(written)
    }

    fn family_of(&self, row: &Row<'_>) -> Option<&NewFamily> {
        let id = row.version.family?;
        let index = self
            .families
            .binary_search_by_key(&id, |family| family.id)
            .ok()?;
        Some(&self.families[index])
    }

    /// The writes are numbered anew, so that they have no gaps.
    fn write_log(&self, writes: WriteOrder) -> Result<()> {
        let mut log = log::Writer::new(create(self.target, Name::Log(LOG_NUMBER))?, None);
        let mut batch = batch::Builder::new(FIRST_SEQ);
        writes.for_each(|version| {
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

    fn write_manifest(&self, engine: Engine) -> Result<()> {
        let mut manifest = log::Writer::new(create(self.target, MANIFEST)?, None);
        let is_rocksdb = engine == Engine::RocksDb;
        for family in self.families {
            let is_added = family.id > 0;
            manifest.add(&edit::encode(&Edit {
                comparator: Some(&family.comparator),
                family: is_added.then_some(family.id),
                added_family: is_added.then_some(&family.name),
                log_number: Some(LOG_NUMBER),
                next_file_number: Some(NEXT_FILE_NUMBER),
                last_sequence: Some(FIRST_SEQ - 1),
                max_family: is_rocksdb.then_some(family.id),
                ..Edit::default()
            }))?;
        }
        close(manifest.into_inner())
    }

    /// Pebble's newer formats name it in a marker, and keep a CURRENT that older versions refuse.
    fn name_manifest(&self) -> Result<()> {
        let mut named = MANIFEST;
        if let Some(format) = self.pebble_format {
            for (_, name) in format.marker_names(MANIFEST) {
                close(create_at(&self.target.join(name))?)?;
            }
            if !self.old.files.contains_key(&Name::Current) {
                return Ok(());
            }
            named = markers::NO_MANIFEST;
        }
        let mut current = create(self.target, Name::Current)?;
        writeln!(current, "{named}")?;
        close(current)
    }

    /// Programs load their settings from it, and go-ethereum tells Pebble from LevelDB by it.
    fn copy_options(&self) -> Result<()> {
        let Some(old) = OptionsFile::of(self.old) else {
            return Ok(());
        };
        let source = Source::open(&old.file.path)?;
        let path = self.target.join(OPTIONS);
        let mut new = create_at(&path)?;
        let expected = copy_source(&source, &mut new)?;
        close(new)?;
        read_back::bytes(&path, &expected)
    }
}

fn refuse_doubt(row: &Row<'_>, has_sound_list: bool) -> Result<()> {
    let is_live_operand = row.state == State::Live && row.version.kind == WriteKind::Merge;
    let why = if is_live_operand && (!has_sound_list || row.has_conflict) {
        "has merge operands, and no sound MANIFEST says which of them were already applied"
    } else if row.state == State::Unknown && row.membership.is_used() {
        "may lie in a deleted range, under a comparator whose order only the database's program knows"
    } else {
        return Ok(());
    };
    let key = output::escaped(&row.version.key[..row.version.key.len().min(96)]);
    let why = format!("not rebuilt: the key '{key}' {why}; `history` shows what survives");
    Err(Refusal::error(Cause::Refused, why))
}
