//! Bytes in memory that are searched for structures at any offset.

use std::ops::Range;

use wide::u8x16;

const LANES: usize = 64;

/// The first offset in `range` that passes `quick` and for which `full` finds something.
///
/// `quick` sees the `N` bytes at an offset. It must be free of branches (`&`, not `&&`), so that
/// the compiler can test many offsets with one instruction.
#[inline]
pub fn first<const N: usize, T>(
    bytes: &[u8],
    range: Range<usize>,
    quick: impl Fn(&[u8; N]) -> bool,
    mut full: impl FnMut(usize) -> Option<T>,
) -> Option<T> {
    let mut at = range.start;
    while at + LANES <= range.end
        && let Some(group) = bytes.get(at..at + LANES + N)
    {
        let flags: [u8; LANES] = std::array::from_fn(|lane| {
            u8::from(quick(&std::array::from_fn(|n| group[lane + n]))).wrapping_neg()
        });
        let mut passed = 0;
        for (index, flags) in flags.as_chunks().0.iter().enumerate() {
            passed |= u64::from(u8x16::from(*flags).to_bitmask()) << (16 * index);
        }
        while passed != 0 {
            if let Some(found) = full(at + passed.trailing_zeros() as usize) {
                return Some(found);
            }
            passed &= passed - 1;
        }
        at += LANES;
    }
    (at..range.end)
        .filter(|&at| {
            bytes
                .get(at..)
                .and_then(<[u8]>::first_chunk)
                .is_some_and(&quick)
        })
        .find_map(full)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_offset_is_offered_once_and_in_order() {
        let mut random = fastrand::Rng::with_seed(3);
        let bytes: Vec<u8> = (0..1000).map(|_| random.u8(..3)).collect();
        let mut offered = Vec::new();
        let note = |at| {
            offered.push(at);
            None::<()>
        };
        first(&bytes, 5..1000, |pair: &[u8; 2]| pair[0] == pair[1], note);
        assert_eq!(
            offered,
            (5..999)
                .filter(|&at| bytes[at] == bytes[at + 1])
                .collect::<Vec<_>>()
        );
    }
}
