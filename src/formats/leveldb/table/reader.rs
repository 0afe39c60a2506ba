//! Reads a table from its first byte to its last.
//!
//! ```text
//! | data | data | ... | filter | metaindex | index | footer |
//! ```
//!
//! 1. The footer leads to the index and the metaindex, and that to the other meta blocks (`layout`).
//! 2. The data blocks are read in the order of the index (`data`).
//! 3. The blocks after the data, and the footer, are checked (`metadata`).
//!
//! A healthy table needs nothing else. Whatever these steps cannot account for goes to `salvage`.

use anyhow::Result;

use super::compression::Failure;
use super::data;
use super::index::Index;
use super::layout::Layout;
use super::load::BlockReader;
use super::metadata::{self, IndexState};
use super::profile::Profile;
use super::records::Records;
use super::salvage::{self, Progress};
use crate::event::{Cause, Damage, RegionKind, Sink};
use crate::formats::Options;
use crate::source::Source;

const LAYOUT_READ_AHEAD: usize = 4 << 10;
const DATA_READ_AHEAD: usize = 256 << 10;

pub fn decode(
    source: &Source,
    profile: Profile,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<()> {
    if source.size() == 0 {
        let why = "the table is empty: not even a footer was written";
        return sink.damage(&Damage::lost(0..0, Cause::EmptyTable, why));
    }
    let mut records = Records::new(
        BlockReader::new(source, DATA_READ_AHEAD, *options),
        profile.keys,
    );
    let mut blocks = BlockReader::new(source, LAYOUT_READ_AHEAD, *options);
    let Some(layout) = Layout::read(&mut blocks)? else {
        return salvage::read_without_footer(&mut records, sink);
    };
    let mut progress = Progress::default();
    let index_state = match layout.find(|part| part.kind == RegionKind::Index) {
        None => IndexState::Unread,
        Some(block) => match Index::open(block, blocks)? {
            Ok(index) => {
                let fault = data::read(index, &layout, &mut records, &mut progress, sink)?;
                fault.map_or(IndexState::Sound, IndexState::Faulty)
            }
            Err(Failure::TooLarge) => {
                options.block_too_large(sink, block.offset)?;
                IndexState::Unread
            }
            Err(Failure::Corrupt) => IndexState::Faulty("it does not decode"),
        },
    };
    metadata::read(&layout, index_state, &mut records, &mut progress, sink)
}
