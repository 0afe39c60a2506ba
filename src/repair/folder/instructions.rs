//! The shell commands that put changed files in place, and those that undo it.

use std::collections::BTreeSet;
use std::path::Path;

use super::workspace::Workspace;
use crate::outcome::Instructions;
use crate::output::shell_word;
use crate::platform::{self, SYSTEM, System};
use crate::repair::file::copy::with_suffix;

struct Verbs {
    make_folder: &'static str,
    rename: &'static str,
    copy: &'static str,
    remove: &'static str,
}

impl Verbs {
    fn of(system: System) -> Self {
        match system {
            System::Unix => Self {
                make_folder: "mkdir -p",
                rename: "mv",
                copy: "cp -p",
                remove: "rm",
            },
            System::Windows => Self {
                make_folder: "mkdir",
                rename: "move",
                copy: "copy",
                remove: "del",
            },
        }
    }
}

/// The replaced files are kept in a folder beside `out`, which holds the changed ones.
pub fn of(workspace: &Workspace<'_>, out: &Path) -> Instructions {
    let verbs = Verbs::of(SYSTEM);
    let kept = with_suffix(out.components().as_path(), ".undo");
    let mut folders = BTreeSet::new();
    let mut set_aside = Vec::new();
    let mut put_back = Vec::new();
    let mut instructions = Instructions::default();
    for (path, change) in &workspace.changes {
        let relative = workspace.relative(path);
        let place = shell_word(path);
        if path.symlink_metadata().is_ok() {
            let aside = kept.join(&relative);
            let folder = shell_word(platform::folder_of(&aside));
            let aside = shell_word(&aside);
            folders.insert(format!("{} {folder}", verbs.make_folder));
            set_aside.push(format!("{} {place} {aside}", verbs.rename));
            put_back.push(format!("{} {aside} {place}", verbs.rename));
        }
        if change.has_file() {
            let new = shell_word(&out.join(relative));
            instructions
                .apply
                .push(format!("{} {new} {place}", verbs.copy));
            instructions.undo.push(format!("{} {place}", verbs.remove));
        }
    }
    instructions
        .apply
        .splice(0..0, folders.into_iter().chain(set_aside));
    instructions.undo.append(&mut put_back);
    instructions
}
