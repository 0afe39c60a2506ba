//! When a flipped bit is called corrected, and when it is only a guess.

use crate::support::{Desk, Version, encode, fixture, noise};

/// One value that is too long for its CRC alone to vouch for a flipped bit.
fn large() -> Vec<Version> {
    let value = noise(&mut fastrand::Rng::with_seed(1), 600_000);
    vec![(1, b"video".to_vec(), Some(value))]
}

#[test]
fn an_unconfirmed_flip_in_a_large_block_is_a_guess() {
    for compression in ["none", "snappy", "raw-deflate"] {
        let mut bytes = encode::table(&large(), compression).bytes;
        bytes[300_000] ^= 4;
        for length in [bytes.len(), bytes.len() - 9] {
            let desk = Desk::with("000005.ldb", &bytes[..length]);
            let run = desk.json("dump 000005.ldb --keys internal");
            assert_eq!(run.causes("damage")[0], "checksum-mismatch");
            assert!(run.events("record").is_empty(), "{compression}");
            let run = desk.json("dump 000005.ldb --keys internal --unverified");
            assert!(run.versions() == large(), "{compression}");
            assert_eq!(run.events("record")[0]["integrity"], "unverified");
        }
    }
}

#[test]
fn a_confirmed_flip_in_a_large_block_is_corrected() {
    let checksum_at = encode::table(&large(), "none").units[0].0.end - 2;
    for (compression, at) in [("zlib", 300_000), ("snappy", 0), ("none", checksum_at)] {
        let mut bytes = encode::table(&large(), compression).bytes;
        bytes[at] ^= 4;
        let run = Desk::with("000005.ldb", &bytes).json("dump 000005.ldb --keys internal");
        assert!(run.versions() == large(), "{compression}");
        assert_eq!(run.events("record")[0]["integrity"], "corrected");
    }
}

#[test]
fn each_fragment_of_a_long_record_is_corrected_by_itself() {
    let mut bytes = encode::log(&large()).bytes;
    for at in (1000..bytes.len()).step_by(32768) {
        bytes[at] ^= 4;
    }
    let run = Desk::with("000003.log", &bytes).json("dump 000003.log");
    assert!(run.versions() == large());
    assert_eq!(run.events("record")[0]["integrity"], "corrected");
}

/// A super-word segment whose one transaction holds one object.
fn segment_of(data: &[u8]) -> Vec<u8> {
    let length = (28 + 28 + data.len() + 4).next_multiple_of(16);
    let super_words = (length as u32 / 16).to_le_bytes();
    let mut bytes = fixture("fs2/superword.fs2")[..4096].to_vec();
    bytes[8] = 28; // The alignment, which a record must not cross.
    bytes.extend(b"TTTT");
    bytes.extend(super_words);
    bytes.extend(0x03d0_0000_0000_0000_u64.to_be_bytes());
    bytes.extend([0; 8]); // No user, description or extension.
    bytes.extend(1_u32.to_le_bytes());
    bytes.extend(7_u64.to_be_bytes());
    bytes.extend([0; 8]); // No previous record.
    for word in [28, data.len() as u32, crc32fast::hash(data)] {
        bytes.extend(word.to_le_bytes());
    }
    bytes.extend(data);
    bytes.resize(4096 + length - 4, 0);
    bytes.extend(super_words);
    bytes
}

#[test]
fn a_flip_in_a_large_object_is_a_guess() {
    for (length, integrity, trusted) in [(500_000, "corrected", 1), (600_000, "unverified", 0)] {
        let data = noise(&mut fastrand::Rng::with_seed(2), length);
        let desk = Desk::with("segment", &segment_of(&data));
        let verdict = desk.expect("verify segment --json", 0).stdout;
        assert!(verdict.contains("oid and tid are not checked"));
        desk.edit("segment", |bytes| bytes[300_000] ^= 4);
        assert_eq!(desk.json("dump segment").kinds("object").len(), trusted);
        let object = &desk.json("dump segment --unverified").kinds("object")[0];
        assert_eq!(object["integrity"], integrity);
        assert!(object["value"] == hex::encode(data));
    }
}
