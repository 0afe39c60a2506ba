//! The fields of a segment's header and records, and of an index.

use anyhow::Result;

use super::index::{Index, PAIR_SIZE, SUMMARY_SIZE};
use super::layout::dialect::{Dialect, SUPERWORD, WORD};
use super::layout::header::HEADER_SIZE;
use super::layout::marker::{MARKER_SIZE, Marker};
use super::layout::object::{IN_PREVIOUS_SEGMENT, NO_PREVIOUS, ObjectHeader};
use super::layout::transaction::TransactionHeader;
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Checksums, Field, Region, RegionKind};
use crate::formats::Options;
use crate::formats::fields::Fields;
use crate::source::Source;

pub fn explain(
    source: &Source,
    dialect: Dialect,
    region: Region,
    options: &Options,
    list: &mut Vec<Field>,
) -> Result<()> {
    let length = region.length.min(options.max_record);
    let bytes = source.read(region.offset, length as usize)?;
    let mut fields = Fields::new(&bytes, region.offset, list);
    let is_header = region.offset == 0;
    let length_unit = if is_header && !dialect.is_byteserver() {
        SUPERWORD
    } else {
        dialect.length_unit
    };
    let width = dialect.length_width() as usize;
    let is_padding = region.kind == RegionKind::Padding;
    fields.text("marker", MARKER_SIZE);
    if let Some(marker) = Marker::parse(&bytes) {
        let meaning = if is_padding {
            "padding"
        } else {
            marker.state.word()
        };
        fields.mean(meaning.as_bytes());
    }
    fields.number("length", width, dialect.order, unit(length_unit));
    if is_header {
        file_header(&mut fields, dialect);
    } else if !is_padding && let Some(header) = TransactionHeader::parse(&bytes, dialect) {
        transaction(&mut fields, dialect, &header);
    }
    let is_cut_header = is_header && region.length != HEADER_SIZE;
    if !is_cut_header && let Some(padding) = fields.rest().len().checked_sub(width) {
        fields.take("padding", padding, "");
        fields.number("trailing length", width, dialect.order, unit(length_unit));
    }
    Ok(())
}

fn unit(bytes: u64) -> &'static str {
    match bytes {
        SUPERWORD => "super word",
        WORD => "word",
        _ => "byte",
    }
}

fn id(fields: &mut Fields<'_, '_>, name: &str) -> Option<u64> {
    fields.read(
        name,
        |cursor| cursor.u64(ByteOrder::Big),
        |id| format!("{id:016x}"),
    )
}

fn file_header(fields: &mut Fields<'_, '_>, dialect: Dialect) -> Option<()> {
    if dialect.is_byteserver() {
        fields.number("alignment", 8, dialect.order, "byte")?;
    } else {
        fields.read("alignment", Cursor::u8, |log2| {
            format!("2^{log2} super words")
        })?;
    }
    let length = fields.number("path length", 2, dialect.order, "byte")?;
    fields.text("previous segment", length)?;
    Some(())
}

fn transaction(
    fields: &mut Fields<'_, '_>,
    dialect: Dialect,
    header: &TransactionHeader,
) -> Option<()> {
    let order = dialect.order;
    id(fields, "tid")?;
    if dialect.is_byteserver() {
        fields.number("count", 4, order, "object")?;
    }
    fields.number("user length", 2, order, "byte")?;
    fields.number("description length", 2, order, "byte")?;
    fields.number("extension length", 4, order, "byte")?;
    if !dialect.is_byteserver() {
        fields.number("count", 4, order, "object")?;
    }
    fields.text("user", header.metadata.user)?;
    fields.text("description", header.metadata.description)?;
    fields.text("extension", header.metadata.extension)?;
    for _ in 0..header.count {
        let position = fields.position() as u64;
        let padding = dialect.padded(position) - position;
        fields.take("padding", padding as usize, "")?;
        object(fields, dialect)?;
    }
    Some(())
}

fn object(fields: &mut Fields<'_, '_>, dialect: Dialect) -> Option<()> {
    const CHECKSUM_SIZE: usize = 4;
    let order = dialect.order;
    let header = ObjectHeader::parse(fields.rest(), dialect)?;
    if dialect.is_byteserver() {
        fields.number("data length", 4, order, "byte")?;
        id(fields, "oid")?;
        id(fields, "tid")?;
    } else {
        id(fields, "oid")?;
    }
    let previous = match header.previous {
        NO_PREVIOUS => "none".to_owned(),
        IN_PREVIOUS_SEGMENT => "in the previous segment".to_owned(),
        position => format!("at {position:#x}"),
    };
    fields.take("previous record", 8, &previous)?;
    let width = dialect.length_width() as usize;
    fields.number("offset", width, order, unit(dialect.pointer_unit))?;
    if let Some(crc) = dialect.crc {
        fields.number("data length", 4, order, "byte")?;
        let data = fields.rest()[CHECKSUM_SIZE..].get(..header.length as usize);
        let sums = data.map(|data| Checksums::of32(header.checksum, crc.of(data)));
        fields.checksum(CHECKSUM_SIZE, sums)?;
    }
    fields.text("data", header.length)?;
    Some(())
}

pub fn explain_index(
    source: &Source,
    index: &Index,
    region: Region,
    list: &mut Vec<Field>,
) -> Result<()> {
    /// No header, pair or footer is longer.
    const MAX_PART: u64 = 2 * SUMMARY_SIZE;
    let bytes = source.read(region.offset, region.length.min(MAX_PART) as usize)?;
    let mut fields = Fields::new(&bytes, region.offset, list);
    let unit = if index.is_byteserver { "byte" } else { "word" };
    if region.kind == RegionKind::Header {
        fields.text("magic", 4);
        fields.number("count", 8, index.order, "pair");
    }
    if region.length == PAIR_SIZE {
        id(&mut fields, "oid");
        fields.number("position", 8, index.order, unit);
    } else {
        fields.number("segment size", 8, index.order, unit);
        id(&mut fields, "first tid");
        id(&mut fields, "last tid");
    }
    Ok(())
}
