//! Finds a table's zeroed clusters in an image, by the blocks that its index lists.

use std::ops::Range;

use anyhow::Result;

use super::survivors::{Agreement, NEARBY, Survivors, is_sound};
use crate::formats::Options;
use crate::formats::lsm::table::block::{BlockReader, Handle};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::read::index::Index;
use crate::formats::restore::clusters::{Layout, Search, Structure};
use crate::formats::restore::{DonorFile, PatchedFile};
use crate::source::Source;

const MAX_LOST: usize = 1 << 16;

/// Returns whether any hole was filled.
pub fn fill(
    patched: &mut PatchedFile,
    survivors: &Survivors,

    image: &DonorFile,
    options: &Options,
) -> Result<bool> {
    let source = patched.source();
    let Some(mut index) = Index::of_table(&source, &Dialect::LEVELDB, options)? else {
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
        has_filled |= search.fill(patched, hole, &Hole { lost, survivors })?;
    }
    Ok(has_filled)
}

struct Hole<'a> {
    /// End to end.
    lost: &'a [Handle],
    survivors: &'a Survivors,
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
        Ok(self.survivors.agreement(donor, &nearby)? == Agreement::Contradicts)
    }
}
