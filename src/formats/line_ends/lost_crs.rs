//! The CRs that a file has lost before its LFs, collected one checksummed unit at a time.

use std::ops::Range;

use crate::checksum::{Shortened, choices, is_beyond_chance};
use crate::source::Splice;

pub const CR: u8 = b'\r';
pub const LF: u8 = b'\n';

/// The steps that searches may take: so many for any file, and more for each of its bytes.
const STEPS: u64 = 1 << 22;
const STEPS_PER_BYTE: u64 = 8;
/// A pass over this many bytes costs about as much as one step.
const BYTES_PER_STEP: u64 = 64;
/// A match among more choices than this is one hint of a conversion, but no proof.
const FEW_CHOICES: u64 = 1 << 12;
/// The most choices that a CRC alone decides among, and the most where the contents must decode too.
const MAX_CHOICES: u64 = 1 << 22;
const MAX_DECODED_CHOICES: u64 = 1 << 40;
/// Memory holds no more CRs than this for one file.
const MAX_PUT_BACK: u64 = 1 << 19;
/// A field with more readings than this is no checksum or length.
const MAX_READINGS: usize = 256;

/// A block or a fragment whose checksum holds once some CRs are put back.
pub struct Unit {
    /// Where it is without them.
    pub range: Range<u64>,
    /// The offsets before which they belong. The end of `range` can be one.
    pub places: Vec<u64>,
    /// How many LFs it has.
    pub feeds: u64,
}

pub struct LostCrs {
    pub splices: Vec<Splice>,
    /// The units cover the file.
    pub is_whole: bool,
    pub put_back: u64,
    /// The units with CRs put back whose length something other than their checksum bears out.
    pub confirmed: u64,
    /// The LFs in units that are right without a CR.
    pub lone_feeds: u64,
    has_doubtful_match: bool,
    steps_left: u64,
}

impl LostCrs {
    pub fn new(size: u64) -> Self {
        Self {
            splices: Vec::new(),
            is_whole: true,
            put_back: 0,
            confirmed: 0,
            lone_feeds: 0,
            has_doubtful_match: false,
            steps_left: STEPS.saturating_add(size.saturating_mul(STEPS_PER_BYTE)),
        }
    }

    /// Whether it is beyond chance that CRs were lost.
    pub fn shows_loss(&self) -> bool {
        self.confirmed > u64::from(self.has_doubtful_match)
    }

    /// Units and gaps are added in the order of the file.
    pub fn add(&mut self, unit: &Unit) {
        let inside = unit
            .places
            .iter()
            .filter(|&&at| at < unit.range.end)
            .count();
        let follows_cr = self
            .splices
            .last()
            .is_some_and(|last| last.at == unit.range.start);
        self.lone_feeds += unit
            .feeds
            .saturating_sub(inside as u64 + u64::from(follows_cr));
        self.put_back += unit.places.len() as u64;
        self.splices.extend(unit.places.iter().map(|&at| Splice {
            at,
            removed: 0,
            added: 1,
            byte: CR,
        }));
    }

    /// Cuts or pads damaged bytes to `length`, so that what follows them has its old offset.
    pub fn resized(gap: Range<u64>, length: u64) -> Splice {
        let stored = gap.end - gap.start;
        let removed = stored.saturating_sub(length);
        Splice {
            at: gap.end - removed,
            removed,
            added: length.saturating_sub(stored),
            byte: 0,
        }
    }

    /// Whether there were that many steps left.
    pub fn spend(&mut self, steps: u64) -> bool {
        self.steps_left = self.steps_left.saturating_sub(steps);
        self.steps_left > 0
    }

    /// The places of the `count` CRs that give `span` its CRC, if only one choice does, beyond chance.
    ///
    /// `decodes` is given where the contents have a structure, and says whether a choice fits that.
    pub fn search(
        &mut self,
        span: &Span<'_>,
        count: usize,
        decodes: Option<Decodes<'_>>,
    ) -> Option<Vec<usize>> {
        let pass = span.bytes.len() as u64 / BYTES_PER_STEP + 1;
        let mut places = Vec::new();
        if count > 0 {
            if !self.spend(pass) || self.put_back + count as u64 > MAX_PUT_BACK {
                return None;
            }
            places.extend(memchr::memchr_iter(LF, span.bytes));
            places.extend(span.precedes_feed.then_some(span.bytes.len()));
        }
        let shortened = Shortened {
            bytes: span.bytes,
            byte: CR,
            places: &places,
            count,
            expected: span.crc,
        };
        let most_choices = match decodes {
            Some(_) => MAX_DECODED_CHOICES,
            None => MAX_CHOICES,
        };
        let mut found = shortened.search(self.steps_left, most_choices);
        self.spend(found.steps);
        let mut tried = found.tried;
        if let Some(decodes) = decodes.filter(|_| tried > FEW_CHOICES) {
            if !self.spend(pass.saturating_mul(found.matches.len() as u64)) {
                return None;
            }
            found.matches.retain(|chosen| decodes(chosen));
            if let [chosen] = &found.matches[..]
                && !is_beyond_chance(tried)
                && self.spend(pass.saturating_mul(2 * count as u64))
            {
                tried = choices_left(&places, chosen, decodes);
            }
        }
        let chosen = found.matches.pop()?;
        if !found.matches.is_empty() || !is_beyond_chance(tried) {
            return None;
        }
        self.has_doubtful_match |= tried > FEW_CHOICES;
        Some(chosen)
    }
}

/// Whether a unit decodes with CRs at these places.
pub type Decodes<'a> = &'a mut dyn FnMut(&[usize]) -> bool;

/// About how many choices decode as `chosen` does. A CR that can move to neither of the next free
/// `places` is held by the structure. The others could be anywhere.
fn choices_left(places: &[usize], chosen: &[usize], decodes: Decodes<'_>) -> u64 {
    let free: Vec<usize> = places
        .iter()
        .copied()
        .filter(|place| chosen.binary_search(place).is_err())
        .collect();
    let mut can_move = |index: usize| {
        let next = free.partition_point(|&place| place < chosen[index]);
        let nearest = &free[next.saturating_sub(1)..free.len().min(next + 1)];
        nearest.iter().any(|&place| {
            let mut moved = chosen.to_vec();
            moved[index] = place;
            moved.sort_unstable();
            decodes(&moved)
        })
    };
    let loose = (0..chosen.len()).filter(|&index| can_move(index)).count();
    choices(free.len() + loose, loose)
}

/// The bytes that a CRC-32C covers, without their CRs.
pub struct Span<'a> {
    pub bytes: &'a [u8],
    /// An LF comes next, so the span can have ended in a CR.
    pub precedes_feed: bool,
    pub crc: u32,
}

/// What a field that no checksum covers can have been.
#[derive(Clone, Default)]
pub struct FieldReading {
    pub bytes: Vec<u8>,
    /// Where CRs were put back.
    pub places: Vec<usize>,
    /// How many stored bytes it takes up.
    pub stored: usize,
}

/// Every reading of a field of `length` at the start of `stored`, the one without CRs first.
pub fn field_readings(stored: &[u8], length: usize) -> Vec<FieldReading> {
    let mut readings = Vec::new();
    let mut unfinished = vec![FieldReading::default()];
    while let Some(mut reading) = unfinished.pop() {
        while reading.bytes.len() < length
            && let Some(&byte) = stored.get(reading.stored)
        {
            if byte == LF && reading.places.last() != Some(&reading.stored) {
                let mut other = reading.clone();
                other.bytes.push(CR);
                other.places.push(reading.stored);
                unfinished.push(other);
            }
            reading.bytes.push(byte);
            reading.stored += 1;
        }
        if reading.bytes.len() < length {
            break;
        }
        readings.push(reading);
        if readings.len() == MAX_READINGS {
            break;
        }
    }
    readings
}

pub fn count_feeds(bytes: &[u8]) -> usize {
    memchr::memchr_iter(LF, bytes).count()
}

/// `bytes` with a CR before each of `places`.
pub fn with_crs(bytes: &[u8], places: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let mut whole = Vec::with_capacity(bytes.len());
    let mut done = 0;
    for place in places {
        whole.extend_from_slice(&bytes[done..place]);
        whole.push(CR);
        done = place;
    }
    whole.extend_from_slice(&bytes[done..]);
    whole
}
