//! Turns a member's stored name into a relative path that cannot lead out of a folder.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::platform::System;
use crate::source::windows_names;

/// Deeper folders become part of the file's name, which bounds the work for one name.
const MAX_DEPTH: usize = 32;

pub fn safe_path(name: &[u8]) -> PathBuf {
    let mut parts: Vec<String> = name
        .split(|byte| matches!(byte, b'/' | b'\\'))
        .filter(|part| !matches!(*part, b"" | b"."))
        .map(safe_part)
        .collect();
    if parts.len() > MAX_DEPTH {
        let rest = parts.split_off(MAX_DEPTH).join("%2F");
        parts.push(rest);
    }
    parts.iter().collect()
}

pub fn safe_part(part: &[u8]) -> String {
    if part == b".." {
        return "%2E%2E".to_owned();
    }
    let mut safe = String::new();
    for chunk in part.utf8_chunks() {
        // On Windows a colon names a drive or a stream.
        safe += &chunk.valid().replace('\0', "%00").replace(':', "%3A");
        for byte in chunk.invalid() {
            safe += &format!("%{byte:02X}");
        }
    }
    safe
}

/// The new last part of each path that needs one.
#[derive(Default)]
pub struct Renames(BTreeMap<PathBuf, String>);

impl Renames {
    /// `paths` are those of all members and folders. Of names that differ only in case, the first stays.
    pub fn new<'p>(paths: impl Iterator<Item = &'p Path>, system: System) -> Self {
        let mut renames = Self::default();
        if system == System::Unix {
            return renames;
        }
        let mut taken = HashSet::new();
        let mut take =
            |path: &'p Path, name: &str| taken.insert((path.parent(), name.to_uppercase()));
        let mut unfit = Vec::new();
        for path in paths {
            let name = name_of(path);
            if !(windows_names::is_allowed(&name) && take(path, &name)) {
                unfit.push(path);
            }
        }
        // One count for all names that are cut or folded to the same, so that none is tried twice.
        let mut last_numbers = HashMap::new();
        for path in unfit {
            let name = name_of(path);
            let stem = windows_names::numbered(&name, 0).to_uppercase();
            let number = last_numbers.entry((path.parent(), stem)).or_default();
            let mut new = windows_names::allowed(&name);
            while !take(path, &new) {
                *number += 1;
                new = windows_names::numbered(&name, *number);
            }
            renames.0.insert(path.to_owned(), new);
        }
        renames
    }

    pub fn apply(&self, path: PathBuf) -> PathBuf {
        if self.0.is_empty() {
            return path;
        }
        let mut old = PathBuf::new();
        let mut new = PathBuf::new();
        for part in &path {
            old.push(part);
            new.push(self.0.get(&old).map_or(part, AsRef::as_ref));
        }
        new
    }

    /// Each new path that has a new last part, with the old one.
    pub fn old_names(&self) -> impl Iterator<Item = (PathBuf, String)> {
        self.0
            .keys()
            .map(|path| (self.apply(path.clone()), name_of(path)))
    }
}

fn name_of(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_gets_a_place_of_its_own() {
        let cases = [
            ("", ""),
            ("A", "A"),
            ("A/x", "A/x"),
            ("a", "a~2"),
            ("a/x", "a~2/x"),
            ("a~1", "a~1"),
            ("aux", "%61ux~1"),
            ("aux/b.", "%61ux~1/b%2E"),
            ("%61ux", "%61ux"),
        ];
        let paths = || cases.iter().map(|(old, _)| Path::new(old));
        let renames = Renames::new(paths(), System::Windows);
        for (old, new) in cases {
            assert_eq!(renames.apply(old.into()), Path::new(new));
        }
        let old_names: BTreeMap<PathBuf, String> = renames.old_names().collect();
        assert_eq!(old_names.len(), 3);
        assert_eq!(old_names[Path::new("%61ux~1/b%2E")], "b.");
        assert_eq!(Renames::new(paths(), System::Unix).old_names().count(), 0);
    }
}
