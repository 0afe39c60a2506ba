//! Whether a donor is a copy of a log, and where in an image one lies.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use aho_corasick::AhoCorasick;
use anyhow::Result;

use crate::bytes::is_zero;
use crate::formats::lsm::log::fragment::{Fragment, Fragments};
use crate::formats::lsm::log::header::{BLOCK, Framing, HEADER, Header};
use crate::formats::restore::Donor;
use crate::source::{Source, Window};

/// A first record up to this long is the same in many databases: a comparator's name, or a version.
const MAX_COMMON_FIRST: usize = 128;
/// So is a later one up to this long: an edit without a table.
const MAX_COMMON_LATER: usize = 20;
/// So many bytes of a fragment, from its checksum on, are looked for in an image.
const PATTERN: usize = 16;
const MAX_PATTERNS: usize = 4096;
/// The most donors that are open at a time, and the most places that are tried in one image.
pub const MAX_DONORS: usize = 64;
const IMAGE_STEP: usize = 1 << 20;

/// Whether a fragment is unlikely to be the same in another database.
fn is_distinctive(offset: u64, header: Header) -> bool {
    match offset {
        0 => header.length > MAX_COMMON_FIRST,
        _ => header.length > MAX_COMMON_LATER,
    }
}

/// Whether they have a distinctive fragment in common; `None` if they have different ones in one
/// place.
fn shares_fragments(framing: Framing, source: &Source, donor: &Source) -> Result<Option<bool>> {
    let mut own = fragments(source, framing);
    let mut other = fragments(donor, framing);
    let mut is_shared = false;
    let mut end = 0;
    while end < donor.size()
        && let Some(fragment) = next_sound(&mut own, end)?
    {
        if let Some(theirs) = other.sound(fragment.offset)? {
            if theirs.header.stored != fragment.header.stored {
                return Ok(None);
            }
            is_shared |= is_distinctive(fragment.offset, fragment.header);
        }
        end = fragment.end();
    }
    Ok(Some(is_shared))
}

/// Whether `donor` has a different fragment right after a shared one. Among scattered clusters, one
/// elsewhere may begin at the same offset by chance.
pub fn diverges(framing: Framing, source: &Source, donor: &Source) -> Result<bool> {
    let mut own = fragments(source, framing);
    let mut other = fragments(donor, framing);
    let mut follows_shared = false;
    let mut end = 0;
    while let Some(fragment) = next_sound(&mut own, end)? {
        let theirs = other.sound(fragment.offset)?;
        let is_same = theirs.map(|theirs| theirs.header.stored == fragment.header.stored);
        if follows_shared && fragment.offset == end && is_same == Some(false) {
            return Ok(true);
        }
        follows_shared = is_same == Some(true);
        end = fragment.end();
    }
    Ok(false)
}

/// Whether `donor` shares a distinctive fragment with `source`, and contradicts none.
pub fn belongs(framing: Framing, source: &Source, holes: &[Hole], donor: &Donor) -> Result<bool> {
    let mut own = fragments(source, framing);
    let mut other = fragments(&donor.source, framing);
    let Some(mut is_shared) = shares_fragments(framing, source, &donor.source)? else {
        return Ok(false);
    };
    for hole in holes {
        let start = hole.range.start;
        let Some(mut theirs) = other.sound(start)? else {
            continue;
        };
        // A damaged fragment's checksum still tells which fragment it was.
        let stored = own.header(start)?.map(|header| header.stored);
        is_shared |= stored == Some(theirs.header.stored) && is_distinctive(start, theirs.header);
        while theirs.end() < hole.range.end
            && let Some(next) = other.sound(theirs.end())?
        {
            theirs = next;
        }
        // A fragment may only cover a sound one that is a part of its data.
        if theirs.end() > hole.range.end
            && let Some(next) = own.sound(hole.range.end)?
            && own.window.get(next.offset, HEADER)? != other.window.get(next.offset, HEADER)?
        {
            return Ok(false);
        }
    }
    Ok(is_shared)
}

/// The places in `image` that have the start of a fragment at the edge of one of `holes`.
pub fn places_in(
    framing: Framing,
    path: &Path,
    image: &Source,
    own: &Source,
    holes: &[Hole],
) -> Result<Vec<Donor>> {
    let edges = holes.iter().flat_map(|hole| {
        hole.previous
            .into_iter()
            .chain([hole.range.start, hole.range.end])
    });
    let mut offsets = Vec::new();
    let mut patterns = Vec::new();
    for offset in edges.take(MAX_PATTERNS) {
        if let Some(pattern) = own.array::<PATTERN>(offset)?
            && framing.parse(&pattern).is_some_and(Header::is_plausible)
            && !is_zero(&pattern)
        {
            offsets.push(offset);
            patterns.push(pattern);
        }
    }
    let mut places = Vec::new();
    if patterns.is_empty() {
        return Ok(places);
    }
    let searcher = AhoCorasick::new(&patterns)?;
    let mut shifts = BTreeSet::new();
    let mut window = Window::new(image);
    for start in (0..image.size()).step_by(IMAGE_STEP) {
        for found in searcher.find_iter(window.get(start, IMAGE_STEP + PATTERN - 1)?) {
            let found_at = start + found.start() as u64;
            let offset = offsets[found.pattern()];
            if places.len() < MAX_DONORS && shifts.insert(found_at.wrapping_sub(offset)) {
                places.push(Donor::placed(path, image, found_at, offset));
            }
        }
    }
    Ok(places)
}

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
