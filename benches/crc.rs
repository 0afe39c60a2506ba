//! The least that checking a healthy log takes: read it, and checksum each fragment, on all cores.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use anyhow::{Context, Result};
use rayon::prelude::*;

const BLOCK: usize = 32 << 10;
const HEADER: usize = 7;
const READ: usize = 4 * BLOCK;
const PIECE: usize = 32 * READ;
const CACHE_LINE: usize = 64;

fn main() -> Result<()> {
    let path = std::env::args().nth(1).context("usage: crc LOG")?;
    let size = std::fs::metadata(&path)?.len() as usize;
    let pieces = (0..size).into_par_iter().step_by(PIECE);
    let sums = pieces.map(|start| sum_of_piece(&path, start, PIECE.min(size - start)));
    println!(
        "{:08x}",
        sums.try_reduce(|| 0, |one, other| Ok(one ^ other))?
    );
    Ok(())
}

fn sum_of_piece(path: &str, start: usize, length: usize) -> Result<u32> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(start as u64))?;
    let mut storage = vec![0; READ + CACHE_LINE];
    let first = storage.as_ptr().align_offset(CACHE_LINE);
    let mut sum = 0;
    for done in (0..length).step_by(READ) {
        let buffer = &mut storage[first..][..READ.min(length - done)];
        file.read_exact(buffer)?;
        for mut rest in buffer.chunks(BLOCK) {
            while let Some(&[.., low, high, _]) = rest.first_chunk::<HEADER>()
                && let total = HEADER + usize::from(u16::from_le_bytes([low, high]))
                && let Some((fragment, after)) = rest.split_at_checked(total)
            {
                sum ^= crc32c::crc32c(&fragment[HEADER - 1..]);
                rest = after;
            }
        }
    }
    Ok(sum)
}
