//! The fields of a segment's header and records, and of an index.

use anyhow::Result;

use super::frame;
use super::header::HEADER;
use super::index::{Index, PAIR, SUMMARY};
use super::reading::{Reading, SUPERWORD, WORD};
use super::transaction::{Head, Sub};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Checksums, Field, Region, RegionKind};
use crate::formats::Options;
use crate::formats::fields::Fields;
use crate::source::Source;

pub fn explain(
    source: &Source,
    reading: Reading,
    region: Region,
    options: &Options,
    list: &mut Vec<Field>,
) -> Result<()> {
    let bytes = source.read(
        region.offset,
        region.length.min(options.max_record) as usize,
    )?;
    let mut fields = Fields::new(&bytes, region.offset, list);
    let is_header = region.offset == 0;
    let length_unit = if is_header && !reading.is_byteserver() {
        SUPERWORD
    } else {
        reading.length_unit
    };
    let width = reading.length_width() as usize;
    fields.text("marker", 4);
    if let Some((state, _)) = frame::marker(&bytes) {
        fields.mean(
            if region.kind == RegionKind::Padding {
                "padding"
            } else {
                state.word()
            }
            .as_bytes(),
        );
    }
    fields.number("length", width, reading.order, unit(length_unit));
    if is_header {
        header(&mut fields, reading);
    } else if let Some(head) =
        Head::parse(&bytes, reading).filter(|_| region.kind != RegionKind::Padding)
    {
        transaction(&mut fields, reading, &head);
    }
    if let Some(padding) = fields
        .rest()
        .len()
        .checked_sub(width)
        .filter(|_| !is_header || region.length == HEADER)
    {
        fields.take("padding", padding, "");
        fields.number("trailing length", width, reading.order, unit(length_unit));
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

fn header(fields: &mut Fields<'_, '_>, reading: Reading) -> Option<()> {
    if reading.is_byteserver() {
        fields.number("alignment", 8, reading.order, "byte")?;
    } else {
        fields.read("alignment", Cursor::u8, |log2| {
            format!("2^{log2} super words")
        })?;
    }
    let length = fields.number("path length", 2, reading.order, "byte")?;
    fields.text("previous segment", length).map(|_| ())
}

fn transaction(fields: &mut Fields<'_, '_>, reading: Reading, head: &Head) -> Option<()> {
    let (order, pointers) = (reading.order, unit(reading.pointer_unit));
    id(fields, "tid")?;
    let mut numbers = [
        ("user length", 2, "byte"),
        ("description length", 2, "byte"),
        ("extension length", 4, "byte"),
        ("count", 4, "object"),
    ];
    numbers.rotate_right(usize::from(reading.is_byteserver()));
    numbers
        .into_iter()
        .try_for_each(|(name, width, unit)| fields.number(name, width, order, unit).map(|_| ()))?;
    ["user", "description", "extension"]
        .into_iter()
        .zip(head.field_lengths)
        .try_for_each(|(name, length)| fields.text(name, length).map(|_| ()))?;
    for _ in 0..head.count {
        let position = fields.position() as u64;
        fields.take(
            "padding",
            (reading.padded(position) - position) as usize,
            "",
        )?;
        let sub = Sub::parse(fields.rest(), reading)?;
        if reading.is_byteserver() {
            fields.number("data length", 4, order, "byte")?;
        }
        id(fields, "oid")?;
        if reading.is_byteserver() {
            id(fields, "tid")?;
        }
        let previous = match sub.previous {
            0 => "none".to_owned(),
            1 => "in the previous segment".to_owned(),
            position => format!("at {position:#x}"),
        };
        fields.take("previous record", 8, &previous)?;
        fields.number("offset", reading.length_width() as usize, order, pointers)?;
        if let Some(crc) = reading.crc {
            fields.number("data length", 4, order, "byte")?;
            let data = fields.rest()[4..].get(..sub.length as usize);
            fields.checksum(
                4,
                data.map(|data| Checksums::of32(sub.checksum, crc.of(data))),
            )?;
        }
        fields.text("data", sub.length)?;
    }
    Some(())
}

pub fn explain_index(
    source: &Source,
    index: &Index,
    region: Region,
    list: &mut Vec<Field>,
) -> Result<()> {
    let bytes = source.read(region.offset, region.length.min(2 * SUMMARY) as usize)?;
    let (mut fields, unit) = (
        Fields::new(&bytes, region.offset, list),
        if index.is_byteserver { "byte" } else { "word" },
    );
    if region.kind == RegionKind::Header {
        fields.text("magic", 4);
        fields.number("count", 8, index.order, "pair");
    }
    if region.length == PAIR {
        id(&mut fields, "oid");
        fields.number("position", 8, index.order, unit);
    } else {
        fields.number("segment size", 8, index.order, unit);
        id(&mut fields, "first tid");
        id(&mut fields, "last tid");
    }
    Ok(())
}
