//! Formats that people mistake for ours. They are named, and never called damaged.

use anyhow::Result;

use super::leveldb::table;
use crate::source::Source;

const ROCKSDB: &str = "a RocksDB table, not LevelDB's; try `sst_dump`";
const PEBBLE: &str = "a Pebble table, not LevelDB's; try `pebble sstable`";
const IMAGE: &str = "a disk image; `blocksleuth carve` searches it for records";

/// An offset, the magic there, and what to say.
const HEADS: &[(usize, &[u8], &str)] = &[
    (
        0,
        b"LPKSHHRH",
        "a systemd journal, which is not the journald format; try `journalctl --verify --file`",
    ),
    (0, b":W&B", "a Weights & Biases run; try `wandb sync`"),
    (
        0,
        b"FS21",
        "a ZODB FileStorage 1 file, not fs2; try `fsdump`",
    ),
    (
        0,
        b"FS30",
        "a ZODB FileStorage 1 file, not fs2; try `fsdump`",
    ),
    (0, b"\x1f\x8b\x08", "a gzip archive; unpack it first"),
    (
        0,
        b"PK\x03\x04",
        "a zip archive (as a .mcworld file is); unpack it first",
    ),
    (0, b"PK\x05\x06", "an empty zip archive"),
    (0, b"\x28\xb5\x2f\xfd", "a zstd archive; unpack it first"),
    (0, b"SQLite format 3\0", "an SQLite database; try `sqlite3`"),
    (
        257,
        b"ustar",
        "a tar archive; unpack it first, or search it with `blocksleuth carve`",
    ),
    (
        0,
        b"\x7fELF",
        "a program or a core dump; `blocksleuth carve` searches it for records",
    ),
    (3, b"NTFS    ", IMAGE),
    (3, b"EXFAT   ", IMAGE),
    (82, b"FAT32   ", IMAGE),
    (512, b"EFI PART", IMAGE),
    (1080, b"\x53\xef\x01\x00", IMAGE),
];

pub fn by_head(head: &[u8]) -> Option<&'static str> {
    // A table's first block can be a zstd frame too. In an archive, only another frame follows one.
    let behind = zstd::zstd_safe::find_frame_compressed_size(head)
        .ok()
        .and_then(|size| head.get(size..size + 4));
    if behind.is_some_and(|magic| {
        !matches!(
            magic,
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18]
        )
    }) {
        return None;
    }
    HEADS
        .iter()
        .find(|(at, magic, _)| head.get(*at..).is_some_and(|rest| rest.starts_with(magic)))
        .map(|(.., what)| *what)
}

pub fn foreign_table(source: &Source) -> Result<Option<&'static str>> {
    Ok(match source.array(source.size().saturating_sub(8))? {
        Some([0xf7, 0xcf, 0xf4, 0x85, 0xb7, 0x41, 0xe2, 0x88]) => Some(ROCKSDB),
        Some([0xf0, 0x9f, 0xaa, 0xb3, 0xf0, 0x9f, 0xaa, 0xb3]) => Some(PEBBLE),
        _ => (table::ends_like_a_table(source, false)? && table::is_rocksdb(source)?)
            .then_some(ROCKSDB),
    })
}
