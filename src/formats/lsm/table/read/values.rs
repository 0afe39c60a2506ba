//! Fetches the values that Pebble keeps in value blocks, after a table's data.
//!
//! They are those of older versions. In place of one, its put holds a prefix byte, the value's
//! length, the block's number and an offset in that. A put whose value is lost is not sent.

use anyhow::Result;

use crate::bytes::Cursor;
use crate::event::{
    Body, Cause, Damage, Event, Integrity, KeyRange, Record, RegionKind, Sink, Version, WriteKind,
};
use crate::formats::lsm::codec::Failure;
use crate::formats::lsm::table::block::keys::{IN_VALUE_BLOCK, VALUE_PLACE};
use crate::formats::lsm::table::block::{BlockReader, Checked, Handle};
use crate::formats::lsm::table::find::between;
use crate::formats::lsm::table::layout::{Layout, value_index};
use crate::words;

pub struct ValueBlocks<'a> {
    blocks: BlockReader<'a>,
    /// `None` until the first value is wanted.
    handles: Option<Vec<Handle>>,
    /// The number of the block that was wanted last, and what came of that.
    number: Option<usize>,
    loaded: Result<Loaded, Failure>,
    loss: Option<Loss>,
}

struct Loaded {
    contents: Vec<u8>,
    is_corrected: bool,
}

/// The puts of one data block that were not sent.
struct Loss {
    keys: KeyRange,
    count: u64,
    is_too_large: bool,
}

struct Reference {
    length: usize,
    block: usize,
    offset: usize,
}

impl Reference {
    fn parse(stored: &[u8]) -> Option<Self> {
        let mut cursor = Cursor::new(stored.get(1..)?);
        let reference = Self {
            length: cursor.length()?,
            block: cursor.length()?,
            offset: cursor.length()?,
        };
        cursor.is_empty().then_some(reference)
    }
}

/// If their index is lost, the value blocks still follow the last block that is listed before it.
/// So they can be counted from there, up to the first that is damaged.
fn find_blocks(blocks: &mut BlockReader<'_>) -> Result<Vec<Handle>> {
    let listed = blocks.dialect.value_index;
    let mut handles = value_index::find(blocks, listed)?;
    let Some(index) = listed.filter(|_| handles.is_empty()) else {
        return Ok(handles);
    };
    let layout = Layout::read(blocks)?.filter(|layout| layout.metaindex_fault.is_none());
    let Some(layout) =
        layout.filter(|it| it.find(|part| part.kind == RegionKind::Metaindex).is_some())
    else {
        return Ok(handles);
    };
    let ends = layout.parts.iter().map(|part| part.handle.end());
    let Some(mut start) = ends.filter(|&end| end <= index.offset).max() else {
        return Ok(handles);
    };
    while let Some(found) = between::block_by_checksum(blocks, start..index.offset)? {
        let handle = Handle::of(&found.block);
        start = handle.end();
        handles.push(handle);
    }
    Ok(handles)
}

impl<'a> ValueBlocks<'a> {
    /// For the table that `data` reads.
    pub fn new(data: &BlockReader<'a>) -> Self {
        Self {
            blocks: BlockReader::in_dialect(data.source(), &data.dialect, 0, data.options),
            handles: None,
            number: None,
            loaded: Err(Failure::Corrupt),
            loss: None,
        }
    }

    /// Sends a record, with its value if that lies in a value block.
    #[inline(always)]
    pub fn send(&mut self, record: &Record<'_>, sink: &mut dyn Sink) -> Result<()> {
        // The first byte of RocksDB's blob references has neither of these bits.
        if let Body::Version(version) = record.body
            && version.kind == WriteKind::BlobReference
            && let Some([prefix, ..]) = version.value
            && prefix & VALUE_PLACE == IN_VALUE_BLOCK
        {
            return self.send_put(*record, version, sink);
        }
        sink.event(&Event::Record(record))
    }

    fn send_put(
        &mut self,
        record: Record<'_>,
        version: Version<'_>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        let Some(reference) = version.value.and_then(Reference::parse) else {
            self.lose(version.key, false);
            return Ok(());
        };
        if self.number != Some(reference.block) {
            self.loaded = self.load(reference.block)?;
            self.number = Some(reference.block);
        }
        if let Ok(loaded) = &self.loaded
            && let Some(rest) = loaded.contents.get(reference.offset..)
            && let Some(value) = rest.get(..reference.length)
        {
            let integrity = Integrity::checked(loaded.is_corrected).max(record.integrity);
            let put = Version {
                kind: WriteKind::Put,
                value: Some(value),
                ..version
            };
            return sink.record(record.offset, integrity, Body::Version(put));
        }
        self.lose(version.key, matches!(self.loaded, Err(Failure::TooLarge)));
        Ok(())
    }

    /// What is wrong with the block itself is reported when its turn comes.
    fn load(&mut self, number: usize) -> Result<Result<Loaded, Failure>> {
        let handles = match &self.handles {
            Some(handles) => handles,
            None => self.handles.insert(find_blocks(&mut self.blocks)?),
        };
        let Some(&handle) = handles.get(number) else {
            return Ok(Err(Failure::Corrupt));
        };
        let Checked::Trusted(trusted) = self.blocks.check(handle)? else {
            return Ok(Err(Failure::Corrupt));
        };
        let contents = self.blocks.contents(&trusted.block)?;
        Ok(contents.map(|contents| Loaded {
            contents: contents.to_vec(),
            is_corrected: trusted.correction.is_some(),
        }))
    }

    fn lose(&mut self, key: &[u8], is_too_large: bool) {
        let loss = self.loss.get_or_insert_with(|| Loss {
            keys: KeyRange {
                from: Some(key.to_vec()),
                to: None,
            },
            count: 0,
            is_too_large: true,
        });
        loss.keys.to = Some(key.to_vec());
        loss.count += 1;
        loss.is_too_large &= is_too_large;
    }

    /// Reports the puts that were not sent, of the data block at `offset`.
    pub fn report(&mut self, offset: u64, sink: &mut dyn Sink) -> Result<()> {
        let Some(loss) = self.loss.take() else {
            return Ok(());
        };
        if loss.is_too_large {
            return self.blocks.options.block_too_large(sink, offset);
        }
        let puts = words::count(loss.count, "put");
        let message = format!("{puts} of this block not shown: the value block cannot be read");
        sink.damage(&Damage {
            keys: Some(loss.keys),
            ..Damage::without_loss(offset..offset, Cause::LostValue, message)
        })
    }
}
