//! Hashes the records ahead of the reader on all cores. It only ever spares the reader a hash that
//! would hold, so the events do not depend on it.

use anyhow::Result;
use rayon::prelude::*;

use super::header::Version;
use super::record::Head;
use crate::bytes::leading_zeros;
use crate::source::Window;

const BATCH: usize = 2 << 20;

#[derive(Default)]
pub struct Ahead {
    /// Where records begin whose hashes hold, in order.
    sound: Vec<u64>,
    /// Where the last batch ended. Batches never overlap, which keeps the work linear.
    until: u64,
}

impl Ahead {
    /// Whether the hash of the record at `at` is known to hold.
    pub fn vouches_for(
        &mut self,
        at: u64,
        version: Version,
        window: &mut Window<'_>,
    ) -> Result<bool> {
        if at >= self.until {
            let (bytes, mut heads, mut next) = (window.get(at, BATCH)?, Vec::new(), 0);
            while let Some(head) = Head::parse(&bytes[next..], version)
                && head.letter().is_some()
                && head.total() <= (bytes.len() - next) as u64
            {
                heads.push((next, head));
                next += head.total() as usize;
                next += leading_zeros(&bytes[next..]);
            }
            let holds = |(start, head): &&(usize, Head)| {
                head.checksums(&bytes[*start..])
                    .is_some_and(|sums| sums.hold())
            };
            self.sound = heads
                .par_iter()
                .filter(holds)
                .map(|(start, _)| at + *start as u64)
                .collect();
            // Behind damage, the reader goes on alone for a while.
            self.until = at + next.max(BATCH / 2) as u64;
        }
        Ok(self.sound.binary_search(&at).is_ok())
    }
}
