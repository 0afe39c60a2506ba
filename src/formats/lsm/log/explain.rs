//! The fields of a log fragment and of the batch or edit in it.

use anyhow::Result;

use super::dialects::{compressed, wandb};
use super::header::{
    Framing, HEADER, LENGTH_AT, Part, RECYCLED_HEADER, SYNCED_HEADER, Setting, TYPE_AT,
};
use super::profile::{Content, Profile};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Field, Region, RegionKind, WriteKind};
use crate::formats::fields::Fields;
use crate::formats::lsm::batch::tags::{Layout, Meaning};
use crate::formats::lsm::edit;
use crate::formats::options::Engine;
use crate::source::Source;

/// All that a header can claim, with its 16 bits of length.
const MAX_CLAIMED: usize = HEADER + (1 << 16);
const MAX_DECOMPRESSED: u64 = 16 << 20;

pub fn explain(
    source: &Source,
    profile: Profile,
    region: Region,
    list: &mut Vec<Field>,
) -> Result<()> {
    let bytes = source.read(region.offset, MAX_CLAIMED)?;
    if profile.framing == Framing::Wandb && region.offset == 0 {
        wandb::explain(&mut Fields::new(&bytes, 0, list));
        return Ok(());
    }
    if region.kind == RegionKind::Footer {
        let mut fields = Fields::new(&bytes, region.offset, list);
        fields.take("end marker", HEADER, "Pebble closed the log");
        fields.number(
            "next log number",
            RECYCLED_HEADER - HEADER,
            ByteOrder::Little,
            "",
        );
        return Ok(());
    }
    let Some(header) = profile.framing.parse(&bytes) else {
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
        None => match header.setting() {
            Some(Setting::Compression) => "the compression of all later records",
            Some(Setting::TimestampSizes) => "the sizes of the families' timestamps",
            Some(Setting::Predecessor) => "about the log before this one",
            None => "unknown",
        },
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
    if header.size() == SYNCED_HEADER {
        fields.number(
            "synced offset",
            SYNCED_HEADER - RECYCLED_HEADER,
            ByteOrder::Little,
            "",
        );
    }
    if profile.is_compressed && header.part() == Some(Part::Full) {
        let frame = fields.rest();
        fields.take("data", frame.len(), "a zstd frame");
        if let Ok(data) = compressed::record(frame, MAX_DECOMPRESSED) {
            explain_batch(&mut Fields::unpacked(&data, list), profile.engine);
        }
        return Ok(());
    }
    if header.starts_record() && !profile.is_compressed {
        // Whatever these do not get through is shown as data.
        match profile.content {
            Content::Batches => explain_batch(&mut fields, profile.engine),
            Content::Edits => edit::explain(&mut fields),
            Content::Payloads => None,
        };
    }
    fields.text("data", fields.rest().len() as u64);
    Ok(())
}

fn explain_batch(fields: &mut Fields<'_, '_>, engine: Engine) -> Option<()> {
    let seq = fields.read(
        "sequence",
        |cursor| cursor.u64(ByteOrder::Little),
        |seq| format!("#{seq}"),
    )?;
    let count = fields.number("count", size_of::<u32>(), ByteOrder::Little, "operation")?;
    let mut index = 0;
    // From a transaction's first mark on, only other records can tell the numbers.
    let mut has_numbers = true;
    while index < count || engine != Engine::LevelDb {
        let read_tag = |cursor: &mut Cursor<'_>| Layout::of(cursor.u8()?, engine);
        let meaning = |Layout { meaning, .. }| {
            if has_numbers && meaning.is_counted() {
                format!("{} #{}", meaning.name(), seq.wrapping_add(index))
            } else {
                meaning.name().to_owned()
            }
        };
        let layout = fields.read("tag", read_tag, meaning)?;
        index += u64::from(layout.meaning.is_counted());
        has_numbers &= !matches!(
            layout.meaning,
            Meaning::BeginPrepare | Meaning::Commit | Meaning::UnreadMark(_)
        );
        if layout.has_family {
            fields.varint("family", "")?;
        }
        let names = match layout.meaning {
            Meaning::Write(WriteKind::DeleteRange) => ["key", "end key"],
            Meaning::LogData => ["log data", ""],
            Meaning::EndPrepare | Meaning::Commit | Meaning::Rollback => ["transaction", ""],
            _ => ["key", "value"],
        };
        for name in &names[..layout.strings.into()] {
            fields.string(name)?;
        }
    }
    Some(())
}
