//! The command to suggest next, written so that it can be pasted into a shell.

use std::path::{Path, PathBuf};

use crate::database::catalog::backup::{Backup, KnownCrcs};
use crate::database::{Database, Listing};
use crate::event::Tally;
use crate::formats::{Depth, Engine, Format, Role};
use crate::outcome::{Action, NextStep, Verdict};
use crate::output::shell_word;
use crate::pipeline::Input;
use crate::{platform, source};

/// Returns `None` if the database is not damaged.
pub fn for_database(database: &Database, verdict: &Verdict) -> Option<NextStep> {
    if !verdict.has_damage() {
        return None;
    }
    // A backup can be restored byte for byte, but not rewritten.
    let action = if database.listing().backup.is_some() {
        Action::Rebuild
    } else {
        Action::Repair
    };
    Some(of(action, &database.path, database.options().depth))
}

/// The step for a damaged file outside any database.
pub fn for_file(input: &Input<'_>, tally: &Tally) -> NextStep {
    // The tables and blob files of other engines have no clean copy.
    let format = &*input.format;
    let has_no_copy = format.engine() != Engine::LevelDb && !is_log(format) && tally.losses > 0;
    let action = if has_no_copy {
        Action::PrintSurvivors
    } else {
        Action::Repair
    };
    of(action, input.path(), input.options.depth)
}

/// The command for `action` on `path`, which was checked at `depth`.
pub fn of(action: Action, path: &Path, depth: Depth) -> NextStep {
    let command = match action {
        Action::Repair => repair(path, depth),
        Action::Rebuild => rebuild(path),
        Action::PrintSurvivors | Action::ShowStreams => command("recover", path),
        Action::Carve => command("carve", path),
        Action::ShowHistory => command("history", path),
        Action::ShowRecords => command("dump", path),
    };
    NextStep { action, command }
}

fn is_log(format: &dyn Format) -> bool {
    matches!(format.role(), Some(Role::Log | Role::Manifest))
}

/// `words` are a command and its flags.
pub fn command(words: &str, path: &Path) -> String {
    format!("blocksleuth {words} {}", shell_word(path))
}

/// The repair of damage that a check at `depth` has found.
pub fn repair(path: &Path, depth: Depth) -> String {
    let path = path.components().as_path();
    // A database is repaired as a whole, and so are a Minecraft world and an archive.
    let folder = platform::folder_of(path);
    let is_in_database =
        source::is_file(path) && Listing::of(folder).is_ok_and(|files| files.is_database());
    let path = if is_in_database { folder } else { path };
    let parent = platform::folder_of(path);
    let path = if path.ends_with("db") && has_level_dat(parent) {
        parent
    } else {
        path
    };
    let archive = source::archive_of(path);
    let path = archive.unwrap_or(path);
    let mut new = named(path);
    if let Some(ending) = archive.and_then(Path::extension) {
        new.set_extension(format!("repaired.{}", ending.display()));
    } else {
        new.as_mut_os_string().push(".repaired");
    }
    let deep = if depth == Depth::Deep { " --deep" } else { "" };
    format!("{} -o {}{deep}", command("repair", path), shell_word(&new))
}

/// A new database from what survives of the one in `folder`.
pub fn rebuild(folder: &Path) -> String {
    let folder = folder.components().as_path();
    let backup = Backup::of(folder, &KnownCrcs::default()).ok().flatten();
    let whole = backup.as_ref().map_or(folder, |backup| &backup.root);
    let mut new = named(source::archive_of(folder).unwrap_or(whole));
    new.as_mut_os_string().push(".rebuilt");
    format!("{} -o {}", command("recover", folder), shell_word(&new))
}

/// Whether Minecraft would take `folder` for a world.
pub fn has_level_dat(folder: &Path) -> bool {
    source::is_file(&folder.join("level.dat"))
}

/// A path such as `.` has no name to add a suffix to.
fn named(path: &Path) -> PathBuf {
    match path.file_name() {
        Some(_) => path.to_owned(),
        None => platform::real_path(path).unwrap_or_default(),
    }
}
