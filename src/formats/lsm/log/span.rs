//! What the ends of a log tell without reading the rest: its sequence numbers, the log before it, and
//! the tables that it takes in.

use anyhow::Result;

use super::fragment::{Fragment, Fragments};
use super::header::{BLOCK, Framing, Setting};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::TrackedLog;
use crate::formats::Engine;
use crate::formats::lsm::batch;
use crate::formats::lsm::batch::tags::Meaning;
use crate::source::{Source, Window};

/// Sequence numbers, both ends included. A log of empty batches has `last` below `first`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SeqSpan {
    pub first: u64,
    pub last: u64,
}

impl SeqSpan {
    /// Makes `span` hold `seq`.
    #[inline]
    pub fn widen(span: &mut Option<Self>, seq: u64) {
        let span = span.get_or_insert(Self {
            first: seq,
            last: seq,
        });
        span.first = span.first.min(seq);
        span.last = span.last.max(seq);
    }
}

/// Returns `None` unless the log begins with a sound batch, and its last records reach its end.
/// Only reading all of such a log tells what it holds, as it does of a reusable one, whose end may
/// be stale.
pub fn seq_span(source: &Source) -> Result<Option<SeqSpan>> {
    let mut fragments = Fragments::new(
        Window::with_read_ahead(source, BLOCK),
        Framing::Standard,
        false,
    );
    let Some(first) = batch_at(&mut fragments, 0)? else {
        return Ok(None);
    };
    let mut end = source.size();
    for block in (0..source.size().div_ceil(BLOCK as u64)).rev() {
        let start = block * BLOCK as u64;
        let mut at = start;
        let mut last = None;
        while at < end
            && let Some(fragment) = fragments.sound(at)?
        {
            last = batch_at(&mut fragments, at)?.or(last);
            at = fragment.end();
        }
        if !fragments.window.is_zero(at..end)? {
            break;
        }
        if let Some(last) = last {
            return Ok(Some(SeqSpan {
                first: first.seq,
                last: last.next().saturating_sub(1),
            }));
        }
        end = start;
    }
    Ok(None)
}

/// The log that RocksDB 11 wrote before this one, if it is set to say so in the first records.
pub fn predecessor(source: &Source) -> Result<Option<TrackedLog>> {
    let mut fragments = Fragments::new(Window::with_read_ahead(source, 0), Framing::Standard, true);
    let mut offset = 0;
    while let Some(fragment) = fragments.usable(offset)?
        && let Some(setting) = fragment.header.setting()
        && offset < BLOCK as u64
    {
        if setting == Setting::Predecessor && fragment.flip.is_none() {
            let mut data = Cursor::new(fragments.data(&fragment)?);
            let numbers = data.u64(ByteOrder::Little).zip(data.u64(ByteOrder::Little));
            return Ok(numbers.map(|(number, size)| TrackedLog { number, size }));
        }
        offset = fragment.end();
    }
    Ok(None)
}

/// The numbers of the tables that a log of Pebble's takes in, each with the sequence number of its
/// keys. Such a log has no other batch, and `log_number` tells that from an earlier use of the file.
pub fn ingested_tables(source: &Source, log_number: u64) -> Result<Vec<(u64, u64)>> {
    let mut fragments = Fragments::new(Window::with_read_ahead(source, 0), Framing::Synced, false);
    let is_own = |it: &Fragment| {
        it.log_number
            .is_none_or(|number| number == log_number as u32)
    };
    let Some(fragment) = fragments.sound(0)?.filter(is_own) else {
        return Ok(Vec::new());
    };
    let payload = fragments.data(&fragment)?;
    let first_seq = batch::Header::parse(payload).map_or(0, |header| header.seq);
    let counted =
        batch::Operations::of_batch(payload, Engine::Pebble).filter(|it| it.meaning.is_counted());
    let ingestions = counted
        .zip(first_seq..)
        .filter(|(it, _)| it.meaning == Meaning::Ingestion);
    Ok(ingestions
        .filter_map(|(it, seq)| Some((Cursor::new(it.key).varint()?, seq)))
        .collect())
}

fn batch_at(fragments: &mut Fragments<'_>, offset: u64) -> Result<Option<batch::Header>> {
    match fragments.sound(offset)? {
        Some(fragment) if fragment.header.starts_record() && fragment.log_number.is_none() => {
            let header = batch::Header::parse(fragments.data(&fragment)?);
            Ok(header.filter(|header| header.is_likely()))
        }
        _ => Ok(None),
    }
}
