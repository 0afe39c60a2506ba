//! Verifies the result before it is called one.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::workspace::Workspace;
use crate::database::{Database, FileInfo, Listing};
use crate::event::{Event, FnSink, Sink};
use crate::formats::{Depth, Options};

/// Verifies the changed files of `folder` in depth, and a database against its MANIFEST. `unchanged`
/// are the folder's other files.
pub fn check_folder(
    folder: &Path,
    changed_paths: Vec<PathBuf>,
    unchanged: Vec<FileInfo>,
    is_database: bool,
    workspace: &Workspace<'_>,
    options: &Options,
) -> Result<()> {
    let mut changed = Vec::new();
    for path in changed_paths {
        if workspace.changes[&path].has_file() {
            changed.push(workspace.changed_file(&path)?);
        }
    }
    let mut database = None;
    if is_database {
        let mut listing = Listing::new(&[&changed[..], &unchanged].concat());
        listing.has_named_part = true;
        let repaired = database.insert(Database::open(folder, listing, options, false));
        repaired.send_findings(&mut refuse_damage("the folder"))?;
    }
    for file in &changed {
        let mut options = Options {
            depth: Depth::Deep,
            correct: false,
            ..*options
        };
        if let Some(database) = &database {
            database.context_of(&file.path).apply_to(&mut options);
        }
        // CURRENT, and a log without records, have no format to tell.
        if let Some((source, format)) = file.open(&options)? {
            format.decode(&source, &options, &mut refuse_damage(&file.name()))?;
        }
    }
    Ok(())
}

fn refuse_damage(what: &str) -> impl Sink {
    FnSink(move |event: &Event<'_>| match event {
        Event::Damage(damage) => bail!(
            "nothing was written, since {what} fails its check after the repair ({}); try `recover -o`",
            damage.message
        ),
        _ => Ok(()),
    })
}
