//! Checks the records that the reader will come to next, a batch at a time, on all cores.
//!
//! The reader itself hashes any record that is not known here to be sound, so the events are the
//! same with and without this.

use anyhow::Result;
use rayon::prelude::*;

use crate::bytes::leading_zeros;
use crate::formats::journald::layout::check_code;
use crate::formats::journald::layout::record::{Head, Located, Version};
use crate::source::Window;

const BATCH: usize = 2 << 20;
/// If damage ends a batch early, the next one still begins no sooner than this after its start.
const MIN_ADVANCE: u64 = BATCH as u64 / 2;

#[derive(Default)]
pub struct ParallelHasher {
    /// The offsets of the batch's records whose check codes hold, in order.
    sound: Vec<u64>,
    /// Batches never overlap, which keeps the work linear.
    batch_end: u64,
}

impl ParallelHasher {
    pub fn is_known_sound(
        &mut self,
        at: u64,
        version: Version,
        window: &mut Window<'_>,
    ) -> Result<bool> {
        if at >= self.batch_end {
            self.check_batch(at, window.get(at, BATCH)?, version);
        }
        Ok(self.sound.binary_search(&at).is_ok())
    }

    /// `bytes` lie at `start`.
    fn check_batch(&mut self, start: u64, bytes: &[u8], version: Version) {
        let mut records = Vec::new();
        let mut used = 0;
        while let Some(head) = Head::parse(&bytes[used..], version)
            && head.letter().is_some()
            && head.total() <= (bytes.len() - used) as u64
        {
            let offset = start + used as u64;
            records.push(Located { offset, head });
            used += head.total() as usize;
            used += leading_zeros(&bytes[used..]);
        }
        let is_sound = |record: &&Located| {
            let own_bytes = &bytes[(record.offset - start) as usize..];
            check_code::in_memory(own_bytes, &record.head).is_some_and(|sums| sums.hold())
        };
        self.sound = records
            .par_iter()
            .filter(is_sound)
            .map(|record| record.offset)
            .collect();
        self.batch_end = start + MIN_ADVANCE.max(used as u64);
    }
}
