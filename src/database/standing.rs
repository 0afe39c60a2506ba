//! What a database makes of one of its files.

use std::path::Path;

use crate::event::{Cause, Damage, KeyRange};
use crate::formats::leveldb::names::Name;
use crate::formats::{Depth, Format, Options, Role};
use crate::source::Source;

#[derive(Clone, Default)]
pub struct Standing {
    /// A sound MANIFEST does not use it.
    pub is_leftover: bool,
    /// A live table, whose keys are internal ones.
    pub is_listed: bool,
    pub is_bytewise: bool,
    pub keys: Option<KeyRange>,
}

impl Standing {
    /// A sound file can still be the wrong one, as when a file system has crossed two files.
    pub fn wrong_file(
        &self,
        path: &Path,
        source: &Source,
        format: &(dyn Format + 'static),
        options: &Options,
    ) -> Option<Damage> {
        let found = format.describe(source.size()).title;
        let why = match (Name::of(path)?, format.role()) {
            (Name::Current | Name::Manifest(_), _) | (Name::Log(_), Some(Role::Log)) => {
                return None;
            }
            (Name::Log(_), _) => format!("this is a {found}, where the database expects a log"),
            (Name::Table(_), Some(Role::Table)) => {
                if !self.is_bytewise || options.depth != Depth::Deep {
                    return None;
                }
                let keys = self.keys.as_ref()?;
                let first = format.first_version(source, options, |version| version.key.to_vec());
                if first.is_none() || (keys.from <= first && first <= keys.to) {
                    return None;
                }
                "its keys are not those that the MANIFEST lists".into()
            }
            (Name::Table(_), _) => format!("this is a {found}, where the database expects a table"),
        };
        Some(Damage {
            keys: Some(self.keys.clone().unwrap_or_default()),
            ..Damage::without_loss(0..0, Cause::WrongFile, why)
        })
    }
}
