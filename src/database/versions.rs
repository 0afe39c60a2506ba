//! Merges a database's versions without a report, for a summary or a picture of it.

use anyhow::Result;

use super::folder::Database;
use super::manifest::Manifest;
use super::merge::{Collector, MergeInput, Row};
use crate::event::{Event, FnSink};
use crate::formats::Options;

/// Hands `visit` every version of the files that the database uses. Their damage is not reported.
pub fn for_each_version(
    database: &Database,
    options: &Options,
    visit: impl FnMut(&Row<'_>) -> Result<()>,
) -> Result<()> {
    let options = &options.for_probe();
    let mut collector = Collector::default();
    collector.comparator = database.manifest().and_then(Manifest::known_comparator);
    for file in database.files() {
        let membership = database.standing(&file.path).membership;
        if membership.is_used()
            && let Some((source, format)) = file.open(options)
            && format.has_versions()
        {
            let input = MergeInput {
                path: &file.path,
                source: &source,
                has_blocks: format.has_blocks(),
                membership,
                decode: &|sink| format.decode(&source, options, sink),
            };
            collector.add(&input, &mut FnSink(|_: &Event<'_>| Ok(())))?;
        }
    }
    collector.merge(options, visit)
}
