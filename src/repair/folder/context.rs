//! What every step of one database's repair works with.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::database::{Database, FileInfo, Membership};
use crate::formats::lsm::names::Name;
use crate::repair::file::Donors;
use crate::repair::original::Original;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub database: &'a Database,
    /// The files in which damage was found.
    pub damaged: &'a HashSet<PathBuf>,
    pub donors: &'a Donors,
    pub original: &'a Original,
    /// The user's choice, for a MANIFEST that is lost.
    pub comparator: Option<&'a [u8]>,
}

impl<'a> Context<'a> {
    /// The file of that name, if it is what the name says.
    pub fn own_file(&self, name: Name) -> Option<&'a FileInfo> {
        let file = self.database.listing().files.get(&name)?;
        (self.membership(&file.path) == Membership::Own).then_some(file)
    }

    pub fn membership(&self, path: &Path) -> Membership {
        self.database.context_of(path).membership
    }

    /// Where the engine looks for that file.
    pub fn path_of(&self, name: Name) -> PathBuf {
        let engine = self.database.engine();
        let Some(file) = self.database.listing().files.get(&name) else {
            // A log goes where the others lie.
            let other_log = self
                .database
                .listing()
                .logs()
                .next_back()
                .filter(|_| matches!(name, Name::Log(_)));
            let folder = other_log.and_then(|(_, log)| log.path.parent());
            return folder.unwrap_or(&self.database.path).join(match name {
                Name::Table(number) => self.original.table_name(number),
                _ => name.to_string(),
            });
        };
        // A table keeps whichever ending it has.
        let lower_case = file.name().to_ascii_lowercase();
        file.path
            .with_file_name(match engine.finds(name, &lower_case) {
                true => lower_case,
                false => engine.file_name(name),
            })
    }
}
