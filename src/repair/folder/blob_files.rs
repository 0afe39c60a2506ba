//! Restores the blob files of a database.
//!
//! Tables find values by their places, so a blob file cannot be written anew. One that stays damaged is
//! dropped, once the tables that refer to it have been rewritten with its surviving values inside them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;

use super::context::Context;
use super::loose::loss_of;
use super::workspace::Workspace;
use crate::database::{Collector, Manifest, Rules};
use crate::formats::lsm::names::blob_file_name;
use crate::formats::{FormatName, format_as};
use crate::outcome::{Change, Loss};
use crate::repair::file::{Target, restore};
use crate::source::Source;

pub struct BlobFiles {
    /// They lead to the best bytes of each file.
    pub rules: Rules,
    /// By number, those that could not be restored.
    pub damaged: BTreeMap<u64, (PathBuf, Loss)>,
}

/// Without a sound `manifest`, all blob files count.
pub fn repair(
    context: Context<'_>,
    manifest: Option<&Manifest>,
    workspace: &mut Workspace<'_>,
) -> Result<BlobFiles> {
    let database = context.database;
    let mut rules = Collector::of(database).rules;
    let mut sizes: BTreeMap<u64, Option<u64>> = rules
        .blob_paths
        .keys()
        .map(|&number| (number, None))
        .collect();
    if let Some(manifest) = manifest {
        sizes = manifest
            .live_blob_files()
            .values()
            .map(|it| (it.number, Some(it.size)))
            .collect();
    }
    let mut damaged = BTreeMap::new();
    for (number, size) in sizes {
        let usual = || database.path.join(blob_file_name(number));
        let path = rules.blob_paths.get(&number).cloned().unwrap_or_else(usual);
        let source =
            Source::open_if_there(&path)?.unwrap_or_else(|| Source::from_bytes(Vec::new()));
        let has_size =
            |source: &Source| size.map_or(source.size() > 0, |size| source.size() == size);
        if has_size(&source) && !context.damaged.contains(&path) {
            continue;
        }
        let options = &database.options_for(&path);
        let format = format_as(FormatName::BlobFile, &path, &source, options)?;
        let best = restore(
            &Target::new(&path, &source, &*format),
            context.donors,
            options,
        )?;
        if !best.is_exact || !has_size(&best.source) {
            let mut loss = loss_of(&best.source, &*format, options)?.0;
            loss.bytes += size.unwrap_or(0).saturating_sub(best.source.size());
            damaged.insert(number, (path.clone(), loss));
        }
        workspace.restore(&path, best)?;
        rules
            .blob_paths
            .insert(number, workspace.staged_path(&path));
    }
    Ok(BlobFiles { rules, damaged })
}

impl BlobFiles {
    /// Returns their numbers.
    pub fn drop_damaged(self, workspace: &mut Workspace<'_>) -> Result<Vec<u64>> {
        let mut numbers = Vec::new();
        for (number, (path, loss)) in self.damaged {
            let why = "the values that survive of it are now in the tables".into();
            workspace.leave_out(&path, Change::Dropped { why, loss })?;
            numbers.push(number);
        }
        Ok(numbers)
    }
}
