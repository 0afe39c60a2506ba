//! Writes tables, in the plainest format that their engine accepts.
//!
//! Each block's index key is its own last key, which is right under any comparator. For RocksDB and
//! Pebble the layout is LevelDB's, with properties, a block for range deletions and a longer footer.

pub mod bloom;
mod properties;

use std::io::{self, Write};

use super::block::metaindex::{PROPERTIES, RANGE_DELETIONS};
use super::block::{Builder, Checksum, Entries, Handle, filter};
use super::layout::Footer;
use crate::bytes::Cursor;
use crate::event::{Compression, SeqPair, Version, WriteKind};
use crate::formats::Engine;
use crate::formats::lsm::codec::{Codec, Compressor};
use crate::formats::lsm::{KeyMode, key};
use bloom::FilterBuilder;
use properties::Counts;

pub use properties::TableSettings;

const BLOCK_SIZE: usize = 4096;
/// Minecraft writes long blocks, since deflate needs them to do well.
const DEFLATE_BLOCK_SIZE: usize = 160 << 10;
const RESTART_INTERVAL: usize = 16;
/// All but the data blocks store every key whole.
const INDEX_RESTART_INTERVAL: usize = 1;
/// Pebble's put that may lie over a deletion. Unlike a plain one, a single deletion never uncovers
/// what lies under it, so it is right for any put.
const PUT_OVER_DELETE: u8 = 18;

pub struct Writer<W: Write> {
    out: W,
    /// A change of compression applies to the blocks that are written from then on.
    pub settings: TableSettings,
    data: Builder,
    ranges: Builder,
    index: Builder,
    filter: Option<FilterBuilder>,
    compressor: Compressor,
    size: u64,
    counts: Counts,
    first_key: Option<Vec<u8>>,
    key: Vec<u8>,
}

pub struct FinishedTable<W> {
    pub output: W,
    pub size: u64,
    /// As they are stored, range deletions aside. They are empty if there is none.
    pub first_key: Vec<u8>,
    pub last_key: Vec<u8>,
    /// `None` for LevelDB, whose MANIFEST does not list them.
    pub seqs: Option<SeqPair>,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, settings: &TableSettings) -> Self {
        Self {
            out,
            settings: settings.clone(),
            data: Builder::new(RESTART_INTERVAL),
            ranges: Builder::new(INDEX_RESTART_INTERVAL),
            index: Builder::new(INDEX_RESTART_INTERVAL),
            filter: settings
                .bloom
                .map(|bloom| FilterBuilder::new(bloom, KeyMode::Internal)),
            compressor: Compressor::new(),
            size: 0,
            counts: Counts::default(),
            first_key: None,
            key: Vec::new(),
        }
    }

    /// The bytes that have been written so far.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Range deletions come in their own order, at any time.
    #[inline]
    pub fn add_version(&mut self, version: &Version<'_>) -> io::Result<()> {
        let kind = match version.kind {
            WriteKind::Put if self.settings.has_pebble_footer => PUT_OVER_DELETE,
            kind => key::kind_byte(kind),
        };
        let mut stored = std::mem::take(&mut self.key);
        stored.clear();
        key::encode(version.key, version.seq, kind, &mut stored);
        self.counts.add(version);
        match version.kind {
            WriteKind::DeleteRange => self.ranges.add(&stored, version.value.unwrap_or(&[])),
            _ => self.add(&stored, version.value.unwrap_or(&[]))?,
        }
        self.key = stored;
        Ok(())
    }

    /// Takes an entry as it is to be stored.
    #[inline]
    pub fn add(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        #[cfg(test)]
        let value = &crate::fault::Site::TableEntry.spoil(value);
        self.first_key.get_or_insert_with(|| key.to_vec());
        self.data.add(key, value);
        if let Some(filter) = &mut self.filter {
            filter.add(key);
        }
        let block_size = match (self.settings.engine, self.settings.compression) {
            (Engine::LevelDb, Compression::Zlib | Compression::Deflate) => DEFLATE_BLOCK_SIZE,
            _ => BLOCK_SIZE,
        };
        if self.data.size() >= block_size {
            self.end_block()?;
        }
        Ok(())
    }

    /// Goes on with the data blocks of `piece`, and gives back its memory. A filter depends on the
    /// places of its blocks, so only a table that is one piece has one.
    pub fn append(&mut self, mut piece: Writer<Vec<u8>>) -> io::Result<Vec<u8>> {
        self.end_block()?;
        piece.end_block()?;
        self.filter = piece.filter.filter(|_| self.size == 0);
        let index = piece.index.take();
        let mut entries = Entries::of(&index).ok_or(io::ErrorKind::InvalidData)?;
        let mut key = Vec::new();
        while let Some(value) = entries.next(&mut key) {
            let mut handle =
                Handle::read(&mut Cursor::new(value)).ok_or(io::ErrorKind::InvalidData)?;
            handle.offset += self.size;
            self.index.add(&key, &handle.to_bytes());
        }
        self.out.write_all(&piece.out)?;
        self.size += piece.size;
        self.counts.join(&piece.counts);
        self.first_key = self.first_key.take().or(piece.first_key);
        Ok(piece.out)
    }

    pub fn finish(mut self) -> io::Result<FinishedTable<W>> {
        self.end_block()?;
        let last_key = self.index.last_key.clone();
        let footer = match self.settings.engine {
            Engine::LevelDb => self.finish_for_leveldb()?,
            _ => self.finish_with_properties()?,
        };
        self.out.write_all(&footer)?;
        Ok(FinishedTable {
            output: self.out,
            size: self.size + footer.len() as u64,
            first_key: self.first_key.unwrap_or_default(),
            last_key,
            seqs: self
                .counts
                .seqs
                .filter(|_| self.settings.engine != Engine::LevelDb),
        })
    }

    /// Writes the blocks after the data, and gives the footer.
    fn finish_for_leveldb(&mut self) -> io::Result<Vec<u8>> {
        let mut metaindex = Builder::new(INDEX_RESTART_INTERVAL);
        if let Some(builder) = self.filter.take() {
            metaindex.add(
                filter::BLOOM,
                &self.write_plain(builder.finish())?.to_bytes(),
            );
        }
        let metaindex = self.write_block(metaindex.take())?;
        let index = self.index.take();
        Ok(Footer::leveldb(metaindex, self.write_block(index)?).encode())
    }

    fn finish_with_properties(&mut self) -> io::Result<Vec<u8>> {
        let data_size = self.size;
        let index = self.index.take();
        let index = self.write_block(index)?;
        let ranges = (self.ranges.size() > 0).then(|| self.ranges.take());
        let ranges = ranges.map(|ranges| self.write_plain(ranges)).transpose()?;
        let properties = properties::encode(&self.settings, &self.counts, data_size, index.size);
        let mut metaindex = Builder::new(INDEX_RESTART_INTERVAL);
        metaindex.add(PROPERTIES, &self.write_plain(properties)?.to_bytes());
        if let Some(ranges) = ranges {
            let ending: &[u8] = if self.settings.engine == Engine::Pebble {
                b"2"
            } else {
                b""
            };
            metaindex.add(&[RANGE_DELETIONS, ending].concat(), &ranges.to_bytes());
        }
        let (engine, version) = match self.settings.has_pebble_footer {
            true => (Engine::Pebble, 1),
            false => (Engine::RocksDb, 2),
        };
        let footer = Footer {
            metaindex: self.write_plain(metaindex.take())?,
            offset: self.size,
            engine,
            version,
            checksum: Checksum::LEVELDB,
            index: Some(index),
            attributes: 0,
        };
        Ok(footer.encode())
    }

    fn end_block(&mut self) -> io::Result<()> {
        if self.data.size() > 0 {
            let contents = self.data.take();
            let handle = self.write_block(contents)?;
            self.index.add(&self.data.last_key, &handle.to_bytes());
            self.counts.data_blocks += 1;
            if let Some(filter) = &mut self.filter {
                filter.start_block(self.size);
            }
        }
        Ok(())
    }

    fn write_block(&mut self, contents: Vec<u8>) -> io::Result<Handle> {
        let TableSettings {
            engine,
            compression,
            ..
        } = self.settings;
        if let Some(codec) = Codec::of(engine, compression).filter(|&codec| codec != Codec::NONE) {
            let compressed = self.compressor.compress(codec, &contents)?;
            if compressed.len() < contents.len() {
                return self.write_stored(compressed, codec);
            }
        }
        self.write_plain(contents)
    }

    fn write_plain(&mut self, contents: Vec<u8>) -> io::Result<Handle> {
        self.write_stored(contents, Codec::NONE)
    }

    fn write_stored(&mut self, mut stored: Vec<u8>, codec: Codec) -> io::Result<Handle> {
        let handle = Handle {
            offset: self.size,
            size: stored.len() as u64,
        };
        Checksum::LEVELDB.add_trailer(&mut stored, codec, handle.offset);
        self.out.write_all(&stored)?;
        self.size = handle.end();
        Ok(handle)
    }
}
