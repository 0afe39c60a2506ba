//! Data blocks that keep their values apart from their keys.
//!
//! ```text
//! | lengths and keys | values | restart points | hash table | offset of the values | count, flags |
//! ```
//!
//! An entry at a restart point has the offset of its value after its three lengths.

use super::{Lengths, WORD};
use crate::bytes::{Cursor, le32};
use crate::formats::lsm::codec::Failure;
use crate::formats::lsm::table::block;

/// The flag in the count of restart points.
pub const FLAG: u32 = 1 << 28;

/// Writes the entries of such a block to `out`, in LevelDB's layout. `None` for any other block.
#[inline]
pub fn join(contents: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let count = le32(contents, contents.len().checked_sub(WORD)?)?;
    if count & FLAG == 0 {
        return None;
    }
    let offset_at = contents.len().checked_sub(2 * WORD)?;
    let sections = block::split_flagged(&contents[..offset_at], count & !FLAG)?;
    let values_at = le32(contents, offset_at)? as usize;
    let (keys, values) = sections.entries.split_at_checked(values_at)?;
    let mut restarts = sections.restarts.iter().peekable();
    let mut keys = Cursor::new(keys);
    let mut values = Cursor::new(values);
    out.clear();
    while !keys.is_empty() {
        let entry = keys.rest();
        let position = (keys.position() as u32).to_le_bytes();
        let lengths = Lengths::read(&mut keys)?;
        out.extend_from_slice(&entry[..entry.len() - keys.rest().len()]);
        if restarts.next_if_eq(&&position).is_some() && keys.length()? != values.position() {
            return None;
        }
        out.extend_from_slice(keys.take(lengths.unshared)?);
        out.extend_from_slice(values.take(lengths.value)?);
    }
    for word in [0u32, 1] {
        out.extend_from_slice(&word.to_le_bytes());
    }
    Some(())
}

/// `contents` themselves if they have that layout already, or else the same entries in `buffer`.
#[inline]
pub fn of<'a>(contents: &'a [u8], buffer: &'a mut Vec<u8>) -> Result<&'a [u8], Failure> {
    if join(contents, buffer).is_some() {
        return Ok(buffer);
    }
    Ok(contents)
}
