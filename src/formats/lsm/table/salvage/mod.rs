//! The four cases in which the index is not enough, and what is reported for each.
//!
//! - Listed blocks fail their checksums: [`BrokenBlocks`].
//! - Bytes lie where nothing is listed: [`Unlisted`].
//! - The footer is lost, and with it the way to the index: [`read_without_footer`].
//! - Bytes follow the footer: [`read_after_footer`].
//!
//! The first three use `range` to find the blocks that survive.

pub mod guess;
pub mod infer;
mod range;

use std::ops::{ControlFlow, Range};

use anyhow::Result;

use super::block::{BlockReader, TRAILER};
use super::dialect::Dialect;
use super::find::in_table;
use super::layout::locate;
use super::read::records::Records;
use crate::event::{Cause, Damage, RegionKind, Sink};
use crate::words;
use range::RangeReader;

/// A table of nothing but damage is reported in batches of this many blocks.
const MAX_PENDING: usize = 1024;
const AFTER_FOOTER: &str = "bytes follow the footer, which should end the file";

/// Listed blocks in a row that fail their checksums. They are reported together, because bytes
/// that were cut out or put in make every later block fail, though it has only moved.
#[derive(Default)]
pub struct BrokenBlocks {
    pending: Vec<Damage>,
}

impl BrokenBlocks {
    pub fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    pub fn add(
        &mut self,
        damage: Damage,
        records: &mut Records<'_>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        self.pending.push(damage);
        if self.pending.len() == MAX_PENDING {
            self.report(records, sink)?;
        }
        Ok(())
    }

    /// Reports the pending blocks as lost or, if they have only moved, reads them where they are.
    pub fn report(&mut self, records: &mut Records<'_>, sink: &mut dyn Sink) -> Result<()> {
        let [first, ..] = &self.pending[..] else {
            return Ok(());
        };
        let range = first.offset..self.pending.last().unwrap_or(first).end();
        let broken = std::mem::take(&mut self.pending);
        if broken.len() > 1 && have_moved(&broken, &records.blocks, range.clone())? {
            let mut reader = RangeReader::new(records);
            reader.index_fault =
                Some("blocks are not where the index says: bytes were cut out or put in");
            if let Some(damage) = reader.read(range, sink)? {
                reader.report(&damage, sink)?;
            }
            return Ok(());
        }
        for damage in broken {
            sink.damage(&damage)?;
            range::send_damaged(records, damage.offset..damage.end(), sink)?;
        }
        sink.resync(range)
    }
}

/// Whether `range` holds a sound block that is as long as one of the `broken` ones.
fn have_moved(broken: &[Damage], blocks: &BlockReader<'_>, range: Range<u64>) -> Result<bool> {
    let found = in_table::for_each_block(blocks.source(), &blocks.dialect, range, |block, _| {
        let length = block.size + TRAILER as u64;
        if broken.iter().any(|listed| listed.length == length) {
            return Ok(ControlFlow::Break(()));
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(found.is_some())
}

/// How far a table has been read.
#[derive(Default)]
pub struct Progress {
    /// Every byte before this is accounted for.
    pub position: u64,
    /// The index key of the last listed block.
    pub last_index_key: Option<Vec<u8>>,
}

/// The bytes from the reader's position to the next listed structure. A healthy table has none.
pub struct Unlisted {
    pub end: u64,
    /// If so, a data block that is found here is a fault of the index.
    pub has_sound_index: bool,
    /// If so, damage here costs no records.
    pub is_past_data: bool,
}

impl Unlisted {
    pub fn read(
        &self,
        records: &mut Records<'_>,
        progress: &mut Progress,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let range = progress.position..self.end;
        progress.position = self.end;
        if range.is_empty() {
            return Ok(());
        }
        // RocksDB can be set to align its blocks.
        let blocks = &mut records.blocks;
        if self.has_sound_index
            && !blocks.dialect.is_leveldb()
            && is_alignment(blocks, range.clone())?
        {
            return blocks.options.region(sink, range, RegionKind::Padding);
        }
        let mut reader = RangeReader::new(records);
        reader.index_fault = self
            .has_sound_index
            .then_some("the index does not list this block");
        reader.last_key = progress.last_index_key.clone();
        reader.is_past_data = self.is_past_data;
        if let Some(damage) = reader.read(range, sink)? {
            reader.report(&damage, sink)?;
            sink.resync(damage.offset..self.end)?;
        }
        Ok(())
    }
}

/// Whether `range` is zeros up to a multiple of a power of two that is no shorter.
fn is_alignment(blocks: &mut BlockReader<'_>, range: Range<u64>) -> Result<bool> {
    let unit = (range.end - range.start).next_power_of_two();
    Ok(range.end.is_multiple_of(unit) && blocks.window.is_zero(range)?)
}

/// Reports the bytes from `start` on, which follow a whole table. Blocks among them are what the
/// disk held before or another file's, so their records are only guesses.
pub fn read_after_footer(records: &mut Records<'_>, start: u64, sink: &mut dyn Sink) -> Result<()> {
    let source = records.blocks.source();
    let range = start..source.size();
    if range.is_empty() {
        return Ok(());
    }
    let mut count = 0;
    in_table::for_each_block::<()>(source, &Dialect::LEVELDB, range.clone(), |_, _| {
        count += 1;
        Ok(ControlFlow::Continue(()))
    })?;
    let mut message = AFTER_FOOTER.to_owned();
    if count > 0 {
        let blocks = words::count(count, "sound block");
        message += &format!("; they hold {blocks} of another table, which --unverified shows");
    }
    sink.damage(&Damage::without_loss(
        range.clone(),
        Cause::BadFooter,
        message,
    ))?;
    if count > 0 && records.blocks.options.unverified {
        in_table::for_each_block::<()>(source, &Dialect::LEVELDB, range, |block, following| {
            range::send_block(records, &block, following, sink)?;
            Ok(ControlFlow::Continue(()))
        })?;
    }
    Ok(())
}

/// Searches the whole file, then says what became of its footer.
pub fn read_without_footer(records: &mut Records<'_>, sink: &mut dyn Sink) -> Result<()> {
    let source = records.blocks.source();
    let size = source.size();
    let dialect = &records.blocks.dialect;
    let footer_size = dialect.footer_size();
    let has_magic = size >= footer_size
        && dialect.ends_in_magic(&source.read(size - footer_size, footer_size as usize)?);
    let mut reader = RangeReader::new(records);
    if has_magic || locate::ends_like_a_table(source)? {
        let footer = size.saturating_sub(footer_size)..size;
        if let Some(damage) = reader.read(0..footer.start, sink)? {
            reader.report(&damage, sink)?;
        }
        let why = "it does not point at the index: it is damaged, or bytes were cut out or put in before it";
        return sink.damage(&Damage::without_loss(footer, Cause::BadFooter, why).in_part("footer"));
    }
    let mut damage = match reader.read(0..size, sink)? {
        Some(damage) => damage,
        // The file ends with a whole block.
        None => Damage {
            keys: reader.keys_from_here(),
            ..Damage::lost(size..size, Cause::Truncated, "")
        },
    };
    if reader.has_footer {
        damage.cause = Cause::BadFooter;
        damage.message = AFTER_FOOTER.into();
        if reader.is_past_data {
            damage.lost = 0;
        }
    } else if damage.cause == Cause::Zeros {
        damage.message = "zeros where the table's end and footer should be".into();
    } else if damage.length == size {
        damage.cause = Cause::Garbage;
        damage.message = "garbage where a table should be: no block and no footer".into();
    } else if damage.length == footer_size && reader.is_past_data {
        damage.cause = Cause::BadFooter;
        damage.message = "footer: overwritten".into();
    } else {
        damage.cause = Cause::Truncated;
        damage.message =
            "the table has no footer: it was cut short, or its end is overwritten".into();
    }
    reader.report(&damage, sink)
}
