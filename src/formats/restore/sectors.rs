//! Puts one checksummed structure together from copies that are damaged in different sectors.
//!
//! 1. Cut the copies at the file's sector boundaries, and keep the sectors in which they differ.
//! 2. Try choices among them, the likeliest first, until the checksum holds: any sector rather
//!    than zeros; then one copy with a run of sectors from another; then every choice.
//!
//! For example, `A 0 C` and `A B x` differ in two sectors. The first try is `A B C`.
//!
//! The tries are few enough that a match by chance is rarer than one in 200,000.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::Result;

use super::donor::Donor;
use super::patched_file::{PatchedFile, Step};
use crate::bytes::is_zero;
use crate::source::{SECTOR, Source};

const MAX_TRIES: usize = 1 << 14;
/// The bytes that may be checksummed for one structure.
const MAX_CHECKSUMMED: usize = 256 << 20;
/// The bytes that all copies of one structure may fill.
const MAX_LOADED: u64 = 32 << 20;

/// A structure whose checksum holds.
pub struct Merged {
    offset: u64,
    pub bytes: Vec<u8>,
    /// For each sector that is not the file's own, the position of the donor that gave it.
    donated: Vec<DonatedSector>,
}

struct DonatedSector {
    range: Range<u64>,
    donor: usize,
}

impl Merged {
    /// The positions of the donors that gave sectors.
    pub fn givers(&self) -> BTreeSet<usize> {
        self.donated.iter().map(|sector| sector.donor).collect()
    }

    pub fn apply(&self, patched: &mut PatchedFile, donors: &[&Donor], step: Step) {
        for sector in &self.donated {
            patched.take(sector.range.clone(), donors[sector.donor], step);
        }
        let end = self.offset + self.bytes.len() as u64;
        if patched.size() < end {
            let rest = &self.bytes[patched.size().saturating_sub(self.offset) as usize..];
            patched.write(end - rest.len() as u64, rest.to_vec(), step);
        }
    }
}

/// The bytes of `range`, with zeros where `source` has none.
pub fn read_padded(source: &Source, range: &Range<u64>) -> Result<Vec<u8>> {
    let length = (range.end - range.start) as usize;
    let mut bytes = source.read(range.start, length)?;
    bytes.resize(length, 0);
    Ok(bytes)
}

/// A sector in which the copies differ.
struct DifferingSector {
    range: Range<usize>,
    /// One copy for each content; zeros come last.
    choices: Vec<usize>,
}

/// Returns a mix of the sectors of `own` and `donors` for `range` that `holds` accepts, or `None`
/// if none is found within the limits.
pub fn merge(
    own: &Source,
    donors: &[&Donor],
    range: Range<u64>,
    mut holds: impl FnMut(&[u8]) -> bool,
) -> Result<Option<Merged>> {
    let room = MAX_LOADED / (range.end - range.start).max(1);
    if donors.is_empty() || room < 2 {
        return Ok(None);
    }
    let mut copies = vec![read_padded(own, &range)?];
    for donor in donors.iter().take(room as usize - 1) {
        copies.push(read_padded(&donor.source, &range)?);
    }
    let differing_sectors = differing_sectors(&copies, range.start);
    let mut bytes = copies[0].clone();
    let limit = MAX_TRIES.min(MAX_CHECKSUMMED / bytes.len().max(1));
    let likeliest = differing_sectors
        .iter()
        .map(|differing| differing.choices[0])
        .collect();
    let tries = std::iter::once(likeliest)
        .chain(runs(copies.len(), differing_sectors.len()).take(limit / 2))
        .chain(every_choice(&differing_sectors).take(limit / 2));
    for chosen in tries {
        let mut donated = Vec::new();
        for (differing, copy) in differing_sectors.iter().zip(chosen) {
            let sector = &copies[copy][differing.range.clone()];
            bytes[differing.range.clone()].copy_from_slice(sector);
            if *sector != copies[0][differing.range.clone()] {
                let start = range.start + differing.range.start as u64;
                donated.push(DonatedSector {
                    range: start..start + sector.len() as u64,
                    donor: copy - 1,
                });
            }
        }
        if holds(&bytes) {
            return Ok(Some(Merged {
                offset: range.start,
                bytes,
                donated,
            }));
        }
    }
    Ok(None)
}

fn differing_sectors(copies: &[Vec<u8>], offset: u64) -> Vec<DifferingSector> {
    let mut differing_sectors = Vec::new();
    let mut start = 0;
    while start < copies[0].len() {
        let room = SECTOR - (offset + start as u64) % SECTOR;
        let range = start..copies[0].len().min(start + room as usize);
        let sector = |copy: usize| &copies[copy][range.clone()];
        let mut choices: Vec<usize> = Vec::new();
        for copy in 0..copies.len() {
            if choices.iter().all(|&known| sector(known) != sector(copy)) {
                choices.push(copy);
            }
        }
        choices.sort_by_key(|&copy| is_zero(sector(copy)));
        start = range.end;
        if choices.len() > 1 {
            differing_sectors.push(DifferingSector { range, choices });
        }
    }
    differing_sectors
}

/// Each copy with one run of sectors from another. Runs that reach the end come first.
fn runs(copies: usize, sectors: usize) -> impl Iterator<Item = Vec<usize>> {
    let ranges = (1..=sectors)
        .rev()
        .flat_map(|end| (1..end).map(move |start| start..end));
    ranges.flat_map(move |run| {
        let pairs = (0..copies).flat_map(move |outer| (0..copies).map(move |inner| (outer, inner)));
        pairs
            .filter(|(outer, inner)| outer != inner)
            .map(move |(outer, inner)| {
                let mut chosen = vec![outer; sectors];
                chosen[run.clone()].fill(inner);
                chosen
            })
    })
}

/// Counts through the choices, with each sector as one digit.
fn every_choice(differing_sectors: &[DifferingSector]) -> impl Iterator<Item = Vec<usize>> {
    (1..).map_while(move |mut number: usize| {
        let mut chosen = Vec::new();
        for differing in differing_sectors {
            chosen.push(differing.choices[number % differing.choices.len()]);
            number /= differing.choices.len();
        }
        (number == 0).then_some(chosen)
    })
}
