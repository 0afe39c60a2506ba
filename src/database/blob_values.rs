//! Fetches the values that RocksDB and Pebble keep in blob files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::catalog::manifest::Manifest;
use super::merge::{Collector, Row};
use crate::event::{Body, Cause, Damage, Integrity, KeyRange, Record, Refusal, Version, WriteKind};
use crate::formats::lsm::blob::{BlobFile, BlobValue, Reference, entity};
use crate::formats::{Engine, Options};
use crate::platform;
use crate::source::Source;

/// Well within the usual limit of 256 open files, beside the merge's tables.
const MAX_OPEN: usize = 48;

pub struct BlobValues {
    engine: Engine,
    manifest: Option<Arc<Manifest>>,
    /// For each file of the merge, the live table that it is.
    tables: Vec<Option<u64>>,
    options: Options,
    /// The one that was used last comes last.
    open: Vec<(PathBuf, BlobFile)>,
}

impl BlobValues {
    pub fn new(collector: &Collector, options: &Options) -> Self {
        Self {
            engine: collector.engine,
            manifest: collector.rules.manifest.clone(),
            tables: collector.table_numbers(),
            options: *options,
            open: Vec::new(),
        }
    }

    /// Whether any of the version's value lies in a blob file.
    #[inline]
    pub fn is_needed_for(version: &Version<'_>) -> bool {
        match version.kind {
            WriteKind::BlobReference => true,
            WriteKind::Entity => !entity::is_inline(version.value.unwrap_or(&[])),
            _ => false,
        }
    }

    /// Hands `row` to `visit` with its whole value: a reference becomes a put, and wide columns get
    /// their bytes. Where that is lost, the row stays as it is stored.
    pub fn with_value(
        &mut self,
        row: &Row<'_>,
        visit: impl FnOnce(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let stored = row.version.value.unwrap_or(&[]);
        let (kind, value) = match row.version.kind {
            WriteKind::BlobReference => (WriteKind::Put, self.fetch(row, stored)?),
            WriteKind::Entity => (WriteKind::Entity, self.fetch_columns(row, stored)?),
            kind => (kind, None),
        };
        let Some(value) = value else {
            return visit(row);
        };
        let version = Version {
            kind,
            value: Some(&value.bytes),
            ..row.version
        };
        let record = Record {
            offset: row.record.offset,
            integrity: row
                .record
                .integrity
                .max(Integrity::checked(value.is_corrected)),
            body: Body::Version(version),
        };
        visit(&Row {
            record,
            version,
            ..*row
        })
    }

    /// `None` unless every column is there.
    fn fetch_columns(&mut self, row: &Row<'_>, stored: &[u8]) -> Result<Option<BlobValue>> {
        let Some(columns) = entity::columns(stored) else {
            return Ok(None);
        };
        let mut whole = Vec::new();
        let mut is_corrected = false;
        let mut size = 0;
        for column in columns {
            let mut bytes = column.value.to_vec();
            if column.is_reference {
                let Some(value) = self.fetch(row, column.value)? else {
                    return Ok(None);
                };
                is_corrected |= value.is_corrected;
                bytes = value.bytes;
            }
            size += bytes.len() as u64;
            if size > self.options.max_record {
                let why = "a key's wide columns are larger than --max-record allows";
                return Err(Refusal::error(Cause::Limit, why));
            }
            whole.push((column.name, bytes));
        }
        Ok(Some(BlobValue {
            bytes: entity::encode_inline(&whole),
            is_corrected,
        }))
    }

    fn fetch(&mut self, row: &Row<'_>, reference: &[u8]) -> Result<Option<BlobValue>> {
        let Some(reference) = Reference::parse(self.engine, reference) else {
            return Ok(None);
        };
        let number = match reference {
            Reference::Inline(bytes) => {
                return Ok(Some(BlobValue {
                    bytes: bytes.to_vec(),
                    is_corrected: false,
                }));
            }
            Reference::RocksDb { file, .. } => Some(file),
            Reference::Pebble { place, .. } => self.listed_file(row.file, place),
        };
        let Some(number) = number else {
            return Ok(None);
        };
        let options = self.options;
        match self.open(platform::folder_of(row.path), number)? {
            Some(file) => file.value(&reference, row.version.key, &options),
            None => Ok(None),
        }
    }

    /// Only the MANIFEST says which blob files a table of Pebble's means.
    fn listed_file(&self, file: usize, place: usize) -> Option<u64> {
        let manifest = self.manifest.as_ref()?;
        let table = manifest.tables.get(&self.tables[file]?)?;
        let id = table.extras.as_ref()?.blob_files.get(place)?;
        Some(manifest.families.blob_files.get(id)?.number)
    }

    /// `None` if the file is not there. One that cannot be opened is an error, and no loss.
    fn open(&mut self, folder: &Path, number: u64) -> Result<Option<&mut BlobFile>> {
        let path = folder.join(format!("{number:06}.blob"));
        match self.open.iter().rposition(|(known, _)| *known == path) {
            Some(index) => self.open[index..].rotate_left(1),
            None => {
                let Some(source) = Source::open_if_there(&path)? else {
                    return Ok(None);
                };
                if self.open.len() == MAX_OPEN {
                    self.open.remove(0);
                }
                self.open.push((path, BlobFile::new(source)));
            }
        }
        Ok(self.open.last_mut().map(|(_, file)| file))
    }
}

/// The damage of a reference whose value is not there.
pub fn lost_value(row: &Row<'_>) -> Damage {
    let key = Some(row.version.key.to_vec());
    let offset = row.record.offset;
    Damage {
        keys: Some(KeyRange {
            from: key.clone(),
            to: key,
        }),
        ..Damage::without_loss(
            offset..offset,
            Cause::LostValue,
            "its value lay in a blob file, and is lost",
        )
    }
}
