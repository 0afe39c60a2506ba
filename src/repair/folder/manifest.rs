//! Restores a database's MANIFEST or writes a new one, and has CURRENT name it.

use std::path::Path;

use anyhow::Result;

use super::context::Context;
use super::tables::{Repaired, RepairedTables};
use super::workspace::Workspace;
use crate::database::catalog::markers;
use crate::database::{Database, FileInfo, Manifest};
use crate::formats::Role;
use crate::formats::lsm::log;
use crate::formats::lsm::names::Name;
use crate::outcome::Change;
use crate::repair::file::{Target, restore};
use crate::repair::new_manifest;
use crate::source::Source;
use crate::staging::read_back;

/// A MANIFEST is only looked for among the donors of at most this size, which rules out disk images.
const MAX_DONOR: u64 = 1 << 30;
const FORMAT: log::Profile = log::Profile::plain(log::Content::Edits);

/// Writes the original MANIFEST to `path`, and gives the database under it. `None` if the one that
/// lies there is sound, or if the original cannot be had.
pub fn restore_original(
    context: Context<'_>,
    path: &Path,
    workspace: &mut Workspace<'_>,
) -> Result<Option<Database>> {
    let Context {
        database, donors, ..
    } = context;
    let options = database.options();
    if let Some(Manifest { file, .. }) = database.manifest() {
        if file.path == path && !context.damaged.contains(path) && database.has_sound_list() {
            return Ok(None);
        }
        let source = Source::open(&file.path)?;
        let mut best = restore(&Target::new(path, &source, &FORMAT), donors, options)?;
        if file.path != path {
            best.found_in(file, "lists the folder's tables");
        }
        if best.is_exact {
            workspace.restore(path, best)?;
            let restored = database.with_manifest(workspace.changed_file(path)?);
            if restored.has_sound_list() {
                return Ok(Some(restored));
            }
        }
    }
    for donor in donors.paths() {
        let Some((source, format)) = FileInfo::new(donor.to_owned(), 0).open(options)? else {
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

/// `old` with the tables and logs as they are in the result, and if that differs, the reason to write it.
pub fn updated(
    context: Context<'_>,
    old: &Manifest,
    tables: RepairedTables,
    dropped_blobs: &[u64],
    workspace: &Workspace<'_>,
) -> Result<(Manifest, Option<&'static str>)> {
    let mut new = old.clone();
    new.blob_files
        .retain(|_, file| !dropped_blobs.contains(&file.number));
    let mut why = (!dropped_blobs.is_empty()).then_some("it lists the blob files as they are now");
    for (&number, &size) in &old.tracked_logs {
        let name = Name::Log(number);
        let log = workspace.result_for(&context.path_of(name), context.own_file(name))?;
        match log.map(|log| log.size) {
            Some(new_size) if new_size >= size => continue,
            Some(new_size) => new.tracked_logs.insert(number, new_size),
            None => new.tracked_logs.remove(&number),
        };
        why = Some("it lists the logs as they are now");
    }
    for (number, repaired) in tables {
        match repaired {
            Repaired::AsListed => continue,
            Repaired::Rewritten(table) => new.tables.insert(number, *table),
            Repaired::Dropped => new.tables.remove(&number),
        };
        why = Some("it lists the tables as they are now");
    }
    Ok((new, why))
}

pub fn write(
    manifest: &Manifest,
    path: &Path,
    why: &str,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let file = new_manifest::write(manifest, workspace.create(path)?)?;
    workspace.record(path, file, Change::rewritten(why), |new| {
        read_back::manifest(new, manifest)
    })
}

/// Sees that CURRENT, or Pebble's markers, name the MANIFEST.
pub fn point_to(context: Context<'_>, manifest: Name, workspace: &mut Workspace<'_>) -> Result<()> {
    let (folder, listing) = (&context.database.path, context.database.listing());
    let Some(format) = context.original.pebble_format else {
        return write_current(context.database, manifest, workspace);
    };
    let is_named =
        listing.marker(markers::MANIFEST).is_some() && listing.named_manifest() == Some(manifest);
    for (kind, marker) in format.marker_names(manifest) {
        let why = match kind {
            markers::FORMAT => format.assumption(),
            _ => (!is_named).then(|| "it names the MANIFEST that fits the folder".into()),
        };
        let Some(why) = why else {
            continue;
        };
        let is_old = |file: &&FileInfo| file.name().starts_with(&format!("marker.{kind}."));
        for old in listing.others.iter().filter(is_old) {
            workspace.leave_out(&old.path, Change::dropped("another marker takes its place"))?;
        }
        let empty = Source::from_bytes(Vec::new());
        workspace.write(&folder.join(marker), &empty, Change::rewritten(why))?;
    }
    Ok(())
}

fn write_current(database: &Database, manifest: Name, workspace: &mut Workspace<'_>) -> Result<()> {
    let path = database.path.join(Name::Current.to_string());
    let text = format!("{manifest}\n").into_bytes();
    let old = database.listing().files.get(&Name::Current);
    if old.is_some_and(|file| file.path == path)
        && database.listing().current().as_ref() == Some(&text)
    {
        return Ok(());
    }
    let proof = "it holds nothing but the name of the MANIFEST that fits the folder";
    workspace.write(
        &path,
        &Source::from_bytes(text),
        Change::restored(proof, Vec::new()),
    )?;
    if let Some(old) = old {
        workspace.moved(&old.path, &path);
    }
    Ok(())
}
