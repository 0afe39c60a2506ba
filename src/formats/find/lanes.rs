//! Tests of bytes that are written once, and run on one offset or on 64 at a time.
//!
//! A rule takes the bytes at an offset, as in `head[0].is(0) & head[1].within(8..=255)`. Given
//! `u8`s it gives a `bool`. Given vectors, in which lane `k` of `head[n]` is byte `n` of offset `k`,
//! it gives a flag for each lane. So it cannot branch: it has `&` and `|`, not `&&` and `||`.
//!
//! A rule, and all that it calls, is `#[inline(always)]`. Anything else, a closure too, is compiled
//! without the processor's widest vectors, and is many times slower.

use std::ops::{BitAnd, BitOr, BitXor, Not, RangeInclusive, Shl, Shr};

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x16, u8x64};

pub trait Bits:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
}

impl Bits for bool {}
impl Bits for u8 {}
impl<S: Simd> Bits for mask8x64<S> {}
impl<S: Simd> Bits for u8x64<S> {}

pub trait Byte: Bits + Shl<u32, Output = Self> + Shr<u32, Output = Self> {
    type Flag: Bits;

    fn is(self, value: u8) -> Self::Flag;

    /// `range` is not empty.
    fn within(self, range: RangeInclusive<u8>) -> Self::Flag;

    /// Keeps the bits of `mask`.
    fn masked(self, mask: u8) -> Self;

    /// The sum, or 255 if that is less.
    fn plus(self, other: Self) -> Self;

    /// The entry of `table` that the low four bits give.
    fn look_up(self, table: [u8; 16]) -> Self;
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

    #[inline(always)]
    fn plus(self, other: u8) -> u8 {
        self.saturating_add(other)
    }

    #[inline(always)]
    fn look_up(self, table: [u8; 16]) -> u8 {
        table[usize::from(self & 0xf)]
    }
}

impl<S: Simd> Byte for u8x64<S> {
    type Flag = mask8x64<S>;

    #[inline(always)]
    fn is(self, value: u8) -> Self::Flag {
        self.simd_eq(value)
    }

    #[inline(always)]
    fn within(self, range: RangeInclusive<u8>) -> Self::Flag {
        (self - *range.start()).simd_le(range.end() - range.start())
    }

    #[inline(always)]
    fn masked(self, mask: u8) -> Self {
        self & mask
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.saturating_add(other)
    }

    #[inline(always)]
    fn look_up(self, table: [u8; 16]) -> Self {
        let tables = Self::block_splat(u8x16::simd_from(self.simd, table));
        tables.swizzle_dyn_within_blocks(self & 0xf)
    }
}

/// Whether at least two of four bytes are not zero. Only one checksum in four million has fewer.
#[inline(always)]
pub fn may_be_checksum<B: Byte>([first, second, third, fourth]: [B; 4]) -> B::Flag {
    let is_one_of_first_two = (first.is(0) | second.is(0)) & (third | fourth).is(0);
    let is_one_of_last_two = (third.is(0) | fourth.is(0)) & (first | second).is(0);
    !(is_one_of_first_two | is_one_of_last_two)
}
