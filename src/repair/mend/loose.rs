//! Mends a file on its own: restores it, or else writes its clean copy.

use std::path::Path;

use anyhow::Result;

use super::best::Means;
use super::change::{Change, Loss};
use super::workspace::Workspace;
use crate::event::{Event, FnSink, KeyRange, Refusal};
use crate::formats::{CopyTarget, Format};
use crate::repair::copy::with_suffix;
use crate::repair::restore::Listed;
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
    match mend(file, means, workspace) {
        Err(error) if error.is::<Refusal>() => workspace.leave_out(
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
    let mut copy = workspace.create(path)?;
    let index_path = format
        .index_suffix()
        .map(|suffix| with_suffix(path, suffix));
    let mut index = index_path
        .as_ref()
        .map(|path| workspace.create(path))
        .transpose()?;
    let mut copier = format.copier(
        &best.source,
        CopyTarget {
            file: &mut copy,
            index: index.as_mut(),
        },
    )?;
    let mut loss = Loss::default();
    let mut take = FnSink(|event: &Event<'_>| {
        count_loss(event, &mut loss);
        Ok(copier.take(event)?)
    });
    format.decode(&best.source, &means.options.for_probe(), &mut take)?;
    copier.finish()?;
    if let Some((index, path)) = index.zip(index_path) {
        workspace.record(&path, index, Change::rewritten("it lists the new segment"))?;
    }
    let why = "a clean copy of what survives".into();
    workspace.record(
        path,
        copy,
        Change::Rewritten {
            why,
            loss,
            from: best.from,
        },
    )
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
