//! The meaning of each kind of key.

use std::borrow::Cow;
use std::path::PathBuf;

use super::blob_lists::BlobLists;
use super::blobs::ValueBlobs;
use super::key::{IDB_CMP1, Ids, Key, Kind, Part};
use super::names::Names;
use crate::bytes::Cursor;
use crate::event::{Json, Meaning, Value, Version};
use crate::formats::lsm::Comparator;
use crate::schemas::data::{DataWriter, Decoded, MAX_SIZE, Undecoded, set_data};
use crate::schemas::schema::{Schema, StoreId, Stores};
use crate::schemas::text::utf16be_units;
use crate::schemas::v8;

const SCHEMA: &str = "indexeddb";

#[derive(Default)]
pub struct IndexedDb {
    pub names: Names,
    pub blob_lists: BlobLists,
    pub blob_folder: Option<PathBuf>,
}

impl Schema for IndexedDb {
    fn title(&self) -> Option<&'static str> {
        Some("IndexedDB")
    }

    fn meaning<'a>(&'a self, version: &Version<'a>) -> Option<Meaning<'a>> {
        let key = Key::parse(version.key)?;
        let (part, label) = match key.kind {
            Kind::Record => ("record", "{database}/{store} {idb_key}"),
            Kind::RecordVersion => ("record-version", "{database}/{store} {idb_key} ({part})"),
            Kind::BlobList => ("blob-list", "{database}/{store} {idb_key} ({part})"),
            Kind::IndexEntry { .. } => (
                "index-entry",
                "{database}/{store} {idb_key} (index {index}: {index_key})",
            ),
            Kind::UndoLog => ("undo-log", "({part}) {key}"),
            _ => ("metadata", "({part}) {key}"),
        };
        let mut meaning = Meaning::new(SCHEMA, label);
        meaning.is_bookkeeping = key.kind != Kind::Record;
        meaning
            .fields
            .reserve_exact(if key.ids.store == 0 { 1 } else { 8 });
        meaning.add("part", Value::word(part));
        if key.ids.store == 0 {
            return Some(meaning);
        }
        meaning.add("database", self.names.database(key.ids));
        meaning.add("store", self.names.store(key.ids));
        if key.kind == Kind::Record {
            meaning.add("database_id", Value::Number(key.ids.database));
            meaning.add("store_id", Value::Number(key.ids.store));
        }
        let mut parts = &key.parts[..];
        if let Kind::IndexEntry { primary } = key.kind {
            meaning.add("index", self.names.index(key.ids));
            meaning.add(
                "index_key",
                Value::json(idb_key(&parts[..primary], version).ok()?),
            );
            parts = &parts[primary..];
        }
        meaning.add("idb_key", Value::json(idb_key(parts, version).ok()?));
        if key.kind == Kind::Record {
            self.add_value(&mut meaning, key.ids, version);
        }
        Some(meaning)
    }

    fn comparator(&self) -> Option<&'static Comparator> {
        Some(&IDB_CMP1)
    }

    fn stores(&self) -> Option<&dyn Stores> {
        Some(self)
    }
}

impl IndexedDb {
    fn add_value(&self, meaning: &mut Meaning<'_>, ids: Ids, version: &Version<'_>) {
        let Some(mut cursor) = version.value.map(Cursor::new) else {
            return;
        };
        let Some(record_version) = cursor.varint() else {
            return set_data(meaning, Err(Undecoded::CUT));
        };
        let list = self.blob_lists.of(version, record_version);
        let mut blobs = ValueBlobs::new(list, self.blob_folder.as_deref(), ids.database);
        let decoded = decode(cursor.rest(), &mut blobs);
        meaning.note = blobs.note;
        meaning.attachments = blobs.attachments;
        set_data(meaning, decoded);
    }
}

fn idb_key(parts: &[Part<'_>], version: &Version<'_>) -> Decoded<Json> {
    let mut out = DataWriter::new(version.key.len());
    for &part in parts {
        match part {
            Part::Begin => out.begin_list()?,
            Part::End => out.end_list(),
            Part::Id(id) => out.integer(id)?,
            Part::Number(number) => out.float(number)?,
            Part::Text(text) => out.utf16(utf16be_units(text))?,
            Part::Binary(bytes) => out.bytes("bytes", bytes)?,
            Part::Date(milliseconds) => {
                out.begin_typed("date")?;
                v8::write_date(milliseconds, out.name("value")?)?;
                out.end_object();
            }
        }
    }
    Ok(out.finish())
}

impl Stores for IndexedDb {
    fn named(&self) -> Vec<StoreId> {
        let named = self.names.ids().filter(|ids| ids.index == 0);
        named.map(store_id).collect()
    }

    fn of_record(&self, key: &[u8]) -> Option<StoreId> {
        let key = Key::parse(key).filter(|key| key.kind == Kind::Record)?;
        Some(store_id(key.ids))
    }

    fn names(&self, id: StoreId) -> (Value<'_>, Value<'_>) {
        let ids = Ids {
            database: id.database,
            store: id.store,
            index: 0,
        };
        (self.names.database(ids), self.names.store(ids))
    }
}

fn store_id(ids: Ids) -> StoreId {
    StoreId {
        database: ids.database,
        store: ids.store,
    }
}

const IN_A_FILE: [u8; 3] = [0xff, 0x11, 1];
const COMPRESSED: [u8; 3] = [0xff, 0x11, 2];
/// Snappy makes at most 64 bytes of 3.
const MAX_SNAPPY_RATIO: usize = 22;

pub fn decode(stored: &[u8], blobs: &mut ValueBlobs<'_>) -> Decoded<Json> {
    let mut bytes = Cow::Borrowed(stored);
    if let Some(rest) = bytes.strip_prefix(&IN_A_FILE) {
        let mut cursor = Cursor::new(rest);
        let size = cursor.varint().ok_or(Undecoded::CUT)?;
        let position = cursor.varint().ok_or(Undecoded::CUT)?;
        bytes = blobs.unwrap_value(position, size)?.into();
    }
    if let Some(rest) = bytes.strip_prefix(&COMPRESSED) {
        bytes = decompress(rest)?.into();
    }
    v8::decode(&bytes, blobs)
}

fn decompress(packed: &[u8]) -> Decoded<Vec<u8>> {
    let fault = || Undecoded::because("it does not decompress");
    let size = snap::raw::decompress_len(packed).map_err(|_| fault())?;
    if size / MAX_SNAPPY_RATIO > packed.len() {
        return Err(fault());
    }
    if size > MAX_SIZE {
        return Err(Undecoded::TooLarge);
    }
    snap::raw::Decoder::new()
        .decompress_vec(packed)
        .map_err(|_| fault())
}
