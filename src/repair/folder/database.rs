//! Repairs one database folder of any engine, and changes as few of its files as it can.

use std::path::Path;

use anyhow::Result;

use super::context::Context;
use super::workspace::Workspace;
use super::{blob_files, derive, logs, manifest, tables};
use crate::database::{FileInfo, Membership};
use crate::formats::lsm::names::Name;
use crate::outcome::Change;
use crate::repair::file::{Target, restore};
use crate::source::Source;

/// Returns false, with nothing changed, if only a rebuild can save the database.
pub fn repair(context: Context<'_>, workspace: &mut Workspace<'_>) -> Result<bool> {
    let is_repaired = take_steps(context, workspace)?;
    if !is_repaired {
        for path in workspace.changed_with(&context.database.path, context.database.listing()) {
            workspace.forget(&path)?;
        }
    }
    Ok(is_repaired)
}

fn take_steps(input: Context<'_>, workspace: &mut Workspace<'_>) -> Result<bool> {
    // 1. Get the MANIFEST back, since it says what the other files should be.
    let name = input.database.manifest_name();
    let path = input.database.path.join(name.to_string());
    let restored = manifest::restore_original(input, &path, workspace)?;
    let database = restored.as_ref().unwrap_or(input.database);
    let context = Context { database, ..input };
    let sound = database
        .manifest()
        .filter(|it| database.has_sound_list() && !it.hides_keys());

    // 2. Restore or rewrite each blob file, table and log.
    let blobs = blob_files::repair(context, sound, workspace)?;
    let Some(tables) = tables::repair(context, sound, &blobs, workspace)? else {
        return Ok(false);
    };
    let dropped_blobs = blobs.drop_damaged(workspace)?;
    logs::repair(context, sound, workspace)?;

    // 3. Make the MANIFEST agree with them, or work out a new one.
    let (new, why) = match sound {
        Some(sound) => manifest::updated(context, sound, tables, &dropped_blobs, workspace)?,
        None => match derive::manifest(context, &tables, workspace)? {
            Some(new) => (new, Some(derive::WHY)),
            None => return Ok(false),
        },
    };
    let old = input.database.manifest().map(|it| &it.file.path);
    let is_intact = restored.is_some() || (old == Some(&path) && !input.damaged.contains(&path));
    if why.is_some() || !is_intact {
        manifest::write(
            &new,
            &path,
            why.unwrap_or("it lists the same tables"),
            workspace,
        )?;
    }
    if sound.is_none() {
        workspace.notes.insert(path.clone(), vec![derive::caveat()]);
    }
    if let Some(old) = old.filter(|old| **old != path) {
        workspace.moved(old, &path);
    }

    // 4. Name it in CURRENT, and clear away what the engine would mistake for its own.
    manifest::point_to(input, name, workspace)?;
    settle_unused_files(context, &path, workspace)?;
    Ok(true)
}

/// Of the files with a database's names that it does not use, only harmless ones stay as they are.
fn settle_unused_files(
    context: Context<'_>,
    manifest_path: &Path,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let database = context.database;
    for (&name, file) in &database.listing().files {
        let file_context = database.context_of(&file.path);
        let is_data = matches!(name, Name::Log(_) | Name::Table(_));
        let is_settled = workspace.changes.contains_key(&file.path) || file.path == manifest_path;
        if name == Name::Current
            || is_settled
            || (is_data && file_context.membership == Membership::Own)
        {
            continue;
        }
        if is_data && file_context.has_live_name {
            let engine = database.engine().title();
            let why =
                format!("{engine} would take it for one of the database's files, and it is none");
            workspace.leave_out(&file.path, Change::dropped(why))?;
        } else if context.damaged.contains(&file.path) {
            restore_or_drop(context, file, workspace)?;
        }
    }
    Ok(())
}

fn restore_or_drop(
    context: Context<'_>,
    file: &FileInfo,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let options = &context.database.options_for(&file.path);
    if let Some((_, format)) = file.open(options)? {
        let source = Source::open(&file.path)?;
        let best = restore(
            &Target::new(&file.path, &source, &*format),
            context.donors,
            options,
        )?;
        if best.is_exact {
            return workspace.restore(&file.path, best);
        }
    }
    let why = "it is damaged, and the database does not use it";
    workspace.leave_out(&file.path, Change::dropped(why))
}
