//! Finds one value of a Pebble blob file by its block and row.
//!
//! Only the index says whether a file was rewritten and its values moved. Without it none is given.

use std::ops::Range;

use anyhow::Result;

use super::layout::{self, Footer, Index, Values};
use super::search::find_index;
use crate::formats::Options;
use crate::formats::lsm::blob::check::Trusted;
use crate::formats::lsm::blob::codec::Codec;
use crate::source::Window;

pub struct Found<'a> {
    pub bytes: &'a [u8],
    pub is_corrected: bool,
}

#[derive(Default)]
pub struct Lookup {
    is_open: bool,
    index: Option<Index>,
    /// The block that was read last, and its contents unless it is lost.
    last: Range<u64>,
    contents: Option<Trusted<Vec<u8>>>,
}

impl Lookup {
    pub fn value(
        &mut self,
        window: &mut Window<'_>,
        codec: &mut Codec,
        block: usize,
        row: usize,
        options: &Options,
    ) -> Result<Option<Found<'_>>> {
        if !self.is_open {
            let footer = Footer::read(window.source(), options)?.map(|footer| footer.value);
            let found = find_index(window, footer.as_ref(), options)?;
            self.index = found.map(|found| found.index.value);
            self.is_open = true;
        }
        let index = self.index.as_ref();
        let Some((range, row)) = index.and_then(|index| index.locate(block, row)) else {
            return Ok(None);
        };
        if range != self.last {
            self.contents = layout::read_block(window, range.clone(), codec, options)?.ok();
            self.last = range;
        }
        Ok(self.contents.as_ref().and_then(|contents| {
            let values = Values::parse(&contents.value)?;
            (row < values.rows).then(|| Found {
                bytes: values.column.get(row),
                is_corrected: contents.is_corrected(),
            })
        }))
    }
}
