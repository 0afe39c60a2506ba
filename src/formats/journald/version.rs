//! The two versions of the format.

use crate::bytes::ByteOrder;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    /// Appended to and rotated; MD4.
    One,
    /// One file in pages that wraps around; CRC-64.
    Two,
}

impl Version {
    pub const ALL: [Self; 2] = [Self::One, Self::Two];

    /// As stored in the header, after the magic.
    pub fn bytes(self) -> [u8; 4] {
        match self {
            Self::One => 1u32.to_be_bytes(),
            Self::Two => 2u32.to_le_bytes(),
        }
    }

    pub fn order(self) -> ByteOrder {
        match self {
            Self::One => ByteOrder::Big,
            Self::Two => ByteOrder::Little,
        }
    }

    pub fn dialect(self) -> &'static str {
        match self {
            Self::One => "v1",
            Self::Two => "v2",
        }
    }
}
