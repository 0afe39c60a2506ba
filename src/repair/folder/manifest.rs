//! Restores a database's MANIFEST, or writes one that agrees with the mended tables.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;

use super::workspace::{Change, Workspace};
use crate::database::{Bound, Database, FileInfo, Manifest, Table};
use crate::event::{Edit, NewFile};
use crate::formats::lsm::{edit, log};
use crate::formats::{Options, Role};
use crate::repair::file::restore::Means;
use crate::source::Source;
use crate::staging::digest::Digest;
use crate::staging::read_back;

/// A MANIFEST is only looked for among the donors of at most this size, which rules out disk images.
const MAX_DONOR: u64 = 1 << 30;
const FORMAT: log::Profile = log::Profile::plain(log::Content::Edits);

/// Writes the original MANIFEST to `path`, if it can be had, and gives the database under it.
pub fn restore(
    database: &Database,
    path: &Path,
    means: Means<'_>,
    workspace: &mut Workspace<'_>,
) -> Result<Option<Database>> {
    if let Some(manifest) = database.manifest() {
        let source = Source::open(&manifest.file.path)?;
        let mut best = means.best_bytes(path, &source, &FORMAT, None, &[])?;
        if manifest.file.path != path {
            best.proof = format!(
                "{} lists the folder's tables; {}",
                manifest.file.name(),
                best.proof
            );
            best.from.insert(0, manifest.file.path.clone());
        }
        if best.is_exact {
            workspace.write(path, &best.source, Change::restored(best.proof, best.from))?;
            let restored = database.with_manifest(workspace.changed_file(path)?);
            if restored.has_sound_list() {
                return Ok(Some(restored));
            }
        }
    }
    for donor in means.donors.paths() {
        let Some((source, format)) = FileInfo::new(donor.to_owned(), 0).open(means.options)? else {
            continue;
        };
        if format.role() != Some(Role::Manifest) || source.size() > MAX_DONOR {
            continue;
        }
        let proof = "it lists exactly the folder's tables, with their sizes and keys";
        workspace.write(
            path,
            &source,
            Change::restored(proof, vec![donor.to_owned()]),
        )?;
        let restored = database.with_manifest(workspace.changed_file(path)?);
        if restored.fits_exactly() {
            return Ok(Some(restored));
        }
    }
    workspace.forget(path)?;
    Ok(None)
}

/// What a new MANIFEST says.
pub struct NewManifest {
    pub comparator: Option<Vec<u8>>,
    pub log_number: u64,
    pub previous_log_number: u64,
    pub next_file_number: u64,
    pub last_sequence: u64,
    pub tables: BTreeMap<u64, Table>,
}

impl NewManifest {
    pub fn like(old: &Manifest) -> Self {
        Self {
            comparator: old.comparator.clone(),
            log_number: old.log_number.unwrap_or(0),
            previous_log_number: old.previous_log_number.unwrap_or(0),
            next_file_number: old.next_file_number.unwrap_or(0),
            last_sequence: old.last_sequence.unwrap_or(0),
            tables: old.tables.clone(),
        }
    }

    pub fn write(&self, path: &Path, why: &str, workspace: &mut Workspace<'_>) -> Result<()> {
        let mut writer = log::Writer::new(workspace.create(path)?, None);
        writer.add(&edit::encode(&Edit {
            comparator: self.comparator.as_deref(),
            ..Edit::default()
        }))?;
        for (&number, table) in &self.tables {
            let smallest = table.smallest.to_internal_key();
            let largest = table.largest.to_internal_key();
            let file = NewFile {
                level: table.level,
                number,
                size: table.size,
                smallest: &smallest,
                largest: &largest,
                ..NewFile::default()
            };
            writer.add(&edit::encode(&Edit {
                new_files: vec![file],
                ..Edit::default()
            }))?;
        }
        writer.add(&edit::encode(&Edit {
            log_number: Some(self.log_number),
            previous_log_number: Some(self.previous_log_number),
            next_file_number: Some(self.next_file_number),
            last_sequence: Some(self.last_sequence),
            ..Edit::default()
        }))?;
        workspace.record(path, writer.into_inner(), Change::rewritten(why), |new| {
            let found = Manifest::read(&FileInfo::new(new.to_owned(), 0), &Options::default())?;
            read_back::compare(self.digest(), Self::like(&found).digest())
        })
    }

    fn digest(&self) -> Digest {
        let mut digest = Digest::default();
        let numbers = [
            self.log_number,
            self.previous_log_number,
            self.next_file_number,
            self.last_sequence,
        ];
        digest.add(&numbers, &[self.comparator.as_deref().unwrap_or(&[])]);
        for (&number, table) in &self.tables {
            let bounds = [&table.smallest, &table.largest].map(Bound::to_internal_key);
            digest.add(
                &[number, table.level, table.size],
                &[&bounds[0], &bounds[1]],
            );
        }
        digest
    }
}
