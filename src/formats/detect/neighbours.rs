//! Formats that people mistake for ours. They are named, and never called damaged.

use anyhow::Result;

use super::detector::{Candidate, Detected};
use crate::formats::lsm::encrypted::is_encrypted;
use crate::formats::lsm::names::Name;
use crate::source::Source;

const ENCRYPTED: &str = "a file of an encrypted Minecraft Bedrock world; only the game can read it";
const IMAGE: &str = "a disk image; `blocksleuth carve` searches it for records";

struct Neighbour {
    offset: usize,
    magic: &'static [u8],
    advice: &'static str,
}

const fn neighbour(offset: usize, magic: &'static [u8], advice: &'static str) -> Neighbour {
    Neighbour {
        offset,
        magic,
        advice,
    }
}

const NEIGHBOURS: &[Neighbour] = &[
    neighbour(
        0,
        b"LPKSHHRH",
        "a systemd journal, which is not the journald format; try `journalctl --verify --file`",
    ),
    neighbour(
        0,
        b"FS21",
        "a ZODB FileStorage 1 file, not fs2; try `fsdump`",
    ),
    neighbour(
        0,
        b"FS30",
        "a ZODB FileStorage 1 file, not fs2; try `fsdump`",
    ),
    neighbour(0, b"\x1f\x8b\x08", "a gzip archive; unpack it first"),
    neighbour(
        0,
        b"PK\x03\x04",
        "a zip archive, which is read only from a file that you name",
    ),
    neighbour(0, b"PK\x05\x06", "an empty zip archive"),
    neighbour(0, b"\x28\xb5\x2f\xfd", "a zstd archive; unpack it first"),
    neighbour(0, b"SQLite format 3\0", "an SQLite database; try `sqlite3`"),
    neighbour(
        257,
        b"ustar",
        "a tar archive; unpack it first, or search it with `blocksleuth carve`",
    ),
    neighbour(
        0,
        b"\x7fELF",
        "a program or a core dump; `blocksleuth carve` searches it for records",
    ),
    neighbour(3, b"NTFS    ", IMAGE),
    neighbour(3, b"EXFAT   ", IMAGE),
    neighbour(82, b"FAT32   ", IMAGE),
    neighbour(512, b"EFI PART", IMAGE),
    neighbour(1080, b"\x53\xef\x01\x00", IMAGE),
];

/// What to say about a file that begins with `head`, if it is another program's.
pub fn by_head(head: &[u8]) -> Option<&'static str> {
    if is_zstd_block(head) {
        return None;
    }
    let fits = |neighbour: &&Neighbour| {
        head.get(neighbour.offset..)
            .is_some_and(|rest| rest.starts_with(neighbour.magic))
    };
    NEIGHBOURS
        .iter()
        .find(fits)
        .map(|neighbour| neighbour.advice)
}

/// A file that has taken the place of one of ours, so that its name must not decide.
pub fn impostor(file: &Candidate<'_>) -> Result<Option<Detected>> {
    let advice = if is_lfs_pointer(file.source) {
        LFS_ADVICE
    } else if is_encrypted(file.source, file.head)? {
        ENCRYPTED
    } else {
        return Ok(None);
    };
    // Inside a folder, only a database's files are reported: a plain world can hold encrypted packs.
    Ok(Some(match Name::of(file.hints.path) {
        Some(_) => Detected::Unsupported(advice.into()),
        None => Detected::Neighbour(advice),
    }))
}

/// A table's first block can be a zstd frame too. In an archive, only another frame follows one.
fn is_zstd_block(head: &[u8]) -> bool {
    let Ok(size) = zstd::zstd_safe::find_frame_compressed_size(head) else {
        return false;
    };
    head.get(size..size + 4).is_some_and(|next| {
        !matches!(
            next,
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18]
        )
    })
}

const LFS_START: &[u8; 23] = b"version https://git-lfs";

pub const LFS_ADVICE: &str = "a Git LFS pointer, not the file itself; `git lfs pull` fetches that";

/// Git LFS leaves a pointer in place of a file that was not fetched.
pub fn is_lfs_pointer(source: &Source) -> bool {
    source.array(0).is_ok_and(|start| start == Some(*LFS_START))
}
