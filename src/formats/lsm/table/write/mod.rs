//! Writes tables. Each block's index key is its own last key, which is right under any comparator.

pub mod bloom;

use std::io::{self, Write};

use super::block::{Builder, filter};
use super::layout::footer::{Footer, Handle};
use crate::checksum::mask;
use crate::event::Compression;
use crate::formats::lsm::{KeyMode, codec};
use bloom::{Bloom, FilterBuilder};

const BLOCK_SIZE: usize = 4096;
/// Deflate needs long blocks to do well, which is why Minecraft writes them so.
const DEFLATE_BLOCK_SIZE: usize = 160 << 10;
const RESTART_INTERVAL: usize = 16;
/// The index and the metaindex store every key whole.
const INDEX_RESTART_INTERVAL: usize = 1;

pub struct Writer<W: Write> {
    out: W,
    /// For the blocks that are written from now on.
    pub compression: Compression,
    data: Builder,
    index: Builder,
    filter: Option<FilterBuilder>,
    /// Kept for its hash table.
    snappy: snap::raw::Encoder,
    size: u64,
}

pub struct FinishedTable<W> {
    pub output: W,
    pub size: u64,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, compression: Compression) -> Self {
        Self {
            out,
            compression,
            data: Builder::new(RESTART_INTERVAL),
            index: Builder::new(INDEX_RESTART_INTERVAL),
            filter: None,
            snappy: snap::raw::Encoder::new(),
            size: 0,
        }
    }

    /// Gives the table a filter, if `bloom` is set. Call it before the first `add`.
    pub fn with_filter(mut self, bloom: Option<Bloom>, keys: KeyMode) -> Self {
        self.filter = bloom.map(|bloom| FilterBuilder::new(bloom, keys));
        self
    }

    pub fn add(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        #[cfg(test)]
        let value = &crate::fault::Site::TableEntry.spoil(value);
        self.data.add(key, value);
        if let Some(filter) = &mut self.filter {
            filter.add(key);
        }
        let block_size = match self.compression {
            Compression::Zlib | Compression::Deflate => DEFLATE_BLOCK_SIZE,
            _ => BLOCK_SIZE,
        };
        if self.data.size() >= block_size {
            self.end_block()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<FinishedTable<W>> {
        self.end_block()?;
        let mut meta_blocks = Builder::new(INDEX_RESTART_INTERVAL);
        if let Some(builder) = self.filter.take() {
            let mut handle = Vec::new();
            self.write_stored(&builder.finish(), Compression::None)?
                .encode(&mut handle);
            meta_blocks.add(filter::BLOOM, &handle);
        }
        let metaindex = self.write_block(&meta_blocks.take())?;
        let contents = self.index.take();
        let index = self.write_block(&contents)?;
        let footer = Footer::encode(metaindex, index);
        self.out.write_all(&footer)?;
        Ok(FinishedTable {
            output: self.out,
            size: self.size + footer.len() as u64,
        })
    }

    fn end_block(&mut self) -> io::Result<()> {
        if self.data.size() > 0 {
            let contents = self.data.take();
            let mut handle = Vec::new();
            self.write_block(&contents)?.encode(&mut handle);
            self.index.add(&self.data.last_key, &handle);
            if let Some(filter) = &mut self.filter {
                filter.start_block(self.size);
            }
        }
        Ok(())
    }

    fn write_block(&mut self, contents: &[u8]) -> io::Result<Handle> {
        let packed = match self.compression {
            Compression::Snappy => self.snappy.compress_vec(contents)?,
            other => codec::pack(other, contents)?,
        };
        if packed.len() < contents.len() {
            self.write_stored(&packed, self.compression)
        } else {
            self.write_stored(contents, Compression::None)
        }
    }

    fn write_stored(&mut self, stored: &[u8], compression: Compression) -> io::Result<Handle> {
        let type_byte = [codec::type_byte(compression)];
        let crc = crc32c::crc32c_append(crc32c::crc32c(stored), &type_byte);
        self.out.write_all(stored)?;
        self.out.write_all(&type_byte)?;
        self.out.write_all(&mask(crc).to_le_bytes())?;
        let handle = Handle {
            offset: self.size,
            size: stored.len() as u64,
        };
        self.size = handle.end();
        Ok(handle)
    }
}
