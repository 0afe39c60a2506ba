//! Checks and reports what follows the data: meta blocks, the metaindex, the index and the footer.

use anyhow::Result;

use super::compression::Failure;
use super::fault::Fault;
use super::footer::FOOTER;
use super::layout::{Layout, Part, STATS};
use super::load::{BlockReader, Checked};
use super::records::{self, Records};
use super::salvage::{self, Progress, Unlisted};
use super::{block, filter};
use crate::event::{Cause, Damage, RegionKind, Sink, Value};
use crate::formats::Depth;

/// Larger meta blocks are not unpacked. Such a filter block is still checked through the keys.
const MAX_UNPACKED: u64 = 8 << 20;

/// How following the index went.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IndexState {
    Sound,
    /// Its checksum holds, but this is wrong with it.
    Faulty(&'static str),
    /// Its checksum fails, its compression is unknown, or it is too large.
    Unread,
}

pub fn read(
    layout: &Layout,
    index: IndexState,
    records: &mut Records<'_>,
    progress: &mut Progress,
    sink: &mut dyn Sink,
) -> Result<()> {
    let options = records.blocks.options;
    let has_sound_index = index == IndexState::Sound;
    for (number, part) in layout.parts.iter().enumerate() {
        // Without a sound index, data blocks may be left before the first part.
        let before = Unlisted {
            end: part.handle.offset,
            has_sound_index,
            is_past_data: has_sound_index || number > 0,
        };
        before.read(records, progress, sink)?;
        progress.position = part.handle.end();
        options.region(sink, part.handle.range(), part.kind)?;
        let fault = match part.kind {
            RegionKind::Index => match index {
                IndexState::Faulty(why) => Some(Fault::new(Cause::BadIndex, why)),
                IndexState::Sound | IndexState::Unread => None,
            },
            RegionKind::Metaindex if layout.metaindex_fault.is_some() => layout
                .metaindex_fault
                .map(|why| Fault::new(Cause::BadIndex, why)),
            _ => check_contents(part, &mut records.blocks, sink)?,
        };
        report_part(part, fault, sink)?;
    }

    let before = Unlisted {
        end: layout.footer_offset,
        has_sound_index,
        is_past_data: true,
    };
    before.read(records, progress, sink)?;
    let footer = layout.footer_offset..layout.footer_offset + FOOTER as u64;
    options.region(sink, footer.clone(), RegionKind::Footer)?;
    if let Some(why) = layout.footer_fault {
        sink.damage(&Damage::without_loss(footer, Cause::BadFooter, why).in_part("footer"))?;
    }
    salvage::read_after_footer(records, layout.footer_offset + FOOTER as u64, sink)?;

    let named = layout.parts.iter().filter(|part| !part.name.is_empty());
    let names = named.map(|part| Value::text(&part.name[..])).collect();
    sink.fact("meta_blocks", Value::List(names))
}

/// What is wrong inside a metaindex, filter or meta block whose checksum holds.
fn check_contents(
    part: &Part,
    blocks: &mut BlockReader<'_>,
    sink: &mut dyn Sink,
) -> Result<Option<Fault>> {
    let options = blocks.options;
    let is_metaindex = part.kind == RegionKind::Metaindex;
    let is_wanted =
        is_metaindex || (options.depth == Depth::Deep && part.handle.size <= MAX_UNPACKED);
    let Some(block) = part.trusted().filter(|_| is_wanted) else {
        return Ok(None);
    };
    let contents = match blocks.contents(block)? {
        Ok(contents) => contents,
        Err(Failure::TooLarge) => {
            options.block_too_large(sink, block.offset)?;
            return Ok(None);
        }
        Err(Failure::Corrupt) => {
            return Ok(Some(Fault::new(
                Cause::BadCompression,
                "it does not decompress",
            )));
        }
    };
    if part.kind == RegionKind::Filter {
        if !filter::is_filter(contents) {
            return Ok(Some(Fault::new(Cause::BadFilter, "its offsets do not fit")));
        }
    } else if (is_metaindex || part.name == STATS)
        && let Err(why) = block::check(contents)
    {
        return Ok(Some(Fault::new(Cause::BadBlock, why)));
    }
    Ok(None)
}

fn report_part(part: &Part, fault: Option<Fault>, sink: &mut dyn Sink) -> Result<()> {
    let name = format!("{} block", part.kind.word());
    let damage = match &part.checked {
        Checked::Trusted(trusted) => trusted.correction.as_deref(),
        Checked::Broken(damage) => Some(&**damage),
        Checked::UnknownCompression(type_byte) => {
            records::unknown_compression(part.handle.offset, *type_byte, sink)?;
            None
        }
    };
    if let Some(damage) = damage {
        sink.damage(&damage.clone().in_part(&name))?;
    }
    if let Some(Fault { cause, why }) = fault {
        sink.damage(&Damage::without_loss(part.handle.range(), cause, why).in_part(&name))?;
    }
    Ok(())
}
