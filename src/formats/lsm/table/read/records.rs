//! Turns a data block whose checksum holds into records.

use anyhow::Result;

use super::key_check::{Bounds, Fault, KeyCheck};
use super::values::ValueBlocks;
use crate::event::{Block, Body, Cause, Damage, Event, Record, RegionKind, Sink};
use crate::formats::Depth;
use crate::formats::lsm::codec::Failure;
use crate::formats::lsm::key::KeyMode;
use crate::formats::lsm::table::block::filter::Filters;
use crate::formats::lsm::table::block::{self, BlockReader, Entries, Handle, Keys};
use crate::formats::lsm::table::salvage::guess;

const NOT_AN_INTERNAL_KEY: &str = "a key has no valid sequence number and kind; shown as an entry";

pub struct Records<'a> {
    pub blocks: BlockReader<'a>,

    /// What the entries mean in the table's dialect.
    pub keys: Keys,
    /// The table's Bloom filters, if a deep check compares them with the keys.
    pub filters: Option<Filters<'a>>,
    values: ValueBlocks<'a>,
    key: Vec<u8>,
    previous_key: Vec<u8>,
}

impl<'a> Records<'a> {
    pub fn new(blocks: BlockReader<'a>, mode: KeyMode) -> Self {
        Self {
            keys: blocks.dialect.keys(mode, &blocks.options),
            values: ValueBlocks::new(&blocks),
            blocks,
            filters: None,
            key: Vec::new(),
            previous_key: Vec::new(),
        }
    }

    /// Sends the block, its records, and what is wrong with them, as deep as the options ask.
    #[inline]
    pub fn send(&mut self, block: &Block, bounds: Bounds<'_>, sink: &mut dyn Sink) -> Result<()> {
        let options = self.blocks.options;
        options.region(sink, Handle::of(block).range(), RegionKind::Block)?;
        sink.event(&Event::Block(*block))?;
        if options.depth == Depth::Checksums {
            Ok(())
        } else if self.blocks.dialect.is_leveldb() {
            self.send_entries::<true>(block, bounds, sink)
        } else {
            self.send_entries::<false>(block, bounds, sink)
        }
    }

    /// Sends the records in a block of range deletions, which is no data block.
    pub fn send_ranges(&mut self, block: &Block, sink: &mut dyn Sink) -> Result<()> {
        if self.blocks.options.depth == Depth::Checksums {
            return Ok(());
        }
        // Ranges may be stored in any order.
        let comparator = self.blocks.options.comparator.take();
        let sent = self.send_entries::<false>(block, Bounds::default(), sink);
        self.blocks.options.comparator = comparator;
        sent
    }

    /// Sends only the records of a block. Its flaws were reported when it was first read.
    pub fn send_again(&mut self, block: &Block, sink: &mut dyn Sink) -> Result<()> {
        let integrity = self.blocks.dialect.integrity(block.flip.is_some());
        let limit = self.blocks.options.max_block;
        let Some(entries) = self.blocks.rows(block)?.ok().and_then(Entries::of) else {
            return Ok(());
        };
        let send = |key: &[u8], value: &[u8]| {
            let body = self
                .keys
                .body(key, value)
                .unwrap_or(Body::Entry { key, value });
            self.values.send(
                &Record {
                    offset: block.offset,
                    integrity,
                    body,
                },
                sink,
            )
        };
        entries.for_each(limit, send).map(drop)
    }

    /// It is compiled once more for LevelDB, whose keys need none of the other engines' cases.
    #[inline]
    fn send_entries<const IS_LEVELDB: bool>(
        &mut self,
        block: &Block,
        bounds: Bounds<'_>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let options = self.blocks.options;
        let keys = self.keys;
        let mode = keys.mode;
        let integrity = self.blocks.dialect.integrity(block.flip.is_some());
        let has_loose_bounds = self.blocks.dialect.has_loose_separators();
        let contents = match self.blocks.rows(block)? {
            Ok(contents) => contents,
            Err(Failure::TooLarge) => return options.block_too_large(sink, block.offset),
            Err(Failure::Corrupt) => {
                let fault = Fault::new(Cause::BadCompression, "it does not decompress");
                return self.report_unreadable(block, bounds, fault, sink);
            }
        };
        let Some(mut entries) = Entries::of(contents) else {
            let fault = Fault::new(Cause::BadBlock, block::NO_RESTARTS);
            return self.report_unreadable(block, bounds, fault, sink);
        };

        let is_deep = options.depth == Depth::Deep;
        let is_listed = bounds.until.is_some();
        let filter = match &mut self.filters {
            Some(filters) if is_listed => filters.covering(block.offset, options.max_block)?,
            _ => None,
        };
        let mut check = KeyCheck {
            mode,
            bounds,
            has_loose_bounds,
            filter,
            comparator: options.comparator,
            last_seq: options.last_seq,
            previous: &mut self.previous_key,
            fault: None,
        };
        let mut key_bytes = 0;
        let mut has_plain_key = false;
        self.key.clear();
        while let Some(value) = entries.next(&mut self.key) {
            if is_deep {
                check.check_key(&self.key, key_bytes == 0);
            }
            // Shared prefixes are a compression too, and the limit is on what it decompresses to.
            key_bytes += self.key.len() as u64 + 1;
            if key_bytes > options.max_block {
                return options.block_too_large(sink, block.offset);
            }
            let body = if IS_LEVELDB {
                mode.body(&self.key, value)
            } else {
                keys.body(&self.key, value)
            };
            let body = body.unwrap_or_else(|| {
                has_plain_key = true;
                Body::Entry {
                    key: &self.key,
                    value,
                }
            });
            let record = Record {
                offset: block.offset,
                integrity,
                body,
            };
            self.values.send(&record, sink)?;
        }
        self.values.report(block.offset, sink)?;

        if !entries.rest().is_empty() {
            let fault = Fault::new(Cause::BadBlock, block::BROKEN_ENTRY);
            return sink.damage(&lost_block(block, bounds, mode, fault));
        }
        if has_plain_key {
            // It is only damage if the keys are known to be internal ones, not just detected.
            match options.keys {
                Some(_) => check.fault = Some(Fault::new(Cause::BadKey, NOT_AN_INTERNAL_KEY)),
                None => sink.note(block.offset, Cause::BadKey, NOT_AN_INTERNAL_KEY.into())?,
            }
        }
        if is_deep {
            if key_bytes > 0 {
                check.check_last_key(&self.key);
            }
            if let Err(why) = block::check(contents) {
                check.fault.get_or_insert(Fault::new(Cause::BadBlock, why));
            }
        }
        if let Some(fault) = check.fault {
            // Every record was sent.
            sink.damage(&Damage {
                lost: 0,
                ..lost_block(block, bounds, mode, fault)
            })?;
        }
        Ok(())
    }

    /// Reports a block whose entries cannot be reached, and guesses at them.
    #[cold]
    fn report_unreadable(
        &mut self,
        block: &Block,
        bounds: Bounds<'_>,
        fault: Fault,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        sink.damage(&lost_block(block, bounds, self.keys.mode, fault))?;
        let range = Handle::of(block).range();
        guess::send(
            &mut self.blocks,
            self.keys,
            range,
            Some(block.compression),
            sink,
        )
    }
}

fn lost_block(block: &Block, bounds: Bounds<'_>, mode: KeyMode, fault: Fault) -> Damage {
    let message = format!("a block's checksum holds, but {}", fault.why);
    Damage {
        keys: Some(bounds.user_keys(mode)),
        ..Damage::lost(Handle::of(block).range(), fault.cause, message)
    }
}

/// Says that the block at `offset` is skipped.
pub fn unknown_compression(offset: u64, type_byte: u8, sink: &mut dyn Sink) -> Result<()> {
    let message =
        format!("block not read: its checksum holds, but compression type {type_byte} is unknown");
    sink.skipped(offset, Cause::UnknownCompression, message)
}
