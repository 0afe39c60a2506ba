//! Checks and reports what follows the data: meta blocks, the metaindex, the index and the footer.

use anyhow::Result;

use super::key_check::Fault;
use super::records::{self, Records};
use crate::event::{Cause, Damage, KeyRange, RegionKind, Sink, Value};
use crate::formats::Depth;
use crate::formats::lsm::codec::Failure;
use crate::formats::lsm::table::block::{self, BlockReader, Checked, filter, metaindex};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::layout::{Layout, Part};
use crate::formats::lsm::table::salvage::{self, Progress, Unlisted};

/// Larger meta blocks are not decompressed. Such a filter block is still checked through the keys.
const MAX_DECOMPRESSED: u64 = 8 << 20;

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
        // Only decoding the data shows which keys have lost their values.
        let holds_values = part.kind == RegionKind::Values || part.name == metaindex::VALUE_INDEX;
        let costs_any_key = holds_values && options.depth == Depth::Checksums;
        report_part(part, fault, costs_any_key, sink)?;
        if !records.blocks.dialect.is_leveldb() {
            send_records(part, records, sink)?;
        }
    }

    let before = Unlisted {
        end: layout.footer.start,
        has_sound_index,
        is_past_data: true,
    };
    before.read(records, progress, sink)?;
    let footer = layout.footer.clone();
    options.region(sink, footer.clone(), RegionKind::Footer)?;
    if let Some(flip) = layout.footer_flip {
        sink.damage(&Damage::corrected(footer.clone(), flip, None).in_part("footer"))?;
    }
    if let Some(why) = layout.footer_fault {
        sink.damage(&Damage::without_loss(footer, Cause::BadFooter, why).in_part("footer"))?;
    }
    salvage::read_after_footer(records, layout.footer.end, sink)?;

    let named = layout.parts.iter().filter(|part| !part.name.is_empty());
    let names = named.map(|part| Value::text(&part.name[..])).collect();
    sink.fact("meta_blocks", Value::List(names))
}

/// What the footer and the properties of RocksDB's or Pebble's table say.
pub fn send_facts(dialect: &Dialect, sink: &mut dyn Sink) -> Result<()> {
    if dialect.is_leveldb() {
        return Ok(());
    }
    if let Some(version) = dialect.version {
        sink.fact("table_version", Value::Number(version.into()))?;
    }
    sink.fact("checksum", Value::word(dialect.checksum.algorithm.word()))?;
    match &dialect.properties {
        Some(properties) => properties.send_facts(sink),
        None => Ok(()),
    }
}

/// Two kinds of meta block hold writes.
fn send_records(part: &Part, records: &mut Records<'_>, sink: &mut dyn Sink) -> Result<()> {
    match part.trusted() {
        Some(block) if part.name.starts_with(metaindex::RANGE_DELETIONS) => {
            records.send_ranges(block, sink)
        }
        Some(block) if part.name == metaindex::RANGE_KEYS => {
            let message = "block not read: it holds Pebble's range keys";
            sink.skipped(block.offset, Cause::Unsupported, message.into())
        }
        _ => Ok(()),
    }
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
        is_metaindex || (options.depth == Depth::Deep && part.handle.size <= MAX_DECOMPRESSED);
    let Some(block) = part.trusted().filter(|_| is_wanted) else {
        return Ok(None);
    };
    let has_known_filters =
        blocks.dialect.is_leveldb() && part.name.starts_with(metaindex::FILTER_PREFIX);
    let contents = if is_metaindex {
        blocks.rows(block)?
    } else {
        blocks.contents(block)?
    };
    let contents = match contents {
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
        if has_known_filters && !filter::is_filter(contents) {
            return Ok(Some(Fault::new(Cause::BadFilter, "its offsets do not fit")));
        }
    } else if (is_metaindex || part.name == metaindex::STATS)
        && let Err(why) = block::check(contents)
    {
        return Ok(Some(Fault::new(Cause::BadBlock, why)));
    }
    Ok(None)
}

fn report_part(
    part: &Part,
    fault: Option<Fault>,
    costs_any_key: bool,
    sink: &mut dyn Sink,
) -> Result<()> {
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
        let mut damage = damage.clone().in_part(&name);
        if costs_any_key && damage.lost > 0 {
            damage.keys = Some(KeyRange::default());
        }
        sink.damage(&damage)?;
    }
    if let Some(Fault { cause, why }) = fault {
        sink.damage(&Damage::without_loss(part.handle.range(), cause, why).in_part(&name))?;
    }
    Ok(())
}
