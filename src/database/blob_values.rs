//! Fetches the values that RocksDB and Pebble keep in blob files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::manifest::Manifest;
use super::merge::{Collector, Row};
use crate::event::{Body, Cause, Damage, Integrity, KeyRange, Record, Version, WriteKind};
use crate::formats::blob::{BlobFile, BlobValue, Reference};
use crate::formats::{Engine, Options};
use crate::platform;
use crate::source::{self, Source};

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

    /// Hands `row`, which is a reference, to `visit`: as a put if its value is there.
    pub fn with_value(
        &mut self,
        row: &Row<'_>,
        visit: impl FnOnce(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some(value) = self.fetch(row)? else {
            return visit(row);
        };
        let version = Version {
            kind: WriteKind::Put,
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

    fn fetch(&mut self, row: &Row<'_>) -> Result<Option<BlobValue>> {
        let Some(reference) = Reference::parse(self.engine, row.version.value.unwrap_or(&[]))
        else {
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
        let options = self.options;
        match number.and_then(|number| self.open(platform::folder_of(row.path), number)) {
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

    fn open(&mut self, folder: &Path, number: u64) -> Option<&mut BlobFile> {
        let path = folder.join(format!("{number:06}.blob"));
        match self.open.iter().rposition(|(known, _)| *known == path) {
            Some(index) => self.open[index..].rotate_left(1),
            None => {
                let source = source::is_file(&path).then(|| Source::open(&path))?.ok()?;
                if self.open.len() == MAX_OPEN {
                    self.open.remove(0);
                }
                self.open.push((path, BlobFile::new(source)));
            }
        }
        self.open.last_mut().map(|(_, file)| file)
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
