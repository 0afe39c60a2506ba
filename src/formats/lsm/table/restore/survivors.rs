//! Lists a table's sound data blocks, and compares other copies with them.

use std::ops::Range;

use anyhow::Result;

use crate::bytes::is_zero;
use crate::event::{Event, FnSink};
use crate::formats::lsm::table::block::{BlockReader, Handle, TRAILER};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::BlockFinder;
use crate::formats::lsm::table::profile::Profile;
use crate::formats::lsm::table::read::decode;
use crate::formats::{Depth, Options};
use crate::source::Source;

/// Of more blocks than this, an even sample is kept.
const MAX_SAMPLE: usize = 1 << 16;
/// A block is known by this many last bytes, which include its checksum.
const SIGNATURE: u64 = 12;
/// A piece of an image is compared with the blocks within this distance.
pub const NEARBY: u64 = 2 << 20;
/// A copy is searched for blocks of its own in so many places, each up to this long.
const MAX_SEARCHED: usize = 8;
const MAX_SEARCHED_SIZE: u64 = 256 << 10;

pub struct Survivors {
    pub source: Source,
    pub dialect: Dialect,
    /// Data blocks whose checksums hold, in order.
    pub sample: Vec<Handle>,
    /// The sound data blocks on each side of a stretch that has none.
    pub edges: Vec<Handle>,
    /// The stretches before `data_end` without a sound data block.
    pub gaps: Vec<Range<u64>>,
    /// Where the last sound data block ends.
    pub data_end: u64,
    pub is_sound: bool,
}

/// What a donor's blocks say about its being a copy of the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Agreement {
    /// It has one of the table's data blocks in the same place, and no different one.
    Shares,
    /// It has a different sound block in the place of one of the table's.
    Contradicts,
    Unknown,
}

impl Survivors {
    pub fn of(source: Source, profile: &Profile, options: &Options) -> Result<Self> {
        let profile = &profile.of_copy(&source, options)?;
        let mut survivors = Self {
            dialect: profile.dialect.clone(),
            source: source.clone(),
            sample: Vec::new(),
            edges: Vec::new(),
            gaps: Vec::new(),
            data_end: 0,
            is_sound: true,
        };
        let mut stride = 1;
        let mut count: u64 = 0;
        let mut previous = None;
        let mut sink = FnSink(|event: &Event<'_>| {
            survivors.is_sound &= !matches!(event, Event::Damage(_) | Event::Skipped(_));
            let Event::Block(block) = event else {
                return Ok(());
            };
            let handle = Handle::of(block);
            if handle.offset > survivors.data_end {
                survivors.gaps.push(survivors.data_end..handle.offset);
                survivors.edges.extend(previous);
                survivors.edges.push(handle);
            }
            if survivors.sample.len() == MAX_SAMPLE {
                survivors.sample = survivors.sample.iter().copied().step_by(2).collect();
                stride *= 2;
            }
            if count.is_multiple_of(stride) {
                survivors.sample.push(handle);
            }
            count += 1;
            previous = Some(handle);
            survivors.data_end = survivors.data_end.max(handle.end());
            Ok(())
        });
        let options = Options {
            depth: Depth::Records,
            ..*options
        };
        decode(&source, profile, &options, &mut sink)?;
        survivors.edges.extend(previous);
        survivors.edges.dedup();
        Ok(survivors)
    }

    /// Compares the blocks that lie within `reach`.
    pub fn agreement(&self, other: &Source, reach: &Range<u64>) -> Result<Agreement> {
        let mut blocks = BlockReader::in_dialect(other, &self.dialect, 0, Options::default());
        let mut agreement = Agreement::Unknown;
        let first = self
            .sample
            .partition_point(|handle| handle.end() <= reach.start);
        let sample = self.sample[first..].iter();
        let edges = self
            .edges
            .iter()
            .filter(|edge| reach.contains(&edge.offset));
        for &handle in sample
            .take_while(|handle| handle.offset < reach.end)
            .chain(edges)
        {
            if has_same_signature(&self.source, other, handle)? {
                agreement = Agreement::Shares;
            } else if is_sound(&mut blocks, handle)? {
                return Ok(Agreement::Contradicts);
            }
        }
        for gap in self.gaps.iter().filter(|gap| reach.contains(&gap.end)) {
            if has_other_checksum(&self.source, other, gap.end)? {
                return Ok(Agreement::Contradicts);
            }
        }
        Ok(agreement)
    }

    /// The same for a whole file, which has no sound block of another size across ours either.
    pub fn agreement_of_copy(&self, other: &Source) -> Result<Agreement> {
        let mut searched = 0;
        for &handle in &self.sample {
            if searched < MAX_SEARCHED && !has_same_signature(&self.source, other, handle)? {
                searched += 1;
                let length = handle.size.min(MAX_SEARCHED_SIZE) as usize;
                let bytes = other.read(handle.offset, 3 * length)?;
                let starts = 0..length.min(bytes.len());
                if BlockFinder::any(&bytes).first(starts).is_some() {
                    return Ok(Agreement::Contradicts);
                }
            }
        }
        self.agreement(other, &(0..u64::MAX))
    }
}

/// Whether the checksum of the block at `handle` holds as it is stored.
pub fn is_sound(blocks: &mut BlockReader<'_>, handle: Handle) -> Result<bool> {
    let trailer = blocks.trailer(handle)?;
    // Without checksums, nothing shows that a block is sound.
    Ok(blocks.dialect.has_checksums() && trailer.is_some_and(|trailer| trailer.checksums.hold()))
}

/// Whether the block at `handle` ends alike in both, with a checksum that has not been zeroed.
pub fn has_same_signature(one: &Source, other: &Source, handle: Handle) -> Result<bool> {
    let offset = handle.end().saturating_sub(SIGNATURE);
    let signature = one.array::<{ SIGNATURE as usize }>(offset)?;
    let is_left = signature.is_some_and(|bytes| !is_zero(&bytes[bytes.len() - (TRAILER - 1)..]));
    Ok(is_left && signature == other.array(offset)?)
}

/// Whether the blocks that end at `end` have different checksums, with the same bytes on each side.
/// Damage hardly ever changes just those four bytes, so the blocks were never the same.
fn has_other_checksum(one: &Source, other: &Source, end: u64) -> Result<bool> {
    /// The type byte and the two bytes before it, the checksum, and the next two bytes.
    const AROUND: usize = 9;
    const CHECKSUM: Range<usize> = 3..7;
    let offset = end.saturating_sub(CHECKSUM.end as u64);
    let (Some(ours), Some(theirs)) = (one.array::<AROUND>(offset)?, other.array::<AROUND>(offset)?)
    else {
        return Ok(false);
    };
    let differs = |at: &usize| ours[*at] != theirs[*at];
    let is_changed = |at: &usize| differs(at) && ours[*at] != 0 && theirs[*at] != 0;
    let is_same_around = (0..AROUND).filter(differs).all(|at| CHECKSUM.contains(&at));
    Ok(is_same_around && CHECKSUM.filter(is_changed).count() > 2)
}
