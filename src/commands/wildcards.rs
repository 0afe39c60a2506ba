//! Expands `*` and `?` in input paths, which the shells of Windows leave to the program.
//!
//! This comes after parsing, so the values of flags such as `--grep` are never touched. No Windows
//! name has either character, so quotes make no difference, and brackets are ordinary.

use std::io::ErrorKind;
use std::path::{Component, Path, PathBuf};

use anyhow::{Result, bail};
use wildmatch::WildMatch;

use crate::platform::{SYSTEM, System};
use crate::source::{self, windows_names::is_pattern};
use crate::{output, words};

/// The paths among a command's arguments.
pub enum Paths<'a> {
    None,
    Many(&'a mut Vec<PathBuf>),
    One(&'a mut PathBuf),
    WithDonors(&'a mut PathBuf, &'a mut Vec<PathBuf>),
}

impl<'a> Paths<'a> {
    /// On Windows, replaces each pattern by its matches. Returns the inputs, without any donors.
    /// Fails if a pattern has several matches where the command takes one path.
    pub fn expand(self) -> Result<&'a [PathBuf]> {
        match self {
            Self::None => Ok(&[]),
            Self::Many(paths) => {
                if SYSTEM == System::Windows {
                    expand(paths);
                }
                Ok(paths)
            }
            Self::One(path) => {
                if SYSTEM == System::Windows {
                    expand_one(path)?;
                }
                Ok(std::slice::from_ref(path))
            }
            Self::WithDonors(path, donors) => {
                Self::Many(donors).expand().and(Self::One(path).expand())
            }
        }
    }
}

/// A pattern without a match stays, and is reported in its turn like any path that is not there.
fn expand(paths: &mut Vec<PathBuf>) {
    *paths = paths
        .iter()
        .flat_map(|path| matches_or_self(path))
        .collect();
}

fn expand_one(path: &mut PathBuf) -> Result<()> {
    match &matches_or_self(path)[..] {
        [only] => only.clone_into(path),
        several => bail!(
            "{} matches {}, and this command takes one",
            output::shown(path),
            words::count(several.len() as u64, "path")
        ),
    }
    Ok(())
}

fn matches_or_self(path: &Path) -> Vec<PathBuf> {
    let mut matches = Vec::new();
    if is_pattern(path) {
        let parts: Vec<Component<'_>> = path.components().collect();
        find(Path::new(""), &parts, &mut matches);
    }
    if matches.is_empty() {
        matches.push(path.to_owned());
    }
    matches
}

/// Adds what `parts` match below `start`. What we may not look into is added too, to be reported.
fn find(start: &Path, parts: &[Component<'_>], matches: &mut Vec<PathBuf>) {
    let is_wild =
        |part: &Component<'_>| matches!(part, Component::Normal(name) if is_pattern(name.as_ref()));
    let (literal, rest) = parts.split_at(parts.iter().position(is_wild).unwrap_or(parts.len()));
    let mut path = start.to_owned();
    path.extend(literal);
    let Some((pattern, rest)) = rest.split_first() else {
        if source::kind(&path)
            .err()
            .is_none_or(|error| is_denied(&error))
        {
            matches.push(path);
        }
        return;
    };
    let pattern = pattern.as_os_str().to_string_lossy();
    let is_here = path.as_os_str().is_empty();
    match source::list(if is_here { Path::new(".") } else { &path }) {
        Ok(children) => {
            for name in children.iter().filter_map(|child| child.path.file_name()) {
                if is_match(&pattern, &name.to_string_lossy()) {
                    find(&path.join(name), rest, matches);
                }
            }
        }
        Err(error) if is_denied(&error) && !is_here => matches.push(path),
        Err(_) => {}
    }
}

/// As in cmd.exe, case does not count, and `*.*` also matches a name without a dot.
fn is_match(pattern: &str, name: &str) -> bool {
    let matches = |pattern| WildMatch::new_case_insensitive(pattern).matches(name);
    matches(pattern) || pattern.strip_suffix(".*").is_some_and(matches)
}

fn is_denied(error: &anyhow::Error) -> bool {
    let cause = error.downcast_ref::<std::io::Error>();
    cause.is_some_and(|cause| cause.kind() == ErrorKind::PermissionDenied)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_in_any_part_of_a_path() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        for file in ["a[1]/1.ldb", "a[1]/2.LDB", "a[1]/CURRENT", "b/3.log"] {
            std::fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
            std::fs::write(root.join(file), "").unwrap();
        }
        let check = |pattern: &str, expected: &[&str]| {
            let expected: Vec<PathBuf> = expected.iter().map(|path| root.join(path)).collect();
            assert_eq!(matches_or_self(&root.join(pattern)), expected);
        };
        check("a[1]/*.ldb", &["a[1]/1.ldb", "a[1]/2.LDB"]);
        check("*/CURRENT", &["a[1]/CURRENT"]);
        check("?/?.l*", &["b/3.log"]);
        check("a*/C*.*", &["a[1]/CURRENT"]);
        check("b/*.ldb", &["b/*.ldb"]);
        assert!(expand_one(&mut root.join("*")).is_err());
    }

    #[test]
    fn devices_stay_as_they_are() {
        for device in [r"\\.\PhysicalDrive0", r"\\.\C:", r"\\?\Volume{1}", "-"] {
            let mut paths = vec![PathBuf::from(device)];
            assert!(!is_pattern(&paths[0]));
            expand(&mut paths);
            assert_eq!(paths[0].as_os_str(), device);
        }
    }
}
