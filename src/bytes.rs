//! A borrowed cursor over bytes. Every read is checked, and `None` means that the bytes ran out.

use std::cmp::Ordering;

/// The bit of a varint's byte that says that more bytes follow, and the bits of its number.
const VARINT_MORE: u8 = 0x80;
const VARINT_BITS: u8 = 0x7f;

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    rest: &'a [u8],
    total: usize,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            rest: bytes,
            total: bytes.len(),
        }
    }

    #[inline]
    pub fn position(&self) -> usize {
        self.total - self.rest.len()
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        let (taken, rest) = self.rest.split_at_checked(length)?;
        self.rest = rest;
        Some(taken)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (taken, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
        Some(*taken)
    }

    #[inline]
    pub fn u8(&mut self) -> Option<u8> {
        self.array().map(|[byte]| byte)
    }

    #[inline]
    pub fn u16(&mut self, order: ByteOrder) -> Option<u16> {
        let bytes = self.array()?;
        Some(match order {
            ByteOrder::Little => u16::from_le_bytes(bytes),
            ByteOrder::Big => u16::from_be_bytes(bytes),
        })
    }

    #[inline]
    pub fn u32(&mut self, order: ByteOrder) -> Option<u32> {
        let bytes = self.array()?;
        Some(match order {
            ByteOrder::Little => u32::from_le_bytes(bytes),
            ByteOrder::Big => u32::from_be_bytes(bytes),
        })
    }

    #[inline]
    pub fn u64(&mut self, order: ByteOrder) -> Option<u64> {
        let bytes = self.array()?;
        Some(match order {
            ByteOrder::Little => u64::from_le_bytes(bytes),
            ByteOrder::Big => u64::from_be_bytes(bytes),
        })
    }

    /// An unsigned number of up to eight bytes.
    #[inline]
    pub fn uint(&mut self, width: usize, order: ByteOrder) -> Option<u64> {
        let bytes = self.take(width)?.iter();
        let append = |number: u64, &byte: &u8| number << u8::BITS | u64::from(byte);
        Some(match order {
            ByteOrder::Little => bytes.rfold(0, append),
            ByteOrder::Big => bytes.fold(0, append),
        })
    }

    /// Seven bits a byte, lowest first; the top bit says that more follow.
    #[inline(always)]
    pub fn varint(&mut self) -> Option<u64> {
        let mut byte = self.u8()?;
        let mut value = u64::from(byte & VARINT_BITS);
        let mut shift = 7;
        while byte >= VARINT_MORE {
            if shift >= u64::BITS {
                return None;
            }
            byte = self.u8()?;
            value |= u64::from(byte & VARINT_BITS) << shift;
            shift += 7;
        }
        Some(value)
    }

    /// A varint that counts bytes, which LevelDB keeps to 32 bits.
    #[inline(always)]
    pub fn length(&mut self) -> Option<usize> {
        u32::try_from(self.varint()?)
            .ok()
            .map(|length| length as usize)
    }

    /// A varint length and that many bytes.
    #[inline(always)]
    pub fn string(&mut self) -> Option<&'a [u8]> {
        let length = self.length()?;
        self.take(length)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// Appends the low `width` bytes of `value`.
    pub fn put(self, out: &mut Vec<u8>, value: u64, width: usize) {
        match self {
            Self::Little => out.extend_from_slice(&value.to_le_bytes()[..width]),
            Self::Big => out.extend_from_slice(&value.to_be_bytes()[8 - width..]),
        }
    }
}

#[inline]
pub fn le32(bytes: &[u8], at: usize) -> Option<u32> {
    Cursor::new(bytes.get(at..)?).u32(ByteOrder::Little)
}

#[inline]
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= u64::from(VARINT_MORE) {
        out.push(value as u8 | VARINT_MORE);
        value >>= 7;
    }
    out.push(value as u8);
}

pub fn put_string(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// How many bytes two slices begin with alike.
#[inline]
pub fn common_length(one: &[u8], other: &[u8]) -> usize {
    const WORD: usize = size_of::<u64>();
    let mut length = 0;
    for (&word, &others) in one.as_chunks::<WORD>().0.iter().zip(other.as_chunks().0) {
        let differences = u64::from_le_bytes(word) ^ u64::from_le_bytes(others);
        if differences != 0 {
            return length + (differences.trailing_zeros() / u8::BITS) as usize;
        }
        length += WORD;
    }
    let rest = one[length..].iter().zip(&other[length..]);
    length + rest.take_while(|(byte, others)| byte == others).count()
}

/// Like `cmp`, but without its call, which costs more than comparing a usual key.
#[inline(always)]
pub fn compare(one: &[u8], other: &[u8]) -> Ordering {
    let mut length = 0;
    for (&word, &others) in one.as_chunks().0.iter().zip(other.as_chunks().0) {
        if word != others {
            return u64::from_be_bytes(word).cmp(&u64::from_be_bytes(others));
        }
        length += word.len();
    }
    one[length..].iter().cmp(&other[length..])
}

/// How many zero bytes `bytes` begins with.
pub fn leading_zeros(bytes: &[u8]) -> usize {
    /// So many bytes are compared at once.
    const CHUNK: usize = 32;
    let (chunks, _) = bytes.as_chunks::<CHUNK>();
    let zero_chunks = chunks.iter().take_while(|chunk| **chunk == [0; CHUNK]);
    let whole = CHUNK * zero_chunks.count();
    whole + bytes[whole..].iter().take_while(|&&byte| byte == 0).count()
}

/// Whether `bytes` begin with `count` zeros. Most padding is a few bytes, which need no loop.
#[inline(always)]
pub fn starts_with_zeros(bytes: &[u8], count: usize) -> bool {
    match bytes.first_chunk() {
        Some(&start) if count <= size_of::<u128>() => {
            (u128::from_le_bytes(start).trailing_zeros() / u8::BITS) as usize >= count
        }
        _ => bytes.get(..count).is_some_and(is_zero),
    }
}

pub fn is_zero(bytes: &[u8]) -> bool {
    leading_zeros(bytes) == bytes.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_comparisons_agree_with_plain_ones() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let [one, other] = [(); 2].map(|()| {
                let mut bytes = vec![0; random.usize(..30)];
                for byte in &mut bytes {
                    *byte = if random.u8(..12) == 0 {
                        random.u8(..)
                    } else {
                        0
                    };
                }
                bytes
            });
            assert_eq!(compare(&one, &other), one.cmp(&other));
            let common = one.iter().zip(&other).take_while(|(a, b)| a == b).count();
            assert_eq!(common_length(&one, &other), common);
            let count = other.len();
            let zeros = one.iter().take_while(|&&byte| byte == 0).count();
            assert_eq!(starts_with_zeros(&one, count), zeros >= count);
        }
    }

    #[test]
    fn varints_round_trip_and_endless_ones_fail() {
        for value in [0, 127, 128, 300, 1 << 32, u64::MAX] {
            let mut bytes = Vec::new();
            put_varint(&mut bytes, value);
            assert_eq!(Cursor::new(&bytes).varint(), Some(value));
            assert_eq!(Cursor::new(&bytes[..bytes.len() - 1]).varint(), None);
        }
        assert_eq!(Cursor::new(&[0xff; 20]).varint(), None);
    }
}
