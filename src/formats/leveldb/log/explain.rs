//! The fields of a log fragment and of the batch or edit in it.

use anyhow::Result;

use super::fragment::{HEADER, Header, LENGTH_AT, Part, RECYCLED_HEADER, TYPE_AT};
use super::profile::{Content, Profile};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Field, Region};
use crate::formats::fields::Fields;
use crate::formats::leveldb::edit;
use crate::formats::leveldb::key::{PUT, is_kind};
use crate::source::Source;

/// All that a header can claim, with its 16 bits of length.
const MAX_CLAIMED: usize = HEADER + (1 << 16);

pub fn explain(
    source: &Source,
    profile: Profile,
    region: Region,
    list: &mut Vec<Field>,
) -> Result<()> {
    let bytes = source.read(region.offset, MAX_CLAIMED)?;
    let Some(header) = Header::parse(&bytes) else {
        return Ok(());
    };
    let length = header
        .total()
        .min(bytes.len())
        .min((region.length as usize).max(HEADER));
    let mut fields = Fields::new(&bytes[..length], region.offset, list);
    fields.checksum(LENGTH_AT, header.checksums(&bytes));
    fields.number("length", TYPE_AT - LENGTH_AT, ByteOrder::Little, "byte");
    let meaning = match header.part() {
        Some(Part::Full) => "FULL: a whole record",
        Some(Part::First) => "FIRST: a record that goes on in the next block",
        Some(Part::Middle) => "MIDDLE: a piece of a record that began earlier",
        Some(Part::Last) => "LAST: the end of a record that began earlier",
        None => "unknown",
    };
    fields.take("type", 1, meaning);
    if header.size() > HEADER {
        fields.number(
            "log number",
            RECYCLED_HEADER - HEADER,
            ByteOrder::Little,
            "",
        );
    }
    if header.starts_record() {
        // Whatever these do not get through is shown as data.
        match profile.content {
            Content::Batches => explain_batch(&mut fields),
            Content::Edits => edit::explain(&mut fields),
            Content::Payloads => None,
        };
    }
    fields.text("data", fields.rest().len() as u64);
    Ok(())
}

fn explain_batch(fields: &mut Fields<'_, '_>) -> Option<()> {
    let seq = fields.read(
        "sequence",
        |cursor| cursor.u64(ByteOrder::Little),
        |seq| format!("#{seq}"),
    )?;
    let count = fields.number("count", size_of::<u32>(), ByteOrder::Little, "operation")?;
    for index in 0..count {
        let read_tag = |cursor: &mut Cursor<'_>| cursor.u8().filter(|&tag| is_kind(tag));
        let meaning = |tag| {
            let kind = if tag == PUT { "put" } else { "delete" };
            format!("{kind} #{}", seq.wrapping_add(index))
        };
        let is_put = fields.read("tag", read_tag, meaning)? == PUT;
        fields.string("key")?;
        if is_put {
            fields.string("value")?;
        }
    }
    Some(())
}
