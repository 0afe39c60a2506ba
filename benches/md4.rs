//! The benchmark's yardstick for journald: `write FILE` makes a journal of version 1, and
//! `hash FILE` does nothing but MD4 over it.

use std::fs::File;
use std::io::{BufWriter, Read, Write};

use anyhow::{Result, bail};
use md4::{Digest, Md4};

fn main() -> Result<()> {
    match &std::env::args().skip(1).collect::<Vec<String>>()[..] {
        [verb, path] if verb == "write" => write(File::create(path)?),
        [verb, path] if verb == "hash" => hash(File::open(path)?),
        _ => bail!("usage: md4 write|hash FILE"),
    }
}

fn write(file: File) -> Result<()> {
    let mut out = BufWriter::new(file);
    out.write_all(b"journald\0\0\0\x01\0\0\0\0")?;
    let (info, data) = (&b"\0\0\0\0queue/message"[..], &[b'x'; 4096][..]);
    for stream in 0..16_000 {
        for (letter, number, data) in [
            (b'I', 0, info),
            (b'S', 0, data),
            (b'C', 1, data),
            (b'E', 2, data),
        ] {
            let numbers = [stream, number, data.len() as u32].map(u32::to_be_bytes);
            let record = [&[letter], numbers.as_flattened(), data].concat();
            out.write_all(&record)?;
            out.write_all(&Md4::digest(&record))?;
        }
    }
    Ok(out.flush()?)
}

fn hash(mut file: File) -> Result<()> {
    let (mut md4, mut buffer) = (Md4::new(), vec![0; 256 << 10]);
    while let length @ 1.. = file.read(&mut buffer)? {
        md4.update(&buffer[..length]);
    }
    println!("{}", hex::encode(md4.finalize()));
    Ok(())
}
