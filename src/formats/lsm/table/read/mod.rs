//! Reads a table from its first byte to its last.
//!
//! ```text
//! | data | data | ... | filter | metaindex | index | footer |
//! ```
//!
//! 1. The footer leads to the index and the metaindex, and that to the other meta blocks
//!    (`layout`).
//! 2. The data blocks are read in the order of the index (`data`).
//! 3. The blocks after the data, and the footer, are checked (`metadata`).
//!
//! A healthy table needs nothing else. Whatever these steps cannot account for goes to `salvage`.

mod data;
pub mod first_block;
pub mod index;
pub mod key_check;
mod metadata;
pub mod records;
mod runs;
pub mod values;

use anyhow::Result;

use super::block::BlockReader;
use super::layout::Layout;
use super::profile::Profile;
use super::salvage::{self, Progress};
use crate::event::{Block, Cause, Damage, RegionKind, Sink};
use crate::formats::lsm::codec::Failure;
use crate::formats::{Depth, Options};
use crate::source::Source;
use index::Index;
use metadata::IndexState;
use records::Records;

const LAYOUT_READ_AHEAD: usize = 4 << 10;
const DATA_READ_AHEAD: usize = 256 << 10;

/// Sends the table's blocks, records and damage in file order. Fails only if a read or the sink
/// does.
pub fn decode(
    source: &Source,
    profile: &Profile,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    if source.size() == 0 {
        let why = "the table is empty: not even a footer was written";
        return sink.damage(&Damage::lost(0..0, Cause::EmptyTable, why));
    }
    let dialect = &profile.dialect;
    let mut options = *options;
    if !dialect.has_checksums() {
        // Only decoding can show damage.
        options.depth = options.depth.max(Depth::Records);
    }
    if let Some(why) = dialect.undecoded {
        sink.skipped(0, Cause::Unsupported, why.into())?;
        options.depth = Depth::Checksums;
    }
    let data_blocks = BlockReader::in_dialect(source, dialect, DATA_READ_AHEAD, options);
    let mut records = Records::new(data_blocks, profile.keys);
    let mut blocks = BlockReader::in_dialect(source, dialect, LAYOUT_READ_AHEAD, options);
    metadata::send_facts(dialect, sink)?;
    let Some(layout) = Layout::read(&mut blocks)? else {
        return salvage::read_without_footer(&mut records, sink);
    };
    let mut progress = Progress::default();
    let index = layout
        .leaves
        .as_ref()
        .map(|leaves| Index::open(leaves, blocks));
    let index_state = match index.transpose()? {
        None => IndexState::Unread,
        Some(Ok(index)) => match data::read(index, &layout, &mut records, &mut progress, sink)? {
            Some(why) => IndexState::Faulty(why),
            None if layout.lacks_leaves() => IndexState::Unread,
            None => IndexState::Sound,
        },
        Some(Err(Failure::TooLarge)) => {
            let index = layout.find(|part| part.kind == RegionKind::Index);
            options.block_too_large(sink, index.map_or(0, |block| block.offset))?;
            IndexState::Unread
        }
        Some(Err(Failure::Corrupt)) => IndexState::Faulty("it does not decode"),
    };
    metadata::read(&layout, index_state, &mut records, &mut progress, sink)
}

/// Sends the records of a block that `decode` has announced.
pub fn decode_block(
    source: &Source,
    profile: &Profile,
    block: &Block,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    let blocks = BlockReader::in_dialect(source, &profile.dialect, 0, *options);
    Records::new(blocks, profile.keys).send_again(block, sink)
}
