//! The checksum in a block's trailer. It covers the stored bytes and the compression byte.

use std::collections::BTreeSet;
use std::hash::Hasher;
use std::sync::Mutex;

use memchr::memmem;
use twox_hash::{XxHash3_64, XxHash32, XxHash64};

use crate::checksum::{BitPlace, Crc, FlipMatch, mask};
use crate::formats::lsm::codec::Codec;
use crate::parallel;

/// XXH3 leaves out the last byte, which is mixed in with this factor.
const LAST_BYTE_FACTOR: u32 = 0x6b90_83d9;

/// In the order of their numbers in RocksDB's footer. LevelDB has only CRC-32C.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr, strum::VariantArray,
)]
#[strum(serialize_all = "lowercase")]
pub enum Algorithm {
    None,
    Crc32c,
    Xxh32,
    Xxh64,
    Xxh3,
}

impl Algorithm {
    pub fn word(self) -> &'static str {
        self.into()
    }

    #[inline]
    pub fn of(self, covered: &[u8]) -> u32 {
        match self {
            Self::None => 0,
            Self::Crc32c => mask(Crc::Castagnoli.of(covered)),
            Self::Xxh32 => XxHash32::oneshot(0, covered),
            Self::Xxh64 => XxHash64::oneshot(0, covered) as u32,
            Self::Xxh3 => covered.split_last().map_or(0, |(&last, rest)| {
                XxHash3_64::oneshot(rest) as u32 ^ u32::from(last).wrapping_mul(LAST_BYTE_FACTOR)
            }),
        }
    }
}

/// An algorithm that takes a block in pieces.
pub enum Running {
    None,
    Crc32c(u32),
    Xxh32(XxHash32),
    Xxh64(XxHash64),
    Xxh3(Box<XxHash3_64>),
}

impl Running {
    pub fn new(algorithm: Algorithm) -> Self {
        match algorithm {
            Algorithm::None => Self::None,
            Algorithm::Crc32c => Self::Crc32c(0),
            Algorithm::Xxh32 => Self::Xxh32(XxHash32::with_seed(0)),
            Algorithm::Xxh64 => Self::Xxh64(XxHash64::with_seed(0)),
            Algorithm::Xxh3 => Self::Xxh3(Box::default()),
        }
    }

    pub fn add(&mut self, stored: &[u8]) {
        match self {
            Self::None => {}
            Self::Crc32c(crc) => *crc = crc32c::crc32c_append(*crc, stored),
            Self::Xxh32(hasher) => hasher.write(stored),
            Self::Xxh64(hasher) => hasher.write(stored),
            Self::Xxh3(hasher) => hasher.write(stored),
        }
    }

    /// The checksum if the block ended here, with this type byte. More can be added afterwards.
    pub fn finish(&self, type_byte: u8) -> u32 {
        fn with_last(mut hasher: impl Hasher, last: u8) -> u32 {
            hasher.write(&[last]);
            hasher.finish() as u32
        }
        match self {
            Self::None => 0,
            Self::Crc32c(crc) => mask(crc32c::crc32c_append(*crc, &[type_byte])),
            Self::Xxh32(hasher) => with_last(hasher.clone(), type_byte),
            Self::Xxh64(hasher) => with_last(hasher.clone(), type_byte),
            Self::Xxh3(hasher) => {
                hasher.finish() as u32 ^ u32::from(type_byte).wrapping_mul(LAST_BYTE_FACTOR)
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Checksum {
    pub algorithm: Algorithm,
    /// The table's own random number, which ties each block to its place. Zero if it has none.
    pub base: u32,
}

impl Checksum {
    pub const LEVELDB: Self = Self::plain(Algorithm::Crc32c);

    pub const fn plain(algorithm: Algorithm) -> Self {
        Self { algorithm, base: 0 }
    }

    /// What is added to the checksum of the block at `offset`.
    #[inline]
    pub fn context(self, offset: u64) -> u32 {
        match self.base {
            0 => 0,
            base => base ^ fold(offset),
        }
    }

    /// What the trailer of the block at `offset` should hold.
    #[inline]
    pub fn of(self, covered: &[u8], offset: u64) -> u32 {
        self.algorithm
            .of(covered)
            .wrapping_add(self.context(offset))
    }

    /// Whether `block`, which lies at `offset`, ends in a trailer with the right checksum.
    pub fn holds(self, block: &[u8], offset: u64) -> bool {
        block.split_last_chunk().is_some_and(|(covered, &stored)| {
            u32::from_le_bytes(stored) == self.of(covered, offset)
        })
    }

    /// Appends the trailer to `stored`, a block that will lie at `offset`.
    pub fn add_trailer(self, stored: &mut Vec<u8>, codec: Codec, offset: u64) {
        stored.push(codec.type_byte);
        let checksum = self.of(stored, offset);
        stored.extend(checksum.to_le_bytes());
    }
}

/// The sum of an offset's two halves.
#[inline]
pub fn fold(offset: u64) -> u32 {
    (offset as u32).wrapping_add((offset >> u32::BITS) as u32)
}

/// The end of the name of the property that RocksDB overwrites when it ingests a table.
const GLOBAL_SEQ: &[u8] = b"_sst_file.global_seqno";
/// Only the first name in a properties block is stored whole, and which that is depends on the
/// version.
const FIRST_NAME_START: &[u8] = b"rocksdb.block.based.table.";
/// The bytes that may be hashed for one block, which is enough for 64 KiB, and for one table.
const BLOCK_BUDGET: u64 = 36 << 30;
const TABLE_BUDGET: u64 = 64 << 30;
/// A search of this many bytes that fails is remembered, since a repair reads a table several times.
const SLOW_SEARCH: u64 = 1 << 30;

/// Each is a hash of the block, the first byte that was tried, and the checksum that was sought.
static FAILED_SEARCHES: Mutex<BTreeSet<(u64, usize, u32)>> = Mutex::new(BTreeSet::new());

/// The properties block in `covered` as it was before ingestion, if it is one.
pub fn before_ingestion(covered: &[u8]) -> Option<Vec<u8>> {
    let at = memmem::find(covered, GLOBAL_SEQ)? + GLOBAL_SEQ.len();
    memmem::find(covered, FIRST_NAME_START)?;
    let mut original = covered.to_vec();
    original.get_mut(at..at + size_of::<u64>())?.fill(0);
    Some(original)
}

/// Finds a flipped bit under an XXH hash. Unlike a CRC, that does not show where the bit lies, so
/// every bit is tried. This takes time in the square of the size: 2 KiB cost 32 MiB of hashing.
#[derive(Default)]
pub struct FlipSearch {
    hashed: u64,
}

impl FlipSearch {
    /// The bit of `covered`, from byte `from` on, that makes its hash `expected`.
    pub fn find(
        &mut self,
        algorithm: Algorithm,
        covered: &[u8],
        from: usize,
        expected: u32,
    ) -> Option<FlipMatch> {
        let length = covered.len() as u64;
        let tried = (length - from as u64) * u64::from(u8::BITS);
        let cost = tried.saturating_mul(length);
        if cost > BLOCK_BUDGET.min(TABLE_BUDGET - self.hashed) {
            return None;
        }
        let search = (XxHash3_64::oneshot(covered), from, expected);
        if parallel::lock(&FAILED_SEARCHES).contains(&search) {
            self.hashed += cost;
            return None;
        }
        let mut bytes = covered.to_vec();
        for byte in from..bytes.len() {
            self.hashed += u64::from(u8::BITS) * length;
            for bit in 0..u8::BITS as u8 {
                bytes[byte] = covered[byte] ^ (1 << bit);
                if algorithm.of(&bytes) == expected {
                    let byte = byte as u64;
                    return Some(FlipMatch::among(tried, BitPlace { byte, bit }));
                }
            }
            bytes[byte] = covered[byte];
        }
        if cost >= SLOW_SEARCH {
            parallel::lock(&FAILED_SEARCHES).insert(search);
        }
        None
    }
}
