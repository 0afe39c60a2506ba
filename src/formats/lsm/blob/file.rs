//! Fetches single values from an open blob file.

use std::ops::Range;

use anyhow::Result;

use super::find::find_index;
use super::layout::codec_of;
use super::layout::guard::Trusted;
use super::layout::pebble::{self, Footer, Index, Values};
use super::layout::rocksdb::{RECORD_HEADER, Record, RecordHeader};
use super::reference::Reference;
use crate::formats::Options;
use crate::formats::lsm::codec::Decompressor;
use crate::source::{Source, Window};

pub struct BlobValue {
    pub bytes: Vec<u8>,
    pub is_corrected: bool,
}

pub struct BlobFile {
    source: Source,
    decompressor: Decompressor,
    pebble: Lookup,
}

impl BlobFile {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            decompressor: Decompressor::default(),
            pebble: Lookup::default(),
        }
    }

    /// Returns `None` if the value is lost. RocksDB's record must have `key`, and Pebble's value
    /// the reference's length.
    pub fn value(
        &mut self,
        reference: &Reference<'_>,
        key: &[u8],
        options: &Options,
    ) -> Result<Option<BlobValue>> {
        let mut window = Window::with_read_ahead(&self.source, 0);
        let found = match *reference {
            Reference::Inline(bytes) => Some(BlobValue {
                bytes: bytes.to_vec(),
                is_corrected: false,
            }),
            Reference::RocksDb {
                offset,
                size,
                compression,
                ..
            } => {
                let Some(start) = offset.checked_sub(RECORD_HEADER + key.len() as u64) else {
                    return Ok(None);
                };
                let fits = |header: &RecordHeader| {
                    header.value_size == size && header.size() <= options.max_record
                };
                let header = RecordHeader::read(&mut window, start, options)?;
                let Some(header) = header.filter(|header| fits(&header.value)) else {
                    return Ok(None);
                };
                let record = Record::read(&mut window, start, header, options)?.ok();
                let Some(record) = record.filter(|record| record.value.key() == key) else {
                    return Ok(None);
                };
                let stored = record.value.stored_value();
                let plain = codec_of(compression).and_then(|codec| {
                    self.decompressor
                        .decompress(codec, stored, options.max_record)
                        .ok()
                });
                plain.map(|bytes| BlobValue {
                    bytes: bytes.to_vec(),
                    is_corrected: record.is_corrected(),
                })
            }
            Reference::Pebble {
                length, block, row, ..
            } => {
                let found =
                    self.pebble
                        .value(&mut window, &mut self.decompressor, block, row, options)?;
                found.filter(|found| found.bytes.len() == length)
            }
        };
        Ok(found)
    }
}

/// Finds the values of a Pebble blob file by block and row. Only the index says whether the file
/// was rewritten and its values moved, so none is found without it.
#[derive(Default)]
struct Lookup {
    is_open: bool,
    index: Option<Index>,
    /// The block that was read last, and its contents unless it is lost.
    last: Range<u64>,
    contents: Option<Trusted<Vec<u8>>>,
}

impl Lookup {
    pub fn value(
        &mut self,
        window: &mut Window<'_>,
        decompressor: &mut Decompressor,
        block: usize,
        row: usize,
        options: &Options,
    ) -> Result<Option<BlobValue>> {
        if !self.is_open {
            let footer = Footer::read(window.source(), options)?.map(|footer| footer.value);
            let found = find_index(window, footer.as_ref(), options)?;
            self.index = found.map(|found| found.index.value);
            self.is_open = true;
        }
        let index = self.index.as_ref();
        let Some((range, row)) = index.and_then(|index| index.locate(block, row)) else {
            return Ok(None);
        };
        if range != self.last {
            self.contents = pebble::read_block(window, range.clone(), decompressor, options)?.ok();
            self.last = range;
        }
        Ok(self.contents.as_ref().and_then(|contents| {
            let values = Values::parse(&contents.value)?;
            (row < values.rows).then(|| BlobValue {
                bytes: values.column.get(row).to_vec(),
                is_corrected: contents.is_corrected(),
            })
        }))
    }
}
