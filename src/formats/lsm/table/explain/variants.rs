//! The fields that only the tables of RocksDB and Pebble have.
//!
//! A function here that returns `None` has met bytes that do not parse, and lists no more fields.

use strum::VariantArray;

use crate::bytes::{ByteOrder, Cursor, le32};
use crate::formats::Engine;
use crate::formats::fields::Fields;
use crate::formats::lsm::table::block::checksum::Algorithm;
use crate::formats::lsm::table::block::columns::{Columns, Type};
use crate::formats::lsm::table::block::index::{IndexEncoding, IndexEntries};
use crate::formats::lsm::table::block::{self, WORD, rows};
use crate::formats::lsm::table::layout::footer::{Handle, MAGIC};
use crate::formats::lsm::table::layout::versioned_footer::{self, CONTEXT_VERSION, VERSION_AT};

/// How much of an index key is shown.
const MAX_SHOWN_KEY: usize = 256;

pub fn footer(fields: &mut Fields<'_, '_>) -> Option<()> {
    let bytes = fields.rest();
    let engine = versioned_footer::engine_of(bytes);
    let version_at = bytes
        .len()
        .checked_sub(versioned_footer::SIZE - VERSION_AT)?;
    let version = le32(bytes, version_at)?;
    fields.read("checksum kind", Cursor::u8, |number| {
        let algorithm = Algorithm::VARIANTS.get(usize::from(number));
        algorithm.map_or("unknown", |it| it.word()).to_owned()
    })?;
    if engine == Some(Engine::RocksDb) && version >= CONTEXT_VERSION {
        fields.take("mark", WORD, "should be 3e 00 7a 00")?;
        fields.take("checksum", WORD, "of the footer")?;
        fields.take(
            "base",
            WORD,
            "ties each checksum to its place in this table",
        )?;
        fields.number("metaindex size", WORD, ByteOrder::Little, "byte")?;
    } else {
        for name in ["metaindex", "index"] {
            fields.varint(&format!("{name} offset"), "")?;
            fields.varint(&format!("{name} size"), "byte")?;
        }
    }
    let before_version = version_at.checked_sub(fields.position())?;
    let padding = before_version.min(VERSION_AT.checked_sub(fields.position())?);
    fields.take("padding", padding, "should be zeros")?;
    if before_version > padding {
        fields.take("attributes and checksum", before_version - padding, "")?;
    }
    fields.number("version", WORD, ByteOrder::Little, "")?;
    let meaning = engine.map_or("WRONG".into(), |it| format!("a {} table", it.title()));
    fields.take("magic", MAGIC.len(), &meaning).map(|_| ())
}

/// The entries of an index that has no value lengths.
pub fn index(fields: &mut Fields<'_, '_>, encoding: IndexEncoding) -> Option<()> {
    let contents = fields.rest();
    let mut entries = IndexEntries::of(contents, encoding)?;
    let mut key = Vec::new();
    for number in 0.. {
        let before = entries.rest().len();
        let Some(Handle { offset, size }) = entries.next(&mut key) else {
            break;
        };
        fields.take(
            &format!("entry {number}"),
            before - entries.rest().len(),
            "",
        )?;
        let mut meaning = format!("the block at {offset:#x}, of {size} bytes, up to ").into_bytes();
        meaning.extend(key.iter().take(MAX_SHOWN_KEY));
        fields.mean(&meaning);
    }
    for restart in 0..block::split(contents)?.restarts.len() {
        fields.number(&format!("restart {restart}"), WORD, ByteOrder::Little, "")?;
    }
    fields
        .number("restart count", WORD, ByteOrder::Little, "")
        .map(|_| ())
}

const ORDER: ByteOrder = ByteOrder::Little;

/// `None` where the bytes do not parse, after which no more fields are listed.
pub fn columns(fields: &mut Fields<'_, '_>) -> Option<()> {
    let contents = fields.rest();
    let shape = rows::shape_of(contents)?;
    let columns = Columns::open(contents, shape)?;
    let lead = "the longest key of a data block, or the number of bounds";
    fields.take("lead", shape.lead, lead)?;
    fields.number("version", 1, ORDER, "")?;
    fields.number("columns", 2, ORDER, "column")?;
    fields.number("rows", 4, ORDER, "row")?;
    for (number, &kind) in shape.types.iter().enumerate() {
        let name = format!("column {number} type");
        fields.read(&name, Cursor::u8, |_| word(kind).to_owned())?;
        fields.number(&format!("column {number} offset"), 4, ORDER, "")?;
    }
    for (number, &kind) in shape.types.iter().enumerate() {
        let length = columns.place(number)?.len();
        fields.take(&format!("column {number}"), length, word(kind))?;
    }
    fields.take("padding", 1, "should be zero").map(drop)
}

fn word(kind: Type) -> &'static str {
    match kind {
        Type::Bits => "bits",
        Type::Numbers => "numbers",
        Type::Bytes => "bytes",
        Type::Prefixed => "bytes with shared prefixes",
    }
}
