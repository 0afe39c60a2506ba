//! What can still be parsed from a log's damaged bytes. All of it is `unverified`.

use std::ops::Range;

use anyhow::Result;

use super::fragment::{BLOCK, Fragments, HEADER, Part};
use super::payload;
use super::profile::Content;
use crate::bytes::is_zero;
use crate::event::{Body, Integrity, Sink};
use crate::formats::Options;
use crate::formats::leveldb::batch;

/// Guesses at the records that begin in `starts` and end by `end`. Returns how far it came.
pub fn send(
    fragments: &mut Fragments<'_>,
    starts: Range<u64>,
    end: u64,
    content: Content,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<u64> {
    let mut at = starts.start;
    let mut data = Vec::new();
    while at < starts.end {
        let offset = at;
        let Some(first) = fragments.header(at)? else {
            break;
        };
        data.clear();
        if !first.is_plausible() {
            // With the header gone, only a batch shows that a record lies behind it.
            let length = (starts.end - at).min(BLOCK as u64) as usize;
            let bytes = fragments
                .window
                .get(at, length)?
                .get(HEADER..)
                .unwrap_or(&[]);
            let batch = &bytes[..batch::measure(bytes).unwrap_or(bytes.len())];
            let used = if content == Content::Batches {
                send_operations(batch, offset, sink)?
            } else {
                0
            };
            if used == 0 {
                break;
            }
            at += (HEADER + used) as u64;
            continue;
        }
        let mut header = first;
        loop {
            let start = at + header.size() as u64;
            let length = end.saturating_sub(start).min(header.length as u64);
            data.extend_from_slice(fragments.window.get(start, length as usize)?);
            at = start + length;
            let goes_on = !header.part().is_some_and(Part::ends) && at < end;
            match fragments
                .header(at)?
                .filter(|_| goes_on && (data.len() as u64) < options.max_record)
            {
                Some(next) if next.is_plausible() && !next.part().is_some_and(Part::starts) => {
                    header = next
                }
                _ => break,
            }
        }
        let has_start = first.part().is_some_and(Part::starts);
        let used = match content {
            Content::Batches if has_start => send_operations(&data, offset, sink)?,
            Content::Edits if has_start => {
                payload::decode(content, &data, None).send(
                    sink,
                    offset,
                    Integrity::Unverified,
                    &data,
                )?;
                data.len()
            }
            _ => 0,
        };
        if !is_zero(&data[used..]) {
            sink.record(offset, Integrity::Unverified, Body::Payload(&data[used..]))?;
        }
    }
    Ok(at)
}

/// Sends the operations at the front of `data`, and returns how many bytes they take.
pub fn send_operations(data: &[u8], offset: u64, sink: &mut dyn Sink) -> Result<usize> {
    let Some(header) = batch::Header::parse(data).filter(|header| header.is_likely()) else {
        return Ok(0);
    };
    let mut operations = batch::Operations::new(data, header);
    for version in operations.by_ref().take(header.count as usize) {
        sink.record(offset, Integrity::Unverified, Body::Version(version))?;
    }
    Ok(operations.position())
}
