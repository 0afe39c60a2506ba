//! The start of a journal file.

use anyhow::Result;

use super::finder::Finder;
use super::record::CRC;
use crate::bytes::{ByteOrder, Cursor};
use crate::event::Checksums;
use crate::source::Source;

pub const MAGIC: &[u8; 8] = b"journald";
/// The size of version 1's header.
pub const V1_HEADER: u64 = 16;
const USUAL_PAGE: u64 = 4096;
/// Version 2's header up to its options.
const FIXED: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Appended to and rotated; MD4.
    One,
    /// One file in pages that wraps around; CRC-64.
    Two,
}

impl Version {
    pub const ALL: [Self; 2] = [Self::One, Self::Two];

    /// As the header says, or else as the first sound record shows.
    pub fn of(source: &Source) -> Result<Self> {
        if let Some(version) = Self::ALL.into_iter().find(|version| {
            source
                .array(8)
                .is_ok_and(|bytes| bytes == Some(version.bytes()))
        }) {
            return Ok(version);
        }
        let first = |version| {
            Ok::<_, anyhow::Error>(
                Finder::new(source, version)
                    .next(0)?
                    .map_or(u64::MAX, |(at, _)| at),
            )
        };
        Ok(if first(Self::Two)? < first(Self::One)? {
            Self::Two
        } else {
            Self::One
        })
    }

    pub fn bytes(self) -> [u8; 4] {
        if self == Self::One {
            [0, 0, 0, 1]
        } else {
            [2, 0, 0, 0]
        }
    }

    pub fn order(self) -> ByteOrder {
        if self == Self::One {
            ByteOrder::Big
        } else {
            ByteOrder::Little
        }
    }

    pub fn dialect(self) -> &'static str {
        if self == Self::One { "v1" } else { "v2" }
    }
}

#[derive(Clone, Copy)]
pub struct Header {
    /// The magic and the version are right, and so is the check code if there is one.
    pub is_sound: bool,
    /// Version 1's file number, or version 2's first global record number.
    pub number: u32,
    pub page: u64,
    /// Without the zeros that fill version 2's first page.
    pub size: u64,
    pub checksums: Option<Checksums>,
}

impl Header {
    pub fn read(source: &Source, version: Version) -> Result<Self> {
        let bytes = source.read(0, USUAL_PAGE as usize)?;
        let mut cursor = Cursor::new(&bytes);
        let has_magic = (cursor.array(), cursor.array()) == (Some(*MAGIC), Some(version.bytes()));
        let first = cursor.u32(version.order());
        if version == Version::One {
            return Ok(Self {
                is_sound: has_magic && first.is_some(),
                number: first.unwrap_or(0),
                page: 1,
                size: V1_HEADER,
                checksums: None,
            });
        }
        let (number, options) = (
            cursor.u32(ByteOrder::Little).unwrap_or(0),
            cursor.u32(ByteOrder::Little).unwrap_or(0) as usize,
        );
        let covered = FIXED
            + if options <= cursor.rest().len().saturating_sub(8) {
                options
            } else {
                0
            };
        let stored = bytes
            .get(covered..)
            .and_then(|rest| Cursor::new(rest).u64(ByteOrder::Little));
        let checksums = stored.map(|stored| Checksums {
            stored: stored.into(),
            computed: CRC.checksum(&bytes[..covered]).into(),
            width: 8,
        });
        let page = first
            .map(u64::from)
            .filter(|page| (64..=1 << 26).contains(page));
        let is_sound = has_magic && page.is_some() && checksums.is_some_and(|sums| sums.hold());
        let page = page
            .filter(|page| is_sound || page.is_power_of_two() && *page <= USUAL_PAGE)
            .unwrap_or(USUAL_PAGE);
        Ok(Self {
            is_sound,
            number,
            page,
            size: covered as u64 + 8,
            checksums,
        })
    }

    /// Where the first record lies.
    pub fn end(&self) -> u64 {
        self.size.next_multiple_of(self.page)
    }

    pub fn encode(&self, version: Version) -> Vec<u8> {
        let mut out = [&MAGIC[..], &version.bytes()].concat();
        if version == Version::One {
            out.extend_from_slice(&self.number.to_be_bytes());
            return out;
        }
        out.extend(
            [self.page as u32, self.number, 0]
                .into_iter()
                .flat_map(u32::to_le_bytes),
        );
        out.extend_from_slice(&CRC.checksum(&out).to_le_bytes());
        out.resize(self.page as usize, 0);
        out
    }
}
