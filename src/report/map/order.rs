//! The order in which a column family's keys are drawn.

use std::cmp::Ordering;

use crate::database::Database;
use crate::formats::Engine;
use crate::formats::lsm::Comparator;

/// The id of a column family. `None` in LevelDB, and where it is not known.
pub type FamilyId = Option<u32>;

#[derive(Clone, Copy)]
pub struct Order<'d> {
    /// The comparator that the MANIFEST names.
    pub name: Option<&'d [u8]>,
    known: Option<&'static Comparator>,
}

impl<'d> Order<'d> {
    pub fn of(database: Option<&'d Database>, family: FamilyId) -> Self {
        let manifest = database.and_then(Database::manifest);
        let (name, known) = match (manifest, family) {
            (Some(manifest), _) if manifest.engine == Engine::LevelDb => {
                (manifest.comparator.as_deref(), manifest.known_comparator())
            }
            (Some(manifest), Some(id)) => {
                let family = manifest.families.by_id.get(&id);
                let name = family.and_then(|family| family.comparator.as_deref());
                (name, manifest.families.comparator(id))
            }
            _ => (None, None),
        };
        Self { name, known }
    }

    /// If not, keys are compared as bytes.
    pub fn is_known(self) -> bool {
        self.known.is_some()
    }

    /// `None` if the comparator does not understand one of the keys.
    pub fn compare(self, one: &[u8], other: &[u8]) -> Option<Ordering> {
        (self.known.unwrap_or(&Comparator::BYTEWISE).compare)(one, other)
    }

    pub fn is_before(self, one: &[u8], other: &[u8]) -> bool {
        self.compare(one, other) == Some(Ordering::Less)
    }

    pub fn understands(self, key: &[u8]) -> bool {
        self.compare(key, key).is_some()
    }
}
