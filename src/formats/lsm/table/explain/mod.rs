//! The fields of a footer or a block.
//!
//! A function here that returns `None` has met bytes that do not parse, and lists no more fields.

pub mod variants;

use anyhow::Result;

use super::block::keys::Keys;
use super::block::reader::{BlockReader, Trailer};
use super::block::{self, WORD, filter, rows};
use super::layout::footer::{FOOTER, Handle, MAGIC, TRAILER};
use super::profile::Profile;
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::event::{Block, Body, Compression, Field, Region, RegionKind};
use crate::formats::Options;
use crate::formats::fields::Fields;
use crate::formats::lsm::{KeyMode, codec};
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
    if is_footer && bytes.len() > FOOTER {
        variants::footer(&mut Fields::new(&bytes, region.offset, list));
        return Ok(());
    }
    if is_footer || (bytes.len() == FOOTER && bytes.ends_with(&MAGIC)) {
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
    let compression = dialect.compression(type_byte, stored);
    if compression == Some(Compression::None) {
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
        compression.map_or("unknown", Compression::word),
    );
    fields.checksum(WORD, Some(checksums));
    if let Some(compression) = compression.filter(|&compression| compression != Compression::None) {
        let unpacked = if dialect.is_leveldb() {
            codec::unpack_prefix(compression, stored, options.max_block)
        } else {
            let block = Block {
                offset: handle.offset,
                size: handle.size,
                compression,
                flip: None,
            };
            blocks.contents(&block)?.unwrap_or_default().to_vec()
        };
        contents(&mut Fields::unpacked(&unpacked, list), region.kind, profile);
    }
    Ok(())
}

fn footer(fields: &mut Fields<'_, '_>) -> Option<()> {
    for name in ["metaindex", "index"] {
        fields.varint(&format!("{name} offset"), "")?;
        fields.varint(&format!("{name} size"), "byte")?;
    }
    fields.take(
        "padding",
        fields.rest().len().checked_sub(MAGIC.len())?,
        "should be zeros",
    )?;
    let meaning = if fields.rest() == MAGIC {
        "a LevelDB table"
    } else {
        "WRONG for a LevelDB table"
    };
    fields.take("magic", MAGIC.len(), meaning).map(|_| ())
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
        _ if !dialect.is_leveldb() && rows::shape_of(fields.rest()).is_some() => {
            variants::columns(fields)
        }
        (RegionKind::Values, _) => fields.text("values", fields.rest().len() as u64).map(drop),
        (RegionKind::Index, Some(encoding)) => variants::index(fields, encoding),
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
