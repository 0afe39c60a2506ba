//! Reads a whole blob file of RocksDB's.
//!
//! 1. The header names the compression. If it is lost, the first sound value shows it.
//! 2. A record's sizes have their own checksum, so a damaged value costs only its record.
//! 3. Where the sizes are lost too, search for the next ones whose checksum holds.
//! 4. The footer counts the records.

use std::ops::Range;

use anyhow::Result;

use crate::checksum::BitPlace;
use crate::event::{Body, Cause, Damage, Event, Integrity, RegionKind, Sink, Value};
use crate::formats::lsm::blob::layout::guard::Trusted;
use crate::formats::lsm::blob::layout::rocksdb::{
    self, FOOTER, HEADER, Header, RECORD_HEADER, Record, RecordHeader, SIGNATURE,
};
use crate::formats::lsm::blob::layout::{codec_of, codec_word};
use crate::formats::lsm::codec::{Codec, Decompressor, Failure};
use crate::formats::{Depth, Options};
use crate::source::{Source, Window};

/// The flag of a file whose values expire. There is no other.
const HAS_TTL: u8 = 1;
/// Tried in this order where the header is lost, the strictest first.
const GUESSES: [Codec; 5] = [
    Codec::ZSTD,
    Codec::BZIP2,
    Codec::DEFLATE,
    Codec::SNAPPY,
    Codec::LZ4,
];

pub fn decode(source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
    let mut reader = Reader {
        window: Window::new(source),
        options,
        sink,
        decompressor: Decompressor::default(),
        compression: None,
        count: 0,
        has_gap: false,
    };
    let footer = rocksdb::read_footer(source, options)?;
    let end = source.size() - footer.as_ref().map_or(0, |_| FOOTER);
    let mut offset = reader.header(end)?;
    while offset < end {
        offset = reader.step(offset..end)?;
    }
    reader.footer(footer)
}

struct Reader<'a> {
    window: Window<'a>,
    options: &'a Options,
    sink: &'a mut dyn Sink,
    decompressor: Decompressor,
    /// `None` until a value shows what a lost header said.
    compression: Option<u8>,
    count: u64,
    /// Records of unknown number are lost.
    has_gap: bool,
}

impl Reader<'_> {
    /// Returns where the records begin.
    fn header(&mut self, end: u64) -> Result<u64> {
        let range = 0..HEADER.min(end);
        let mut bytes = self.window.get(0, range.end as usize)?.to_vec();
        if let Some(flip) = flip_in_signature(&bytes).filter(|_| self.options.correct) {
            flip.flip(&mut bytes, 0);
            self.sink
                .damage(&Damage::corrected(range.clone(), flip, None))?;
        }
        let is_possible =
            |header: &Header| header.flags == HAS_TTL || (header.flags == 0 && !header.has_expiry);
        if let Some(header) = Header::parse(&bytes).filter(is_possible) {
            self.compression = Some(header.compression);
            self.sink
                .fact("family", Value::Number(header.family.into()))?;
            let word = codec_word(header.compression);
            self.sink.fact("compression", Value::word(word))?;
            self.region(range.clone(), RegionKind::Header)?;
        } else {
            let message = "the header is damaged";
            self.lose(Damage::without_loss(
                range.clone(),
                Cause::BadHeader,
                message,
            ))?;
        }
        Ok(range.end)
    }

    /// Reads the record at the start of `rest`, or skips to the next. Returns where to go on.
    fn step(&mut self, rest: Range<u64>) -> Result<u64> {
        let offset = rest.start;
        let header = RecordHeader::read(&mut self.window, offset, self.options)?;
        let Some(header) = header else {
            return self.skip(rest);
        };
        let end = offset.saturating_add(header.value.size());
        if end > rest.end {
            return self.skip(rest);
        }
        self.count += 1;
        if header.value.size() > self.options.max_record {
            self.options.record_too_large(self.sink, offset)?;
            self.region(offset..end, RegionKind::Record)?;
            return Ok(end);
        }
        match Record::read(&mut self.window, offset, header, self.options)? {
            Ok(record) => self.send(&record, offset..end)?,
            Err(damage) => self.lose(*damage)?,
        }
        Ok(end)
    }

    fn skip(&mut self, rest: Range<u64>) -> Result<u64> {
        self.has_gap = true;
        let next = rocksdb::find_record(&mut self.window, rest.start + 1, rest.end)?;
        let range = rest.start..next.unwrap_or(rest.end);
        let is_zero = self.window.is_zero(range.clone())?;
        let head = self.window.get(range.start, RECORD_HEADER as usize)?;
        let is_cut = rocksdb::SIZES_GUARD.holds(head) || head.len() < RECORD_HEADER as usize;
        let is_footer = range.end - range.start <= FOOTER && head.starts_with(&rocksdb::MAGIC);
        let damage = if range.end < self.window.size() {
            Damage::unparsed(range.clone(), is_zero, "a record")
        } else if is_footer || range.end - range.start == FOOTER {
            Damage::without_loss(range.clone(), Cause::BadFooter, "the footer is damaged")
        } else if is_cut {
            let message = "the file ends inside a record";
            Damage::lost(range.clone(), Cause::Truncated, message)
        } else {
            Damage::unparsed(range.clone(), is_zero, "records and the footer")
        };
        self.lose(damage)?;
        if next.is_some() {
            self.sink.resync(range.clone())?;
        }
        Ok(range.end)
    }

    fn send(&mut self, record: &Trusted<Record>, range: Range<u64>) -> Result<()> {
        record.report(self.sink)?;
        let offset = range.start;
        if self.options.depth == Depth::Checksums {
            self.sink.event(&Event::Counted(1))?;
            return self.region(range, RegionKind::Record);
        }
        let stored = record.value.stored_value();
        let compression = match self.compression {
            Some(compression) => compression,
            None => self.guess_compression(stored, offset)?,
        };
        let limit = self.options.max_record;
        let codec = codec_of(compression).ok_or(Failure::Corrupt);
        match codec.and_then(|codec| self.decompressor.decompress(codec, stored, limit)) {
            Ok(value) => {
                let key = record.value.key();
                let integrity = Integrity::checked(record.is_corrected());
                self.sink
                    .record(offset, integrity, Body::Entry { key, value })?;
            }
            Err(Failure::TooLarge) => self.options.record_too_large(self.sink, offset)?,
            Err(Failure::Corrupt) if codec_of(compression).is_none() => {
                let message = format!("value not read: compression {compression} is unknown");
                self.sink
                    .skipped(offset, Cause::UnknownCompression, message)?;
            }
            Err(Failure::Corrupt) => {
                let message = "the value does not decompress as the file's header says";
                return self.lose(Damage::lost(range, Cause::BadCompression, message));
            }
        }
        self.region(range, RegionKind::Record)
    }

    fn guess_compression(&mut self, stored: &[u8], offset: u64) -> Result<u8> {
        let limit = self.options.max_record;
        let mut guesses = GUESSES.into_iter();
        let codec =
            guesses.find(|&guess| self.decompressor.decompress(guess, stored, limit).is_ok());
        let Codec {
            compression,
            type_byte,
            ..
        } = codec.unwrap_or(Codec::NONE);
        self.compression = Some(type_byte);
        let word = compression.word();
        let message = format!("the compression is taken to be `{word}`, as this value suggests");
        self.sink.note(offset, Cause::Assumption, message)?;
        Ok(type_byte)
    }

    fn footer(&mut self, footer: Option<Trusted<u64>>) -> Result<()> {
        let size = self.window.size();
        let Some(footer) = footer else {
            if self.has_gap {
                return Ok(());
            }
            let message = "the file ends without a footer, so records may be missing";
            return self.lose(Damage::lost(size..size, Cause::Truncated, message));
        };
        footer.report(self.sink)?;
        let range = size - FOOTER..size;
        if footer.value != self.count && !self.has_gap {
            let Self { count, .. } = self;
            let message = format!("the footer counts {} records, not {count}", footer.value);
            return self.lose(Damage::without_loss(range, Cause::BadFooter, message));
        }
        self.region(range, RegionKind::Footer)
    }

    fn lose(&mut self, damage: Damage) -> Result<()> {
        self.sink.damage(&damage)?;
        self.region(damage.offset..damage.end(), RegionKind::Damaged)
    }

    fn region(&mut self, range: Range<u64>, kind: RegionKind) -> Result<()> {
        self.options.region(self.sink, range, kind)
    }
}

/// The one bit in which `head` differs from the signature.
fn flip_in_signature(head: &[u8]) -> Option<BitPlace> {
    let difference = u64::from_le_bytes(*head.first_chunk()?) ^ u64::from_le_bytes(SIGNATURE);
    difference
        .is_power_of_two()
        .then(|| BitPlace::nth(difference.trailing_zeros()))
}
