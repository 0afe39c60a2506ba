//! The fields of a footer or a block.
//!
//! A function here that returns `None` has met bytes that do not parse, and lists no more fields.

use anyhow::Result;
use strum::VariantArray;

use super::block::columns::{Columns, Type};
use super::block::{
    self, Algorithm, BlockReader, Handle, IndexEncoding, IndexEntries, Keys, TRAILER, Trailer,
    WORD, filter, rows,
};
use super::layout::{self, FooterFormat, HANDLES, LEVELDB_FOOTER, MAGIC_SIZE, VERSION_FROM_END};
use super::profile::Profile;
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::event::{Body, Field, Region, RegionKind};
use crate::formats::fields::Fields;
use crate::formats::lsm::codec::{self, Codec, Decompressor};
use crate::formats::lsm::key::KeyMode;
use crate::formats::{Engine, Options};
use crate::source::Source;

/// How much of a whole key is shown beside its stored part.
const MAX_SHOWN_KEY: usize = 256;

pub fn explain(
    source: &Source,
    profile: &Profile,
    region: Region,
    options: &Options,
    list: &mut Vec<Field>,
) -> Result<()> {
    let bytes = source.read(region.offset, region.length.min(options.max_block) as usize)?;
    let dialect = &profile.dialect;
    let is_footer = region.kind == RegionKind::Footer
        || (region.length == dialect.footer_size() && dialect.ends_in_magic(&bytes));
    if is_footer
        || (bytes.len() == LEVELDB_FOOTER
            && layout::engine_by_magic(&bytes) == Some(Engine::LevelDb))
    {
        footer(&mut Fields::new(&bytes, region.offset, list));
        return Ok(());
    }
    if bytes.len() as u64 != region.length {
        return Ok(());
    }
    let Some(handle) = Handle::filling(region.offset..region.end()) else {
        return Ok(());
    };
    let mut blocks = BlockReader::in_dialect(source, dialect, 0, *options);
    let Some(Trailer {
        type_byte,
        checksums,
    }) = blocks.trailer(handle)?
    else {
        return Ok(());
    };
    let (stored, trailer) = bytes.split_at(bytes.len() - TRAILER);
    let codec = dialect.codecs.identify(type_byte, stored);
    if codec == Some(Codec::NONE) {
        contents(
            &mut Fields::new(stored, region.offset, list),
            region.kind,
            profile,
        );
    } else {
        Fields::new(stored, region.offset, list).remainder("stored bytes");
    }
    let mut fields = Fields::new(trailer, region.end() - TRAILER as u64, list);
    fields.take(
        "compression",
        1,
        codec.map_or("unknown", |codec| codec.compression.word()),
    );
    fields.checksum(WORD, Some(checksums));
    if let Some(codec) = codec.filter(|&codec| codec != Codec::NONE) {
        let mut decompressor = Decompressor::with_dictionary(dialect.dictionary.clone());
        let plain = match decompressor.decompress(codec, stored, options.max_block) {
            Ok(whole) => whole,
            Err(_) => &codec::decompress_start(codec, stored, options.max_block),
        };
        contents(&mut Fields::unpacked(plain, list), region.kind, profile);
    }
    Ok(())
}

fn footer(fields: &mut Fields<'_, '_>) -> Option<()> {
    let bytes = fields.rest();
    let is_versioned = bytes.len() > LEVELDB_FOOTER;
    let engine =
        layout::engine_by_magic(bytes).filter(|&it| is_versioned == (it != Engine::LevelDb));
    let version = layout::stored_version(bytes)?;
    if is_versioned {
        fields.read("checksum kind", Cursor::u8, |number| {
            let algorithm = Algorithm::VARIANTS.get(usize::from(number));
            algorithm.map_or("unknown", |it| it.word()).to_owned()
        })?;
    }
    let handles_end = fields.position() + HANDLES;
    if engine.is_some_and(|engine| FooterFormat::of(engine, version).has_context) {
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
    fields.take(
        "padding",
        handles_end.checked_sub(fields.position())?,
        "should be zeros",
    )?;
    if is_versioned {
        if let added @ 1.. = fields.rest().len().checked_sub(VERSION_FROM_END)? {
            fields.take("attributes and checksum", added, "")?;
        }
        fields.number("version", WORD, ByteOrder::Little, "")?;
    }
    let meaning = match engine {
        Some(engine) => format!("a {} table", engine.title()),
        None if is_versioned => "WRONG".into(),
        None => "WRONG for a LevelDB table".into(),
    };
    fields.take("magic", MAGIC_SIZE, &meaning).map(drop)
}

fn contents(fields: &mut Fields<'_, '_>, kind: RegionKind, profile: &Profile) {
    let dialect = &profile.dialect;
    let keys = dialect.keys(profile.keys, &Options::default());
    let plain = Keys {
        mode: KeyMode::Plain,
        ..keys
    };
    let deltas = dialect.index.filter(|encoding| encoding.has_deltas);
    match (kind, deltas) {
        _ if !dialect.is_leveldb() && rows::shape_of(fields.rest()).is_some() => columns(fields),
        (RegionKind::Values, _) => fields.text("values", fields.rest().len() as u64).map(drop),
        (RegionKind::Index, Some(encoding)) => delta_index(fields, encoding),
        _ if !dialect.is_leveldb()
            && kind != RegionKind::Damaged
            && block::check(fields.rest()).is_err() =>
        {
            fields
                .take("contents", fields.rest().len(), "not a row of entries")
                .map(|_| ())
        }
        (RegionKind::Filter, _) if !dialect.is_leveldb() => {
            entries(fields, RegionKind::Index, keys)
        }
        (RegionKind::Filter, _) => filters(fields),
        (RegionKind::Meta | RegionKind::Metaindex, _) => entries(fields, kind, plain),
        _ => entries(fields, kind, keys),
    };
    fields.remainder("unparsed");
}

fn filters(fields: &mut Fields<'_, '_>) -> Option<()> {
    let tail_at = fields.rest().len().checked_sub(filter::TAIL)?;
    let array = le32(fields.rest(), tail_at)? as usize;
    fields.take("filters", array, "the bits of each filter")?;
    fields.take(
        "filter offsets",
        tail_at.checked_sub(array)?,
        &format!("where each of {} begins", (tail_at - array) / WORD),
    )?;
    fields.number("array offset", WORD, ByteOrder::Little, "")?;
    fields
        .read("range", Cursor::u8, |log2| {
            format!("one filter for each 2^{log2} bytes of the file")
        })
        .map(|_| ())
}

fn entries(fields: &mut Fields<'_, '_>, kind: RegionKind, keys: Keys) -> Option<()> {
    // Without a count of restart points that fits, all is taken for entries.
    let sections = block::split(fields.rest()).unwrap_or(block::Sections {
        entries: fields.rest(),
        restarts: &[],
    });
    let entries_end = sections.entries.len();
    let restarts = sections.restarts.len();
    let has_handles = matches!(kind, RegionKind::Index | RegionKind::Metaindex);
    let mut key = Vec::new();
    let mut number = 0;
    while fields.position() < entries_end {
        let name = |part: &str| format!("entry {number} {part}");
        let shared = fields.varint(&name("shared"), "key byte")?;
        let unshared = fields.varint(&name("unshared"), "key byte")?;
        let value = fields.varint(&name("value length"), "byte")?;
        key.truncate(
            usize::try_from(shared)
                .ok()
                .filter(|&shared| shared <= key.len())?,
        );
        key.extend_from_slice(fields.text(&name("key"), unshared)?);
        if unshared > 0 {
            fields.mean(&describe_key(&key, keys));
        }
        let value = fields.text(&name("value"), value)?;
        if has_handles && let Some(Handle { offset, size }) = Handle::exactly(value) {
            fields.mean(format!("the block at {offset:#x}, of {size} bytes").as_bytes());
        }
        number += 1;
    }
    restart_points(fields, restarts)
}

fn restart_points(fields: &mut Fields<'_, '_>, restarts: usize) -> Option<()> {
    for restart in 0..restarts {
        fields.number(&format!("restart {restart}"), WORD, ByteOrder::Little, "")?;
    }
    if let Some(length @ 1..) = fields.rest().len().checked_sub(WORD) {
        fields.take(
            "hash table",
            length,
            "leads from a key to its restart point",
        )?;
    }
    fields
        .number("restart count", WORD, ByteOrder::Little, "")
        .map(|_| ())
}

/// Such as `put #7 apple`.
fn describe_key(key: &[u8], keys: Keys) -> Vec<u8> {
    let mut text = Vec::new();
    let mut user_key = key;
    // Some kinds have no value, and others need one.
    if let Some(Body::Version(version)) = keys.body(key, &[]).or_else(|| keys.body(key, &[0; 8])) {
        text = format!("{} #{} ", version.kind.word(), version.seq).into_bytes();
        user_key = version.key;
    }
    text.extend_from_slice(&user_key[..user_key.len().min(MAX_SHOWN_KEY)]);
    text
}
/// The entries of an index that has no value lengths.
fn delta_index(fields: &mut Fields<'_, '_>, encoding: IndexEncoding) -> Option<()> {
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
    restart_points(fields, block::split(contents)?.restarts.len())
}

fn columns(fields: &mut Fields<'_, '_>) -> Option<()> {
    let contents = fields.rest();
    let shape = rows::shape_of(contents)?;
    let columns = Columns::open(contents, shape)?;
    let lead = "the longest key of a data block, or the number of bounds";
    fields.take("lead", shape.lead, lead)?;
    fields.number("version", 1, ByteOrder::Little, "")?;
    fields.number("columns", 2, ByteOrder::Little, "column")?;
    fields.number("rows", 4, ByteOrder::Little, "row")?;
    for (number, &kind) in shape.types.iter().enumerate() {
        let name = format!("column {number} type");
        fields.read(&name, Cursor::u8, |_| column_word(kind).to_owned())?;
        fields.number(&format!("column {number} offset"), 4, ByteOrder::Little, "")?;
    }
    for (number, &kind) in shape.types.iter().enumerate() {
        let length = columns.place(number)?.len();
        fields.take(&format!("column {number}"), length, column_word(kind))?;
    }
    fields.take("padding", 1, "should be zero").map(drop)
}

fn column_word(kind: Type) -> &'static str {
    match kind {
        Type::Bits => "bits",
        Type::Numbers => "numbers",
        Type::Bytes => "bytes",
        Type::Prefixed => "bytes with shared prefixes",
    }
}
