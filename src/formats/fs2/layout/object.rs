//! The fixed part of an object, which the super-word description calls a data sub-record.

use super::dialect::Dialect;
use super::transaction::TransactionHeader;
use crate::bytes::{ByteOrder, Cursor};

/// The two values of `previous` that are no positions.
pub const NO_PREVIOUS: u64 = 0;
pub const IN_PREVIOUS_SEGMENT: u64 = 1;

const BYTESERVER_SIZE: u64 = 36;
const SUPERWORD_SIZE: u64 = 28;

#[derive(Clone, Copy)]
pub struct ObjectHeader {
    pub oid: u64,
    /// byteserver repeats the transaction's.
    pub tid: Option<u64>,
    /// The byte offset of this oid's previous object, or `NO_PREVIOUS` or `IN_PREVIOUS_SEGMENT`.
    pub previous: u64,
    /// The distance back to the transaction's marker, in bytes.
    pub distance: u64,
    /// Of the data. A deletion has none.
    pub length: u64,
    pub checksum: u32,
}

impl ObjectHeader {
    /// Where the super-word layout keeps the data's length and checksum.
    pub const LENGTH_AT: u64 = 20;
    pub const CHECKSUM_AT: u64 = 24;

    pub fn size(dialect: Dialect) -> u64 {
        if dialect.is_byteserver() {
            BYTESERVER_SIZE
        } else {
            SUPERWORD_SIZE
        }
    }

    #[inline(always)]
    pub fn parse(bytes: &[u8], dialect: Dialect) -> Option<Self> {
        let order = dialect.order;
        let mut cursor = Cursor::new(bytes);
        if dialect.is_byteserver() {
            return Some(Self {
                length: cursor.u32(order)?.into(),
                oid: cursor.u64(order)?,
                tid: Some(cursor.u64(order)?),
                previous: cursor.u64(order)?,
                distance: cursor.u64(order)?,
                checksum: 0,
            });
        }
        Some(Self {
            oid: cursor.u64(ByteOrder::Big)?,
            tid: None,
            previous: match cursor.u64(order)? {
                special @ (NO_PREVIOUS | IN_PREVIOUS_SEGMENT) => special,
                units => units.saturating_mul(dialect.pointer_unit),
            },
            distance: u64::from(cursor.u32(order)?) * dialect.pointer_unit,
            length: cursor.u32(order)?.into(),
            checksum: cursor.u32(order)?,
        })
    }

    pub fn encode(&self, dialect: Dialect, out: &mut Vec<u8>) {
        let order = dialect.order;
        if let Some(tid) = self.tid {
            order.put(out, self.length, 4);
            order.put(out, self.oid, 8);
            order.put(out, tid, 8);
            order.put(out, self.previous, 8);
            order.put(out, self.distance, 8);
            return;
        }
        let previous = match self.previous {
            NO_PREVIOUS | IN_PREVIOUS_SEGMENT => self.previous,
            offset => offset / dialect.pointer_unit,
        };
        out.extend_from_slice(&self.oid.to_be_bytes());
        order.put(out, previous, 8);
        order.put(out, self.distance / dialect.pointer_unit, 4);
        order.put(out, self.length, 4);
        order.put(out, self.checksum.into(), 4);
    }

    /// Whether it says that it lies `distance` bytes into `transaction`.
    #[inline]
    pub fn belongs(&self, distance: u64, transaction: &TransactionHeader) -> bool {
        self.distance == distance && self.tid.is_none_or(|tid| tid == transaction.tid)
    }

    /// The size of the header, the data and the padding.
    #[inline]
    pub fn stored_size(&self, dialect: Dialect) -> u64 {
        Self::size(dialect) + dialect.padded(self.length)
    }
}
