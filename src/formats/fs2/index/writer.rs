//! Writes an index in the super-word layout.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::layout::{Encoding, Summary};
use crate::formats::fs2::reading::Reading;

/// `positions` has the byte offset of each oid's newest object.
pub fn write(
    reading: Reading,
    summary: Summary,
    positions: &BTreeMap<u64, u64>,
    out: &mut impl Write,
) -> io::Result<()> {
    let Encoding { order, unit } = Encoding::new(reading.is_byteserver(), reading.order);
    let mut summary_bytes = Vec::new();
    order.put(&mut summary_bytes, summary.size / unit, 8);
    summary_bytes.extend(summary.first_tid.to_be_bytes());
    summary_bytes.extend(summary.last_tid.to_be_bytes());
    for (oid, position) in positions {
        let mut pair = oid.to_be_bytes().to_vec();
        order.put(&mut pair, position / unit, 8);
        out.write_all(&pair)?;
    }
    out.write_all(&summary_bytes)
}
