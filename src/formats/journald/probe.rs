//! Tells a file's version, even if its header is destroyed.

use anyhow::Result;

use super::finder::Finder;
use super::header::MAGIC;
use super::version::Version;
use crate::source::Source;

impl Version {
    /// As the header says, or else as the first sound record shows.
    pub fn of(source: &Source) -> Result<Self> {
        for version in Self::ALL {
            let stored = source.array(MAGIC.len() as u64);
            if stored.is_ok_and(|bytes| bytes == Some(version.bytes())) {
                return Ok(version);
            }
        }
        if first_record(source, Self::Two)? < first_record(source, Self::One)? {
            Ok(Self::Two)
        } else {
            Ok(Self::One)
        }
    }
}

/// The offset of the first sound record, or `u64::MAX` if there is none.
fn first_record(source: &Source, version: Version) -> Result<u64> {
    let first = Finder::new(source, version).next(0)?;
    Ok(first.map_or(u64::MAX, |record| record.offset))
}
