//! Walks an LZ4 block without decompressing it, to find where it ends.

use crate::bytes::{ByteOrder, Cursor};

const MIN_MATCH: u64 = 4;
/// A length with this value goes on in the next bytes, up to one that is not 255.
const MORE: u8 = 15;

/// Passes sequences until they make `wanted` bytes, and leaves `cursor` where the walk ends. A copy
/// may reach `history` bytes before the start, into a dictionary. Returns `None` at a fault.
#[inline]
pub fn walk(cursor: &mut Cursor<'_>, wanted: u64, history: u64) -> Option<()> {
    let mut produced = 0;
    while produced < wanted {
        let token = cursor.u8()?;
        let literals = length(token >> 4, cursor)?;
        cursor.take(literals as usize)?;
        produced += literals;
        if produced == wanted {
            return Some(());
        }
        let distance = u64::from(cursor.u16(ByteOrder::Little)?);
        if !(1..=produced + history).contains(&distance) {
            return None;
        }
        produced += MIN_MATCH + length(token & MORE, cursor)?;
    }
    None
}

#[inline]
fn length(nibble: u8, cursor: &mut Cursor<'_>) -> Option<u64> {
    let mut length = u64::from(nibble);
    let mut goes_on = nibble == MORE;
    while goes_on {
        let byte = cursor.u8()?;
        length += u64::from(byte);
        goes_on = byte == u8::MAX;
    }
    Some(length)
}
