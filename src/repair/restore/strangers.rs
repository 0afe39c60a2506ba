//! Tells the folder of another database from a backup of this one.
//!
//! Two databases that were filled alike can have tables with the same names, sizes and keys. But a
//! database never uses a file's number twice. So a folder is another database's if its tables and
//! logs begin otherwise than their namesakes here, and none begins alike.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::formats::leveldb::names::Name;
use crate::formats::leveldb::{log, table};
use crate::platform::folder_of;
use crate::source::Source;

/// So many differing namesakes settle it.
const ENOUGH: usize = 32;

#[derive(Default)]
pub struct Strangers {
    /// By the donor's folder and the damaged one.
    verdicts: HashMap<(PathBuf, PathBuf), bool>,
}

impl Strangers {
    /// Whether `donor` is a file of another database than `target`.
    pub fn includes(&mut self, donor: &Path, target: &Path) -> bool {
        if Name::of(donor).is_none() {
            return false;
        }
        let folders = (folder_of(donor).to_owned(), folder_of(target).to_owned());
        let verdict = self.verdicts.entry(folders);
        *verdict.or_insert_with_key(|(theirs, ours)| is_another(theirs, ours))
    }
}

fn is_another(theirs: &Path, ours: &Path) -> bool {
    let mut differing = 0;
    for entry in theirs.read_dir().into_iter().flatten().flatten() {
        let Some(own) = first_checksum(&ours.join(entry.file_name())) else {
            continue;
        };
        match first_checksum(&entry.path()) {
            Some(other) if other == own => return false,
            Some(_) => differing += 1,
            None => {}
        }
        if differing == ENOUGH {
            break;
        }
    }
    differing > 0
}

/// Of a table's first block or a log's first fragment, if that is sound.
fn first_checksum(path: &Path) -> Option<u32> {
    let read = match Name::of(path)? {
        Name::Table(_) => table::first_checksum,
        Name::Log(_) => log::first_checksum,
        _ => return None,
    };
    read(&Source::open(path).ok()?).ok()?
}
