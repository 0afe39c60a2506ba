//! The fields of a journal's header and records.

use anyhow::Result;

use super::layout::header::{Header, MAGIC};
use super::layout::record::{self, CRC_WIDTH, Head, Info, Version};
use super::read::records::RecordReader;
use crate::event::{Field, Region};
use crate::formats::Options;
use crate::formats::fields::Fields;
use crate::source::Source;

/// The width of every number.
const WORD: usize = 4;

pub fn explain(
    source: &Source,
    version: Version,
    region: Region,
    options: &Options,
    list: &mut Vec<Field>,
) -> Result<()> {
    let length = region.length.min(options.max_record);
    let bytes = source.read(region.offset, length as usize)?;
    let mut fields = Fields::new(&bytes, region.offset, list);
    if region.offset == 0 {
        explain_header(source, version, &mut fields)?;
        fields.remainder("padding");
        return Ok(());
    }
    let mut records = RecordReader::new(source, version);
    let uncommitted = records.uncommitted(region.offset)?;
    let Some(head) = uncommitted.or(records.head(region.offset)?) else {
        return Ok(());
    };
    explain_head(&head, &mut fields);
    if explain_data(&head, &mut fields) {
        let checksums = records.checksums(region.offset, &head)?;
        fields.checksum(head.check_width() as usize, checksums);
    }
    fields.remainder("unparsed");
    Ok(())
}

fn explain_header(source: &Source, version: Version, fields: &mut Fields<'_, '_>) -> Result<()> {
    let order = version.order();
    fields.text("magic", MAGIC.len() as u64);
    fields.number("version", WORD, order, "");
    if version == Version::One {
        fields.number("file number", WORD, order, "");
        return Ok(());
    }
    fields.number("page size", WORD, order, "byte");
    fields.number("first global number", WORD, order, "");
    let options_length = fields.number("options length", WORD, order, "byte");
    fields.text("options", options_length.unwrap_or(0));
    fields.checksum(CRC_WIDTH, Header::read(source, version)?.checksums);
    Ok(())
}

fn explain_head(head: &Head, fields: &mut Fields<'_, '_>) {
    let order = head.version.order();
    let meaning = match head.letter() {
        Some(record::INFO) => "I: names a stream",
        Some(record::ONLY) => "O: a stream's only data",
        Some(record::START) => "S: a stream's first data",
        Some(record::CONTINUATION | record::DATA) => "data",
        Some(record::END) => "E: a stream's last data",
        Some(record::ABORT) => "A: aborts a stream",
        _ => "unknown",
    };
    if head.version == Version::One {
        fields.take("type", 1, meaning);
    } else {
        fields.take("flags", WORD as _, meaning);
        fields.number("global number", WORD, order, "");
    }
    fields.number("stream", WORD, order, "");
    fields.number("record number", WORD, order, "");
    fields.number("length", WORD, order, "byte");
}

/// Returns whether all of the data is there.
fn explain_data(head: &Head, fields: &mut Fields<'_, '_>) -> bool {
    if head.letter() == Some(record::INFO)
        && let Some(id_length) = head.length.checked_sub(Info::OFFSET_WIDTH as u64)
    {
        let order = head.version.order();
        let offset = fields.number("stream offset", Info::OFFSET_WIDTH, order, "byte");
        return offset.is_some() && fields.text("identifier", id_length).is_some();
    }
    fields.text("data", head.length).is_some()
}
