//! Merges a database's versions without a report, for a summary or a picture of it.

use std::path::Path;

use anyhow::Result;

use super::folder::Database;
use super::merge::{Collector, MergeInput, Row};
use crate::event::{Damage, Event, FnSink};
use crate::formats::Options;

/// Hands `visit` every version of the files that the database uses. Their damage is not reported.
pub fn for_each_version(
    database: &Database,
    options: &Options,
    visit: impl FnMut(&Row<'_>) -> Result<()>,
) -> Result<()> {
    collect(database, options, |_, _| {})?.merge(&options.for_probe(), visit)
}

/// Reads the files that the database uses for a merge, and hands their damage to `see_damage`.
pub fn collect(
    database: &Database,
    options: &Options,
    mut see_damage: impl FnMut(&Path, &Damage),
) -> Result<Collector> {
    let mut collector = Collector::of(database);
    for file in database.files() {
        let file_context = database.context_of(&file.path);
        let membership = file_context.membership;
        if !membership.is_used() && !file_context.has_live_name {
            continue;
        }
        let options = &mut options.for_probe();
        file_context.apply_to(options);
        let Some((source, format)) = file.open(options)? else {
            continue;
        };
        if let Some(damage) = file_context.wrong_file(&file.path, &source, &*format) {
            see_damage(&file.path, &damage);
        }
        if membership.is_used() && format.has_versions() {
            let input = MergeInput {
                path: &file.path,
                source: &source,
                format: &*format,
                options,
                file_context: &file_context,
                decode: &|sink| format.decode(&source, options, sink),
            };
            let mut sink = FnSink(|event: &Event<'_>| {
                if let Event::Damage(damage) = event {
                    see_damage(&file.path, damage);
                }
                Ok(())
            });
            collector.add(&input, &mut sink)?;
        }
    }
    Ok(collector)
}
