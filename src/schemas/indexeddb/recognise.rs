//! What marks a database, or a single record, as IndexedDB's.

use std::path::Path;

use super::blobs;
use super::key::{Key, Kind, read_ids};
use super::meaning::IndexedDb;
use crate::bytes::Cursor;
use crate::event::{Meaning, Version};
use crate::platform::name_bytes;
use crate::schemas::schema::{Files, Fit, Recogniser, Schema};

/// After this many keys that only IndexedDB would have, one that does not fit is no reason for doubt.
const ENOUGH: usize = 4;
/// So many metadata keys of kinds that we do not know are forgiven before that.
const MAX_UNKNOWN: usize = 32;
/// Every script value begins with it. Old versions of Blink swap each two bytes.
const ENVELOPE: u8 = 0xff;

pub fn is_own_folder(path: &Path) -> bool {
    name_bytes(path).ends_with(b".indexeddb.leveldb")
}

/// Whether both key and value have the shape of a record.
fn is_record(key: &Key<'_>, version: &Version<'_>) -> bool {
    let has_envelope = |mut value: Cursor<'_>| {
        value.varint().is_some() && value.take(2).is_some_and(|start| start.contains(&ENVELOPE))
    };
    key.kind == Kind::Record && version.value.map(Cursor::new).is_some_and(has_envelope)
}

#[derive(Default)]
pub struct IndexedDbRecogniser {
    schema: IndexedDb,
    telling: usize,
    unknown: usize,
    has_proof: bool,
}

impl Recogniser for IndexedDbRecogniser {
    fn see(&mut self, version: &Version<'_>) -> Fit {
        let Some(key) = Key::parse(version.key) else {
            let ids = read_ids(&mut Cursor::new(version.key));
            self.unknown += 1;
            let is_forgiven = ids.is_some_and(|ids| ids.store == 0 && ids.index == 0)
                && self.unknown <= MAX_UNKNOWN;
            let is_possible = is_forgiven || self.telling >= ENOUGH;
            return if is_possible {
                Fit::Possible
            } else {
                Fit::RuledOut
            };
        };
        self.telling += usize::from(!matches!(key.kind, Kind::OtherFact | Kind::UndoLog));
        self.has_proof =
            self.has_proof || key.kind == Kind::DatabaseName || is_record(&key, version);
        self.schema.names.see(&key, version);
        if key.kind == Kind::BlobList {
            self.schema.blob_lists.add_list(version);
        }
        Fit::Possible
    }

    fn finish(self: Box<Self>, files: &dyn Files) -> Option<Box<dyn Schema>> {
        if !self.has_proof && !files.folder().is_some_and(is_own_folder) {
            return None;
        }
        let mut schema = self.schema;
        schema.blob_folder = files.folder().and_then(blobs::folder_beside);
        if !schema.blob_lists.is_empty() {
            schema.blob_lists.sort();
            files.for_each_version(&mut |version| schema.blob_lists.find_owner(version));
        }
        Some(Box::new(schema))
    }
}

/// For records that may come from any database. Ids repeat between databases, so no name is trusted.
#[derive(Default)]
pub struct StrayRecords(IndexedDb);

impl Schema for StrayRecords {
    fn meaning<'a>(&'a self, version: &Version<'a>) -> Option<Meaning<'a>> {
        Key::parse(version.key).filter(|key| is_record(key, version))?;
        self.0.meaning(version)
    }
}
