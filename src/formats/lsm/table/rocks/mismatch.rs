//! Two things that explain a failed checksum: a sequence number patched in, and a flipped bit.
//!
//! Unlike a CRC, the XXH hashes do not show where a bit was flipped, so every bit is tried. That
//! takes time in the square of the block's size: 2 KiB cost 32 MiB of hashing.

use memchr::memmem;

use crate::checksum::{BitPlace, FlipMatch};
use crate::formats::lsm::table::checksum::Algorithm;

/// The end of the name of the property that RocksDB overwrites when it ingests a table.
const GLOBAL_SEQ: &[u8] = b"_sst_file.global_seqno";
/// Only the first name in a properties block is stored whole, and which that is depends on the version.
const FIRST_NAME_START: &[u8] = b"rocksdb.block.based.table.";
/// The bytes that may be hashed for one block, which is enough for 64 KiB, and for one table.
const BLOCK_BUDGET: u64 = 36 << 30;
const TABLE_BUDGET: u64 = 64 << 30;

/// The properties block in `covered` as it was before ingestion, if it is one.
pub fn before_ingestion(covered: &[u8]) -> Option<Vec<u8>> {
    let at = memmem::find(covered, GLOBAL_SEQ)? + GLOBAL_SEQ.len();
    memmem::find(covered, FIRST_NAME_START)?;
    let mut original = covered.to_vec();
    original.get_mut(at..at + size_of::<u64>())?.fill(0);
    Some(original)
}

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
        None
    }
}
