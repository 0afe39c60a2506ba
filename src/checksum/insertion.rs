//! Finds the places at which a known byte was taken out of a span, from its CRC-32C.
//!
//! 1. Putting the byte back at place `i` changes the CRC by a term `E(i)`.
//! 2. Each byte that is put back later in the span multiplies that term by `x^8`. So three bytes at
//!    `a < b < c` change it by `E(a) x^16 + E(b) x^8 + E(c)`, and no choice needs a pass over the bytes.
//! 3. The sums for the last one or two places are sorted, and looked up for each choice of the others.
//! 4. Where nearly all places lack the byte, the few others are chosen instead, in the same way.
//!
//! For example, 4 places among 200 can be chosen in 65 million ways, and take 40,000 steps.

use super::crc::Crc;
use super::span::shifted;

/// Beyond this many bytes, only places in a row are tried.
const MAX_SCATTERED: usize = 8;
const MAX_STEPS: u64 = 1 << 25;
const MAX_SORTED: u64 = 1 << 20;
/// Only crafted bytes give this many.
const MAX_MATCHES: usize = 4096;

/// A span that lacks `count` copies of `byte`, each before one of `places`.
pub struct Shortened<'a> {
    pub bytes: &'a [u8],
    pub byte: u8,
    /// In ascending order. The length of `bytes` can be one.
    pub places: &'a [usize],
    pub count: usize,
    /// The CRC of the whole span.
    pub expected: u32,
}

/// Every choice of places that makes the CRC hold.
#[derive(Default)]
pub struct Insertions {
    pub matches: Vec<Vec<usize>>,
    /// How many choices could have matched.
    pub tried: u64,
    pub steps: u64,
}

/// The last places of a choice, as indexes. With one place, both are the same.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ending {
    sum: u32,
    first: u32,
    last: u32,
}

impl Shortened<'_> {
    /// Tries places in a row, as in a text, and then any places if `allowed` steps are enough.
    pub fn search(&self, allowed: u64, most_choices: u64) -> Insertions {
        let mut found = Insertions::default();
        if self.count > self.places.len() {
            return found;
        }
        let difference = Crc::Castagnoli.of(self.bytes) ^ self.expected;
        if self.count == 0 {
            found.tried = 1;
            found.matches.extend((difference == 0).then(Vec::new));
            return found;
        }
        let terms = self.terms();
        found.tried = (terms.len() - self.count + 1) as u64;
        found.steps = terms.len() as u64;
        found.matches = self.in_a_row(&terms, difference);
        let spared = terms.len() - self.count;
        let chosen = self.count.min(spared);
        if !found.matches.is_empty() || self.count == 1 || !(1..=MAX_SCATTERED).contains(&chosen) {
            return found;
        }
        let sorts_pairs = chosen >= 4 && choices(terms.len(), 2) <= MAX_SORTED;
        let sorted = if sorts_pairs { 2 } else { 1 };
        let steps = choices(terms.len(), chosen - sorted).max(choices(terms.len(), sorted));
        let tried = choices(terms.len(), chosen);
        if steps <= allowed.min(MAX_STEPS) && tried <= most_choices {
            found.tried = tried;
            found.steps += steps;
            found.matches = if chosen == self.count {
                self.few(&terms, difference, sorted)
            } else {
                self.all_but_few(&terms, difference, sorted)
            };
        }
        found
    }

    fn terms(&self) -> Vec<u32> {
        let mut prefix = 0;
        let mut done = 0;
        let term = |&place: &usize| {
            prefix = Crc::Castagnoli.append(prefix, &self.bytes[done..place]);
            done = place;
            let longer = Crc::Castagnoli.append(prefix, &[self.byte]);
            shifted(prefix ^ longer, self.bytes.len() - place)
        };
        self.places.iter().map(term).collect()
    }

    fn in_a_row(&self, terms: &[u32], difference: u32) -> Vec<Vec<usize>> {
        let mut matches = Vec::new();
        let mut sum = 0;
        for (last, term) in terms.iter().enumerate() {
            sum = shifted(sum, 1) ^ term;
            let Some(first) = (last + 1).checked_sub(self.count) else {
                continue;
            };
            if sum == difference && matches.len() < 2 {
                matches.push(self.places[first..=last].to_vec());
            }
            sum ^= shifted(terms[first], self.count - 1);
        }
        matches
    }

    fn few(&self, terms: &[u32], difference: u32, sorted: usize) -> Vec<Vec<usize>> {
        let by_rank = |rank: usize| -> Vec<u32> {
            let later = self.count - 1 - rank;
            terms.iter().map(|&term| shifted(term, later)).collect()
        };
        let ranks: Vec<Vec<u32>> = (0..self.count).map(by_rank).collect();
        let places = |chosen: Vec<usize>| chosen.iter().map(|&index| self.places[index]).collect();
        let matches = choices_with_sum(&ranks, difference, sorted);
        matches.into_iter().map(places).collect()
    }

    /// Sparing a place takes its term out of the sum for all places, and shifts the later ones.
    fn all_but_few(&self, terms: &[u32], difference: u32, sorted: usize) -> Vec<Vec<usize>> {
        let spared = terms.len() - self.count;
        let mut sums_from = vec![0; terms.len() + 1];
        for (index, &term) in terms.iter().enumerate().rev() {
            sums_from[index] = sums_from[index + 1] ^ shifted(term, terms.len() - 1 - index);
        }
        let by_rank = |rank: usize| -> Vec<u32> {
            let term = |sums: &[u32]| shifted(sums[0], rank) ^ shifted(sums[1], rank + 1);
            sums_from.windows(2).map(term).collect()
        };
        let ranks: Vec<Vec<u32>> = (0..spared).map(by_rank).collect();
        let others = |chosen: Vec<usize>| {
            let kept = (0..terms.len()).filter(|index| !chosen.contains(index));
            kept.map(|index| self.places[index]).collect()
        };
        let sum = shifted(difference, spared) ^ sums_from[0];
        let matches = choices_with_sum(&ranks, sum, sorted);
        matches.into_iter().map(others).collect()
    }
}

/// The ascending choices of one index for each of `ranks` whose terms add up to `wanted`.
fn choices_with_sum(ranks: &[Vec<u32>], wanted: u32, sorted: usize) -> Vec<Vec<usize>> {
    let (starts, ends) = ranks.split_at(ranks.len() - sorted);
    let mut endings = Vec::new();
    for_each_choice(ends, 0, &mut Vec::new(), &mut |sum, chosen| {
        endings.push(Ending {
            sum,
            first: chosen[0] as u32,
            last: chosen[sorted - 1] as u32,
        });
    });
    endings.sort_unstable();
    let mut matches = Vec::new();
    for_each_choice(starts, wanted, &mut Vec::new(), &mut |sum, chosen| {
        let from = endings.partition_point(|ending| ending.sum < sum);
        for ending in endings[from..]
            .iter()
            .take_while(|ending| ending.sum == sum)
        {
            if chosen.last() < Some(&(ending.first as usize)) && matches.len() < MAX_MATCHES {
                let mut all = chosen.to_vec();
                all.extend([ending.first as usize, ending.last as usize]);
                all.dedup();
                matches.push(all);
            }
        }
    });
    matches
}

/// Visits each ascending choice of one index for each of `ranks`, with its terms added to `sum`.
fn for_each_choice(
    ranks: &[Vec<u32>],
    sum: u32,
    chosen: &mut Vec<usize>,
    visit: &mut impl FnMut(u32, &[usize]),
) {
    let Some((terms, later)) = ranks.split_first() else {
        return visit(sum, chosen);
    };
    let from = chosen.last().map_or(0, |last| last + 1);
    for (index, term) in terms.iter().enumerate().skip(from) {
        chosen.push(index);
        for_each_choice(later, sum ^ term, chosen, visit);
        chosen.pop();
    }
}

/// The ways to choose `count` of `among`, or `u64::MAX` if there are very many.
pub fn choices(among: usize, count: usize) -> u64 {
    let count = count.min(among - count);
    let step = |ways: u64, taken: usize| {
        Some(ways.checked_mul((among - taken) as u64)? / (taken as u64 + 1))
    };
    (0..count).try_fold(1, step).unwrap_or(u64::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_true_places_are_among_the_matches() {
        let mut random = fastrand::Rng::with_seed(1);
        let bytes: Vec<u8> = (0..3000).map(|_| random.u8(..)).collect();
        let places: Vec<usize> = (0..=3000).step_by(100).collect();
        let mut cases = vec![places[3..25].to_vec()];
        cases.extend(
            (0..=6)
                .chain(26..=31)
                .map(|count| random.choose_multiple(places.clone(), count)),
        );
        for mut taken in cases {
            taken.sort_unstable();
            let mut whole = bytes.clone();
            for &place in taken.iter().rev() {
                whole.insert(place, b'\r');
            }
            let span = Shortened {
                bytes: &bytes,
                byte: b'\r',
                places: &places,
                count: taken.len(),
                expected: Crc::Castagnoli.of(&whole),
            };
            assert_eq!(span.search(u64::MAX, u64::MAX).matches, [taken]);
        }
    }
}
