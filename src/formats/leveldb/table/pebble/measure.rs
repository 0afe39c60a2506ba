//! What the search for blocks knows of the columnar ones that hold writes.
//!
//! They begin with a small number of four bytes, the version and the number of columns. Snappy has
//! nothing to copy that early, so its first literal holds all of these.

use super::columns::{Columns, VERSION};
use super::rows::{self, DATA, RANGES};

/// The bytes that `may_start` looks at.
pub const START: usize = 7;

#[inline(always)]
pub fn may_start(head: &[u8; START]) -> bool {
    let has_columns = (head[5] == DATA.types.len() as u8) | (head[5] == RANGES.types.len() as u8);
    (head[3] | head[6] == 0) & (head[4] == VERSION) & has_columns
}

/// The size of the uncompressed block that `bytes` begin with.
pub fn uncompressed(bytes: &[u8]) -> Option<usize> {
    bytes.first_chunk().filter(|head| may_start(head))?;
    Columns::open(bytes, rows::shape_of(bytes)?)?.size()
}
