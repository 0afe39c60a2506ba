//! The shell commands that put changed files in place, and those that undo it.

use std::collections::BTreeSet;
use std::path::Path;

use super::workspace::Workspace;
use crate::output::shell_word;
use crate::platform;
use crate::repair::copy::with_suffix;

#[derive(Default)]
pub struct Instructions {
    pub apply: Vec<String>,
    pub undo: Vec<String>,
}

impl Instructions {
    /// The replaced files are kept in a folder beside `out`, which holds the changed ones.
    pub fn new(workspace: &Workspace<'_>, out: &Path) -> Self {
        let word = |path: &Path| {
            // A name that begins with a hyphen would be taken for an option.
            let is_like_option = platform::path_bytes(path).starts_with(b"-");
            let path = if is_like_option {
                Path::new(".").join(path)
            } else {
                path.to_owned()
            };
            shell_word(platform::path_bytes(&path))
        };
        let kept = with_suffix(out.components().as_path(), ".undo");
        let mut folders = BTreeSet::new();
        let mut set_aside = Vec::new();
        let mut put_back = Vec::new();
        let mut instructions = Self::default();
        for (path, change) in &workspace.changes {
            let relative = workspace.relative(path);
            if path.symlink_metadata().is_ok() {
                let aside = kept.join(relative);
                folders.insert(format!("mkdir -p {}", word(platform::folder_of(&aside))));
                set_aside.push(format!("mv {} {}", word(path), word(&aside)));
                put_back.push(format!("mv {} {}", word(&aside), word(path)));
            }
            if change.has_file() {
                instructions.apply.push(format!(
                    "cp -p {} {}",
                    word(&out.join(relative)),
                    word(path)
                ));
                instructions.undo.push(format!("rm {}", word(path)));
            }
        }
        instructions
            .apply
            .splice(0..0, folders.into_iter().chain(set_aside));
        instructions.undo.append(&mut put_back);
        instructions
    }
}
