//! The header, the records and the footer of RocksDB's blob files.

use anyhow::Result;

use super::guard::{Guard, Trusted};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Cause, Damage};
use crate::formats::Options;
use crate::formats::find::lanes::Byte;
use crate::formats::find::offsets::{self, quick};
use crate::source::{Source, Window};

pub const MAGIC: [u8; 4] = 0x0024_8f37_u32.to_le_bytes();
/// The magic and the only version.
pub const SIGNATURE: [u8; 8] = [MAGIC[0], MAGIC[1], MAGIC[2], MAGIC[3], 1, 0, 0, 0];
pub const HEADER: u64 = 30;
pub const RECORD_HEADER: u64 = 32;
pub const FOOTER: u64 = 32;

/// A record's first checksum covers its three numbers, and the second its key and value.
pub const SIZES_GUARD: Guard = Guard {
    covered: 0..24,
    crc_at: 24,
};
const CONTENTS_CRC_AT: usize = 28;
pub const FOOTER_GUARD: Guard = Guard::at_end(FOOTER as usize);
/// So many offsets are searched at a time.
const STEP: usize = 64 << 10;

/// The size of a file with the `count` records of `bytes` in all that a MANIFEST lists.
pub fn file_size(_count: u64, bytes: u64) -> u64 {
    bytes.saturating_add(HEADER + FOOTER)
}

/// The number of records and their bytes that a MANIFEST lists. `None` if the file has no footer.
pub fn totals(source: &Source) -> Result<Option<(u64, u64)>> {
    let footer = source.read(source.size().saturating_sub(FOOTER), FOOTER as usize)?;
    let count = footer
        .strip_prefix(&MAGIC)
        .and_then(|rest| Cursor::new(rest).u64(ByteOrder::Little));
    Ok(count.zip(source.size().checked_sub(HEADER + FOOTER)))
}

/// No checksum covers it.
pub struct Header {
    pub family: u32,
    pub flags: u8,
    pub compression: u8,
    pub has_expiry: bool,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes.strip_prefix(&SIGNATURE)?);
        Some(Self {
            family: cursor.u32(ByteOrder::Little)?,
            flags: cursor.u8()?,
            compression: cursor.u8()?,
            has_expiry: cursor.array()? != [0; 16],
        })
    }
}

#[derive(Clone, Copy)]
pub struct RecordHeader {
    pub key_size: u64,
    pub value_size: u64,
}

impl RecordHeader {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(bytes);
        Some(Self {
            key_size: cursor.u64(ByteOrder::Little)?,
            value_size: cursor.u64(ByteOrder::Little)?,
        })
    }

    pub fn read(
        window: &mut Window<'_>,
        offset: u64,
        options: &Options,
    ) -> Result<Option<Trusted<Self>>> {
        let bytes = window.get(offset, RECORD_HEADER as usize)?;
        let Ok(mut bytes) = <[u8; RECORD_HEADER as usize]>::try_from(bytes) else {
            return Ok(None);
        };
        let Ok(correction) = SIZES_GUARD.correct(&mut bytes, offset, options) else {
            return Ok(None);
        };
        Ok(Self::parse(&bytes).map(|value| Trusted {
            value,
            corrections: Vec::from_iter(correction),
        }))
    }

    /// The size of the whole record.
    pub fn size(&self) -> u64 {
        RECORD_HEADER
            .saturating_add(self.key_size)
            .saturating_add(self.value_size)
    }

    pub fn contents_guard(&self) -> Guard {
        Guard {
            covered: RECORD_HEADER as usize..self.size() as usize,
            crc_at: CONTENTS_CRC_AT,
        }
    }
}

pub struct Record {
    bytes: Vec<u8>,
    key_end: usize,
}

impl Record {
    /// The caller must have checked the record's size against a limit. The inner error reports its
    /// loss.
    pub fn read(
        window: &mut Window<'_>,
        offset: u64,
        header: Trusted<RecordHeader>,
        options: &Options,
    ) -> Result<Result<Trusted<Self>, Box<Damage>>> {
        let size = header.value.size() as usize;
        let mut bytes = window.get(offset, size)?.to_vec();
        if bytes.len() < size {
            let message = "the file ends inside a record";
            let damage = Damage::lost(offset..window.size(), Cause::Truncated, message);
            return Ok(Err(damage.into()));
        }
        let guard = header.value.contents_guard();
        let mut corrections = header.corrections;
        match guard.correct(&mut bytes, offset, options) {
            Ok(correction) => corrections.extend(correction),
            Err(damage) => return Ok(Err(damage)),
        }
        let key_end = (RECORD_HEADER + header.value.key_size) as usize;
        Ok(Ok(Trusted {
            value: Self { bytes, key_end },
            corrections,
        }))
    }

    pub fn key(&self) -> &[u8] {
        &self.bytes[RECORD_HEADER as usize..self.key_end]
    }

    pub fn stored_value(&self) -> &[u8] {
        &self.bytes[self.key_end..]
    }
}

/// The number of records, if the file ends in a footer.
pub fn read_footer(source: &Source, options: &Options) -> Result<Option<Trusted<u64>>> {
    let Some(offset) = source.size().checked_sub(FOOTER) else {
        return Ok(None);
    };
    let mut bytes = source.read(offset, FOOTER as usize)?;
    let Ok(correction) = FOOTER_GUARD.correct(&mut bytes, offset, options) else {
        return Ok(None);
    };
    let fields = bytes.strip_prefix(&MAGIC);
    let count = fields.and_then(|fields| Cursor::new(fields).u64(ByteOrder::Little));
    Ok(count.map(|value| Trusted {
        value,
        corrections: Vec::from_iter(correction),
    }))
}

/// The offset of the first sound record header in `from..end`.
pub fn find_record(window: &mut Window<'_>, from: u64, end: u64) -> Result<Option<u64>> {
    for start in (from..end).step_by(STEP) {
        let searched = (end - start).min(STEP as u64) as usize;
        let bytes = window.get(start, searched + RECORD_HEADER as usize)?;
        let confirm = |at: usize| {
            let header = bytes.get(at..at + RECORD_HEADER as usize)?;
            SIZES_GUARD.holds(header).then_some(start + at as u64)
        };
        if let Some(found) = offsets::first(bytes, 0..searched, quick!(may_start_record), confirm) {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// Both sizes fit in 32 bits, and a run of zeros has no checksum.
#[inline(always)]
fn may_start_record<B: Byte>(head: &[B; 28]) -> B::Flag {
    (any_of_word(head, 4) | any_of_word(head, 12)).is(0)
        & !any_of_word(head, SIZES_GUARD.crc_at).is(0)
}

#[inline(always)]
fn any_of_word<B: Byte>(head: &[B], at: usize) -> B {
    head[at] | head[at + 1] | head[at + 2] | head[at + 3]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::offsets::assert_same_offsets;

    #[test]
    fn the_quick_rule_agrees_with_a_plain_one() {
        assert_same_offsets!(&[0], may_start_record, |head| {
            head[4..8] == [0; 4] && head[12..16] == [0; 4] && head[24..] != [0; 4]
        });
    }
}
