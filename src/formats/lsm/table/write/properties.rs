//! The properties block of a new table. RocksDB checks its counts when it compacts the table.

use std::collections::BTreeMap;

use crate::bytes::put_varint;
use crate::event::{Compression, SeqPair, Version, WriteKind};
use crate::formats::Engine;
use crate::formats::lsm::key::SUFFIX;
use crate::formats::lsm::table::block::Builder;
use crate::formats::lsm::table::write::bloom::Bloom;

/// How a table is written. The default is LevelDB's, without compression or filter.
#[derive(Clone, Default)]
pub struct TableSettings {
    pub engine: Engine,
    /// Pebble's oldest formats have RocksDB's footer.
    pub has_pebble_footer: bool,
    /// Blocks are stored plain if the engine has no such codec.
    pub compression: Compression,
    /// Only for LevelDB.
    pub bloom: Option<Bloom>,
    pub family: u32,
    pub family_name: Vec<u8>,
    pub comparator: Vec<u8>,
}

#[derive(Default)]
pub struct Counts {
    pub seqs: Option<SeqPair>,
    pub data_blocks: u64,
    /// Range deletions count among the first two as well.
    entries: u64,
    deletions: u64,
    ranges: u64,
    operands: u64,
    key_bytes: u64,
    value_bytes: u64,
}

impl Counts {
    #[inline]
    pub fn add(&mut self, version: &Version<'_>) {
        self.widen(version.seq, version.seq);
        self.entries += 1;
        self.deletions += u64::from(version.kind.is_deletion());
        self.ranges += u64::from(version.kind == WriteKind::DeleteRange);
        self.operands += u64::from(version.kind == WriteKind::Merge);
        self.key_bytes += (version.key.len() + SUFFIX) as u64;
        self.value_bytes += version.value.map_or(0, <[u8]>::len) as u64;
    }

    pub fn join(&mut self, other: &Self) {
        other
            .seqs
            .inspect(|seqs| self.widen(seqs.smallest, seqs.largest));
        self.data_blocks += other.data_blocks;
        self.entries += other.entries;
        self.deletions += other.deletions;
        self.ranges += other.ranges;
        self.operands += other.operands;
        self.key_bytes += other.key_bytes;
        self.value_bytes += other.value_bytes;
    }

    #[inline]
    fn widen(&mut self, smallest: u64, largest: u64) {
        let seqs = self.seqs.get_or_insert(SeqPair { smallest, largest });
        seqs.smallest = seqs.smallest.min(smallest);
        seqs.largest = seqs.largest.max(largest);
    }
}

pub fn encode(
    settings: &TableSettings,
    counts: &Counts,
    data_size: u64,
    index_size: u64,
) -> Vec<u8> {
    let varint = |number| {
        let mut bytes = Vec::new();
        put_varint(&mut bytes, number);
        bytes
    };
    let mut properties = BTreeMap::from([
        ("block.based.table.index.type", vec![0; 4]),
        ("comparator", settings.comparator.clone()),
        ("compression", compression_name(settings.compression).into()),
        ("compression_options", Vec::new()),
        ("data.size", varint(data_size)),
        ("deleted.keys", varint(counts.deletions)),
        ("filter.size", varint(0)),
        ("index.size", varint(index_size)),
        ("merge.operands", varint(counts.operands)),
        ("num.data.blocks", varint(counts.data_blocks)),
        ("num.entries", varint(counts.entries)),
        ("num.range-deletions", varint(counts.ranges)),
        ("raw.key.size", varint(counts.key_bytes)),
        ("raw.value.size", varint(counts.value_bytes)),
    ]);
    if settings.engine == Engine::RocksDb {
        properties.insert("column.family.id", varint(settings.family.into()));
        properties.insert("column.family.name", settings.family_name.clone());
    }
    // Both engines write it with one restart point.
    let mut block = Builder::new(usize::MAX);
    for (name, value) in properties {
        block.add(format!("rocksdb.{name}").as_bytes(), &value);
    }
    block.take()
}

/// RocksDB chooses its decompressor by this.
fn compression_name(compression: Compression) -> &'static str {
    match compression {
        Compression::None => "NoCompression",
        Compression::Snappy => "Snappy",
        Compression::Zstd => "ZSTD",
        Compression::Zlib | Compression::Deflate => "Zlib",
        Compression::Lz4 => "LZ4",
        Compression::Bzip2 => "BZip2",
        Compression::MinLz => "MinLZ",
    }
}
