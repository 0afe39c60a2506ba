//! The sequence numbers that a log covers, from its two ends alone.

use anyhow::Result;

use super::fragment::Fragments;
use super::header::{BLOCK, Framing};
use crate::formats::lsm::batch;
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

fn batch_at(fragments: &mut Fragments<'_>, offset: u64) -> Result<Option<batch::Header>> {
    match fragments.sound(offset)? {
        Some(fragment) if fragment.header.starts_record() && fragment.log_number.is_none() => {
            let header = batch::Header::parse(fragments.data(&fragment)?);
            Ok(header.filter(|header| header.is_likely()))
        }
        _ => Ok(None),
    }
}
