//! What a logical record holds, and whether failing to decode it is damage.

use anyhow::Result;

use super::profile::Content;
use crate::event::{Body, Cause, Edit, Event, Integrity, Record, Sink};
use crate::formats::lsm::batch::{self, Batch, Operations, tags};
use crate::formats::lsm::edit;
use crate::formats::options::Engine;

pub enum Decoded<'a> {
    Batch(Batch),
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
    let batch = match tags {
        Tags::Only(engine) => batch::check_as(payload, engine),
        Tags::Likely(Engine::LevelDb) => batch::check_as(payload, Engine::LevelDb)
            .or_else(|fault| batch::check_either(payload, Engine::RocksDb).map_err(|_| fault)),
        Tags::Likely(engine) => batch::check_either(payload, engine),
    };
    batch.map(Decoded::Batch)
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
                Engine::LevelDb => batch::check_either(payload, Engine::RocksDb).is_ok(),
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

/// Sends the writes of a batch that has been checked. One that is not simple is also sent whole.
#[inline(always)]
fn send_batch(
    batch: Batch,
    sink: &mut dyn Sink,
    offset: u64,
    integrity: Integrity,
    payload: &[u8],
) -> Result<()> {
    let mut operations = Operations::of_batch(payload, batch.engine);
    let mut seq = batch.header.seq;
    while let Some(version) = operations.next_simple_write(seq, payload) {
        sink.event(&Event::Record(&Record {
            offset,
            integrity,
            body: Body::Version(version),
        }))?;
        seq += 1;
    }
    if batch.is_simple {
        return Ok(());
    }
    sink.record(offset, integrity, Body::Payload(payload))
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
            // A constant engine gives LevelDB a loop of its own.
            Self::Batch(batch) if batch.engine == Engine::LevelDb => send_batch(
                Batch::of_leveldb(batch.header),
                sink,
                offset,
                integrity,
                payload,
            ),
            Self::Batch(batch) => send_batch(*batch, sink, offset, integrity, payload),
            Self::Edit(edit) => sink.record(offset, integrity, Body::Edit(edit)),
            _ => sink.record(offset, integrity, Body::Payload(payload)),
        }
    }
}
