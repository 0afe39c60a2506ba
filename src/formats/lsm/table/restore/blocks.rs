//! Takes single blocks from donors.
//!
//! A donor is *proved* once it is known to hold this very table. An unproved one gives a block only
//! if the block ties it to the table: its checksum is the one that survives in the table, or it
//! holds only over sectors from both. From then on that donor is proved.

use std::ops::Range;

use anyhow::Result;

use super::survivors::{has_same_signature, is_sound};
use crate::formats::Options;
use crate::formats::lsm::table::block::{BlockReader, Handle};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::BlockFinder;
use crate::formats::restore::{Donor, PatchedFile, Step, sectors};
use crate::source::Source;

/// A block whose size no index gives is looked for within each of these lengths in turn.
const SEARCHED: [usize; 3] = [16 << 10, 512 << 10, 16 << 20];
/// The most unproved donors that are tried for one block.
const MAX_UNPROVED: usize = 16;

pub struct BlockDonors {
    pub dialect: Dialect,
    pub proved: Vec<Donor>,
    pub unproved: Vec<Donor>,
}

impl BlockDonors {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            proved: Vec::new(),
            unproved: Vec::new(),
        }
    }

    /// Makes the block at `handle` sound if it can, and returns whether it is.
    pub fn restore(&mut self, patched: &mut PatchedFile, handle: Handle) -> Result<bool> {
        if is_sound_as(&self.dialect, &patched.source(), handle)? {
            return Ok(true);
        }
        let range = handle.range();
        let proved: Vec<&Donor> = reaching(&self.proved, &range).collect();
        for donor in &proved {
            if is_sound_as(&self.dialect, &donor.source, handle)? {
                patched.take(range, donor, Step::Blocks);
                return Ok(true);
            }
        }
        let merged = sectors::merge(&patched.source(), &proved, range.clone(), |bytes| {
            holds(&self.dialect, handle, bytes)
        })?;
        if let Some(merged) = merged {
            merged.apply(patched, &proved, Step::Blocks);
            return Ok(true);
        }
        let unproved = (0..self.unproved.len()).filter(|&at| self.unproved[at].reaches(&range));
        for at in unproved.take(MAX_UNPROVED) {
            if take_if_tied(&self.dialect, patched, handle, &proved, &self.unproved[at])? {
                self.proved.push(self.unproved.remove(at));
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Fills `gap`, which begins where a block does, without an index. Stops at a block that no
    /// donor has.
    pub fn fill(&mut self, patched: &mut PatchedFile, gap: Range<u64>) -> Result<()> {
        let mut offset = gap.start;
        while offset < gap.end
            && let Some(handle) = self.restore_at(patched, offset, gap.end)?
        {
            offset = handle.end();
        }
        Ok(())
    }

    fn restore_at(
        &mut self,
        patched: &mut PatchedFile,
        offset: u64,
        end: u64,
    ) -> Result<Option<Handle>> {
        let mut tried = Vec::new();
        for length in SEARCHED {
            let mut sizes = BlockFinder::any(&patched.source().read(offset, length)?).sizes(0);
            for donor in reaching(&self.proved, &(offset..offset + 1)) {
                sizes.extend(BlockFinder::any(&donor.source.read(offset, length)?).sizes(0));
            }
            sizes.extend(
                Handle::filling(offset..end)
                    .map(|handle| handle.size as usize)
                    .filter(|&size| size <= length),
            );
            for size in sizes {
                let size = size as u64;
                let handle = Handle { offset, size };
                if !tried.contains(&size) && handle.end() <= end && self.restore(patched, handle)? {
                    return Ok(Some(handle));
                }
                tried.push(size);
            }
        }
        Ok(None)
    }
}

fn reaching<'a>(donors: &'a [Donor], range: &Range<u64>) -> impl Iterator<Item = &'a Donor> {
    donors.iter().filter(move |donor| donor.reaches(range))
}

fn take_if_tied(
    dialect: &Dialect,
    patched: &mut PatchedFile,
    handle: Handle,
    proved: &[&Donor],
    donor: &Donor,
) -> Result<bool> {
    if is_sound_as(dialect, &donor.source, handle)? {
        let mut is_tied = has_same_signature(&patched.source(), &donor.source, handle)?;
        for other in proved {
            is_tied |= has_same_signature(&other.source, &donor.source, handle)?;
        }
        if is_tied {
            patched.take(handle.range(), donor, Step::Blocks);
        }
        return Ok(is_tied);
    }
    let donors = [proved, &[donor]].concat();
    let merged = sectors::merge(&patched.source(), &donors, handle.range(), |bytes| {
        holds(dialect, handle, bytes)
    })?;
    let Some(merged) = merged.filter(|merged| merged.givers().contains(&proved.len())) else {
        return Ok(false);
    };
    merged.apply(patched, &donors, Step::Blocks);
    Ok(true)
}

fn is_sound_as(dialect: &Dialect, source: &Source, handle: Handle) -> Result<bool> {
    is_sound(
        &mut BlockReader::in_dialect(source, dialect, 0, Options::default()),
        handle,
    )
}

/// Whether `bytes` are a block and its trailer.
fn holds(dialect: &Dialect, handle: Handle, bytes: &[u8]) -> bool {
    dialect.has_checksums() && dialect.checksum.holds(bytes, handle.offset)
}
