//! Names what is wrong with a stretch of a log that could not be read.

use std::ops::Range;

use anyhow::Result;

use crate::event::{Cause, Damage};
use crate::formats::lsm::batch;
use crate::formats::lsm::log::header::{BLOCK, HEADER};
use crate::formats::lsm::log::profile::Content;
use crate::formats::lsm::log::reader::Reader;
use crate::words;

/// `range` reaches from where a fragment was expected to where reading goes on.
/// `is_inside_record` says that the expected fragment would have continued a record.
pub fn describe(
    reader: &mut Reader<'_>,
    range: Range<u64>,
    is_inside_record: bool,
) -> Result<Damage> {
    let fragments = &mut reader.fragments;
    let Some(header) = fragments.header(range.start)? else {
        return Ok(torn(range));
    };
    let checksums = fragments.checksums(range.start)?;
    if fragments.window.is_zero(range.clone())? {
        return Ok(Damage::unparsed(range, true, "records"));
    }

    let room = if reader.grid.is_sure {
        reader.grid.room(range.start)
    } else {
        BLOCK
    };
    let fits_block = header.total() <= room;
    let fills_range = header.total() as u64 == range.end - range.start;
    let has_known_type = header.part().is_some();
    if let Some(checksums) = checksums
        && (fills_range || (has_known_type && fits_block))
    {
        return Ok(Damage::mismatch(range, checksums));
    }
    if !has_known_type {
        let header_range = range.start..range.start + HEADER as u64;
        let is_zero = fragments.window.is_zero(header_range)?;
        return Ok(Damage::unparsed(range, is_zero, "a record's header"));
    }

    let is_cut_short = checksums.is_none() && range.end == fragments.size() && fits_block;
    // If the batch is all there, the file is not too short: the fragment's length is wrong.
    if is_cut_short && (is_inside_record || !holds_whole_batch(reader, range.start)?) {
        return Ok(torn(range));
    }
    let claimed = words::count(header.length as u64, "byte");
    let message = format!("a record claims {claimed}, which do not fit");
    Ok(Damage::lost(range, Cause::BadLength, message))
}

fn holds_whole_batch(reader: &mut Reader<'_>, fragment_offset: u64) -> Result<bool> {
    let data_offset = fragment_offset + reader.profile.header_size() as u64;
    let data = reader.fragments.window.get(data_offset, BLOCK)?;
    Ok(reader.profile.content == Content::Batches && batch::length_of(data).is_some())
}

pub fn torn(range: Range<u64>) -> Damage {
    let message = "the log ends in the middle of a record";
    Damage::lost(range, Cause::TornTail, message)
}

pub fn orphan(range: Range<u64>) -> Damage {
    let message = "a sound part of a record whose other parts are lost";
    Damage::lost(range, Cause::OrphanFragment, message)
}
