//! Fits a key or a name into a number of columns.

use crate::output::cut_line::columns;
use crate::output::encoding::Encoding;

const ELLIPSIS: &str = "...";
/// A character takes a column for at most this many bytes.
const MAX_BYTES_A_COLUMN: usize = 4;

/// Leaves out the middle, since keys that begin alike differ towards their end.
pub fn shortened(bytes: &[u8], encoding: Encoding, width: usize) -> String {
    let encode = |part: &[u8]| {
        let mut text = Vec::new();
        encoding.write::<false>(&mut text, part);
        String::from_utf8_lossy(&text).into_owned()
    };
    let most = bytes.len().min(width * MAX_BYTES_A_COLUMN);
    let keeping = |kept: usize| {
        if kept == bytes.len() {
            return encode(bytes);
        }
        let start = &bytes[..kept / 3];
        let end = &bytes[bytes.len() - (kept - start.len())..];
        format!("{}{ELLIPSIS}{}", encode(start), encode(end))
    };
    let mut candidates = (0..=most).rev().map(keeping);
    let fitting = candidates.find(|text| columns(text) <= width);
    fitting.unwrap_or_else(|| ELLIPSIS.into())
}

/// `width` includes the quotes.
pub fn quoted(key: &[u8], encoding: Encoding, width: usize) -> String {
    format!("'{}'", shortened(key, encoding, width.saturating_sub(2)))
}
