//! The fixed part of a transaction, from its marker up to its user name.

use super::marker::MARKER_SIZE;
use super::reading::Reading;
use super::tid;
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Transaction, TransactionState};

#[derive(Clone, Copy)]
pub struct TransactionHeader {
    /// Of the whole record, in bytes.
    pub length: u64,
    pub tid: u64,
    /// Of its objects.
    pub count: u32,
    pub metadata: MetadataLengths,
}

/// The lengths of the three fields between a transaction's header and its objects.
#[derive(Clone, Copy, Default)]
pub struct MetadataLengths {
    pub user: u64,
    pub description: u64,
    pub extension: u64,
}

impl MetadataLengths {
    pub fn total(&self) -> u64 {
        self.user + self.description + self.extension
    }
}

impl TransactionHeader {
    pub fn size(reading: Reading) -> u64 {
        // The tid, the count and the three lengths of the metadata.
        const AFTER_LENGTH: u64 = 8 + 4 + 2 + 2 + 4;
        MARKER_SIZE + reading.length_width() + AFTER_LENGTH
    }

    /// `bytes` begin with the marker, which is not looked at.
    #[inline(always)]
    pub fn parse(bytes: &[u8], reading: Reading) -> Option<Self> {
        let order = reading.order;
        let mut cursor = Cursor::new(bytes.get(MARKER_SIZE as usize..)?);
        let length = reading.length(&mut cursor)?;
        let tid = cursor.u64(ByteOrder::Big)?;
        // byteserver has the count before the metadata's lengths, the super-word layout after them.
        let mut count = 0;
        if reading.is_byteserver() {
            count = cursor.u32(order)?;
        }
        let metadata = MetadataLengths {
            user: cursor.u16(order)?.into(),
            description: cursor.u16(order)?.into(),
            extension: cursor.u32(order)?.into(),
        };
        if !reading.is_byteserver() {
            count = cursor.u32(order)?;
        }
        Some(Self {
            length,
            tid,
            count,
            metadata,
        })
    }

    /// Appends all but the marker.
    pub fn encode(&self, reading: Reading, out: &mut Vec<u8>) {
        let order = reading.order;
        let width = reading.length_width() as usize;
        order.put(out, self.length / reading.length_unit, width);
        out.extend_from_slice(&self.tid.to_be_bytes());
        if reading.is_byteserver() {
            order.put(out, self.count.into(), 4);
        }
        order.put(out, self.metadata.user, 2);
        order.put(out, self.metadata.description, 2);
        order.put(out, self.metadata.extension, 4);
        if !reading.is_byteserver() {
            order.put(out, self.count.into(), 4);
        }
    }

    /// Where the first object begins, from the marker.
    #[inline]
    pub fn objects_at(&self, reading: Reading) -> u64 {
        reading.padded(Self::size(reading) + self.metadata.total())
    }

    /// The transaction, given the bytes after its header. `None` if they are too few.
    #[inline(always)]
    pub fn with_metadata<'a>(
        &self,
        bytes: &'a [u8],
        state: TransactionState,
    ) -> Option<Transaction<'a>> {
        let mut cursor = Cursor::new(bytes);
        Some(Transaction {
            tid: self.tid,
            time: tid::time(self.tid),
            user: cursor.take(self.metadata.user as usize)?,
            description: cursor.take(self.metadata.description as usize)?,
            extension: cursor.take(self.metadata.extension as usize)?,
            objects: self.count,
            state,
        })
    }
}
