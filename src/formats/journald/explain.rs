//! The fields of a journal's header and records.

use anyhow::Result;

use super::finder::Finder;
use super::header::{Header, Version};
use crate::event::{Field, Region};
use crate::formats::Options;
use crate::formats::fields::Fields;
use crate::source::Source;

pub fn explain(
    source: &Source,
    version: Version,
    region: Region,
    options: &Options,
    list: &mut Vec<Field>,
) -> Result<()> {
    let bytes = source.read(
        region.offset,
        region.length.min(options.max_record) as usize,
    )?;
    let (mut fields, order) = (Fields::new(&bytes, region.offset, list), version.order());
    if region.offset == 0 {
        fields.text("magic", 8);
        fields.number("version", 4, order, "");
        if version == Version::One {
            fields.number("file number", 4, order, "");
        } else {
            fields.number("page size", 4, order, "byte");
            fields.number("first global number", 4, order, "");
            let length = fields.number("options length", 4, order, "byte");
            fields.text("options", length.unwrap_or(0));
            fields.checksum(8, Header::read(source, version)?.checksums);
        }
        fields.remainder("padding");
        return Ok(());
    }
    let mut finder = Finder::new(source, version);
    let Some(head) = finder
        .uncommitted(region.offset)?
        .or(finder.head(region.offset)?)
    else {
        return Ok(());
    };
    let meaning = match head.letter() {
        Some(b'I') => "I: names a stream",
        Some(b'O') => "O: a stream's only data",
        Some(b'S') => "S: a stream's first data",
        Some(b'C' | b'D') => "data",
        Some(b'E') => "E: a stream's last data",
        Some(b'A') => "A: aborts a stream",
        _ => "unknown",
    };
    if version == Version::One {
        fields.take("type", 1, meaning);
    } else {
        fields.take("flags", 4, meaning);
        fields.number("global number", 4, order, "");
    }
    fields.number("stream", 4, order, "");
    fields.number("record number", 4, order, "");
    fields.number("length", 4, order, "byte");
    let data = if head.letter() == Some(b'I') && head.length >= 4 {
        fields
            .number("stream offset", 4, order, "byte")
            .and_then(|_| fields.text("identifier", head.length - 4))
    } else {
        fields.text("data", head.length)
    };
    if data.is_some() {
        fields.checksum(
            head.check_width() as usize,
            finder.checksums(region.offset, &head)?,
        );
    }
    fields.remainder("unparsed");
    Ok(())
}
