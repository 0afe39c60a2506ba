//! Fills the holes of a log or a MANIFEST from other copies of it.
//!
//! 1. List the holes: the stretches between sound fragments.
//! 2. Admit each donor that shares a distinctive fragment with the file, and has a different sound
//!    one at none of its fragments' offsets. In an image, the fragments beside a hole show where to
//!    look.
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

use anyhow::Result;

use super::donors::{Hole, MAX_DONORS, belongs, diverges, fragments, next_sound, places_in};
use crate::formats::lsm::log::dialects::wandb;
use crate::formats::lsm::log::fragment::{Fragment, Fragments, Grid};
use crate::formats::lsm::log::header::{Framing, HEADER, Header};
use crate::formats::lsm::log::profile::Profile;
use crate::formats::lsm::table::is_image;
use crate::formats::restore::clusters::{Layout, Search, Structure};
use crate::formats::restore::{Donor, PatchedFile, Request, Step, sectors};
use crate::source::{Source, Window};

pub fn restore(patched: &mut PatchedFile, profile: Profile, request: &Request<'_>) -> Result<()> {
    let header_size = profile.header_size();
    let framing = profile.framing;
    let mut log = Log {
        patched,
        framing,
        header_size,
    };
    let own = log.patched.source();
    let mut holes = log.holes()?;
    let mut donors = Vec::new();
    if !holes.is_empty() {
        for file in request.likely_copies(&own)? {
            let donor = Donor::copy(file)?;
            if donors.len() < MAX_DONORS && belongs(framing, &own, &holes, &donor)? {
                donors.push(donor);
            }
        }
        log.fill(&holes, &donors)?;
        holes = log.holes()?;
    }
    for file in request.donors {
        if !holes.is_empty() && is_image(file)? {
            let own = log.patched.source();
            for donor in places_in(framing, &file.path, &file.open()?, &own, &holes)? {
                if belongs(framing, &own, &holes, &donor)? {
                    donors.push(donor);
                }
            }
            log.fill(&holes, &donors)?;
            let mut search = Search::new(file)?;
            for hole in log.holes()? {
                let own = &own;
                search.fill(
                    log.patched,
                    hole.range,
                    &LogLayout {
                        framing,
                        header_size,
                        own,
                    },
                )?;
            }
            holes = log.holes()?;
        }
    }
    // Zeros at the end pass for unused space, but where a donor had to fill their start they are
    // not.
    if let Some(last) = holes.last()
        && let Some(previous) = last.previous
        && fragments(&own, framing).sound(previous)?.is_none()
        && last.range.end == log.patched.size()
    {
        let mut is_confirmed = false;
        for donor in &donors {
            is_confirmed |= donor.source.size() == last.range.end
                && fragments(&donor.source, framing).sound(previous)?.is_some()
                && Window::new(&donor.source).is_zero(last.range.clone())?;
        }
        if !is_confirmed {
            log.patched.doubt = Some("no donor reaches to the end of the file");
        }
    }
    Ok(())
}

/// Where the next fragment begins, if one ends at `end`.
fn after_trailer(end: u64, header_size: usize) -> u64 {
    match Grid::UNMOVED.room(end) {
        room if room < header_size => end + room as u64,
        _ => end,
    }
}

struct LogLayout<'a> {
    framing: Framing,
    header_size: usize,
    own: &'a Source,
}

impl Layout for LogLayout<'_> {
    fn next(&self, source: &Source, end: u64) -> Result<Option<Structure>> {
        let offset = after_trailer(end, self.header_size);
        let header = fragments(source, self.framing).header(offset)?;
        let header = header.filter(|header| header.is_plausible());
        Ok(header.map(|header| Structure {
            range: offset..offset + header.total() as u64,
            covered: HEADER - 1..header.total(),
            checksum_at: 0,
        }))
    }

    fn rejects(&self, donor: &Source, _: &Range<u64>) -> Result<bool> {
        diverges(self.framing, self.own, donor)
    }
}

struct Log<'a> {
    patched: &'a mut PatchedFile,
    framing: Framing,
    header_size: usize,
}

impl Log<'_> {
    fn first_record(&self) -> u64 {
        match self.framing {
            Framing::Wandb => self.patched.size().min(wandb::FILE_HEADER.len() as u64),
            Framing::Standard | Framing::Synced => 0,
        }
    }

    /// Also clears each trailer that lies between two sound fragments.
    fn holes(&mut self) -> Result<Vec<Hole>> {
        let source = self.patched.source();
        let mut own = fragments(&source, self.framing);
        let mut holes = Vec::new();
        let mut previous: Option<Fragment> = None;
        loop {
            let end = previous.map_or(self.first_record(), |fragment| fragment.end());
            let next = next_sound(&mut own, end)?;
            let start = next.map_or(source.size(), |fragment| fragment.offset);
            let is_inside_record =
                previous.is_some_and(|last| last.header.part().is_some_and(|part| !part.ends()));
            if start > after_trailer(end, self.header_size) || (next.is_none() && is_inside_record)
            {
                holes.push(Hole {
                    range: end..start,
                    previous: previous.map(|fragment| fragment.offset),
                    is_inside_record,
                });
            } else if start == after_trailer(end, self.header_size)
                && !own.window.is_zero(end..start)?
            {
                self.patched.zero(end..start);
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
        let own = self.patched.source();
        let donors: Vec<&Donor> = donors.iter().collect();
        let mut readers: Vec<_> = donors
            .iter()
            .map(|donor| fragments(&donor.source, self.framing))
            .collect();
        let mut own_reader = fragments(&own, self.framing);
        let mut end = 0;
        for hole in holes {
            end = hole.range.start.max(end);
            let mut is_inside_record = hole.is_inside_record;
            // Past the file's end, only a record that was cut leads on.
            while end < hole.range.end
                || end > own.size()
                || (end == own.size() && is_inside_record)
            {
                let offset = after_trailer(end, self.header_size);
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
                self.patched.take(fragment.range(), donor, Step::Records);
                return Ok(Some(fragment.header));
            }
            totals.extend(reader.header(offset)?.filter(fits).map(Header::total));
        }
        for total in totals {
            let holds = |bytes: &[u8]| {
                self.framing
                    .parse(bytes)
                    .is_some_and(|header| header.total() == total && header.holds(bytes))
            };
            let range = offset..offset + total as u64;
            if let Some(merged) = sectors::merge(own.window.source(), donors, range, holds)? {
                merged.apply(self.patched, donors, Step::Records);
                return Ok(self.framing.parse(&merged.bytes));
            }
        }
        Ok(None)
    }
}
