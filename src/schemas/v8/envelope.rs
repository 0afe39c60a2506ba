//! The versions before a value, and Blink's trailer after it.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::reader::{Format, Reader};
use crate::bytes::{ByteOrder, Cursor};
use crate::schemas::data::{Decoded, Undecoded};

const VERSION_TAG: u8 = 0xff;
const TRAILER_OFFSET_TAG: u8 = 0xfe;
const V8_VERSIONS: RangeInclusive<u64> = 9..=16;
const BLINK_VERSIONS: RangeInclusive<u64> = 16..=21;
const FIRST_WITH_TRAILER: u64 = 21;
const LAST_SWAPPED: u8 = 16;

/// Up to its version 16, Blink stored a value with each pair of bytes swapped.
pub fn in_order(bytes: &[u8]) -> Cow<'_, [u8]> {
    match bytes.as_chunks() {
        (pairs @ [[..=LAST_SWAPPED, VERSION_TAG], ..], []) => {
            pairs.iter().flat_map(|&[a, b]| [b, a]).collect()
        }
        _ => Cow::Borrowed(bytes),
    }
}

/// A reader of the value alone.
pub fn open(bytes: &[u8]) -> Decoded<Reader<'_>> {
    let mut cursor = Cursor::new(bytes);
    let blink = version(&mut cursor)?;
    let mut v8 = blink;
    let mut end = bytes.len();
    // Before Blink had an envelope of its own, one version served both.
    if let [VERSION_TAG | TRAILER_OFFSET_TAG, ..] = cursor.rest() {
        check_known("Blink", blink, BLINK_VERSIONS)?;
        if blink >= FIRST_WITH_TRAILER {
            end = trailer_start(&mut cursor, bytes.len())?;
        }
        v8 = version(&mut cursor)?;
    }
    check_known("V8", v8, V8_VERSIONS)?;
    let value = bytes.get(cursor.position()..end).ok_or(Undecoded::CUT)?;
    if u32::try_from(value.len()).is_err() {
        return Err(Undecoded::TooLarge);
    }
    Ok(Reader::new(value, Format::new(v8 as u8, blink as u8)))
}

fn version(cursor: &mut Cursor<'_>) -> Decoded<u64> {
    if cursor.u8().ok_or(Undecoded::CUT)? != VERSION_TAG {
        return Err(Undecoded::because(
            "it lacks the version that begins a JavaScript value",
        ));
    }
    cursor.varint().ok_or(Undecoded::CUT)
}

fn check_known(writer: &str, version: u64, known: RangeInclusive<u64>) -> Decoded<()> {
    if known.contains(&version) {
        return Ok(());
    }
    let (first, last) = known.into_inner();
    Err(Undecoded::because(format!(
        "it is in {writer}'s format {version}, and only {first} to {last} are known"
    )))
}

/// The trailer only lists the kinds of host object in use.
fn trailer_start(cursor: &mut Cursor<'_>, total: usize) -> Decoded<usize> {
    let tag = cursor.u8().ok_or(Undecoded::CUT)?;
    let offset = cursor.u64(ByteOrder::Big).ok_or(Undecoded::CUT)?;
    let size = cursor.u32(ByteOrder::Big).ok_or(Undecoded::CUT)?;
    match (tag, offset.checked_add(size.into())) {
        (TRAILER_OFFSET_TAG, Some(0)) => Ok(total),
        (TRAILER_OFFSET_TAG, Some(end)) if end == total as u64 => Ok(offset as usize),
        _ => Err(Undecoded::because(
            "it does not end where its envelope says",
        )),
    }
}
