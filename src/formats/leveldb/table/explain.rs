//! The fields of a footer or a block.

use anyhow::Result;

use super::footer::{FOOTER, Handle, MAGIC, TRAILER};
use super::load::Blocks;
use super::profile::Profile;
use super::{block, compression, filter};
use crate::bytes::{ByteOrder, Cursor, le32};
use crate::event::{Compression, Field, Region, RegionKind};
use crate::formats::Options;
use crate::formats::fields::Fields;
use crate::formats::leveldb::KeyMode;
use crate::formats::leveldb::key::InternalKey;
use crate::source::Source;

pub fn explain(
    source: &Source,
    profile: Profile,
    region: Region,
    options: &Options,
    list: &mut Vec<Field>,
) -> Result<()> {
    let bytes = source.read(region.offset, region.length.min(options.max_block) as usize)?;
    if region.kind == RegionKind::Footer || (bytes.len() == FOOTER && bytes.ends_with(&MAGIC)) {
        footer(&mut Fields::new(&bytes, region.offset, list));
        return Ok(());
    }
    let handle = Handle::filling(region.offset..region.end())
        .filter(|_| bytes.len() as u64 == region.length);
    let trailer = handle
        .map(|handle| Blocks::new(source, 0, *options).trailer(handle))
        .transpose()?
        .flatten();
    let Some((sums, type_byte)) = trailer else {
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
    fields.checksum(4, Some(sums));
    if let Some(compression) = compression.filter(|&compression| compression != Compression::None) {
        let unpacked = compression::front(compression, stored, options.max_block);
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
        &format!("where each of {} begins", (tail_at - array) / 4),
    )?;
    fields.number("array offset", 4, ByteOrder::Little, "")?;
    fields
        .read("range", Cursor::u8, |log2| {
            format!("one filter for each 2^{log2} bytes of the file")
        })
        .map(|_| ())
}

fn entries(fields: &mut Fields<'_, '_>, kind: RegionKind, mode: KeyMode) -> Option<()> {
    let (length, restarts) = block::split(fields.rest())
        .map_or((fields.rest().len(), 0), |(entries, restarts)| {
            (entries.len(), restarts.len())
        });
    let (mut key, mut number) = (Vec::new(), 0);
    while fields.position() < length {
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
            let parsed = InternalKey::parse(&key).filter(|_| mode == KeyMode::Internal);
            let lead = parsed.map_or(String::new(), |key| {
                format!(
                    "{} #{} ",
                    if key.is_put { "put" } else { "delete" },
                    key.seq
                )
            });
            let user = parsed.map_or(&key[..], |key| key.user);
            fields.mean(&[lead.as_bytes(), &user[..user.len().min(256)]].concat());
        }
        let value = fields.text(&name("value"), value)?;
        if let Some(handle) = Handle::exactly(value)
            .filter(|_| matches!(kind, RegionKind::Index | RegionKind::Metaindex))
        {
            fields.mean(
                format!(
                    "the block at {:#x}, of {} bytes",
                    handle.offset, handle.size
                )
                .as_bytes(),
            );
        }
        number += 1;
    }
    for restart in 0..restarts {
        fields.number(&format!("restart {restart}"), 4, ByteOrder::Little, "")?;
    }
    fields
        .number("restart count", 4, ByteOrder::Little, "")
        .map(|_| ())
}
