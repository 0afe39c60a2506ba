//! Recognises a file whose start is ruined by the records that fill the rest of it.

use std::collections::BTreeMap;

use anyhow::Result;

use crate::bytes::is_zero;
use crate::formats::find::records::Searcher;
use crate::formats::format::FormatName;
use crate::source::{Source, Window};

const STEP: usize = 512 << 10;
/// How far records are looked for, zeros aside: in a file met in a folder, and in one that was named.
pub const NEAR: u64 = STEP as u64;
pub const FAR: u64 = 2 << 30;
/// A record's first bytes can be zeros too.
const ZEROS_IN_A_HEADER: u64 = 8;

pub fn format_of_records(source: &Source, reach: u64) -> Result<Option<FormatName>> {
    let mut window = Window::with_read_ahead(source, 16 << 10);
    let mut from = 0;
    for _ in 0..reach.div_ceil(STEP as u64) {
        let after_zeros = window.skip_zeros(from..source.size())?;
        let start = after_zeros.saturating_sub(ZEROS_IN_A_HEADER).max(from);
        if start >= source.size() {
            break;
        }
        if let Some(format) = format_that_fills(window.get(start, 2 * STEP)?) {
            return Ok(Some(format));
        }
        from = start + STEP as u64;
    }
    Ok(None)
}

/// The format whose records make up a third of the bytes from the first record on. A few records
/// among other bytes are something stored inside another kind of file.
fn format_that_fills(bytes: &[u8]) -> Option<FormatName> {
    let mut searcher = Searcher::new(bytes);
    let first = searcher.next(bytes.len().min(STEP))?;
    let later = std::iter::from_fn(|| searcher.next(bytes.len()));
    let mut covered = BTreeMap::new();
    for hit in std::iter::once(first).chain(later) {
        *covered.entry(hit.format()).or_insert(0) += hit.range().len();
    }
    let (format, most) = covered.into_iter().max_by_key(|&(_, bytes)| bytes)?;
    let filled: usize = bytes[first.range().start..]
        .chunks(64)
        .filter(|chunk| !is_zero(chunk))
        .map(<[u8]>::len)
        .sum();
    (3 * most >= filled).then_some(format)
}
