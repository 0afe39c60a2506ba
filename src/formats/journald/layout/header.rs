//! The start of a journal file.
//!
//! ```text
//! version 1:  magic (8)  version (4)  file number (4)
//! version 2:  magic (8)  version (4)  page size (4)  first global number (4)
//!             length of options (4)  options  CRC (8)  zeros to the end of the page
//! ```

use std::ops::RangeInclusive;

use anyhow::Result;

use super::check_code::CRC;
use super::record::{CRC_WIDTH, Version};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::Checksums;
use crate::source::Source;

pub const MAGIC: &[u8; 8] = b"journald";
/// The size of version 1's header.
pub const V1_HEADER: u64 = 16;
/// Where version 2's options begin.
const OPTIONS_START: usize = 24;
const USUAL_PAGE: u64 = 4096;
const POSSIBLE_PAGES: RangeInclusive<u64> = 64..=64 << 20;

#[derive(Clone, Copy)]
pub struct Header {
    /// The magic and the version are right, and so is the check code if there is one.
    pub is_sound: bool,
    /// Version 1's file number, or version 2's first global record number.
    pub number: u32,
    /// The page size; 1 in version 1, which has no pages.
    pub page: u64,
    /// Without the zeros that fill version 2's first page.
    pub size: u64,
    pub checksums: Option<Checksums>,
}

impl Header {
    pub fn read(source: &Source, version: Version) -> Result<Self> {
        let bytes = source.read(0, USUAL_PAGE as usize)?;
        let mut cursor = Cursor::new(&bytes);
        let has_magic = cursor.array() == Some(*MAGIC);
        let has_version = cursor.array() == Some(version.bytes());
        let starts_right = has_magic && has_version;
        Ok(match version {
            Version::One => Self::parse_v1(cursor, starts_right),
            Version::Two => Self::parse_v2(&bytes, cursor, starts_right),
        })
    }

    /// `cursor` stands after the version.
    fn parse_v1(mut cursor: Cursor<'_>, starts_right: bool) -> Self {
        let number = cursor.u32(ByteOrder::Big);
        Self {
            is_sound: starts_right && number.is_some(),
            number: number.unwrap_or(0),
            page: 1,
            size: V1_HEADER,
            checksums: None,
        }
    }

    /// `cursor` stands in `bytes`, after the version.
    fn parse_v2(bytes: &[u8], mut cursor: Cursor<'_>, starts_right: bool) -> Self {
        let page = u64::from(cursor.u32(ByteOrder::Little).unwrap_or(0));
        let number = cursor.u32(ByteOrder::Little).unwrap_or(0);
        let options_length = cursor.u32(ByteOrder::Little).unwrap_or(0) as usize;

        let mut covered = OPTIONS_START;
        if options_length <= cursor.rest().len().saturating_sub(CRC_WIDTH) {
            covered += options_length;
        }
        let stored = bytes
            .get(covered..)
            .and_then(|rest| Cursor::new(rest).u64(ByteOrder::Little));
        let checksums = stored.map(|stored| Checksums {
            stored: stored.into(),
            computed: CRC.checksum(&bytes[..covered]).into(),
            width: CRC_WIDTH,
        });

        let is_possible = POSSIBLE_PAGES.contains(&page);
        let is_likely = is_possible && page.is_power_of_two() && page <= USUAL_PAGE;
        let is_sound = starts_right && is_possible && checksums.is_some_and(|sums| sums.hold());
        Self {
            is_sound,
            number,
            page: if is_sound || is_likely {
                page
            } else {
                USUAL_PAGE
            },
            size: (covered + CRC_WIDTH) as u64,
            checksums,
        }
    }

    /// The file's place among the rotated files, if that is known.
    pub fn file_number(&self, version: Version) -> Option<u32> {
        (version == Version::One && self.is_sound).then_some(self.number)
    }

    /// Where the first record lies.
    pub fn end(&self) -> u64 {
        self.size.next_multiple_of(self.page)
    }

    pub fn encode(&self, version: Version) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        out.extend(version.bytes());
        match version {
            Version::One => out.extend(self.number.to_be_bytes()),
            Version::Two => {
                let options_length = 0u32;
                out.extend((self.page as u32).to_le_bytes());
                out.extend(self.number.to_le_bytes());
                out.extend(options_length.to_le_bytes());
                out.extend(CRC.checksum(&out).to_le_bytes());
                out.resize(self.page as usize, 0);
            }
        }
        out
    }
}
