//! Repairs a file on its own: restores it, or else writes its clean copy.

use anyhow::Result;

use super::workspace::Workspace;
use crate::event::{Cause, Event, FnSink, KeyRange, Refusal, Tally};
use crate::formats::{Format, Options};
use crate::outcome::{Change, Loss};
use crate::repair::file::copy::{CleanCopy, with_suffix};
use crate::repair::file::{Donors, Target, restore};
use crate::source::Source;

/// Some files have no clean copy, such as an index, which is only made anew with its segment.
pub fn repair_or_drop(
    file: &Target<'_>,
    donors: &Donors,
    options: &Options,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let has_no_copy = |refusal: &Refusal| refusal.cause != Cause::ReadBack;
    match repair(file, donors, options, workspace) {
        Err(error) if error.downcast_ref().is_some_and(has_no_copy) => {
            let why = "it is damaged, and cannot be copied on its own";
            workspace.leave_out(file.path, Change::dropped(why))
        }
        done => done,
    }
}

pub fn repair(
    file: &Target<'_>,
    donors: &Donors,
    options: &Options,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let Target { path, format, .. } = *file;
    let best = restore(file, donors, options)?;
    if best.is_exact {
        return workspace.restore(path, best);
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
    let options = &options.for_probe();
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

/// Reads the file, and gives what its damage has cost, and the counts of its events.
pub fn loss_of(source: &Source, format: &dyn Format, options: &Options) -> Result<(Loss, Tally)> {
    let (mut loss, mut tally) = (Loss::default(), Tally::default());
    let mut count = FnSink(|event: &Event<'_>| {
        tally.count(event);
        count_loss(event, &mut loss);
        Ok(())
    });
    format.decode(source, options, &mut count)?;
    Ok((loss, tally))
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
