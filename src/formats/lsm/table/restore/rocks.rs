//! Mends a table of RocksDB's or Pebble's, whose end is laid out otherwise than LevelDB's.
//!
//! 1. Find the footer: the table's own, a proved donor's, or the one that its last blocks imply.
//! 2. Mend each block that it leads to. A mended metaindex or index leads to more, so this repeats.
//! 3. Mend the data blocks that the index lists.

use std::ops::ControlFlow;

use anyhow::Result;

use super::blocks::BlockDonors;
use super::survivors::Survey;
use crate::event::{Body, Event, FnSink, WriteKind};
use crate::formats::lsm::KeyMode;
use crate::formats::lsm::table::block::reader::{BlockReader, Checked};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::in_table;
use crate::formats::lsm::table::find::kinds::{self, Role};
use crate::formats::lsm::table::layout::footer::Handle;
use crate::formats::lsm::table::layout::locate;
use crate::formats::lsm::table::layout::open::{self, Opened};
use crate::formats::lsm::table::layout::versioned_footer::{CONTEXT_VERSION, Footer};
use crate::formats::lsm::table::profile::Profile;
use crate::formats::lsm::table::read::index::Index;
use crate::formats::lsm::table::read::{decode, open_index, read_layout};
use crate::formats::restore::{Listed, Step, Work};
use crate::formats::{Engine, Options};
use crate::source::Source;

/// The metaindex leads to the top of an index, and that to its partitions.
const DEPTH: usize = 3;
/// How far beyond the known bytes a donor in an image is searched for the footer.
const MAX_TAIL: u64 = 8 << 20;

/// Returns the size of the whole table, if its footer is known.
pub fn mend(
    work: &mut Work,
    survey: &Survey,
    donors: &mut BlockDonors,
    options: &Options,
) -> Result<Option<u64>> {
    let Some(footer) = mend_footer(work, survey, donors, options)? else {
        return Ok(None);
    };
    for handle in footer.index.into_iter().chain([footer.metaindex]) {
        donors.mend(work, handle)?;
    }
    for _ in 0..DEPTH {
        let source = work.source();
        if let Some(Opened::Dialect(dialect)) = open::with_footer(&source, &footer, options)? {
            donors.dialect = dialect;
        }
        let mut blocks = BlockReader::in_dialect(&source, &donors.dialect, 0, *options);
        let parts = read_layout(&mut blocks)?.map(|layout| layout.parts);
        for part in parts.unwrap_or_default() {
            if matches!(part.checked, Checked::Broken(_)) {
                donors.mend(work, part.handle)?;
            }
        }
    }
    Ok(Some(footer.range().end))
}

pub fn index<'s>(
    source: &'s Source,
    dialect: &Dialect,
    options: &Options,
) -> Result<Option<Index<'s>>> {
    let mut blocks = BlockReader::in_dialect(source, dialect, 0, *options);
    let Some(layout) = read_layout(&mut blocks)? else {
        return Ok(None);
    };
    Ok(open_index(&layout, blocks)?.and_then(Result::ok))
}

fn mend_footer(
    work: &mut Work,
    survey: &Survey,
    donors: &mut BlockDonors,
    options: &Options,
) -> Result<Option<Footer>> {
    let own = locate::anywhere(&work.source(), true)?;
    if let Some(own) = own.filter(|own| !own.is_misspelled) {
        return Ok(Some(own.footer));
    }
    for donor in &donors.proved {
        let mut near = Work::new(&donor.source);
        let mut found = locate::ending_at(&donor.source, donor.source.size(), false)?;
        if found.is_none() {
            near.cut(donor.source.size().min(work.size() + MAX_TAIL));
            found = locate::anywhere(&near.source(), false)?;
        }
        if let Some(found) =
            found.filter(|it| !it.is_misspelled && it.footer.offset >= survey.data_end)
            && let Some(Opened::Dialect(dialect)) =
                open::with_footer(&donor.source, &found.footer, options)?
        {
            work.take(found.footer.range(), donor, Step::Footer);
            donors.dialect = dialect;
            return Ok(Some(found.footer));
        }
    }
    let footer = derived_footer(&work.source(), survey, options)?;
    if let Some(footer) = footer {
        work.write(footer.offset, footer.encode(), Step::Footer);
    }
    Ok(footer)
}

/// From version 6 on, the properties name the version, and a sound metaindex gives all the rest.
fn derived_footer(source: &Source, survey: &Survey, options: &Options) -> Result<Option<Footer>> {
    let dialect = &survey.dialect;
    let version = dialect
        .properties
        .as_ref()
        .and_then(|it| it.number("format.version"));
    let version = version.and_then(|version| u32::try_from(version).ok());
    let Some(version @ CONTEXT_VERSION..) = version.filter(|_| dialect.engine == Engine::RocksDb)
    else {
        return Ok(None);
    };
    let mut blocks = BlockReader::in_dialect(source, dialect, 0, *options);
    let rest = survey.data_end.min(source.size())..source.size();
    in_table::for_each_block_in(source, dialect, rest, |block, _| {
        let metaindex = Handle::of(&block);
        let is_in_place = matches!(blocks.check(metaindex)?, Checked::Trusted(_));
        let role = blocks
            .rows(&block)?
            .map(|rows| kinds::of(rows, block.offset, true));
        if !is_in_place || role != Ok(Role::Metaindex) {
            return Ok(ControlFlow::Continue(()));
        }
        Ok(ControlFlow::Break(Footer {
            offset: metaindex.end(),
            engine: dialect.engine,
            version,
            checksum: dialect.checksum,
            metaindex,
            index: None,
            attributes: 0,
        }))
    })
}

/// Whether a table has the listed smallest key, and the largest. Either may be the bound of a range.
pub fn has_listed_keys(
    source: &Source,
    profile: &Profile,
    listed: &Listed,
    options: &Options,
) -> Result<[bool; 2]> {
    let bounds = [&listed.smallest, &listed.largest].map(|key| {
        let suffix = key.last_chunk().map_or(0, |it| u64::from_le_bytes(*it));
        (KeyMode::Internal.user_key(key), suffix >> u8::BITS)
    });
    let mut is_found = [false; 2];
    let mut sink = FnSink(|event: &Event<'_>| {
        if let Event::Record(record) = event
            && let Body::Version(version) = record.body
        {
            for (is_found, (key, seq)) in is_found.iter_mut().zip(bounds) {
                *is_found |= match version.kind {
                    WriteKind::DeleteRange => version.key == key || version.value == Some(key),
                    // An ingested table stores 0.
                    _ => version.key == key && (version.seq == seq || version.seq == 0),
                };
            }
        }
        Ok(())
    });
    decode(source, profile, &options.for_probe(), &mut sink)?;
    Ok(is_found)
}
