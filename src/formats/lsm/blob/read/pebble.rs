//! Reads a whole blob file of Pebble's: by its index, or by a search if that is lost.

use std::ops::Range;

use anyhow::Result;

use crate::event::{Body, Cause, Damage, Integrity, RegionKind, Sink, Value};
use crate::formats::Options;
use crate::formats::lsm::blob::find::{BlobBlockFinder, FoundIndex, find_index};
use crate::formats::lsm::blob::layout::guard::Trusted;
use crate::formats::lsm::blob::layout::pebble::{self, Footer, Unread, Values};
use crate::formats::lsm::codec::Decompressor;
use crate::source::{Source, Window};

pub fn decode(source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
    let mut reader = Reader {
        window: Window::new(source),
        options,
        sink,
        decompressor: Decompressor::default(),
    };
    let footer = Footer::read(source, options)?;
    let fields = footer.as_ref().map(|footer| &footer.value);
    let index = find_index(&mut reader.window, fields, options)?;
    match (index, footer) {
        (Some(index), footer) => {
            reader.by_index(&index)?;
            reader.tail(index.range.end, footer)
        }
        (None, Some(footer)) => {
            let index = footer.value.index.clone();
            reader.without_index(index.start)?;
            let message = "the index is damaged, so no table can find these values";
            reader.lose(Damage::without_loss(
                index.clone(),
                Cause::BadIndex,
                message,
            ))?;
            reader.tail(index.end, Some(footer))
        }
        (None, None) => {
            let size = source.size();
            reader.without_index(size)?;
            let message = "the index and the footer are lost, so no table can find these values";
            reader.lose(Damage::lost(size..size, Cause::Truncated, message))
        }
    }
}

struct Reader<'a> {
    window: Window<'a>,
    options: &'a Options,
    sink: &'a mut dyn Sink,
    decompressor: Decompressor,
}

impl Reader<'_> {
    fn by_index(&mut self, found: &FoundIndex) -> Result<()> {
        let index = &found.index;
        self.sink
            .fact("rewritten", Value::Flag(index.value.is_rewritten()))?;
        for range in index.value.blocks() {
            self.values(range)?;
        }
        index.report(self.sink)?;
        self.options
            .region(self.sink, found.range.clone(), RegionKind::Index)
    }

    /// What lies between two sound blocks is read as one, since it may only have a flipped bit.
    fn without_index(&mut self, end: u64) -> Result<()> {
        let mut finder = BlobBlockFinder::new();
        let mut offset = 0;
        while offset < end {
            let found = finder.first(&mut self.window, offset..end, self.options)?;
            let found = found.filter(|block| block.end <= end);
            let gap = offset..found.as_ref().map_or(end, |block| block.start);
            if gap.end - gap.start > self.options.max_block {
                let is_zero = self.window.is_zero(gap.clone())?;
                self.lose(Damage::unparsed(gap.clone(), is_zero, "values"))?;
            } else if !gap.is_empty() {
                self.values(gap.clone())?;
            }
            let Some(block) = found else {
                break;
            };
            if !gap.is_empty() {
                self.sink.resync(gap)?;
            }
            offset = block.end;
            self.values(block)?;
        }
        Ok(())
    }

    fn values(&mut self, range: Range<u64>) -> Result<()> {
        let Some(block) = self.block(range.clone())? else {
            return Ok(());
        };
        let Some(values) = Values::parse(&block.value) else {
            let message = "the block does not hold a column of values";
            return self.lose(Damage::lost(range, Cause::BadBlock, message));
        };
        let integrity = Integrity::checked(block.is_corrected());
        for row in 0..values.rows {
            let body = Body::Payload(values.column.get(row));
            self.sink.record(range.start, integrity, body)?;
        }
        self.options.region(self.sink, range, RegionKind::Block)
    }

    /// The block's contents. If there are none, the reason has been reported.
    fn block(&mut self, range: Range<u64>) -> Result<Option<Trusted<Vec<u8>>>> {
        let offset = range.start;
        let Self {
            window,
            decompressor,
            ..
        } = self;
        match pebble::read_block(window, range.clone(), decompressor, self.options)? {
            Ok(block) => return block.report(self.sink).map(|()| Some(block)),
            Err(Unread::Damaged(damage)) => return self.lose(*damage).map(|()| None),
            Err(Unread::TooLarge) => self.options.block_too_large(self.sink, offset)?,
            Err(Unread::UnknownCompression(byte)) => {
                let message = format!("block not read: compression {byte} is unknown");
                self.sink
                    .skipped(offset, Cause::UnknownCompression, message)?;
            }
        }
        self.options.region(self.sink, range, RegionKind::Block)?;
        Ok(None)
    }

    /// Reads what follows the index: any properties, and the footer.
    fn tail(&mut self, start: u64, footer: Option<Trusted<Footer>>) -> Result<()> {
        let size = self.window.size();
        let Some(footer) = footer else {
            let message = "the footer is damaged or cut off";
            return self.lose(Damage::without_loss(start..size, Cause::BadFooter, message));
        };
        let Footer { offset, number, .. } = footer.value;
        if start < offset && self.block(start..offset)?.is_some() {
            self.options
                .region(self.sink, start..offset, RegionKind::Meta)?;
        }
        footer.report(self.sink)?;
        self.sink.fact("file_number", Value::Number(number))?;
        self.options
            .region(self.sink, offset..size, RegionKind::Footer)
    }

    fn lose(&mut self, damage: Damage) -> Result<()> {
        self.sink.damage(&damage)?;
        let range = damage.offset..damage.end();
        self.options.region(self.sink, range, RegionKind::Damaged)
    }
}
