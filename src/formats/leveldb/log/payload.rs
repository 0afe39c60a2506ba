//! What a logical record holds, and whether failing to decode it is damage.

use anyhow::Result;

use super::profile::Content;
use crate::event::{Body, Cause, Edit, Integrity, Sink};
use crate::formats::leveldb::{batch, edit};

pub enum Decoded<'a> {
    Batch(batch::Header),
    Edit(Box<Edit<'a>>),
    /// A record of a log that holds neither batches nor edits.
    Opaque,
    /// Not what the rest of the log holds, but not evidently broken. `known` bytes decode.
    Foreign {
        why: String,
        known: usize,
        is_rocksdb: bool,
    },
    Malformed(Cause, String),
}

/// `expected` is the sequence number that the batches so far lead to.
#[inline]
pub fn decode(
    content: Content,
    is_plain: bool,
    payload: &[u8],
    expected: Option<u64>,
) -> Decoded<'_> {
    match content {
        Content::Payloads => Decoded::Opaque,
        Content::Batches => match batch::check(payload) {
            Ok(header) => Decoded::Batch(header),
            Err(fault) => faulty_batch(fault, payload, expected),
        },
        Content::Edits => match if is_plain {
            edit::decode_plain(payload)
        } else {
            edit::decode(payload)
        } {
            Ok(edit) => Decoded::Edit(Box::new(edit)),
            Err(edit::Fault::UnknownTag { tag, at }) => Decoded::Foreign {
                why: format!("a version edit with tag {tag}, which LevelDB does not have"),
                known: at,
                is_rocksdb: tag >= edit::FIRST_ROCKSDB_TAG,
            },
            Err(edit::Fault::Malformed) => Decoded::Malformed(
                Cause::BadEdit,
                "a version edit ends in the middle of a field".into(),
            ),
        },
    }
}

/// A fault is damage only if the header shows that the payload was meant to be a batch.
#[cold]
fn faulty_batch(fault: batch::Fault, payload: &[u8], expected: Option<u64>) -> Decoded<'static> {
    let header = batch::Header::parse(payload)
        .filter(|header| header.is_likely() || Some(header.seq) == expected);
    match (fault, header) {
        (batch::Fault::UnknownTag { tag, at }, Some(_)) => Decoded::Foreign {
            why: format!("a write batch with tag {tag}, which LevelDB does not have"),
            known: at,
            is_rocksdb: fault.is_explained_by_rocksdb(payload),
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
            is_rocksdb: false,
        },
    }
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
            Self::Batch(header) => batch::Operations::new(payload, *header)
                .try_for_each(|version| sink.record(offset, integrity, Body::Version(version))),
            Self::Edit(edit) => sink.record(offset, integrity, Body::Edit(edit)),
            _ => sink.record(offset, integrity, Body::Payload(payload)),
        }
    }
}
