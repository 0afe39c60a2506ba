//! Finds the members of an archive that has lost its central directory.
//!
//! 1. Search for the next local header.
//! 2. If it states the member's size, that is the member. If a data descriptor does, find the end
//!    of the data: deflate marks its own end, and other data ends at a descriptor that states its
//!    distance from the start.
//! 3. Go on after the data, so that an archive stored in this one is not entered.
//!
//! For data from offset 40, `PK\7\8` at 140 ends it only if it states a packed size of 100.

use std::io;

use anyhow::Result;

use super::member::{LOCAL_MAGIC, LocalHeader, Member, Packing, number};
use super::unpack::inflate;
use crate::source::archive::limit::Budget;
use crate::source::input::Source;
use crate::source::window::Window;

const DESCRIPTOR_MAGIC: &[u8; 4] = b"PK\x07\x08";

pub fn members(archive: &Source) -> Result<Vec<Member>> {
    let mut budget = Budget::for_archive(archive.size());
    let mut window = Window::new(archive);
    let mut members = Vec::new();
    let mut from = 0;
    while let Some(offset) = find(&mut window, from, LOCAL_MAGIC)? {
        let Some(header) = LocalHeader::at(archive, offset)? else {
            from = offset + 1;
            continue;
        };
        let mut member = header.member;
        if member.packing == Packing::Deflated
            && (header.has_descriptor || member.data.end > archive.size())
        {
            measure_deflated(archive, &mut member, &mut budget)?;
        } else if header.has_descriptor {
            find_descriptor(&mut window, &mut member)?;
        }
        if member.data.end > archive.size() {
            member.data.end = archive.size();
            member.size = member.data.end - member.data.start;
            member.crc = None;
        }
        from = member.data.end;
        members.push(member);
    }
    Ok(members)
}

fn measure_deflated(archive: &Source, member: &mut Member, budget: &mut Budget) -> Result<()> {
    let rest = member.data.start..archive.size();
    let inflated = inflate(archive, rest, budget.left, &mut io::sink())?;
    budget.spend(inflated.size.saturating_add(u64::from(inflated.has_more)))?;
    member.size = inflated.size;
    member.data.end = member.data.start + inflated.packed;
    // The descriptor's magic is optional.
    let after = archive.read(member.data.end, 8)?;
    let crc = after
        .strip_prefix(DESCRIPTOR_MAGIC)
        .unwrap_or(&after)
        .get(..4);
    member.crc = crc
        .filter(|_| inflated.is_whole)
        .map(|crc| number(crc) as u32);
    Ok(())
}

fn find_descriptor(window: &mut Window<'_>, member: &mut Member) -> Result<()> {
    let mut from = member.data.start;
    while let Some(offset) = find(window, from, DESCRIPTOR_MAGIC)? {
        let length = offset - member.data.start;
        // The lower half of a zip64 size lies in the same place.
        if let Some(descriptor) = window.get(offset, 12)?.first_chunk::<12>()
            && number(&descriptor[8..]) == length & u64::from(u32::MAX)
        {
            member.data.end = offset;
            member.size = length;
            member.crc = Some(number(&descriptor[4..8]) as u32);
            return Ok(());
        }
        from = offset + 1;
    }
    member.data.end = u64::MAX;
    Ok(())
}

fn find(window: &mut Window<'_>, mut from: u64, magic: &[u8; 4]) -> Result<Option<u64>> {
    const STEP: usize = 4096;
    while from < window.size() {
        let bytes = window.get(from, STEP + magic.len() - 1)?;
        if let Some(at) = memchr::memmem::find(bytes, magic) {
            return Ok(Some(from + at as u64));
        }
        from += STEP as u64;
    }
    Ok(None)
}
