//! Reads a journal record by record, and tells damage from its end and from stale records.

use std::ops::Range;

use anyhow::Result;

use super::ahead::Ahead;
use super::finder::Finder;
use super::header::{Header, Version};
use super::order::{Finding, Order};
use super::record::Head;
use crate::event::{Body, Cause, ChunkState, Damage, Event, Integrity, RegionKind, Sink, Value};
use crate::formats::{Depth, Options};
use crate::source::Source;
use crate::words;

/// The smallest record of version 2, and one byte less than that of version 1.
const MIN_RECORD: u64 = 28;

/// `order` carries what the earlier files of the folder said.
pub fn decode(
    source: &Source,
    version: Version,
    order: &mut Order,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let header = Header::read(source, version)?;
    if let missing @ 1.. = order.begin_file(version, &header) {
        sink.note(
            0,
            Cause::MissingFile,
            format!(
                "the folder lacks {} before this one",
                words::count(missing.into(), "rotated file")
            ),
        )?;
    }
    let next_global = (version == Version::Two && header.is_sound).then_some(header.number);
    let mut reader = Reader {
        finder: Finder::new(source, version),
        header,
        order,
        options,
        state: ChunkState::Committed,
        next_global,
        is_announced: false,
        last_end: None,
    };
    reader.finder.ahead = (options.jobs > 1).then(Ahead::default);
    let mut at = reader.header(sink)?;
    while at < source.size() {
        at = if version == Version::One {
            reader.step_v1(at, sink)?
        } else {
            reader.step_v2(at, sink)?
        };
    }
    if let Some(end) = reader
        .last_end
        .filter(|end| end.next_multiple_of(header.page) > at && reader.state != ChunkState::Stale)
    {
        sink.damage(&Damage::without_loss(
            end..at,
            Cause::TornTail,
            "the journal ends in the middle of a page",
        ))?;
    }
    if reader.finder.was_limited {
        sink.note(
            source.size(),
            Cause::SearchLimited,
            "so many false records lie in the damage that not all were tried".into(),
        )?;
    }
    for stream in order
        .unfinished()
        .into_iter()
        .filter(|_| !order.has_successor)
    {
        sink.note(
            source.size(),
            Cause::UnfinishedStream,
            format!("stream {stream} does not end in this file"),
        )?;
    }
    Ok(())
}

struct Reader<'o, 'a> {
    finder: Finder<'a>,
    header: Header,
    order: &'o mut Order,
    options: &'o Options,
    state: ChunkState,
    next_global: Option<u32>,
    /// The last record was an info record, which the daemon never writes alone.
    is_announced: bool,
    /// Of the last record, unless damage has followed.
    last_end: Option<u64>,
}

impl Reader<'_, '_> {
    fn size(&self) -> u64 {
        self.finder.window.size()
    }

    /// Returns where the first record begins.
    fn header(&mut self, sink: &mut dyn Sink) -> Result<u64> {
        let (header, is_paged) = (self.header, self.finder.version == Version::Two);
        let mut end = header.end().min(self.size());
        if header.is_sound {
            sink.fact(
                if is_paged {
                    "first_global_number"
                } else {
                    "file_number"
                },
                Value::Number(header.number.into()),
            )?;
            if is_paged {
                sink.fact("page_size", Value::Number(header.page))?;
            }
            self.options.region(sink, 0..end, RegionKind::Header)?;
            if end < header.end() {
                sink.damage(&Damage::without_loss(
                    end..end,
                    Cause::Truncated,
                    "the file ends inside the header's page",
                ))?;
            } else if !self.finder.window.is_zero(header.size..end)? {
                sink.damage(&Damage::without_loss(
                    header.size..end,
                    Cause::BadPadding,
                    "the rest of the header's page is not zero",
                ))?;
            }
            return Ok(end);
        }
        end = self
            .finder
            .next(0)?
            .map_or(end, |(first, _)| first.min(end));
        let damage = match header.checksums.filter(|sums| !sums.hold()) {
            Some(sums) => Damage {
                cause: Cause::BadHeader,
                ..Damage::mismatch(0..end, sums)
            },
            None => Damage::lost(0..end, Cause::BadHeader, "it is cut short or overwritten"),
        };
        if end < header.end() {
            self.order.lose();
        }
        sink.damage(&damage.in_part("header")).map(|()| end)
    }

    fn step_v1(&mut self, at: u64, sink: &mut dyn Sink) -> Result<u64> {
        if let Some(head) = self.finder.sound(at)? {
            return self.accept(at, &head, sink);
        }
        if let Some(head) = self.finder.uncommitted(at)? {
            self.state = ChunkState::Uncommitted;
            sink.note(
                at,
                Cause::Uncommitted,
                "the records from here on were never committed".into(),
            )?;
            return self.accept(at, &head, sink);
        }
        let size = self.size();
        if self.finder.window.is_zero(at..size)? {
            // This version sets no space aside, so zeros where a stream should go on are a loss.
            if size - at == 1 {
                return self
                    .options
                    .region(sink, at..size, RegionKind::Padding)
                    .map(|()| size);
            } else if size - at <= MIN_RECORD
                || self.order.has_successor && !self.is_announced
                || self.order.unfinished().is_empty()
            {
                return self.options.zero_tail(sink, at..size).map(|()| size);
            }
        }
        let mut end = self.finder.next_behind(at)?.map_or(size, |(next, _)| next);
        // The search only knows committed types.
        if let Some(own_end) = self
            .finder
            .head(at)?
            .map(|own| at + own.total())
            .filter(|&own_end| own_end < end)
            && (self.finder.uncommitted(own_end)?.is_some()
                || (own_end + 1 == size && self.finder.window.is_zero(own_end..size)?))
        {
            end = own_end;
        }
        self.lose(at..end, sink)
    }

    fn step_v2(&mut self, at: u64, sink: &mut dyn Sink) -> Result<u64> {
        if let Some(head) = self.finder.sound(at)? {
            return self.accept(at, &head, sink);
        }
        // Zeros to the end of the page close a transaction, and a page of zeros the journal.
        let page_end = at.next_multiple_of(self.header.page).min(self.size());
        let start = if self.finder.window.is_zero(at..page_end)? {
            page_end
        } else {
            at
        };
        let sound = if start > at {
            self.finder.sound(start)?
        } else {
            None
        };
        let next = sound.map_or_else(
            || self.finder.next_behind(start),
            |head| Ok(Some((start, head))),
        )?;
        let end = next.map_or(self.size(), |(next, _)| next);
        let is_stale = self.state == ChunkState::Stale;
        let lost = next
            .zip(self.next_global)
            .map(|((_, head), expected)| u64::from(head.global.wrapping_sub(expected)));
        let is_older = next.is_some_and(|(_, head)| {
            self.header.is_sound && head.global.wrapping_sub(self.header.number) >= 1 << 31
        });
        let goes_on = lost.map_or(next.is_some(), |lost| lost * MIN_RECORD <= end - at);
        let journal_end = if goes_on {
            None
        } else {
            self.zero_page(start..end)?
        };
        if lost.is_some_and(|lost| lost > 0) && goes_on
            || self.is_announced
                && !is_stale
                && (journal_end == Some(start) || start == end && next.is_none())
                && start > at
        {
            // What looked like padding was a record.
            let from = if start == end || journal_end.is_some() {
                at
            } else {
                start
            };
            self.options.region(sink, at..from, RegionKind::Padding)?;
            return self.lose(from..journal_end.unwrap_or(end), sink);
        }
        self.options.region(sink, at..start, RegionKind::Padding)?;
        if journal_end != Some(start) {
            if start == end {
                return Ok(end);
            }
            if is_older && !goes_on && journal_end.is_none() {
                self.enter_stale(end, sink)?;
            }
            return self.lose(start..journal_end.unwrap_or(end), sink);
        }
        let remains = self.finder.window.skip_zeros(start..end)?;
        let remains = if remains < end {
            start.max(remains - remains % self.header.page)
        } else {
            end
        };
        self.options
            .region(sink, start..remains, RegionKind::Padding)?;
        if remains < self.size() {
            self.enter_stale(remains, sink)?;
        }
        self.options
            .region(sink, remains..end, RegionKind::Stale)
            .map(|()| end)
    }

    fn enter_stale(&mut self, at: u64, sink: &mut dyn Sink) -> Result<()> {
        self.next_global = None;
        if std::mem::replace(&mut self.state, ChunkState::Stale) == ChunkState::Stale {
            return Ok(());
        }
        sink.note(
            at,
            Cause::Stale,
            "what lies from here on is left from before the journal wrapped around".into(),
        )
    }

    /// The first page in `range` that is all zeros.
    fn zero_page(&mut self, range: Range<u64>) -> Result<Option<u64>> {
        let page = self.header.page;
        for start in (range.start.next_multiple_of(page)..range.end).step_by(page as usize) {
            if (start + page).min(self.size()) <= range.end
                && self.finder.window.is_zero(start..start + page)?
            {
                return Ok(Some(start));
            }
        }
        Ok(None)
    }

    fn accept(&mut self, at: u64, head: &Head, sink: &mut dyn Sink) -> Result<u64> {
        let (range, is_stale) = (at..at + head.total(), self.state == ChunkState::Stale);
        self.last_end = Some(range.end);
        self.options.region(
            sink,
            range.clone(),
            if is_stale {
                RegionKind::Stale
            } else {
                RegionKind::Record
            },
        )?;
        if head.version == Version::Two
            && let Some(expected) = self
                .next_global
                .replace(head.global.wrapping_add(1))
                .filter(|&expected| expected != head.global && !is_stale)
        {
            let why = format!(
                "global record number {} where {expected} is due",
                head.global
            );
            sink.damage(&Damage::without_loss(
                range.clone(),
                Cause::GlobalNumber,
                why,
            ))?;
        }
        let Some(letter) = head.letter() else {
            let why = format!(
                "a record of unknown type {:#x}; its check code holds",
                head.kind
            );
            return sink.note(at, Cause::UnknownType, why).map(|()| range.end);
        };
        let data = at + head.size();
        match (!is_stale)
            .then_some(self.finder.window.get(data, head.length.min(4) as usize)?)
            .and_then(|info| self.order.check(head, letter, info))
        {
            Some(Finding::Damage(cause, why)) => {
                sink.damage(&Damage::without_loss(range.clone(), cause, why))?
            }
            Some(Finding::Note(cause, why)) => sink.note(at, cause, why)?,
            None => {}
        }
        self.is_announced = letter == b'I' && !self.order.has_declared_gap(head.stream);
        if self.options.depth == Depth::Checksums {
            sink.event(&Event::Counted(1))?;
        } else if head.length > self.options.max_record {
            self.options.record_too_large(sink, at)?;
        } else {
            let value = self.finder.window.get(data, head.length as usize)?;
            sink.record(
                at,
                Integrity::Verified,
                Body::Chunk(&head.chunk(value, self.state)),
            )?;
        }
        Ok(range.end)
    }

    /// Reports `range`, in which no record holds, and returns its end.
    #[cold]
    fn lose(&mut self, range: Range<u64>, sink: &mut dyn Sink) -> Result<u64> {
        let (at, is_at_end) = (range.start, range.end == self.size());
        let head = self.finder.head(at)?;
        let typed = head.filter(|head| {
            head.letter().is_some()
                || (head.kind == 0 && head.version == Version::One && head.length > 0)
        });
        let fitting = head
            .filter(|head| at + head.total() == range.end)
            .or(typed.filter(|head| at + head.total() <= range.end));
        let sums = fitting
            .map(|head| self.finder.checksums(at, &head))
            .transpose()?
            .flatten();
        let damage = match (sums, typed) {
            _ if self.finder.window.is_zero(range.clone())? => {
                Damage::unparsed(range.clone(), true, "records")
            }
            (Some(sums), _) => Damage::mismatch(range.clone(), sums),
            _ if is_at_end && (typed.is_some() || head.is_none()) => Damage::lost(
                range.clone(),
                Cause::TornTail,
                "the journal ends in the middle of a record",
            ),
            (None, Some(_)) => Damage::lost(
                range.clone(),
                Cause::BadLength,
                "a record's length does not lead to the next one",
            ),
            (None, None) => Damage::unparsed(range.clone(), false, "a record"),
        };
        sink.damage(&damage)?;
        if self.state != ChunkState::Stale {
            self.order.lose();
        }
        (self.is_announced, self.last_end) = (false, None);
        if self
            .finder
            .head(range.end)?
            .is_some_and(|next| next.kind != 0)
        {
            self.next_global = None;
        }
        if let Some(head) = typed
            .or(fitting)
            .filter(|_| self.options.unverified && damage.cause != Cause::Zeros)
        {
            let length = head
                .length
                .min(damage.length.saturating_sub(head.size()))
                .min(self.options.max_record);
            let value = self.finder.window.get(at + head.size(), length as usize)?;
            sink.record(
                at,
                Integrity::Unverified,
                Body::Chunk(&head.chunk(value, self.state)),
            )?;
        }
        if !is_at_end {
            sink.resync(range.clone())?;
        }
        Ok(range.end)
    }
}
