//! Where a format's decoder finds a file damaged.

use std::ops::Range;

use anyhow::Result;

use crate::event::{Event, FnSink, Sink};
use crate::source::Source;

/// Past this many, the last range grows instead, which bounds memory.
const MAX_RANGES: usize = 1 << 16;

/// A format's decoder, with its options set.
pub type Decoder<'a> = &'a dyn Fn(&Source, &mut dyn Sink) -> Result<()>;

#[derive(Default)]
pub struct Findings {
    /// In order and apart. None is empty.
    pub damaged: Vec<Range<u64>>,
    /// Where the first and the last record begin.
    pub first_record: Option<u64>,
    pub last_record: u64,
    pub records: u64,
    pub faults: u64,
    pub notes: u64,
}

impl Findings {
    pub fn of(source: &Source, decode: Decoder<'_>) -> Result<Self> {
        let mut findings = Self::default();
        let mut sink = FnSink(|event: &Event<'_>| {
            findings.take(event);
            Ok(())
        });
        decode(source, &mut sink)?;
        findings.damaged.sort_by_key(|range| range.start);
        findings.damaged.dedup_by(|next, before| {
            let overlaps = next.start < before.end;
            if overlaps {
                before.end = before.end.max(next.end);
            }
            overlaps
        });
        Ok(findings)
    }

    pub fn take(&mut self, event: &Event<'_>) {
        match event {
            Event::Record(record) => {
                self.records += 1;
                self.first_record.get_or_insert(record.offset);
                self.last_record = self.last_record.max(record.offset);
            }
            Event::Note(_) => self.notes += 1,
            Event::Damage(damage) => {
                self.faults += 1;
                let range = damage.offset..damage.offset.saturating_add(damage.length.max(1));
                let is_full = self.damaged.len() == MAX_RANGES;
                match self.damaged.last_mut() {
                    Some(last) if is_full => last.end = last.end.max(range.end),
                    _ => self.damaged.push(range),
                }
            }
            _ => {}
        }
    }

    /// Whether any byte of `range` is damaged.
    pub fn touch(&self, range: &Range<u64>) -> bool {
        let first = self.damaged.partition_point(|bad| bad.end <= range.start);
        self.damaged
            .get(first)
            .is_some_and(|bad| bad.start < range.end)
    }
}
