//! What can still be parsed from a log's damaged bytes. All of it is `unverified`.

use std::ops::Range;

use anyhow::Result;

use crate::bytes::is_zero;
use crate::event::{Body, Integrity, Sink};
use crate::formats::Options;
use crate::formats::lsm::log::fragment::Fragments;
use crate::formats::lsm::log::header::{BLOCK, Header};
use crate::formats::lsm::log::payload::{self, Tags};
use crate::formats::lsm::log::profile::{Content, Profile};
use crate::formats::lsm::{batch, hole};
use crate::formats::options::Engine;

/// Guesses at the records that begin in `starts` and end by `end`. Returns how far it came.
pub fn send(
    fragments: &mut Fragments<'_>,
    starts: Range<u64>,
    end: u64,
    profile: Profile,
    options: &Options,
    sink: &mut dyn Sink,
) -> Result<u64> {
    // Damaged zstd frames yield nothing that can be told from noise.
    let content = if profile.is_compressed {
        Content::Payloads
    } else {
        profile.content
    };
    let mut at = starts.start;
    let mut data = Vec::new();
    while at < starts.end
        && let Some(first) = fragments.header(at)?
    {
        if first.is_plausible() {
            let offset = at;
            let joined = join(fragments, first, offset..end, options.max_record, &mut data)?;
            at = joined.end;
            // The middle or the end of a record can only be shown raw.
            let content = if first.starts_record() {
                content
            } else {
                Content::Payloads
            };
            send_record(&data, joined.intact, offset, content, profile.engine, sink)?;
        } else if content == Content::Batches
            && let Some(batch_end) = send_bare_batch(fragments, at..starts.end, profile, sink)?
        {
            at = batch_end;
        } else {
            break;
        }
    }
    Ok(at)
}

struct Joined {
    /// Where the record ends in the file.
    end: u64,
    /// How much of its data comes before any sign of damage.
    intact: usize,
}

/// Puts into `data` the record that begins `range` with the header `first`, going by lengths and
/// types alone.
fn join(
    fragments: &mut Fragments<'_>,
    first: Header,
    range: Range<u64>,
    max_record: u64,
    data: &mut Vec<u8>,
) -> Result<Joined> {
    data.clear();
    let mut intact = 0;
    let mut at = range.start;
    let mut header = first;
    loop {
        let start = at + header.size() as u64;
        let length = range.end.saturating_sub(start).min(header.length as u64);
        if intact == data.len() {
            intact += intact_length(fragments, at, header, length as usize)?;
        }
        data.extend_from_slice(fragments.window.get(start, length as usize)?);
        at = start + length;
        if header.ends_record() || at >= range.end || data.len() as u64 >= max_record {
            break;
        }
        match fragments.header(at)? {
            Some(next) if next.is_plausible() && next.continues_record() => header = next,
            _ => break,
        }
    }
    Ok(Joined { end: at, intact })
}

/// How many of the `length` bytes of data that the fragment at `offset` has come before its damage.
fn intact_length(
    fragments: &mut Fragments<'_>,
    offset: u64,
    header: Header,
    length: usize,
) -> Result<usize> {
    if fragments.sound(offset)?.is_some() {
        return Ok(length);
    }
    let start = offset + header.size() as u64;
    let bytes = fragments.window.get(start, length + hole::SECTOR)?;
    Ok(match hole::find_within(bytes, length) {
        Some(hole) => hole,
        None if length < header.length => length,
        // The wrong bytes can be anywhere in it.
        None => 0,
    })
}

/// Sends what decodes of `data`, and the rest as a payload.
fn send_record(
    data: &[u8],
    intact: usize,
    offset: u64,
    content: Content,
    engine: Engine,
    sink: &mut dyn Sink,
) -> Result<()> {
    let used = match content {
        Content::Batches => send_operations(data, offset, engine, sink)?,
        Content::Edits => {
            let decoded = payload::decode(content, Tags::Likely(engine), data, None);
            return decoded.send(sink, offset, Integrity::Unverified, data);
        }
        Content::Payloads => 0,
    };
    if content == Content::Batches {
        send_value_start(&data[..intact], offset, sink)?;
    }
    let rest = &data[used..];
    if !is_zero(rest) {
        sink.record(offset, Integrity::Unverified, Body::Payload(rest))?;
    }
    Ok(())
}

/// Sends the batch after the destroyed header that begins `range`, if there is one, and returns
/// where its last whole operation ends.
fn send_bare_batch(
    fragments: &mut Fragments<'_>,
    range: Range<u64>,
    profile: Profile,
    sink: &mut dyn Sink,
) -> Result<Option<u64>> {
    let length = (range.end - range.start).min(BLOCK as u64) as usize;
    let fragment = fragments.window.get(range.start, length)?;
    let data = fragment.get(profile.header_size()..).unwrap_or(&[]);
    let batch = &data[..batch::length_of(data).unwrap_or(data.len())];
    let used = send_operations(batch, range.start, profile.engine, sink)?;
    Ok((used > 0).then(|| range.start + (profile.header_size() + used) as u64))
}

/// Sends the start of the value in which `data`, the front of a batch, ends.
pub fn send_value_start(data: &[u8], offset: u64, sink: &mut dyn Sink) -> Result<()> {
    match batch::cut_put(data).filter(|start| !start.value.is_empty()) {
        Some(start) => sink.record(offset, Integrity::Unverified, Body::ValueStart(&start)),
        None => Ok(()),
    }
}

/// Sends the operations at the front of `data`, and returns how many bytes they take.
pub fn send_operations(
    data: &[u8],
    offset: u64,
    engine: Engine,
    sink: &mut dyn Sink,
) -> Result<usize> {
    let Some(header) = batch::Header::parse(data).filter(|header| header.is_likely()) else {
        return Ok(0);
    };
    let mut operations = batch::Operations::of_batch(data, engine);
    for version in
        (header.seq..header.next()).map_while(|seq| operations.next_simple_write(seq, data))
    {
        sink.record(offset, Integrity::Unverified, Body::Version(version))?;
    }
    Ok(operations.position())
}
