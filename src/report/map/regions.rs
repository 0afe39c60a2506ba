//! Lays a file's regions out so that each byte is in exactly one. Damage lies over everything else.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::Result;

use crate::event::{Region, RegionKind};

#[derive(Default)]
pub struct RegionLayout {
    /// The end of each damaged range, by its start. They do not overlap.
    damaged: BTreeMap<u64, u64>,
    position: u64,
}

impl RegionLayout {
    pub fn mark_damaged(&mut self, mut range: Range<u64>) {
        while let Some((&start, &end)) = self.damaged.range(..range.end).next_back()
            && end > range.start
        {
            self.damaged.remove(&start);
            range = range.start.min(start)..range.end.max(end);
        }
        if !range.is_empty() {
            self.damaged.insert(range.start, range.end);
        }
    }

    /// Hands the bytes up to `end` to `take`. Those that are not damaged are of `kind`.
    pub fn advance_to(
        &mut self,
        end: u64,
        kind: RegionKind,
        take: &mut impl FnMut(Region) -> Result<()>,
    ) -> Result<()> {
        while self.position < end {
            let region = match self.damaged.first_key_value() {
                Some((&start, &after)) if start <= self.position => {
                    if after <= end {
                        self.damaged.pop_first();
                    }
                    Region::new(self.position..after.min(end), RegionKind::Damaged)
                }
                Some((&start, _)) => Region::new(self.position..start.min(end), kind),
                None => Region::new(self.position..end, kind),
            };
            self.position = region.end();
            take(region)?;
        }
        Ok(())
    }
}
