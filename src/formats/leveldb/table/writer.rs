//! Writes tables. Each block's index key is its own last key, which is right under any comparator.

use std::io::{self, Write};

use super::block::Builder;
use super::compression;
use super::footer::{Footer, Handle};
use crate::checksum::mask;
use crate::event::Compression;

const BLOCK_SIZE: usize = 4096;
const RESTART_INTERVAL: usize = 16;

pub struct Writer<W: Write> {
    out: W,
    /// For the blocks that are written from now on.
    pub compression: Compression,
    data: Builder,
    index: Builder,
    size: u64,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, compression: Compression) -> Self {
        Self {
            out,
            compression,
            data: Builder::new(RESTART_INTERVAL),
            index: Builder::new(1),
            size: 0,
        }
    }

    pub fn add(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        self.data.add(key, value);
        // Deflate needs long blocks to do well, which is why Minecraft writes them so.
        let factor = if matches!(self.compression, Compression::Zlib | Compression::Deflate) {
            40
        } else {
            1
        };
        if self.data.size() >= factor * BLOCK_SIZE {
            self.end_block()
        } else {
            Ok(())
        }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Returns the output and the table's size.
    pub fn finish(mut self) -> io::Result<(W, u64)> {
        self.end_block()?;
        let metaindex = self.write_block(&Builder::new(1).take())?;
        let listing = self.index.take();
        let footer = Footer::encode(metaindex, self.write_block(&listing)?);
        self.out.write_all(&footer)?;
        Ok((self.out, self.size + footer.len() as u64))
    }

    fn end_block(&mut self) -> io::Result<()> {
        if self.data.size() > 0 {
            let (contents, mut handle) = (self.data.take(), Vec::new());
            self.write_block(&contents)?.encode(&mut handle);
            self.index.add(&self.data.last_key, &handle);
        }
        Ok(())
    }

    fn write_block(&mut self, contents: &[u8]) -> io::Result<Handle> {
        let packed = compression::pack(self.compression, contents)?;
        let (stored, compression) = if packed.len() < contents.len() {
            (&packed[..], self.compression)
        } else {
            (contents, Compression::None)
        };
        let type_byte = [compression::type_byte(compression)];
        let checksum =
            mask(crc32c::crc32c_append(crc32c::crc32c(stored), &type_byte)).to_le_bytes();
        [stored, &type_byte, &checksum]
            .into_iter()
            .try_for_each(|bytes| self.out.write_all(bytes))?;
        let handle = Handle {
            offset: self.size,
            size: stored.len() as u64,
        };
        self.size = handle.end();
        Ok(handle)
    }
}
