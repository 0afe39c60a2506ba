//! Turns a JavaScript value, as V8 and Blink serialise it, into JSON.
//!
//! 1. `envelope` takes off the versions and the trailer.
//! 2. `outline` reads the tokens once. It checks every count, and notes where each object lies and
//!    which form of JSON fits it.
//! 3. `writer` reads them again and writes. At a reference it jumps back to the object's own bytes.
//!
//! `ff 0f  o "1a o { 0  "1b ^1 { 2` is V8's format 15, and an object (id 0) whose `a` is an empty
//! object (id 1) and whose `b` refers to that. It becomes `{"a":{},"b":{}}`.
//!
//! Neither pass recurses, and neither keeps a primitive value.

mod crypto_key;
mod envelope;
mod host;
mod image;
mod leaf;
mod outline;
mod reader;
#[cfg(test)]
mod tests;
mod token;
mod writer;

use super::data::{DataWriter, Decoded};
use crate::event::Json;

pub use host::Blobs;
pub use leaf::write_date;

/// `bytes` begin with Blink's or V8's version.
pub fn decode(bytes: &[u8], blobs: &mut dyn Blobs) -> Decoded<Json> {
    let bytes = envelope::in_order(bytes);
    let mut reader = envelope::open(&bytes)?;
    let mut out = DataWriter::new(bytes.len());
    let objects = match outline::read(reader, out.room()) {
        Err(why) if reader.format.may_hide_view_flags() => {
            reader.format.has_view_flags = true;
            outline::read(reader, out.room()).or(Err(why))?
        }
        outlined => outlined?,
    };
    writer::write(reader, objects, blobs, &mut out)?;
    Ok(out.finish())
}
