//! The layout of a segment, and the points that the super-word description leaves open.

use crate::bytes::{ByteOrder, Cursor};
use crate::checksum::Crc;

pub const SUPERWORD: u64 = 16;
pub const WORD: u64 = 4;

/// One way to read a segment: byteserver's layout, or one of 16 dialects of the super-word layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub order: ByteOrder,
    /// Bytes in a unit of a record's length.
    pub length_unit: u64,
    /// Bytes in a unit of an object's two pointers.
    pub pointer_unit: u64,
    /// byteserver has none.
    pub crc: Option<Crc>,
}

impl Dialect {
    pub const BYTESERVER: Self = Self {
        order: ByteOrder::Big,
        length_unit: 1,
        pointer_unit: 1,
        crc: None,
    };

    /// Every dialect, first choices first.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        const OPEN_POINTS: u8 = 4;
        (0..1 << OPEN_POINTS)
            .map(Self::superword)
            .chain([Self::BYTESERVER])
    }

    /// `choices` has a bit for each open point, which is clear for the first choice.
    fn superword(choices: u8) -> Self {
        let is_big_endian = choices & 0b1000 != 0;
        let has_word_lengths = choices & 0b0100 != 0;
        let has_word_pointers = choices & 0b0010 != 0;
        let has_crc32c = choices & 0b0001 != 0;
        Self {
            order: if is_big_endian {
                ByteOrder::Big
            } else {
                ByteOrder::Little
            },
            length_unit: if has_word_lengths { WORD } else { SUPERWORD },
            pointer_unit: if has_word_pointers { WORD } else { 1 },
            crc: Some(if has_crc32c {
                Crc::Castagnoli
            } else {
                Crc::Zlib
            }),
        }
    }

    pub fn is_byteserver(self) -> bool {
        self.crc.is_none()
    }

    /// The size of a record's length, at its front and at its end.
    pub fn length_width(self) -> u64 {
        if self.is_byteserver() { 8 } else { WORD }
    }

    /// Reads a record's length, in bytes.
    #[inline(always)]
    pub fn length(self, cursor: &mut Cursor<'_>) -> Option<u64> {
        if self.is_byteserver() {
            cursor.u64(self.order)
        } else {
            Some(u64::from(cursor.u32(self.order)?) * self.length_unit)
        }
    }

    /// `size` bytes, padded to where the next object begins.
    pub fn padded(self, size: u64) -> u64 {
        if self.is_byteserver() {
            size
        } else {
            size.next_multiple_of(WORD)
        }
    }

    /// The size of a record whose last field ends `size` bytes after its start.
    pub fn framed(self, size: u64) -> u64 {
        let size = size + self.length_width();
        if self.is_byteserver() {
            size
        } else {
            size.next_multiple_of(SUPERWORD)
        }
    }

    pub fn description(self) -> String {
        let Some(crc) = self.crc else {
            return "byteserver".into();
        };
        let order = match self.order {
            ByteOrder::Big => "big",
            ByteOrder::Little => "little",
        };
        let lengths = match self.length_unit {
            WORD => "words",
            _ => "superwords",
        };
        let pointers = match self.pointer_unit {
            WORD => "words",
            _ => "bytes",
        };
        let checksum = if crc == Crc::Zlib { "crc32" } else { "crc32c" };
        format!("superword {order}-endian lengths={lengths} pointers={pointers} {checksum}")
    }
}
