//! Mends a file on its own: restores it, or else writes its clean copy.

use std::path::Path;

use anyhow::Result;

use super::workspace::{Change, Loss, Workspace};
use crate::event::{Cause, Event, FnSink, KeyRange, Refusal};
use crate::formats::Format;
use crate::repair::file::Listed;
use crate::repair::file::copy::{CleanCopy, with_suffix};
use crate::repair::file::restore::Means;
use crate::source::Source;

pub struct LooseFile<'a> {
    pub path: &'a Path,
    pub source: &'a Source,
    pub format: &'a dyn Format,
    pub listed: Option<Listed>,
}

/// Some files have no clean copy, such as an index, which is only made anew with its segment.
pub fn mend_or_drop(
    file: LooseFile<'_>,
    means: Means<'_>,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let path = file.path;
    let has_no_copy = |refusal: &Refusal| refusal.cause != Cause::ReadBack;
    match mend(file, means, workspace) {
        Err(error) if error.downcast_ref().is_some_and(has_no_copy) => workspace.leave_out(
            path,
            Change::dropped("it is damaged, and cannot be copied on its own"),
        ),
        done => done,
    }
}

pub fn mend(file: LooseFile<'_>, means: Means<'_>, workspace: &mut Workspace<'_>) -> Result<()> {
    let LooseFile {
        path,
        source,
        format,
        listed,
    } = file;
    let best = means.best_bytes(path, source, format, listed, &[])?;
    if best.is_exact {
        return workspace.write(path, &best.source, Change::restored(best.proof, best.from));
    }
    let index_path = format
        .index_suffix()
        .map(|suffix| with_suffix(path, suffix));
    if let Some(index_path) = index_path {
        workspace.make_room(&index_path)?;
        workspace
            .changes
            .insert(index_path, Change::rewritten("it lists the new segment"));
    }
    let options = &means.options.for_probe();
    let copy = CleanCopy {
        source: &best.source,
        format,
        options,
        decode: &|sink| format.decode(&best.source, options, sink),
    };
    let mut loss = Loss::default();
    let mut count = FnSink(|event: &Event<'_>| {
        count_loss(event, &mut loss);
        Ok(())
    });
    let notes = copy.write(&workspace.make_room(path)?, path, &mut count)?;
    let change = Change::Rewritten {
        why: "a clean copy of what survives".into(),
        loss,
        from: best.from,
    };
    workspace.changes.insert(path.to_owned(), change);
    workspace.notes.insert(path.to_owned(), notes);
    Ok(())
}

/// Adds the event's damage to `loss`, whose keys reach from the first damaged place to the last.
pub fn count_loss(event: &Event<'_>, loss: &mut Loss) {
    let Event::Damage(damage) = event else {
        return;
    };
    loss.bytes = loss.bytes.saturating_add(damage.lost);
    if let Some(keys) = &damage.keys {
        let from = loss
            .keys
            .take()
            .map_or(keys.from.clone(), |earlier| earlier.from);
        loss.keys = Some(KeyRange {
            from,
            to: keys.to.clone(),
        });
    }
}
