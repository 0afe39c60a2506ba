//! The header of a fragment, in each of the framings that descend from LevelDB's.

use crate::bytes::{ByteOrder, Cursor, le32};
use crate::checksum::{Crc, SpanCrcs, mask, unmask};
use crate::event::Checksums;
use crate::formats::find::lanes::Byte;

pub const BLOCK: usize = 32 << 10;
pub const HEADER: usize = 7;
/// RocksDB and Pebble put the log's number after the type when they reuse old files.
pub const RECYCLED_HEADER: usize = 11;
/// After that, newer Pebble puts the offset up to which the log was synced.
pub const SYNCED_HEADER: usize = 19;
/// The header begins with the checksum; the length follows it.
pub const LENGTH_AT: usize = 4;
/// The second byte of the length of a fragment that fills its block.
pub const HIGHEST_LENGTH_BYTE: u8 = ((BLOCK - 1) >> u8::BITS) as u8;
/// The checksum covers everything from the type byte on.
pub const TYPE_AT: usize = 6;

// Each size of header has four types in a row: FULL, FIRST, MIDDLE and LAST.
pub const FULL_TYPE: u8 = 1;
pub const FIRST_TYPE: u8 = 2;
pub const RECYCLED_FULL_TYPE: u8 = 5;
pub const SYNCED_FULL_TYPE: u8 = 9;
pub const PARTS: u8 = 4;

// RocksDB's records about the log itself.
const COMPRESSION_TYPE: u8 = 9;
const TIMESTAMP_SIZES_TYPE: u8 = 10;
const RECYCLED_TIMESTAMP_SIZES_TYPE: u8 = 11;
const PREDECESSOR_TYPE: u8 = 130;
const RECYCLED_PREDECESSOR_TYPE: u8 = 131;
/// A family's id and the size of its timestamps.
const TIMESTAMP_SIZE_ENTRY: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// LevelDB's, with the types that RocksDB adds. Older Pebble has it too.
    Standard,
    /// Newer Pebble's, which has its own use for the types 9 to 12.
    Synced,
    /// That of Weights & Biases, with another checksum and a header before the first record.
    Wandb,
}

impl Framing {
    #[inline]
    pub fn parse(self, bytes: &[u8]) -> Option<Header> {
        let mut cursor = Cursor::new(bytes);
        Some(Header {
            stored: cursor.u32(ByteOrder::Little)?,
            length: cursor.u16(ByteOrder::Little)?.into(),
            kind: cursor.u8()?,
            framing: self,
        })
    }

    #[inline]
    pub fn crc(self) -> Crc {
        match self {
            Self::Standard | Self::Synced => Crc::Castagnoli,
            Self::Wandb => Crc::Zlib,
        }
    }

    /// A CRC as a header stores it.
    #[inline]
    pub fn stored(self, crc: u32) -> u32 {
        if self == Self::Wandb { crc } else { mask(crc) }
    }

    /// The CRC that a header stores as `stored`.
    pub fn unstored(self, stored: u32) -> u32 {
        if self == Self::Wandb {
            stored
        } else {
            unmask(stored)
        }
    }

    /// Whether a fragment of this type is a [`Part`] of a record.
    #[inline]
    pub fn is_part(self, kind: u8) -> bool {
        (FULL_TYPE..=self.last_part_type()).contains(&kind)
    }

    #[inline]
    pub fn last_part_type(self) -> u8 {
        match self {
            Self::Wandb => PARTS,
            Self::Standard => 2 * PARTS,
            Self::Synced => 3 * PARTS,
        }
    }

    /// The size of the headers in a log. Fewer bytes at the end of a block are its trailer.
    #[inline]
    pub fn header_size(self, log_number: Option<u32>) -> usize {
        match self {
            Self::Synced => SYNCED_HEADER,
            Self::Standard if log_number.is_some() => RECYCLED_HEADER,
            Self::Standard | Self::Wandb => HEADER,
        }
    }

    /// The header at `at`, if a part of a record begins there and its checksum holds.
    #[inline]
    pub fn sound_in(self, spans: &mut SpanCrcs<'_>, at: usize) -> Option<Header> {
        let header = self.parse(spans.bytes().get(at..)?)?;
        let end = at + header.total();
        if !header.is_plausible() || end > spans.bytes().len() {
            return None;
        }
        let computed = self.stored(spans.crc(at + TYPE_AT..end));
        Checksums::of32(header.stored, computed)
            .hold()
            .then_some(header)
    }
}

/// Which part of its record a fragment is, in the order of their types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Full,
    First,
    Middle,
    Last,
}

impl Part {
    pub fn starts(self) -> bool {
        matches!(self, Self::Full | Self::First)
    }

    pub fn ends(self) -> bool {
        matches!(self, Self::Full | Self::Last)
    }

    pub fn can_follow(self, previous: Self) -> bool {
        self.starts() == previous.ends()
    }

    /// The byte that stands for it in a header of `size` bytes.
    pub fn type_byte(self, size: usize) -> u8 {
        let full = match size {
            SYNCED_HEADER => SYNCED_FULL_TYPE,
            RECYCLED_HEADER => RECYCLED_FULL_TYPE,
            _ => FULL_TYPE,
        };
        full + self as u8
    }
}

/// A record in which RocksDB says something about the log itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Compression,
    TimestampSizes,
    /// The number and the size of the log before this one.
    Predecessor,
}

#[derive(Clone, Copy, Debug)]
pub struct Header {
    /// The checksum, as it is stored.
    pub stored: u32,
    pub length: usize,
    pub kind: u8,
    framing: Framing,
}

impl Header {
    #[inline]
    pub fn part(self) -> Option<Part> {
        let parts = [Part::Full, Part::First, Part::Middle, Part::Last];
        self.framing
            .is_part(self.kind)
            .then(|| parts[usize::from((self.kind - FULL_TYPE) % PARTS)])
    }

    pub fn setting(self) -> Option<Setting> {
        if self.framing != Framing::Standard {
            return None;
        }
        match self.kind {
            COMPRESSION_TYPE if self.length == size_of::<u32>() => Some(Setting::Compression),
            TIMESTAMP_SIZES_TYPE | RECYCLED_TIMESTAMP_SIZES_TYPE
                if self.length.is_multiple_of(TIMESTAMP_SIZE_ENTRY) =>
            {
                Some(Setting::TimestampSizes)
            }
            PREDECESSOR_TYPE | RECYCLED_PREDECESSOR_TYPE => Some(Setting::Predecessor),
            _ => None,
        }
    }

    #[inline]
    pub fn starts_record(self) -> bool {
        self.part().is_some_and(Part::starts)
    }

    #[inline]
    pub fn continues_record(self) -> bool {
        matches!(self.part(), Some(Part::Middle | Part::Last))
    }

    #[inline]
    pub fn ends_record(self) -> bool {
        self.part().is_some_and(Part::ends)
    }

    /// The header's own size.
    #[inline]
    pub fn size(self) -> usize {
        if self.kind < RECYCLED_FULL_TYPE {
            return HEADER;
        }
        match (self.framing, self.kind) {
            (Framing::Wandb, _) => HEADER,
            (_, ..SYNCED_FULL_TYPE) => RECYCLED_HEADER,
            (Framing::Synced, kind) if self.framing.is_part(kind) => SYNCED_HEADER,
            (Framing::Standard, RECYCLED_TIMESTAMP_SIZES_TYPE | RECYCLED_PREDECESSOR_TYPE) => {
                RECYCLED_HEADER
            }
            _ => HEADER,
        }
    }

    /// Header and data.
    #[inline]
    pub fn total(self) -> usize {
        self.size() + self.length
    }

    /// The number of its log, if it has one. `bytes` begin with this header.
    #[inline]
    pub fn log_number(self, bytes: &[u8]) -> Option<u32> {
        if self.size() > HEADER {
            le32(bytes, HEADER)
        } else {
            None
        }
    }

    #[inline]
    pub fn is_plausible(self) -> bool {
        self.framing.is_part(self.kind) && self.total() <= BLOCK
    }

    /// Whether it is plausible as a part of a record or as a setting.
    pub fn is_known(self) -> bool {
        self.is_plausible() || (self.setting().is_some() && self.total() <= BLOCK)
    }

    /// `bytes` begin with this header; `None` if they do not hold the whole fragment.
    #[inline]
    pub fn checksums(self, bytes: &[u8]) -> Option<Checksums> {
        let crc = self.framing.crc().of(bytes.get(TYPE_AT..self.total())?);
        Some(Checksums::of32(self.stored, self.framing.stored(crc)))
    }

    /// Whether `bytes`, which begin with this header, are a whole fragment with the right checksum.
    #[inline]
    pub fn holds(self, bytes: &[u8]) -> bool {
        self.checksums(bytes).is_some_and(|sums| sums.hold())
    }
}

/// A length that fits a block, and the type of a part.
#[inline(always)]
pub fn may_be_part<B: Byte>(head: &[B; HEADER], last_type: u8) -> B::Flag {
    let fits_block = head[TYPE_AT - 1].within(0..=HIGHEST_LENGTH_BYTE);
    fits_block & head[TYPE_AT].within(FULL_TYPE..=last_type)
}

/// What Pebble ends the log `number` with: an empty fragment of the next log, with no checksum.
pub fn end_marker(number: u32) -> [u8; RECYCLED_HEADER] {
    let mut marker = [0; RECYCLED_HEADER];
    marker[TYPE_AT] = RECYCLED_FULL_TYPE;
    marker[HEADER..].copy_from_slice(&number.wrapping_add(1).to_le_bytes());
    marker
}

/// The number of the log that ends here, if `bytes` begin with an end marker.
pub fn ended_log(bytes: &[u8]) -> Option<u32> {
    let number = le32(bytes, HEADER)?.checked_sub(1)?;
    bytes.starts_with(&end_marker(number)).then_some(number)
}
