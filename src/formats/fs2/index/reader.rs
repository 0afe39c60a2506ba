//! Reads an index. Without its segment, only its structure can be checked.

use std::ops::Range;

use anyhow::Result;

use super::comparison::{Comparison, IndexedSegment};
use super::layout::{
    self, Encoding, INDEX_MAGIC, MAGIC_AND_COUNT_SIZE, PAIR_SIZE, Pair, Pairs, SUMMARY_SIZE,
    Summary,
};
use crate::bytes::ByteOrder;
use crate::event::{Body, Cause, Damage, Integrity, RegionKind, Sink, Value};
use crate::formats::Options;
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::layout::header::HEADER_SIZE;
use crate::source::{Source, Window};
use crate::words;

pub struct Index {
    pub is_byteserver: bool,
    pub order: ByteOrder,
    segment: Option<IndexedSegment>,
}

/// What the parts of an index are compared with.
struct Checks {
    /// `None` if the file is cut, so that its footer cannot be found.
    summary: Option<Summary>,
    /// `None` without a segment.
    comparison: Option<Comparison>,
}

impl Index {
    pub fn new(source: &Source, segment: Option<Source>) -> Result<Self> {
        let segment = match segment {
            Some(source) => Some(IndexedSegment {
                dialect: Dialect::detect(&source)?,
                source,
            }),
            None => None,
        };
        let dialect = segment.as_ref().map(|segment| segment.dialect);
        let has_magic = source.array(0)? == Some(*INDEX_MAGIC);
        let is_byteserver = has_magic || dialect.is_some_and(Dialect::is_byteserver);
        let order = if is_byteserver {
            ByteOrder::Big
        } else if let Some(dialect) = dialect {
            dialect.order
        } else {
            order_of_footer(source)?
        };
        Ok(Self {
            is_byteserver,
            order,
            segment,
        })
    }

    pub fn description(&self) -> &'static str {
        if self.is_byteserver {
            return "byteserver";
        }
        match self.order {
            ByteOrder::Big => "superword big-endian",
            ByteOrder::Little => "superword little-endian",
        }
    }

    pub fn has_segment(&self) -> bool {
        self.segment.is_some()
    }

    pub fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        let size = source.size();
        let fixed_size = if self.is_byteserver {
            MAGIC_AND_COUNT_SIZE + SUMMARY_SIZE
        } else {
            SUMMARY_SIZE
        };
        let Some(pairs_size) = size.checked_sub(fixed_size) else {
            let why = "the index is too short to hold its summary";
            return sink.damage(&Damage::lost(0..size, Cause::Truncated, why));
        };
        let is_cut = !pairs_size.is_multiple_of(PAIR_SIZE);
        let encoding = Encoding::new(self.is_byteserver, self.order);
        let mut pairs = Pairs {
            window: Window::new(source),
            encoding,
            start: if self.is_byteserver { fixed_size } else { 0 },
            count: pairs_size / PAIR_SIZE,
        };
        // The header or the footer. Either ends with the summary.
        let fixed_part = if self.is_byteserver {
            0..fixed_size
        } else {
            pairs.offset_of(pairs.count)..size
        };
        let mut checks = Checks {
            summary: None,
            comparison: None,
        };
        if self.is_byteserver || !is_cut {
            let summary_at = fixed_part.end - SUMMARY_SIZE;
            let bytes = pairs.window.get(summary_at, SUMMARY_SIZE as usize)?;
            checks.summary = Some(encoding.summary(bytes));
        }
        if let Some(segment) = &self.segment {
            let comparison = Comparison::new(segment, &mut pairs, checks.summary, options)?;
            checks.comparison = Some(comparison);
        }

        let mut fault = checks.summary_fault();
        if self.is_byteserver {
            let front = pairs.window.get(0, MAGIC_AND_COUNT_SIZE as usize)?;
            if is_cut || front != layout::magic_and_count(pairs.count) {
                fault = Some("its magic or its count of pairs is wrong".into());
            }
            send_fixed_part(&fixed_part, RegionKind::Header, fault, options, sink)?;
            send_pairs(&mut pairs, &checks, options, sink)?;
        } else {
            send_pairs(&mut pairs, &checks, options, sink)?;
            send_fixed_part(&fixed_part, RegionKind::Footer, fault, options, sink)?;
        }
        match checks.summary {
            Some(summary) => self.send_summary(summary, fixed_part.start, sink),
            None => Ok(()),
        }
    }

    fn send_summary(&self, summary: Summary, offset: u64, sink: &mut dyn Sink) -> Result<()> {
        match &self.segment {
            None => {
                let message = "no segment lies beside the index, so only its structure was checked";
                sink.note(offset, Cause::MissingFile, message.into())?;
            }
            Some(segment) if summary.size < segment.source.size() => {
                let more = words::count(segment.source.size() - summary.size, "byte");
                let message = format!("the segment has {more} more than the index covers");
                sink.note(offset, Cause::OldIndex, message)?;
            }
            Some(_) => {}
        }
        sink.fact("segment_size", Value::Number(summary.size))?;
        sink.fact("first_tid", Value::Id(summary.first_tid))?;
        sink.fact("last_tid", Value::Id(summary.last_tid))
    }
}

impl Checks {
    fn summary_fault(&self) -> Option<String> {
        let Some(summary) = self.summary else {
            return Some("its size is not that of whole pairs and a footer".into());
        };
        if let Some(comparison) = &self.comparison {
            return comparison.fault(summary);
        }
        let is_impossible = summary.size < HEADER_SIZE || summary.first_tid > summary.last_tid;
        is_impossible.then(|| "its segment size or its tids cannot be right".into())
    }

    fn is_wrong(&self, pair_number: u64, position: u64) -> bool {
        if let Some(comparison) = &self.comparison {
            return comparison.is_wrong(pair_number);
        }
        position < HEADER_SIZE || self.summary.is_some_and(|summary| position >= summary.size)
    }
}

/// Under the wrong order, the segment's size in the footer would be huge.
fn order_of_footer(source: &Source) -> Result<ByteOrder> {
    let footer_at = source.size().saturating_sub(SUMMARY_SIZE);
    let size: [u8; 8] = source.array(footer_at)?.unwrap_or_default();
    if u64::from_be_bytes(size) < u64::from_le_bytes(size) {
        Ok(ByteOrder::Big)
    } else {
        Ok(ByteOrder::Little)
    }
}

fn send_fixed_part(
    range: &Range<u64>,
    kind: RegionKind,
    fault: Option<String>,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    options.region(sink, range.clone(), kind)?;
    match fault {
        Some(why) => sink.damage(&Damage::without_loss(range.clone(), Cause::BadIndex, why)),
        None => Ok(()),
    }
}

fn send_pairs(
    pairs: &mut Pairs<'_>,
    checks: &Checks,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    for number in 0..pairs.count {
        let at = pairs.offset_of(number);
        let Pair { oid, position } = pairs.get(number)?;
        options.region(sink, at..at + PAIR_SIZE, RegionKind::Record)?;
        if !checks.is_wrong(number, position) {
            sink.record(at, Integrity::Unchecked, Body::Position { oid, position })?;
            continue;
        }
        let why = format!(
            "the segment does not have the newest record of oid {oid:016x} at {position:#x}"
        );
        sink.damage(&Damage::lost(at..at + PAIR_SIZE, Cause::BadIndex, why))?;
        if options.unverified {
            sink.record(at, Integrity::Unverified, Body::Position { oid, position })?;
        }
    }
    Ok(())
}
