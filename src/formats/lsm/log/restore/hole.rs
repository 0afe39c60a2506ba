//! The sound fragments of a log, and the holes between them.

use std::ops::Range;

use anyhow::Result;

use crate::formats::lsm::log::fragment::{Fragment, Fragments};
use crate::formats::lsm::log::header::{BLOCK, Framing};
use crate::source::{Source, Window};

/// A stretch without sound fragments. The last may be empty, if a record lacks its end.
pub struct Hole {
    pub range: Range<u64>,
    /// The offset of the sound fragment before it.
    pub previous: Option<u64>,
    pub is_inside_record: bool,
}

/// The checksum of the first fragment, if that is sound.
pub fn first_checksum(source: &Source) -> Result<Option<u32>> {
    let first = fragments(source, Framing::Synced).sound(0)?;
    Ok(first.map(|fragment| fragment.header.stored))
}

pub fn fragments(source: &Source, framing: Framing) -> Fragments<'_> {
    Fragments::new(Window::with_read_ahead(source, BLOCK), framing, false)
}

/// The first sound fragment from `offset` on.
pub fn next_sound(fragments: &mut Fragments<'_>, offset: u64) -> Result<Option<Fragment>> {
    if let Some(fragment) = fragments.sound(offset)? {
        return Ok(Some(fragment));
    }
    match fragments.find(offset)? {
        Some(found) => fragments.sound(found),
        None => Ok(None),
    }
}
