//! Decompresses the records of a compressed RocksDB log, each of which is one zstd frame.

use std::cell::RefCell;
use std::io::{self, Read};

use zstd::stream::read::Decoder;
use zstd::zstd_safe::{DCtx, DParameter, ResetDirective};

use crate::formats::lsm::batch;
use crate::formats::lsm::codec::{Failure, ZSTD_MAGIC};

/// What the log's first record says for zstd, the only codec that logs can have.
pub const ZSTD: u32 = 7;
/// A frame yields nothing before its first block is whole, and that ends within so many bytes.
pub const FIRST_BLOCK_REACH: usize = 129 << 10;
/// Eight times the window that RocksDB compresses logs with.
const MAX_WINDOW_LOG: u32 = 24;

thread_local! {
    /// Making a context takes longer than decompressing a usual record.
    static CONTEXT: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

#[inline]
pub fn is_frame(data: &[u8]) -> bool {
    data.starts_with(&ZSTD_MAGIC)
}

/// Returns the record in `frame`. Fails with `TooLarge` if it is longer than `max_record`.
pub fn record(frame: &[u8], max_record: u64) -> Result<Vec<u8>, Failure> {
    let mut data = Vec::new();
    read(frame, max_record.saturating_add(1), &mut data).map_err(|_| Failure::Corrupt)?;
    if data.len() as u64 > max_record {
        return Err(Failure::TooLarge);
    }
    Ok(data)
}

/// The first bytes of a record, as far as the `start` of its frame yields them. Nothing checks
/// them.
pub fn start(start: &[u8]) -> Vec<u8> {
    /// Enough for a batch's header and its first operations.
    const WANTED: u64 = 256 * batch::HEADER as u64;
    let mut data = Vec::new();
    if is_frame(start) {
        // The frame may well break off, or be followed by other bytes.
        _ = read(start, WANTED, &mut data);
    }
    data
}

fn read(frame: &[u8], limit: u64, data: &mut Vec<u8>) -> io::Result<usize> {
    CONTEXT.with_borrow_mut(|context| {
        context
            .reset(ResetDirective::SessionOnly)
            .and_then(|_| context.set_parameter(DParameter::WindowLogMax(MAX_WINDOW_LOG)))
            .map_err(|_| io::ErrorKind::Other)?;
        Decoder::with_context(frame, context)
            .take(limit)
            .read_to_end(data)
    })
}
