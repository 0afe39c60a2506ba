//! What a logical record holds, and whether failing to decode it is damage.

use anyhow::Result;

use super::profile::Content;
use crate::event::{Body, Cause, Edit, Event, Integrity, Record, Sink};
use crate::formats::lsm::batch::{self, extended, tags};
use crate::formats::lsm::edit;
use crate::formats::options::Engine;

pub enum Decoded<'a> {
    Batch(batch::Header),
    /// A batch of RocksDB's or Pebble's.
    Extended(extended::Batch),
    Edit(Box<Edit<'a>>),
    /// A record of a log that holds neither batches nor edits.
    Opaque,
    /// Not what the rest of the log holds, but not evidently broken. `known` bytes decode.
    Foreign {
        why: String,
        known: usize,
        /// Another engine, or a newer version, could have written what follows them.
        is_credible: bool,
    },
    Malformed(Cause, String),
}

/// Whose tags a log can have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tags {
    /// Its folder says.
    Only(Engine),
    /// Its first records suggest an engine, but later ones may show another.
    Likely(Engine),
}

impl Tags {
    #[inline]
    pub fn engine(self) -> Engine {
        let (Self::Only(engine) | Self::Likely(engine)) = self;
        engine
    }
}

/// `expected` is the sequence number that the batches so far lead to.
#[inline]
pub fn decode(content: Content, tags: Tags, payload: &[u8], expected: Option<u64>) -> Decoded<'_> {
    match content {
        Content::Payloads => Decoded::Opaque,
        Content::Batches => decode_batch(tags, payload)
            .unwrap_or_else(|fault| faulty_batch(fault, tags, payload, expected)),
        Content::Edits => decode_edit(tags, payload),
    }
}

#[inline]
pub fn decode_batch(tags: Tags, payload: &[u8]) -> Result<Decoded<'static>, batch::Fault> {
    match tags {
        Tags::Only(Engine::LevelDb) => batch::check(payload).map(Decoded::Batch),
        Tags::Only(engine) => extended::check(payload, engine).map(Decoded::Extended),
        Tags::Likely(Engine::LevelDb) => {
            batch::check(payload).map(Decoded::Batch).or_else(|fault| {
                let batch = extended::check_either(payload, Engine::RocksDb);
                batch.map(Decoded::Extended).map_err(|_| fault)
            })
        }
        Tags::Likely(engine) => extended::check_either(payload, engine).map(Decoded::Extended),
    }
}

fn decode_edit(tags: Tags, payload: &[u8]) -> Decoded<'_> {
    let edit = match tags {
        Tags::Only(Engine::LevelDb) => edit::decode_plain(payload),
        _ => edit::decode(payload),
    };
    match edit {
        Ok(edit) => Decoded::Edit(Box::new(edit)),
        Err(edit::Fault::UnknownTag { tag, at }) => Decoded::Foreign {
            why: format!(
                "a version edit with tag {tag}, {}",
                unknown_to(tags.engine())
            ),
            known: at,
            is_credible: edit::is_other_engines_tag(tag),
        },
        Err(edit::Fault::Malformed) => Decoded::Malformed(
            Cause::BadEdit,
            "a version edit ends in the middle of a field".into(),
        ),
    }
}

fn unknown_to(engine: Engine) -> &'static str {
    match engine {
        Engine::LevelDb => "which LevelDB does not have",
        Engine::RocksDb | Engine::Pebble => "which is not read",
    }
}

/// A fault is damage only if the header shows that the payload was meant to be a batch.
#[cold]
fn faulty_batch(
    fault: batch::Fault,
    tags: Tags,
    payload: &[u8],
    expected: Option<u64>,
) -> Decoded<'static> {
    let header = batch::Header::parse(payload)
        .filter(|header| header.is_likely() || Some(header.seq) == expected);
    match (fault, header) {
        (batch::Fault::UnknownTag { tag, at }, Some(_)) => Decoded::Foreign {
            why: format!(
                "a write batch with tag {tag}, {}",
                unknown_to(tags.engine())
            ),
            known: at,
            is_credible: match tags.engine() {
                Engine::LevelDb => extended::check_either(payload, Engine::RocksDb).is_ok(),
                Engine::RocksDb | Engine::Pebble => tag < tags::TAGS_END,
            },
        },
        (batch::Fault::Count { found }, Some(header)) => Decoded::Malformed(
            Cause::BadBatch,
            format!(
                "a write batch's count is {}, but it holds {found}",
                header.count
            ),
        ),
        (batch::Fault::Truncated, Some(_)) => Decoded::Malformed(
            Cause::BadBatch,
            "a write batch ends in the middle of an operation".into(),
        ),
        _ => Decoded::Foreign {
            why: "a record that is not a write batch".into(),
            known: 0,
            is_credible: false,
        },
    }
}

#[inline(always)]
fn send_batch(
    header: batch::Header,
    sink: &mut dyn Sink,
    offset: u64,
    integrity: Integrity,
    payload: &[u8],
) -> Result<()> {
    for version in batch::Operations::new(payload, header) {
        sink.event(&Event::Record(&Record {
            offset,
            integrity,
            body: Body::Version(version),
        }))?;
    }
    Ok(())
}

impl Decoded<'_> {
    /// Sends the records. What does not decode is sent whole, as a payload.
    #[inline]
    pub fn send(
        &self,
        sink: &mut dyn Sink,
        offset: u64,
        integrity: Integrity,
        payload: &[u8],
    ) -> Result<()> {
        match self {
            Self::Batch(header) => send_batch(*header, sink, offset, integrity, payload),
            Self::Extended(batch) => {
                let mut operations = extended::Operations::of_batch(payload, batch.engine);
                let mut seq = batch.header.seq;
                while let Some(version) = operations.next_simple_write(seq, payload) {
                    sink.record(offset, integrity, Body::Version(version))?;
                    seq += 1;
                }
                if batch.is_simple {
                    return Ok(());
                }
                sink.record(offset, integrity, Body::Payload(payload))
            }
            Self::Edit(edit) => sink.record(offset, integrity, Body::Edit(edit)),
            _ => sink.record(offset, integrity, Body::Payload(payload)),
        }
    }
}
