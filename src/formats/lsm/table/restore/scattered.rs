//! Seeks a table's zeroed clusters in an image, by the blocks that its index lists.

use std::ops::Range;

use anyhow::Result;

use super::survivors::{Agreement, NEARBY, Survey, is_sound};
use super::tail::{Tail, open_index};
use crate::formats::Options;
use crate::formats::lsm::table::block::reader::BlockReader;
use crate::formats::lsm::table::layout::footer::Handle;
use crate::formats::restore::clusters::{Layout, Search, Structure};
use crate::formats::restore::{DonorFile, Work};
use crate::source::Source;

const MAX_LOST: usize = 1 << 16;

/// Returns whether any hole was filled.
pub fn fill(
    work: &mut Work,
    survey: &Survey,
    tail: Tail,
    image: &DonorFile,
    options: &Options,
) -> Result<bool> {
    let source = work.source();
    let Some(mut index) = open_index(&source, tail, options)? else {
        return Ok(false);
    };
    let mut blocks = BlockReader::new(&source, 0, *options);
    let mut lost = Vec::new();
    while let Some(entry) = index.next().filter(|_| lost.len() < MAX_LOST) {
        if entry.handle.end() <= source.size() && !is_sound(&mut blocks, entry.handle)? {
            lost.push(entry.handle);
        }
    }
    let mut search = Search::new(image)?;
    let mut has_filled = false;
    for lost in lost.chunk_by(|one, next| one.end() == next.offset) {
        let hole = lost[0].offset..lost[lost.len() - 1].end();
        has_filled |= search.fill(work, hole, &Hole { lost, survey })?;
    }
    Ok(has_filled)
}

struct Hole<'a> {
    /// End to end.
    lost: &'a [Handle],
    survey: &'a Survey,
}

impl Layout for Hole<'_> {
    fn next(&self, _: &Source, end: u64) -> Result<Option<Structure>> {
        let at = self.lost.partition_point(|handle| handle.offset < end);
        Ok(self.lost.get(at).map(|handle| Structure {
            range: handle.range(),
            covered: 0..handle.size as usize + 1,
            checksum_at: handle.size as usize + 1,
        }))
    }

    fn rejects(&self, donor: &Source, range: &Range<u64>) -> Result<bool> {
        let nearby = range.start.saturating_sub(NEARBY)..range.end.saturating_add(NEARBY);
        Ok(self.survey.agreement(donor, &nearby)? == Agreement::Contradicts)
    }
}
