//! Finds the places at which a known byte was taken out of a span, from its CRC-32C.
//!
//! 1. Putting the byte back at place `i` changes the CRC by a term `E(i)`.
//! 2. Each byte that is put back later in the span multiplies that term by `x^8`. So three bytes at
//!    `a < b < c` change it by `E(a) x^16 + E(b) x^8 + E(c)`, and no choice needs a pass over the bytes.
//! 3. The sums for the last one or two places are sorted, and looked up for each choice of the others.
//!
//! For example, 4 places among 200 can be chosen in 65 million ways, and take 40,000 steps.

use super::crc::Crc;
use super::span::shifted;

/// Beyond this many bytes, only places in a row are tried.
const MAX_SCATTERED: usize = 8;
const MAX_STEPS: u64 = 1 << 25;
const MAX_SORTED: u64 = 1 << 20;
/// With more choices than this, too many match by chance to be told apart.
const MAX_CHOICES: u64 = 1 << 42;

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
    pub fn search(&self, allowed: u64) -> Insertions {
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
        if !found.matches.is_empty() || !(2..=MAX_SCATTERED).contains(&self.count) {
            return found;
        }
        let sorts_pairs = self.count >= 4 && choices(terms.len(), 2) <= MAX_SORTED;
        let sorted = if sorts_pairs { 2 } else { 1 };
        let steps = choices(terms.len(), self.count - sorted);
        let tried = choices(terms.len(), self.count);
        if steps <= allowed.min(MAX_STEPS) && tried <= MAX_CHOICES {
            found.tried = tried;
            found.steps += steps;
            found.matches = self.scattered(&terms, difference, sorted);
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
            if sum == difference {
                matches.push(self.places[first..=last].to_vec());
            }
            sum ^= shifted(terms[first], self.count - 1);
        }
        matches
    }

    fn scattered(&self, terms: &[u32], difference: u32, sorted: usize) -> Vec<Vec<usize>> {
        let by_rank = |rank: usize| -> Vec<u32> {
            let later = self.count - 1 - rank;
            terms.iter().map(|&term| shifted(term, later)).collect()
        };
        let ranks: Vec<Vec<u32>> = (0..self.count).map(by_rank).collect();
        let mut endings = Vec::new();
        for_each_choice(
            &ranks[self.count - sorted..],
            0,
            &mut Vec::new(),
            &mut |sum, chosen| {
                endings.push(Ending {
                    sum,
                    first: chosen[0] as u32,
                    last: chosen[sorted - 1] as u32,
                });
            },
        );
        endings.sort_unstable();
        let mut matches = Vec::new();
        let starts = &ranks[..self.count - sorted];
        for_each_choice(starts, difference, &mut Vec::new(), &mut |sum, chosen| {
            let from = endings.partition_point(|ending| ending.sum < sum);
            for ending in endings[from..]
                .iter()
                .take_while(|ending| ending.sum == sum)
            {
                if chosen.last() < Some(&(ending.first as usize)) {
                    let mut all = chosen.to_vec();
                    all.extend([ending.first as usize, ending.last as usize]);
                    all.dedup();
                    matches.push(all.iter().map(|&index| self.places[index]).collect());
                }
            }
        });
        matches
    }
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
fn choices(among: usize, count: usize) -> u64 {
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
        cases.extend((0..=6).map(|count| random.choose_multiple(places.clone(), count)));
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
            assert_eq!(span.search(u64::MAX).matches, [taken]);
        }
    }
}
