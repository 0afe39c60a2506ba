//! What there is to say about an archive, beside the reports on its members.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::session::{Session, Status};
use crate::event::{Cause, Damage, Note};
use crate::{output, platform, words};

const MAX_NAMES: usize = 10;

pub enum ArchiveFinding {
    /// Of an archive's structure, or of a member that no decoder reads.
    Damage { path: PathBuf, message: String },
    NotRead {
        root: PathBuf,
        archives: UnreadArchives,
    },
}

/// The archives below one named folder that were not entered.
#[derive(Default)]
pub struct UnreadArchives {
    pub count: u64,
    names: Vec<String>,
}

impl UnreadArchives {
    pub fn add(&mut self, path: &Path) {
        self.count += 1;
        if self.names.len() < MAX_NAMES {
            self.names.push(output::shown(path));
        }
    }

    fn describe(&self) -> String {
        let mut list = self.names.join(", ");
        if self.count > MAX_NAMES as u64 {
            list += &format!(" and {} more", self.count - MAX_NAMES as u64);
        }
        format!(
            "{} not read: {list}; name one to read it, or unpack the archive that holds it",
            words::count(self.count, "archive")
        )
    }
}

impl ArchiveFinding {
    pub fn report(self, session: &mut Session) -> Result<()> {
        match self {
            Self::Damage { path, message } => {
                session.raise(Status::Damaged);
                let name = output::shown(&path);
                let message = format!("{name}: {message}");
                let mut damage = Damage::without_loss(0..0, Cause::BadArchive, message);
                damage.file =
                    Some(String::from_utf8_lossy(platform::name_bytes(&path)).into_owned());
                session.printer.set_path(&path);
                session.printer.found_damage();
                session.printer.damage(&damage, &[])
            }
            Self::NotRead { root, archives } => {
                let note = Note {
                    offset: 0,
                    cause: Cause::ArchiveNotRead,
                    message: archives.describe(),
                };
                session.printer.set_path(&root);
                session.printer.note(&note, false)
            }
        }
    }
}
