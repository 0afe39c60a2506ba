//! Tests of bytes that are written once, and run on one offset or on sixteen at a time.
//!
//! A rule takes the bytes at an offset, as in `head[0].is(0) & head[1].within(8..=255)`. Given
//! `u8`s it gives a `bool`. Given `Lanes`, in which lane `k` of `head[n]` is byte `n` of offset `k`,
//! it gives a flag for each lane. So it cannot branch: it has `&` and `|`, not `&&` and `||`.

use std::ops::{BitAnd, BitOr, BitXor, Not, RangeInclusive};

pub type Lanes = wide::u8x16;

pub trait Bits:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
}

impl Bits for bool {}
impl Bits for u8 {}
impl Bits for Lanes {}

pub trait Byte: Bits {
    type Flag: Bits;

    fn is(self, value: u8) -> Self::Flag;

    /// `range` is not empty, and leaves out at least one value.
    fn within(self, range: RangeInclusive<u8>) -> Self::Flag;

    /// Keeps the bits of `mask`.
    fn masked(self, mask: u8) -> Self;
}

impl Byte for u8 {
    type Flag = bool;

    #[inline(always)]
    fn is(self, value: u8) -> bool {
        self == value
    }

    #[inline(always)]
    fn within(self, range: RangeInclusive<u8>) -> bool {
        self.wrapping_sub(*range.start()) <= range.end() - range.start()
    }

    #[inline(always)]
    fn masked(self, mask: u8) -> u8 {
        self & mask
    }
}

impl Byte for Lanes {
    /// All bits of a lane are set, or none.
    type Flag = Self;

    #[inline(always)]
    fn is(self, value: u8) -> Self {
        self.simd_eq(Self::splat(value))
    }

    #[inline(always)]
    fn within(self, range: RangeInclusive<u8>) -> Self {
        let count = range.end() - range.start() + 1;
        (self - Self::splat(*range.start())).simd_lt(Self::splat(count))
    }

    #[inline(always)]
    fn masked(self, mask: u8) -> Self {
        self & Self::splat(mask)
    }
}
