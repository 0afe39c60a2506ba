//! Names the files and subfolders that a rebuilt folder lacks.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::formats::lsm::names::Name;
use crate::source::{self, Kind};
use crate::{output, platform};

/// LevelDB makes these anew.
const TRACES: [&[u8]; 3] = [b"LOCK", b"LOG", b"LOG.old"];
const MAX_NAMES: usize = 10;
const MAX_NAME_LENGTH: usize = 60;

/// The text of a note on what else `folder` holds, if anything. `read` are the files whose records
/// were read: other notes say what became of those.
pub fn describe(folder: &Path, read: &HashSet<PathBuf>) -> Result<Option<String>> {
    let mut subfolders = Vec::new();
    let mut files = Vec::new();
    for child in source::list(folder)? {
        let path = child.path;
        let name = platform::name_bytes(&path);
        let is_trace = TRACES.iter().any(|trace| name.eq_ignore_ascii_case(trace));
        if matches!(child.kind, Ok(Kind::Folder)) && !path.is_file() {
            subfolders.push(format!("{}/", shown(name)));
        } else if !is_trace && Name::of(&path).is_none() && !read.contains(&path) {
            files.push(shown(name));
        }
    }
    subfolders.sort();
    files.sort();
    let mut names = subfolders;
    names.append(&mut files);
    if names.is_empty() {
        return Ok(None);
    }
    let mut list = names[..names.len().min(MAX_NAMES)].join(", ");
    if names.len() > MAX_NAMES {
        list += &format!(" and {} more", names.len() - MAX_NAMES);
    }
    Ok(Some(format!(
        "not copied to the new folder: {list}; copy what the database's program needs"
    )))
}

fn shown(name: &[u8]) -> String {
    if name.len() > MAX_NAME_LENGTH {
        format!("{}...", output::escaped(&name[..MAX_NAME_LENGTH]))
    } else {
        output::escaped(name).to_string()
    }
}
