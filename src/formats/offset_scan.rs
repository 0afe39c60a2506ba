//! Bytes in memory that are searched for structures at any offset.

use std::ops::Range;

use super::lanes::Lanes;

const LANES: usize = size_of::<Lanes>();
/// So many offsets are tested before any of them is looked at more closely.
const GROUP: usize = u64::BITS as usize;
/// No rule looks at more bytes of an offset.
const MAX_HEAD: usize = 32;

/// The first offset in `range` that passes `quick` and for which `full` finds something.
///
/// `quick` is a rule (see `lanes`) for the `N` bytes at an offset. Where fewer are left, none passes.
#[inline(always)]
pub fn first<const N: usize, T>(
    bytes: &[u8],
    range: Range<usize>,
    quick: impl Fn(&[Lanes; N]) -> Lanes,
    mut full: impl FnMut(usize) -> Option<T>,
) -> Option<T> {
    let end = range.end.min((bytes.len() + 1).saturating_sub(N));
    let mut padded = [0; GROUP + MAX_HEAD];
    let mut at = range.start;
    while at < end {
        let rest = &bytes[at..];
        let group = rest.first_chunk().unwrap_or_else(|| {
            padded[..rest.len()].copy_from_slice(rest);
            &padded
        });
        let mut passed = passing(group, &quick);
        while passed != 0 {
            let offset = at + passed.trailing_zeros() as usize;
            if offset >= end {
                return None;
            }
            if let Some(found) = full(offset) {
                return Some(found);
            }
            passed &= passed - 1;
        }
        at += GROUP;
    }
    None
}

/// A bit for each offset of the group.
#[inline(always)]
fn passing<const N: usize>(
    group: &[u8; GROUP + MAX_HEAD],
    quick: &impl Fn(&[Lanes; N]) -> Lanes,
) -> u64 {
    const { assert!(N <= MAX_HEAD) };
    let mut passed = 0;
    for part in 0..GROUP / LANES {
        let start = part * LANES;
        let mut head = [Lanes::ZERO; N];
        for (index, lanes) in head.iter_mut().enumerate() {
            lanes
                .as_mut_array()
                .copy_from_slice(&group[start + index..][..LANES]);
        }
        passed |= u64::from(quick(&head).to_bitmask()) << start;
    }
    passed
}

/// Holds a quick rule against a plain one, on seeded bytes that are rich in zeros and in `usual`.
#[cfg(test)]
pub fn assert_same_offsets<const N: usize>(
    usual: &[u8],
    quick: impl Fn(&[Lanes; N]) -> Lanes,
    plain: impl Fn(&[u8; N]) -> bool,
) {
    let mut random = fastrand::Rng::with_seed(3);
    let mut bytes = vec![0; 100_003];
    for at in 1..bytes.len() {
        bytes[at] = match random.u8(..8) {
            0..3 => 0,
            3..5 => usual[random.usize(..usual.len())],
            5 => bytes[at - 1],
            _ => random.u8(..),
        };
    }
    let mut offered = Vec::new();
    first(&bytes, 0..bytes.len(), quick, |at| {
        offered.push(at);
        None::<()>
    });
    let passes = |&at: &usize| bytes[at..].first_chunk().is_some_and(&plain);
    let expected: Vec<usize> = (0..bytes.len()).filter(passes).collect();
    assert!(expected.len() > 20, "the rule is hardly tested");
    assert!(offered == expected);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_offset_of_any_range_is_offered_once_and_in_order() {
        let mut random = fastrand::Rng::with_seed(3);
        for length in 0..300 {
            let bytes: Vec<u8> = (0..length).map(|_| random.u8(..2)).collect();
            let start = random.usize(..=length);
            let range = start..random.usize(start..length + 70);
            let mut offered = Vec::new();
            let is_pair = |pair: &[Lanes; 2]| pair[0].simd_eq(pair[1]);
            first(&bytes, range.clone(), is_pair, |at| {
                offered.push(at);
                None::<()>
            });
            let expected = range.filter(|&at| at + 1 < length && bytes[at] == bytes[at + 1]);
            assert_eq!(offered, expected.collect::<Vec<_>>());
        }
    }
}
