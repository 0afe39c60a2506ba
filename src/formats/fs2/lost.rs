//! Remembers where records were lost, so that a pointer to one of them is not blamed.

use std::ops::Range;

/// Past this, the last range grows instead, which bounds memory.
const MAX_RANGES: usize = 1 << 16;

#[derive(Default)]
pub struct Lost {
    ranges: Vec<Range<u64>>,
    /// Bytes may have been cut out or put in, which moves every later record.
    pub has_moved: bool,
}

impl Lost {
    /// Ranges must be added in the order of the file.
    pub fn add(&mut self, range: Range<u64>) {
        let is_full = self.ranges.len() == MAX_RANGES;
        match self.ranges.last_mut() {
            Some(last) if range.start <= last.end || is_full => last.end = last.end.max(range.end),
            _ => self.ranges.push(range),
        }
    }

    /// Whether the record that was written at `offset` may be lost, or no longer there.
    pub fn contains(&self, offset: u64) -> bool {
        if self.has_moved {
            return true;
        }
        let index = self.ranges.partition_point(|range| range.end <= offset);
        self.ranges
            .get(index)
            .is_some_and(|range| range.start <= offset)
    }
}
