//! The fields of a footer or a block.
//!
//! A function here that returns `None` has met bytes that do not parse, and lists no more fields.

use anyhow::Result;

use super::block::WORD;
use super::footer::{FOOTER, Handle, MAGIC, TRAILER};
use super::load::{BlockReader, Trailer};
use super::profile::Profile;
use super::{block, compression, filter};
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::event::{Compression, Field, Region, RegionKind};
use crate::formats::Options;
use crate::formats::fields::Fields;
use crate::formats::leveldb::KeyMode;
use crate::formats::leveldb::key::InternalKey;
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
    if region.kind == RegionKind::Footer || (bytes.len() == FOOTER && bytes.ends_with(&MAGIC)) {
        footer(&mut Fields::new(&bytes, region.offset, list));
        return Ok(());
    }
    if bytes.len() as u64 != region.length {
        return Ok(());
    }
    let Some(handle) = Handle::filling(region.offset..region.end()) else {
        return Ok(());
    };
    let Some(Trailer {
        type_byte,
        checksums,
    }) = BlockReader::new(source, 0, *options).trailer(handle)?
    else {
        return Ok(());
    };
    let (stored, trailer) = bytes.split_at(bytes.len() - TRAILER);
    let compression = compression::identify(type_byte, stored);
    if compression == Some(Compression::None) {
        contents(
            &mut Fields::new(stored, region.offset, list),
            region.kind,
            profile.keys,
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
        let unpacked = compression::unpack_prefix(compression, stored, options.max_block);
        contents(
            &mut Fields::unpacked(&unpacked, list),
            region.kind,
            profile.keys,
        );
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

fn contents(fields: &mut Fields<'_, '_>, kind: RegionKind, mode: KeyMode) {
    match kind {
        RegionKind::Filter => filters(fields),
        RegionKind::Meta | RegionKind::Metaindex => entries(fields, kind, KeyMode::Plain),
        _ => entries(fields, kind, mode),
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

fn entries(fields: &mut Fields<'_, '_>, kind: RegionKind, mode: KeyMode) -> Option<()> {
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
            fields.mean(&describe_key(&key, mode));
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
    fields
        .number("restart count", WORD, ByteOrder::Little, "")
        .map(|_| ())
}

/// Such as `put #7 apple`.
fn describe_key(key: &[u8], mode: KeyMode) -> Vec<u8> {
    let mut text = Vec::new();
    let mut user_key = key;
    if mode == KeyMode::Internal
        && let Some(internal) = InternalKey::parse(key)
    {
        let kind = if internal.is_put { "put" } else { "delete" };
        text = format!("{kind} #{} ", internal.seq).into_bytes();
        user_key = internal.user;
    }
    text.extend_from_slice(&user_key[..user_key.len().min(MAX_SHOWN_KEY)]);
    text
}
