//! Fills the holes of a log or a MANIFEST from other copies of it.
//!
//! 1. List the holes: the stretches between sound fragments.
//! 2. Admit each donor that shares a telling fragment with the file, and has a different sound one
//!    at none of its fragments' offsets. In an image, the fragments beside a hole show where to look.
//! 3. Go through each hole from its start, and take each fragment from a donor in which it is
//!    sound, or sector by sector from several.
//!
//! For example, fragments are sound up to 900 and from 5000 on. A backup has the same ones, and
//! sound fragments at 900, 2100 and 3800, the last of which ends at 5000. They fill the hole.
//!
//! A file that ends inside a record goes on as far as a donor does. One that ends after a whole
//! record is not made longer, since nothing shows that it ever was.

use std::collections::BTreeSet;
use std::ops::Range;

use aho_corasick::AhoCorasick;
use anyhow::Result;

use super::fragment::{BLOCK, Fragment, Fragments, Grid, HEADER, Header, RECYCLED_HEADER};
use super::profile::Profile;
use crate::bytes::is_zero;
use crate::formats::leveldb::table::is_image;
use crate::formats::restore::{Donor, Request, Step, Work, sectors};
use crate::source::{Source, Window};

/// A first record up to this long is the same in many databases: a comparator's name, or a version.
const MAX_COMMON_FIRST: usize = 128;
/// So is a later one up to this long: an edit without a table.
const MAX_COMMON_LATER: usize = 20;
/// So many bytes of a fragment, from its checksum on, are sought in an image.
const PATTERN: usize = 16;
const MAX_PATTERNS: usize = 4096;
/// The most donors that are open at a time, and the most places that are tried in one image.
const MAX_DONORS: usize = 64;
const IMAGE_STEP: usize = 1 << 20;

/// A stretch without sound fragments. The last may be empty, if a record lacks its end.
struct Hole {
    range: Range<u64>,
    /// The offset of the sound fragment before it.
    previous: Option<u64>,
    is_inside_record: bool,
}

pub fn restore(work: &mut Work, profile: Profile, request: &Request<'_>) -> Result<()> {
    let header_size = profile.log_number.map_or(HEADER, |_| RECYCLED_HEADER);
    let mut log = Log { work, header_size };
    let own = log.work.source();
    let mut holes = log.holes()?;
    let mut donors = Vec::new();
    if !holes.is_empty() {
        for file in request.likely_copies(&own)? {
            let donor = Donor::copy(file)?;
            if donors.len() < MAX_DONORS && belongs(&own, &holes, &donor)? {
                donors.push(donor);
            }
        }
        log.fill(&holes, &donors)?;
        holes = log.holes()?;
    }
    for file in request.donors {
        if !holes.is_empty() && is_image(file)? {
            let own = log.work.source();
            for donor in places_in(&file.path, &file.open()?, &own, &holes)? {
                if belongs(&own, &holes, &donor)? {
                    donors.push(donor);
                }
            }
            log.fill(&holes, &donors)?;
            holes = log.holes()?;
        }
    }
    // Zeros at the end pass for unused space, but where a donor had to fill their start they are not.
    if let Some(last) = holes.last()
        && let Some(previous) = last.previous
        && fragments(&own).sound(previous)?.is_none()
        && last.range.end == log.work.size()
    {
        let mut is_confirmed = false;
        for donor in &donors {
            is_confirmed |= donor.source.size() == last.range.end
                && fragments(&donor.source).sound(previous)?.is_some()
                && Window::new(&donor.source).is_zero(last.range.clone())?;
        }
        if !is_confirmed {
            log.work.doubt = Some("no donor reaches to the end of the file");
        }
    }
    Ok(())
}

/// The checksum of the first fragment, if that is sound.
pub fn first_checksum(source: &Source) -> Result<Option<u32>> {
    let first = fragments(source).sound(0)?;
    Ok(first.map(|fragment| fragment.header.stored))
}

fn fragments(source: &Source) -> Fragments<'_> {
    Fragments::new(Window::with_read_ahead(source, BLOCK), false)
}

/// The first sound fragment from `offset` on.
fn next_sound(fragments: &mut Fragments<'_>, offset: u64) -> Result<Option<Fragment>> {
    if let Some(fragment) = fragments.sound(offset)? {
        return Ok(Some(fragment));
    }
    match fragments.find(offset)? {
        Some(found) => fragments.sound(found),
        None => Ok(None),
    }
}

struct Log<'a> {
    work: &'a mut Work,
    header_size: usize,
}

impl Log<'_> {
    /// Where the next fragment begins, if one ends at `end`.
    fn after_trailer(&self, end: u64) -> u64 {
        match Grid::UNMOVED.room(end) {
            room if room < self.header_size => end + room as u64,
            _ => end,
        }
    }

    /// Also clears each trailer that lies between two sound fragments.
    fn holes(&mut self) -> Result<Vec<Hole>> {
        let source = self.work.source();
        let mut own = fragments(&source);
        let mut holes = Vec::new();
        let mut previous: Option<Fragment> = None;
        loop {
            let end = previous.map_or(0, |fragment| fragment.end());
            let next = next_sound(&mut own, end)?;
            let start = next.map_or(source.size(), |fragment| fragment.offset);
            let is_inside_record =
                previous.is_some_and(|last| last.header.part().is_some_and(|part| !part.ends()));
            if start > self.after_trailer(end) || (next.is_none() && is_inside_record) {
                holes.push(Hole {
                    range: end..start,
                    previous: previous.map(|fragment| fragment.offset),
                    is_inside_record,
                });
            } else if start == self.after_trailer(end) && !own.window.is_zero(end..start)? {
                self.work.zero(end..start);
            }
            if next.is_none() {
                return Ok(holes);
            }
            previous = next;
        }
    }

    fn fill(&mut self, holes: &[Hole], donors: &[Donor]) -> Result<()> {
        if donors.is_empty() {
            return Ok(());
        }
        let own = self.work.source();
        let donors: Vec<&Donor> = donors.iter().collect();
        let mut readers: Vec<_> = donors
            .iter()
            .map(|donor| fragments(&donor.source))
            .collect();
        let mut own_reader = fragments(&own);
        let mut end = 0;
        for hole in holes {
            end = hole.range.start.max(end);
            let mut is_inside_record = hole.is_inside_record;
            // Past the file's end, only a record that was cut leads on.
            while end < hole.range.end
                || end > own.size()
                || (end == own.size() && is_inside_record)
            {
                let offset = self.after_trailer(end);
                if let Some(header) = self.take(offset, &mut own_reader, &donors, &mut readers)? {
                    end = offset + header.total() as u64;
                    is_inside_record = !header.ends_record();
                } else if offset < hole.range.end {
                    // Each block begins with a fragment.
                    end = offset + Grid::UNMOVED.room(offset) as u64;
                    if end >= hole.range.end {
                        end = offset;
                        break;
                    }
                } else {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Makes the fragment at `offset` sound, if the donors allow it.
    fn take(
        &mut self,
        offset: u64,
        own: &mut Fragments<'_>,
        donors: &[&Donor],
        readers: &mut [Fragments<'_>],
    ) -> Result<Option<Header>> {
        let mut totals = BTreeSet::new();
        let fits =
            |header: &Header| header.is_plausible() && header.total() <= Grid::UNMOVED.room(offset);
        totals.extend(own.header(offset)?.filter(fits).map(Header::total));
        for (donor, reader) in donors.iter().zip(readers) {
            if let Some(fragment) = reader.sound(offset)? {
                self.work.take(fragment.range(), donor, Step::Records);
                return Ok(Some(fragment.header));
            }
            totals.extend(reader.header(offset)?.filter(fits).map(Header::total));
        }
        for total in totals {
            let holds = |bytes: &[u8]| {
                Header::parse(bytes)
                    .is_some_and(|header| header.total() == total && header.holds(bytes))
            };
            let range = offset..offset + total as u64;
            if let Some(merged) = sectors::merge(own.window.source(), donors, range, holds)? {
                merged.apply(self.work, donors, Step::Records);
                return Ok(Header::parse(&merged.bytes));
            }
        }
        Ok(None)
    }
}

/// Whether a fragment is unlikely to be the same in another database.
fn is_telling(offset: u64, header: Header) -> bool {
    match offset {
        0 => header.length > MAX_COMMON_FIRST,
        _ => header.length > MAX_COMMON_LATER,
    }
}

/// Whether `donor` shares a telling fragment with `source`, and contradicts none.
fn belongs(source: &Source, holes: &[Hole], donor: &Donor) -> Result<bool> {
    let mut own = fragments(source);
    let mut other = fragments(&donor.source);
    let mut is_shared = false;
    let mut end = 0;
    while end < donor.source.size()
        && let Some(fragment) = next_sound(&mut own, end)?
    {
        if let Some(theirs) = other.sound(fragment.offset)? {
            if theirs.header.stored != fragment.header.stored {
                return Ok(false);
            }
            is_shared |= is_telling(fragment.offset, fragment.header);
        }
        end = fragment.end();
    }
    for hole in holes {
        let start = hole.range.start;
        let Some(mut theirs) = other.sound(start)? else {
            continue;
        };
        // A damaged fragment's checksum still tells which fragment it was.
        let stored = own.header(start)?.map(|header| header.stored);
        is_shared |= stored == Some(theirs.header.stored) && is_telling(start, theirs.header);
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
fn places_in(
    path: &std::path::Path,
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
            && Header::parse(&pattern).is_some_and(Header::is_plausible)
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
