//! Reports a journal's header, its sound records and its end, and keeps what is expected next.

use std::ops::Range;

use anyhow::Result;

use super::parallel_hasher::ParallelHasher;
use super::records::RecordReader;
use crate::event::{Body, Cause, ChunkState, Damage, Event, Integrity, RegionKind, Sink, Value};
use crate::formats::journald::layout::header::Header;
use crate::formats::journald::layout::record::{self, Head, Info, Located, Version};
use crate::formats::journald::streams::open_stream::Finding;
use crate::formats::journald::streams::order::Order;
use crate::formats::{Depth, Options};
use crate::source::Source;

pub struct Reader<'o, 'a> {
    pub records: RecordReader<'a>,
    pub header: Header,
    pub order: &'o mut Order,
    pub options: &'o Options,
    /// Of the records from here on.
    pub state: ChunkState,
    /// The global number of the first current record, if known. Version 2 only.
    pub first_global: Option<u32>,
    /// The global number that is due, if known. Version 2 only.
    pub next_global: Option<u32>,
    /// The last record was an info record, which the daemon never writes alone.
    pub is_record_due: bool,
    /// Of the last record, unless damage has followed.
    pub last_end: Option<u64>,
}

impl<'o, 'a> Reader<'o, 'a> {
    pub fn new(
        source: &'a Source,
        version: Version,
        header: Header,
        order: &'o mut Order,
        options: &'o Options,
    ) -> Self {
        let mut records = RecordReader::new(source, version);
        records.parallel_hasher = (options.jobs > 1).then(ParallelHasher::default);
        let first_global = (version == Version::Two && header.is_sound).then_some(header.number);
        Self {
            records,
            header,
            order,
            options,
            state: ChunkState::Committed,
            first_global,
            next_global: first_global,
            is_record_due: false,
            last_end: None,
        }
    }

    /// Returns the size of the file.
    pub fn size(&self) -> u64 {
        self.records.window.size()
    }

    pub fn is_stale(&self) -> bool {
        self.state == ChunkState::Stale
    }

    pub fn is_zero(&mut self, range: Range<u64>) -> Result<bool> {
        self.records.window.is_zero(range)
    }

    /// Returns where the first record begins.
    pub fn report_header(&mut self, sink: &mut dyn Sink) -> Result<u64> {
        let header = self.header;
        let end = header.end().min(self.size());
        if !header.is_sound {
            return self.report_broken_header(end, sink);
        }
        let number = Value::Number(header.number.into());
        match self.records.version {
            Version::One => sink.fact("file_number", number)?,
            Version::Two => {
                sink.fact("first_global_number", number)?;
                sink.fact("page_size", Value::Number(header.page))?;
            }
        }
        self.options.region(sink, 0..end, RegionKind::Header)?;
        let padding = header.size..end;
        if end < header.end() {
            let message = "the file ends inside the header's page";
            sink.damage(&Damage::without_loss(end..end, Cause::Truncated, message))?;
        } else if !self.is_zero(padding.clone())? {
            let message = "the rest of the header's page is not zero";
            sink.damage(&Damage::without_loss(padding, Cause::BadPadding, message))?;
        }
        Ok(end)
    }

    /// The header is taken to reach to `end`, unless a sound record comes sooner.
    fn report_broken_header(&mut self, mut end: u64, sink: &mut dyn Sink) -> Result<u64> {
        if let Some(first) = self.records.next(0)? {
            end = end.min(first.offset);
        }
        let damage = match self.header.checksums {
            Some(sums) if !sums.hold() => Damage {
                cause: Cause::BadHeader,
                ..Damage::mismatch(0..end, sums)
            },
            _ => Damage::lost(0..end, Cause::BadHeader, "it is cut short or overwritten"),
        };
        if end < self.header.end() {
            self.order.count_loss();
        }
        sink.damage(&damage.in_part("header"))?;
        Ok(end)
    }

    /// Reports the sound record at `offset`, and returns its end.
    pub fn accept(&mut self, offset: u64, head: &Head, sink: &mut dyn Sink) -> Result<u64> {
        let record = Located {
            offset,
            head: *head,
        };
        let end = record.end();
        self.last_end = Some(end);
        let kind = if self.is_stale() {
            RegionKind::Stale
        } else {
            RegionKind::Record
        };
        self.options.region(sink, offset..end, kind)?;
        if head.version == Version::Two {
            self.check_global_number(&record, sink)?;
        }
        let Some(letter) = head.letter() else {
            let kind = head.kind;
            let message = format!("a record of unknown type {kind:#x}; its check code holds");
            sink.note(offset, Cause::UnknownType, message)?;
            return Ok(end);
        };
        if !self.is_stale() {
            self.check_order(&record, letter, sink)?;
        }
        self.is_record_due = letter == record::INFO && !self.order.has_declared_gap(head.stream);
        self.send(&record, sink)?;
        Ok(end)
    }

    fn check_global_number(&mut self, record: &Located, sink: &mut dyn Sink) -> Result<()> {
        let global = record.head.global;
        self.first_global.get_or_insert(global);
        let due = self.next_global.unwrap_or(global);
        self.next_global = Some(global.wrapping_add(1));
        if global == due || self.is_stale() {
            return Ok(());
        }
        let range = record.offset..record.end();
        let message = format!("global record number {global} where {due} is due");
        sink.damage(&Damage::without_loss(range, Cause::GlobalNumber, message))
    }

    fn check_order(&mut self, record: &Located, letter: u8, sink: &mut dyn Sink) -> Result<()> {
        let Located { offset, head } = *record;
        let length = head.length.min(Info::OFFSET_WIDTH as u64) as usize;
        let data_start = self.records.window.get(offset + head.size(), length)?;
        match self.order.check(&head, letter, data_start) {
            Some(Finding::Damage { cause, message }) => {
                sink.damage(&Damage::without_loss(offset..record.end(), cause, message))
            }
            Some(Finding::Note { cause, message }) => sink.note(offset, cause, message),
            None => Ok(()),
        }
    }

    fn send(&mut self, record: &Located, sink: &mut dyn Sink) -> Result<()> {
        let Located { offset, head } = *record;
        if self.options.depth == Depth::Checksums {
            return sink.event(&Event::Counted(1));
        }
        if head.length > self.options.max_record {
            return self.options.record_too_large(sink, offset);
        }
        let data_offset = offset + head.size();
        let data = self.records.window.get(data_offset, head.length as usize)?;
        let chunk = head.chunk(data, self.state);
        sink.record(offset, Integrity::Verified, Body::Chunk(&chunk))
    }

    /// Reports what shows only once reading has stopped, at `end`.
    pub fn finish(self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        if let Some(last_end) = self.last_end
            && last_end.next_multiple_of(self.header.page) > end
            && !self.is_stale()
        {
            let message = "the journal ends in the middle of a page";
            sink.damage(&Damage::without_loss(
                last_end..end,
                Cause::TornTail,
                message,
            ))?;
        }
        if self.records.was_limited {
            let message = "so many false records lie in the damage that not all were tried";
            sink.note(self.size(), Cause::SearchLimited, message.into())?;
        }
        if !self.order.has_successor {
            for stream in self.order.unfinished() {
                let message = format!("stream {stream} does not end in this file");
                sink.note(self.size(), Cause::UnfinishedStream, message)?;
            }
        }
        Ok(())
    }
}
