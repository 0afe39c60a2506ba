//! Fetches the values that RocksDB and Pebble keep in blob files.

use std::path::PathBuf;

use anyhow::Result;

use super::merge::{Holder, Row, Rules};
use crate::event::{Cause, Damage, Integrity, KeyRange, Refusal, Version, WriteKind};
use crate::formats::Options;
use crate::formats::lsm::blob::{BlobFile, BlobValue, Reference, entity};
use crate::formats::lsm::names::blob_file_name;
use crate::formats::lsm::table::EmbeddedValues;
use crate::source::Source;

/// For all threads together. It is well within the usual limit of 256 open files, beside the merge's tables.
const MAX_OPEN: usize = 48;

pub struct BlobValues<'a> {
    rules: &'a Rules,
    options: &'a Options,
    /// By number. The one that was used last comes last.
    open: Vec<(u64, BlobFile)>,
    /// The last table that had values of its own apart from its keys.
    embedded: Option<(PathBuf, Option<EmbeddedValues>)>,
}

impl<'a> BlobValues<'a> {
    /// Each thread needs its own.
    pub fn new(rules: &'a Rules, options: &'a Options) -> Self {
        let open = Vec::new();
        Self {
            rules,
            options,
            open,
            embedded: None,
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

    /// The kind and the whole value of such a version: a reference becomes a put, and wide columns get
    /// their bytes. `None` if any of that is lost.
    pub fn fetch(
        &mut self,
        version: &Version<'_>,
        holder: Holder<'_>,
    ) -> Result<Option<(WriteKind, BlobValue)>> {
        let stored = version.value.unwrap_or(&[]);
        Ok(match version.kind {
            WriteKind::Entity => self
                .columns(version.key, stored, holder)?
                .map(|it| (WriteKind::Entity, it)),
            _ => self
                .value(version.key, stored, holder)?
                .map(|it| (WriteKind::Put, it)),
        })
    }

    /// The numbers of the blob files that such a version refers to.
    pub fn files_of(&self, version: &Version<'_>, holder: Holder<'_>) -> Vec<u64> {
        let stored = version.value.unwrap_or(&[]);
        let mut references = vec![stored];
        if version.kind == WriteKind::Entity {
            let columns = entity::columns(stored).into_iter().flatten();
            references = columns
                .filter(|it| it.is_reference)
                .map(|it| it.value)
                .collect();
        }
        let references = references
            .into_iter()
            .filter_map(|it| Reference::parse(self.rules.engine, it));
        references
            .filter_map(|it| self.file_of(&it, holder))
            .collect()
    }

    /// Hands `visit` the row with its whole value, or as it is stored if that is lost.
    pub fn with_value(
        &mut self,
        row: &Row<'_>,
        visit: impl FnOnce(&Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some((kind, value)) = self.fetch(&row.version, row.holder())? else {
            return visit(row);
        };
        let version = Version {
            kind,
            value: Some(&value.bytes),
            ..row.version
        };
        visit(&Row {
            integrity: row.integrity.max(Integrity::checked(value.is_corrected)),
            version,
            ..*row
        })
    }

    /// `None` unless every column is there.
    fn columns(
        &mut self,
        key: &[u8],
        stored: &[u8],
        holder: Holder<'_>,
    ) -> Result<Option<BlobValue>> {
        let Some(columns) = entity::columns(stored) else {
            return Ok(None);
        };
        let mut whole = Vec::new();
        let mut is_corrected = false;
        let mut size = 0;
        for column in columns {
            let mut bytes = column.value.to_vec();
            if column.is_reference {
                let Some(value) = self.value(key, column.value, holder)? else {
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

    fn value(
        &mut self,
        key: &[u8],
        reference: &[u8],
        holder: Holder<'_>,
    ) -> Result<Option<BlobValue>> {
        let Some(reference) = Reference::parse(self.rules.engine, reference) else {
            return Ok(None);
        };
        if let Reference::Inline(bytes) = reference {
            let (bytes, is_corrected) = (bytes.to_vec(), false);
            return Ok(Some(BlobValue {
                bytes,
                is_corrected,
            }));
        }
        if let Reference::RocksDb {
            file: 0,
            offset,
            size,
            ..
        } = reference
        {
            return self.embedded_value(offset, size, holder);
        }
        let Some(number) = self.file_of(&reference, holder) else {
            return Ok(None);
        };
        let options = self.options;
        match self.open(number, holder)? {
            Some(file) => file.value(&reference, key, options),
            None => Ok(None),
        }
    }

    /// From RocksDB 11.6 on, the file number 0 means the table itself.
    fn embedded_value(
        &mut self,
        offset: u64,
        size: u64,
        holder: Holder<'_>,
    ) -> Result<Option<BlobValue>> {
        let (_, values) = match self.embedded.take_if(|(path, _)| path == holder.path) {
            Some(open) => self.embedded.insert(open),
            None => {
                let source = Source::open_if_there(holder.path)?;
                let values = source
                    .map(|it| EmbeddedValues::open(it, self.options))
                    .transpose()?;
                self.embedded
                    .insert((holder.path.to_owned(), values.flatten()))
            }
        };
        let value = values
            .as_ref()
            .map(|values| values.get(offset, size, self.options))
            .transpose()?;
        Ok(value.flatten().map(|(bytes, is_corrected)| BlobValue {
            bytes,
            is_corrected,
        }))
    }

    /// Only the MANIFEST says which blob files a table of Pebble's means.
    fn file_of(&self, reference: &Reference<'_>, holder: Holder<'_>) -> Option<u64> {
        match *reference {
            Reference::Inline(_) | Reference::RocksDb { file: 0, .. } => None,
            Reference::RocksDb { file, .. } => Some(file),
            Reference::Pebble { place, .. } => {
                let manifest = self.rules.manifest.as_ref()?;
                let id = manifest
                    .tables
                    .get(&holder.number?)?
                    .blob_files
                    .get(place)?;
                Some(manifest.blob_files.get(id)?.number)
            }
        }
    }

    /// `None` if the file is not there. One that cannot be opened is an error, and no loss.
    fn open(&mut self, number: u64, holder: Holder<'_>) -> Result<Option<&mut BlobFile>> {
        match self.open.iter().rposition(|&(known, _)| known == number) {
            Some(index) => self.open[index..].rotate_left(1),
            None => {
                let beside = holder.path.with_file_name(blob_file_name(number));
                let path = self.rules.blob_paths.get(&number).unwrap_or(&beside);
                let Some(source) = Source::open_if_there(path)? else {
                    return Ok(None);
                };
                if self.open.len() > MAX_OPEN / self.options.jobs.max(1) {
                    self.open.remove(0);
                }
                self.open.push((number, BlobFile::new(source)));
            }
        }
        Ok(self.open.last_mut().map(|(_, file)| file))
    }
}

/// The damage of a reference whose value is not there.
pub fn lost_value(row: &Row<'_>) -> Damage {
    let key = Some(row.version.key.to_vec());
    let offset = row.offset;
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
