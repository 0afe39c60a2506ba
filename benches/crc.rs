//! The least that checking a file takes: read it and run a CRC over it, on all cores, parsing nothing.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};

use anyhow::{Context, Result};
use rayon::prelude::*;

const READ: usize = 128 << 10;
const PIECE: usize = 32 * READ;
const CACHE_LINE: usize = 64;

fn main() -> Result<()> {
    let path = std::env::args().nth(1).context("usage: crc FILE")?;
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
        sum ^= crc32fast::hash(buffer);
    }
    Ok(sum)
}
