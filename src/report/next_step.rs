//! Command lines to suggest, written so that they can be pasted into a shell.

use std::path::{Path, PathBuf};

use crate::database::Listing;
use crate::formats::Depth;
use crate::output::shell_word;
use crate::{platform, source};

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
    let mut new = named(source::archive_of(folder).unwrap_or(folder));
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
