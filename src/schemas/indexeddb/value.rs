//! Takes the wrappers off a record's script value: a file of its own, and compression.

use std::borrow::Cow;

use super::blobs::ValueBlobs;
use super::script;
use crate::bytes::Cursor;
use crate::event::Json;
use crate::schemas::data::{Decoded, MAX_SIZE, Undecoded};

const IN_A_FILE: [u8; 3] = [0xff, 0x11, 1];
const COMPRESSED: [u8; 3] = [0xff, 0x11, 2];
/// Snappy makes at most 64 bytes of 3.
const MAX_SNAPPY_RATIO: usize = 22;

pub fn decode(stored: &[u8], blobs: &mut ValueBlobs<'_>) -> Decoded<Json> {
    let mut bytes = Cow::Borrowed(stored);
    if let Some(rest) = bytes.strip_prefix(&IN_A_FILE) {
        let mut cursor = Cursor::new(rest);
        let size = cursor.varint().ok_or(Undecoded::CUT)?;
        let position = cursor.varint().ok_or(Undecoded::CUT)?;
        bytes = blobs.unwrap_value(position, size)?.into();
    }
    if let Some(rest) = bytes.strip_prefix(&COMPRESSED) {
        bytes = decompress(rest)?.into();
    }
    script::decode(&bytes, blobs)
}

fn decompress(packed: &[u8]) -> Decoded<Vec<u8>> {
    let fault = || Undecoded::because("it does not decompress");
    let size = snap::raw::decompress_len(packed).map_err(|_| fault())?;
    if size / MAX_SNAPPY_RATIO > packed.len() {
        return Err(fault());
    }
    if size > MAX_SIZE {
        return Err(Undecoded::TooLarge);
    }
    snap::raw::Decoder::new()
        .decompress_vec(packed)
        .map_err(|_| fault())
}
