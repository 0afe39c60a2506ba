//! Finds a flipped bit in a record from its check code.
//!
//! A damaged stretch begins with a record. Its length is the one in its head, or one bit away from
//! that. For each, the bit is looked for in the stored code, and then in what the code covers.

use anyhow::Result;
use crc::CRC_64_WE;
use md4::{Digest, Md4};

use super::layout::check_code::{self, CRC};
use super::layout::record::{CRC_WIDTH, Head, MAX_HEAD, Version};
use crate::checksum::BitPlace;
use crate::formats::restore::{Decoder, Findings, PatchedFile};
use crate::source::{SECTOR, Source, Window};

/// MD4 has no algebra, so each bit costs a hash of the rest of the record.
const MAX_MD4_RECORD: u64 = 32 << 10;
const MAX_CRC_RECORD: u64 = 16 << 20;
/// The bytes that may be hashed in vain for one file.
const BUDGET: u64 = 4 << 30;

pub fn flip_back(patched: &mut PatchedFile, version: Version, decode: Decoder<'_>) -> Result<()> {
    let source = patched.source();
    let mut search = FlipSearch {
        source: &source,
        version,
        budget: BUDGET,
    };
    for range in Findings::of(&source, decode)?.damaged {
        let mut offset = range.start;
        while offset < range.end
            && let Some(flipped) = search.record_at(offset)?
        {
            patched.flip(flipped.place.plus(offset))?;
            offset += flipped.total;
        }
    }
    Ok(())
}

struct FlipSearch<'a> {
    source: &'a Source,
    version: Version,
    budget: u64,
}

/// A record of `total` bytes with a wrong bit at `place` in it.
struct Flipped {
    place: BitPlace,
    total: u64,
}

impl FlipSearch<'_> {
    fn record_at(&mut self, offset: u64) -> Result<Option<Flipped>> {
        let stored = self.source.read(offset, MAX_HEAD)?;
        let Some(head) = Head::parse(&stored, self.version) else {
            return Ok(None);
        };
        let mut window = Window::with_read_ahead(self.source, 0);
        for bit in 0..head.size() * 8 {
            let place = nth(bit);
            let mut bytes = stored.clone();
            place.flip(&mut bytes, 0);
            if let Some(head) = Head::parse(&bytes, self.version)
                && head.total() <= MAX_CRC_RECORD
                && head.letter().is_some()
                && check_code::in_file(&mut window, offset, &head)?.is_some_and(|sums| sums.hold())
            {
                let total = head.total();
                return Ok(Some(Flipped { place, total }));
            }
        }
        let total = head.total();
        if head.letter().is_none() || total > MAX_CRC_RECORD {
            return Ok(None);
        }
        let record = self.source.read(offset, total as usize)?;
        if record.len() as u64 != total {
            return Ok(None);
        }
        let place = match self.version {
            Version::One => self.by_md4(record, &head),
            Version::Two => by_crc(&record),
        };
        Ok(place.map(|place| Flipped { place, total }))
    }

    fn by_md4(&mut self, mut record: Vec<u8>, head: &Head) -> Option<BitPlace> {
        let stored = record.split_off((head.size() + head.length) as usize);
        let length = record.len() as u64;
        if let Some(place) = lone_difference(&stored, &Md4::digest(&record)) {
            return Some(place.plus(length));
        }
        // A zeroed code shows a hole, which no flip explains.
        let cost = 4 * length * length;
        let is_holed = stored.ends_with(&[0; 8]) || record.ends_with(&[0; SECTOR as usize]);
        if length > MAX_MD4_RECORD || cost > self.budget || is_holed {
            return None;
        }
        let mut before = Md4::new_with_prefix(&record[..head.size() as usize]);
        for at in head.size() as usize..record.len() {
            for bit in 0..8 {
                let mut hasher = before.clone();
                hasher.update([record[at] ^ 1 << bit]);
                hasher.update(&record[at + 1..]);
                if hasher.finalize()[..] == stored[..] {
                    return Some(nth(at as u64 * 8 + bit));
                }
            }
            before.update([record[at]]);
        }
        self.budget -= cost;
        None
    }
}

/// A flip changes the CRC by a value that depends only on its distance from the end.
fn by_crc(record: &[u8]) -> Option<BitPlace> {
    let (covered, stored) = record.split_last_chunk::<CRC_WIDTH>()?;
    let computed = CRC.checksum(covered);
    if let Some(place) = lone_difference(stored, &computed.to_le_bytes()) {
        return Some(place.plus(covered.len() as u64));
    }
    let difference = computed ^ u64::from_le_bytes(*stored);
    let mut effect = CRC_64_WE.poly;
    for byte in (0..covered.len() as u64).rev() {
        for bit in 0..8 {
            if effect == difference {
                return Some(BitPlace { byte, bit });
            }
            effect = (effect << 1) ^ ((effect >> 63) * CRC_64_WE.poly);
        }
    }
    None
}

/// The bit in which two codes differ, if there is just one.
fn lone_difference(one: &[u8], other: &[u8]) -> Option<BitPlace> {
    let mut differing = (0..one.len() as u64 * 8).map(nth).filter(|place| {
        let at = place.byte as usize;
        (one[at] ^ other[at]) >> place.bit & 1 == 1
    });
    differing.next().filter(|_| differing.next().is_none())
}

fn nth(bit: u64) -> BitPlace {
    BitPlace {
        byte: bit / 8,
        bit: (bit % 8) as u8,
    }
}
