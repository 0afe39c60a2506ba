//! How versions lie in a page of scratch space, each with its place.

use std::ops::Range;

use strum::VariantArray;

use super::place::Place;
use crate::bytes::{Cursor, put_string, put_varint};
use crate::event::{Integrity, Version, WriteKind};

const HAS_VALUE: u8 = 1;
const HAS_TIME: u8 = 2;
const HAS_FAMILY: u8 = 4;
const HAS_OWN_KEY: u8 = 8;
const INTEGRITIES: [Integrity; 4] = [
    Integrity::Verified,
    Integrity::Corrected,
    Integrity::Unchecked,
    Integrity::Unverified,
];

/// Returns where the key lies that it is sorted under: `sort_key`, or else its own.
pub fn write(
    page: &mut Vec<u8>,
    version: &Version<'_>,
    sort_key: Option<&[u8]>,
    place: Place,
) -> Range<usize> {
    let key = sort_key.unwrap_or(version.key);
    put_string(page, key);
    let key = page.len() - key.len()..page.len();
    let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
    let flags = flag(version.value.is_some(), HAS_VALUE)
        | flag(place.time.is_some(), HAS_TIME)
        | flag(version.family.is_some(), HAS_FAMILY)
        | flag(sort_key.is_some(), HAS_OWN_KEY);
    page.extend_from_slice(&[flags, version.kind as u8, place.integrity as u8]);
    let time = place.time.unwrap_or(0) as u64;
    let family = version.family.unwrap_or(0).into();
    for number in [version.seq, place.file as u64, place.offset, time, family] {
        put_varint(page, number);
    }
    if sort_key.is_some() {
        put_string(page, version.key);
    }
    put_string(page, version.value.unwrap_or(&[]));
    key
}

pub struct Entry<'a> {
    /// It has the key that it was sorted under.
    pub version: Version<'a>,
    pub own_key: Option<&'a [u8]>,
    pub place: Place,
}

pub fn read<'a>(cursor: &mut Cursor<'a>) -> Option<Entry<'a>> {
    let key = cursor.string()?;
    let [flags, kind, integrity] = cursor.array()?;
    let has = |flag: u8| flags & flag != 0;
    let seq = cursor.varint()?;
    let place = Place {
        file: cursor.varint()? as usize,
        offset: cursor.varint()?,
        time: Some(cursor.varint()? as i64).filter(|_| has(HAS_TIME)),
        integrity: *INTEGRITIES.get(usize::from(integrity))?,
    };
    let family = cursor.varint()? as u32;
    let own_key = if has(HAS_OWN_KEY) {
        Some(cursor.string()?)
    } else {
        None
    };
    let value = cursor.string()?;
    let version = Version {
        kind: *WriteKind::VARIANTS.get(usize::from(kind))?,
        family: has(HAS_FAMILY).then_some(family),
        ..Version::new(seq, key, has(HAS_VALUE).then_some(value))
    };
    Some(Entry {
        version,
        own_key,
        place,
    })
}
