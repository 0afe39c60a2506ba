//! Bytes in memory that are searched for structures at any offset.
//!
//! 1. A rule (see `lanes`) tests a batch of offsets with vector instructions, and gives a bit for each.
//! 2. The offsets whose bits are set are looked at more closely, in order.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x64};

use crate::bytes::leading_zeros;

/// The offsets that one vector tests. They give one word of bits.
const GROUP: usize = u64::BITS as usize;
/// The groups of a batch. A find wastes the rest of its batch, so batches begin short.
const FIRST_BATCH: usize = 4;
const MAX_BATCH: usize = u64::BITS as usize;
/// No rule looks at more bytes of an offset.
const MAX_HEAD: usize = 32;

/// Makes step 1 of a rule and its further arguments. It is a macro, because the rule is compiled
/// once for each kind of processor.
macro_rules! quick {
    ($rule:path $(, $argument:expr)*) => {
        |bytes: &[u8], passed: &mut [u64]| {
            fearless_simd::dispatch!(fearless_simd::Level::new(), simd => {
                $crate::formats::find::offsets::test_groups(
                    simd,
                    bytes,
                    passed,
                    #[inline(always)]
                    |head| $rule(head $(, $argument)*),
                )
            })
        }
    };
}
pub(crate) use quick;

/// The first offset in `range` that passes `quick` and for which `full` finds something.
#[inline(always)]
pub fn first<T>(
    bytes: &[u8],
    range: Range<usize>,
    quick: impl Fn(&[u8], &mut [u64]),
    mut full: impl FnMut(usize) -> Option<T>,
) -> Option<T> {
    let end = range.end.min(bytes.len());
    let mut passed = [0; MAX_BATCH];
    let mut batch = FIRST_BATCH;
    let mut at = range.start;
    while at < end {
        let groups = (end - at).div_ceil(GROUP).min(batch);
        quick(&bytes[at..], &mut passed[..groups]);
        let mut groups_left = nonzero_words(&passed[..groups]);
        // With a loop for each group, the processor would guess wrongly at the end of each.
        while groups_left != 0 {
            let group = groups_left.trailing_zeros() as usize;
            let offset = at + group * GROUP + passed[group].trailing_zeros() as usize;
            passed[group] &= passed[group] - 1;
            groups_left &= groups_left - u64::from(passed[group] == 0);
            if offset >= end {
                return None;
            }
            if let Some(found) = full(offset) {
                return Some(found);
            }
        }
        at += groups * GROUP;
        batch = MAX_BATCH.min(FIRST_BATCH * batch);
    }
    None
}

/// How many of the first bytes need no search. Nothing begins with more zeros than a checksum or a
/// few empty fields have.
pub fn idle_zeros(bytes: &[u8]) -> usize {
    leading_zeros(bytes).saturating_sub(8)
}

/// A bit for each of `words` that is not zero.
fn nonzero_words(words: &[u64]) -> u64 {
    // Most rules seldom pass, and this test is faster.
    if words.iter().fold(0, |all, word| all | word) == 0 {
        return 0;
    }
    words
        .iter()
        .rfold(0, |bits, &word| bits << 1 | u64::from(word != 0))
}

/// Sets a bit in `passed` for each offset whose `N` bytes pass `rule`. Where fewer are left, none passes.
#[inline(always)]
pub fn test_groups<S: Simd, const N: usize>(
    simd: S,
    mut bytes: &[u8],
    passed: &mut [u64],
    rule: impl Fn(&[u8x64<S>; N]) -> mask8x64<S>,
) {
    const { assert!(N <= MAX_HEAD) };
    let mut words = passed.iter_mut();
    while let Some(group) = bytes.first_chunk()
        && let Some(word) = words.next()
    {
        *word = test_group(simd, group, &rule);
        bytes = &bytes[GROUP..];
    }
    for word in words {
        let mut padded = [0; GROUP + MAX_HEAD];
        padded[..bytes.len()].copy_from_slice(bytes);
        let whole_heads = (bytes.len() + 1).saturating_sub(N) as u32;
        *word = test_group(simd, &padded, &rule) & !u64::MAX.unbounded_shl(whole_heads);
        bytes = bytes.get(GROUP..).unwrap_or_default();
    }
}

#[inline(always)]
fn test_group<S: Simd, const N: usize>(
    simd: S,
    group: &[u8; GROUP + MAX_HEAD],
    rule: &impl Fn(&[u8x64<S>; N]) -> mask8x64<S>,
) -> u64 {
    let mut head = [u8x64::splat(simd, 0); N];
    for (index, lanes) in head.iter_mut().enumerate() {
        *lanes = u8x64::from_slice(simd, &group[index..][..GROUP]);
    }
    rule(&head).to_bitmask()
}

/// Compares a rule with a plain one, on seeded bytes that are rich in zeros and in `usual`.
#[cfg(test)]
macro_rules! assert_same_offsets {
    ($usual:expr, $rule:path, $plain:expr $(,)?) => {{
        use $crate::formats::find::offsets;
        offsets::compare_rules($usual, offsets::quick!($rule), $rule, $plain)
    }};
}
#[cfg(test)]
pub(crate) use assert_same_offsets;

#[cfg(test)]
pub fn compare_rules<const N: usize>(
    usual: &[u8],
    quick: impl Fn(&[u8], &mut [u64]),
    of_one_offset: impl Fn(&[u8; N]) -> bool,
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
    let mut heads = bytes.windows(N).filter_map(<[u8]>::first_chunk);
    assert!(heads.all(|head| of_one_offset(head) == plain(head)));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::find::lanes::Byte;

    fn is_pair<B: Byte>(pair: &[B; 2]) -> B::Flag {
        (pair[0] ^ pair[1]).is(0)
    }

    #[test]
    fn every_offset_of_any_range_is_offered_once_and_in_order() {
        let mut random = fastrand::Rng::with_seed(3);
        for length in (0..300).chain([5000, 12_345]) {
            let bytes: Vec<u8> = (0..length).map(|_| random.u8(..2)).collect();
            let start = random.usize(..=length);
            let range = start..random.usize(start..length + 70);
            let mut offered = Vec::new();
            first(&bytes, range.clone(), quick!(is_pair), |at| {
                offered.push(at);
                None::<()>
            });
            let expected = range.filter(|&at| at + 1 < length && bytes[at] == bytes[at + 1]);
            assert_eq!(offered, expected.collect::<Vec<_>>());
        }
    }
}
