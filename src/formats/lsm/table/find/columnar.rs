//! What the search for blocks knows of the columnar ones that hold writes.
//!
//! They begin with a small number of four bytes, the version and the number of columns. Snappy has
//! nothing to copy that early, so its first literal holds all of these.

use crate::formats::find::lanes::Byte;
use crate::formats::lsm::table::block::columns::{Columns, VERSION};
use crate::formats::lsm::table::block::rows::{self, DATA, RANGES};

/// The bytes that `may_start` looks at.
pub const START: usize = 7;

#[inline(always)]
pub fn may_start<B: Byte>(head: &[B; START]) -> B::Flag {
    let has_columns = head[5].is(DATA.types.len() as u8) | head[5].is(RANGES.types.len() as u8);
    (head[3] | head[6]).is(0) & head[4].is(VERSION) & has_columns
}

/// The size of the uncompressed block that `bytes` begin with.
pub fn uncompressed(bytes: &[u8]) -> Option<usize> {
    bytes.first_chunk().filter(|head| may_start(head))?;
    Columns::open(bytes, rows::shape_of(bytes)?)?.size()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

    #[test]
    fn the_quick_rule_agrees_with_a_plain_one() {
        let columns = [DATA, RANGES].map(|shape| shape.types.len() as u8);
        assert_same_offsets!(
            &[VERSION, columns[0], columns[1]],
            may_start,
            |head| matches!(head, [_, _, _, 0, VERSION, count, 0] if columns.contains(count)),
        );
    }
}
