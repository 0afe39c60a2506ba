//! The fields of a log fragment and of the batch or edit in it.

use anyhow::Result;

use super::fragment::{BLOCK, HEADER, Header, Part};
use super::profile::{Content, Profile};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Field, Region};
use crate::formats::fields::Fields;
use crate::formats::leveldb::edit;
use crate::source::Source;

pub fn explain(
    source: &Source,
    profile: Profile,
    region: Region,
    list: &mut Vec<Field>,
) -> Result<()> {
    let bytes = source.read(region.offset, 2 * BLOCK + HEADER)?;
    let Some(header) = Header::parse(&bytes) else {
        return Ok(());
    };
    let length = header
        .total()
        .min(bytes.len())
        .min((region.length as usize).max(HEADER));
    let mut fields = Fields::new(&bytes[..length], region.offset, list);
    fields.checksum(4, header.checksums(&bytes));
    fields.number("length", 2, ByteOrder::Little, "byte");
    let meaning = match header.part() {
        Some(Part::Full) => "FULL: a whole record",
        Some(Part::First) => "FIRST: a record that goes on in the next block",
        Some(Part::Middle) => "MIDDLE: a piece of a record that began earlier",
        Some(Part::Last) => "LAST: the end of a record that began earlier",
        None => "unknown",
    };
    fields.take("type", 1, meaning);
    if header.size() > HEADER {
        fields.number("log number", 4, ByteOrder::Little, "");
    }
    match profile.content {
        _ if !header.part().is_some_and(Part::starts) => None,
        Content::Batches => batch(&mut fields),
        Content::Edits => edit::explain(&mut fields),
        Content::Payloads => None,
    };
    fields.text("data", fields.rest().len() as u64);
    Ok(())
}

fn batch(fields: &mut Fields<'_, '_>) -> Option<()> {
    let seq = fields.read(
        "sequence",
        |cursor| cursor.u64(ByteOrder::Little),
        |seq| format!("#{seq}"),
    )?;
    for index in 0..fields.number("count", 4, ByteOrder::Little, "operation")? {
        let tag = |cursor: &mut Cursor<'_>| cursor.u8().filter(|&tag| tag <= 1);
        let meaning = |tag| {
            format!(
                "{} #{}",
                if tag == 1 { "put" } else { "delete" },
                seq.wrapping_add(index)
            )
        };
        let is_put = fields.read("tag", tag, meaning)? == 1;
        fields.string("key")?;
        if is_put {
            fields.string("value")?;
        }
    }
    Some(())
}
