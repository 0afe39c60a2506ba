//! Finds the footer that a damaged table had: its own, the one that its last blocks imply, or a
//! donor's.

use std::ops::ControlFlow;

use anyhow::Result;

use super::survivors::is_sound;
use crate::formats::lsm::table::block::{BlockReader, Handle};
use crate::formats::lsm::table::dialect::Dialect;
use crate::formats::lsm::table::find::{Role, in_table, role};
use crate::formats::lsm::table::layout::{Footer, FooterFormat, locate};
use crate::formats::lsm::table::profile::Profile;
use crate::formats::{Engine, Options};
use crate::source::{Patched, Source};

/// The sizes of a metaindex without entries, with its trailer. The Java port's has no restart
/// point.
const EMPTY_METAINDEXES: [u64; 2] = [13, 9];
/// How far beyond the known bytes a donor is searched for the footer.
const MAX_TAIL: u64 = 8 << 20;

/// The footer in `source`, if it says all that a footer should. With `corrects`, one bit of a
/// versioned footer may be wrong.
pub fn stored(source: &Source, dialect: &Dialect, corrects: bool) -> Result<Option<Footer>> {
    if dialect.is_leveldb()
        && let found @ Some(_) = locate::leveldb_anywhere(source)?
    {
        return Ok(found);
    }
    // A table that has lost its end can pass for LevelDB's.
    let located = locate::anywhere(source, corrects)?;
    Ok(located.filter(|it| it.fault.is_none()).map(|it| it.footer))
}

/// Works the footer out from the sound blocks after `data_end`. LevelDB's follows from the index
/// and the metaindex. RocksDB's follows from the metaindex, where the properties name a version
/// that has no handle of the index.
pub fn derived(
    source: &Source,
    data_end: u64,
    profile: &Profile,
    options: &Options,
) -> Result<Option<Footer>> {
    let dialect = &profile.dialect;
    let version = dialect
        .properties
        .as_ref()
        .and_then(|it| u32::try_from(it.number("format.version")?).ok());
    let version = version.filter(|&version| FooterFormat::of(dialect.engine, version).has_context);
    if version.is_none() && !dialect.is_leveldb() {
        return Ok(None);
    }
    let keys = dialect.keys(profile.keys, options);
    let mut blocks = BlockReader::in_dialect(source, dialect, 0, *options);
    let mut last_metaindex = None;
    let rest = data_end.min(source.size())..source.size();
    in_table::for_each_block(source, dialect, rest, |block, following| {
        let handle = Handle::of(&block);
        let role = blocks
            .rows(&block)?
            .map(|rows| role::of(rows, &block, keys, true, following));
        match (role, version) {
            (Ok(Role::Metaindex), Some(version)) if blocks.trusted(handle)?.is_some() => {
                return Ok(ControlFlow::Break(Footer {
                    offset: handle.end(),
                    engine: dialect.engine,
                    version,
                    checksum: dialect.checksum,
                    metaindex: handle,
                    index: None,
                    attributes: 0,
                }));
            }
            (Ok(Role::Metaindex), None) => last_metaindex = Some(handle),
            (Ok(Role::Index), None) => {
                // The search passes over a block without entries, whose size is known instead.
                let empty = EMPTY_METAINDEXES.into_iter().filter_map(|size| {
                    Handle::filling(handle.offset.checked_sub(size)?..handle.offset)
                });
                for metaindex in last_metaindex.into_iter().chain(empty) {
                    if metaindex.end() == handle.offset && is_sound(&mut blocks, metaindex)? {
                        return Ok(ControlFlow::Break(Footer::leveldb(metaindex, handle)));
                    }
                }
            }
            _ => {}
        }
        Ok(ControlFlow::Continue(()))
    })
}

/// The footer that `donor` has or implies, for a table that may have one of `sizes`. The table's
/// sound blocks end at `data_end`, and what is left of it at `own_size`.
pub fn of_donor(
    donor: &Source,
    sizes: &[u64],
    own_size: u64,
    data_end: u64,
    profile: &Profile,
    options: &Options,
) -> Result<Option<Footer>> {
    for &end in sizes.iter().chain(&[own_size, donor.size()]) {
        if profile.dialect.is_leveldb()
            && let found @ Some(_) = locate::leveldb_ending_at(donor, end)?
        {
            return Ok(found);
        }
        if let Some(located) = locate::ending_at(donor, end, false)?.filter(|it| it.fault.is_none())
        {
            return Ok(Some(located.footer));
        }
    }
    // A donor in an image goes on after the table, so only its next bytes are searched.
    let mut near = Patched::new(donor);
    near.resize(donor.size().min(own_size.max(data_end) + MAX_TAIL));
    let near = near.source();
    match stored(&near, &profile.dialect, false)? {
        Some(footer)
            if footer.engine != Engine::LevelDb
                || is_sound(&mut BlockReader::new(&near, 0, *options), footer.metaindex)? =>
        {
            Ok(Some(footer))
        }
        _ if profile.dialect.is_leveldb() => derived(&near, data_end, profile, options),
        _ => Ok(None),
    }
}
