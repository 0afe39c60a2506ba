//! The fixed part of a transaction, from its marker up to its user name.

use super::dialect::Dialect;
use super::marker::MARKER_SIZE;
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
    pub fn size(dialect: Dialect) -> u64 {
        // The tid, the count and the three lengths of the metadata.
        const AFTER_LENGTH: u64 = 8 + 4 + 2 + 2 + 4;
        MARKER_SIZE + dialect.length_width() + AFTER_LENGTH
    }

    /// `bytes` begin with the marker, which is not looked at.
    #[inline(always)]
    pub fn parse(bytes: &[u8], dialect: Dialect) -> Option<Self> {
        let order = dialect.order;
        let mut cursor = Cursor::new(bytes.get(MARKER_SIZE as usize..)?);
        let length = dialect.length(&mut cursor)?;
        let tid = cursor.u64(ByteOrder::Big)?;
        // byteserver has the count before the metadata's lengths, the super-word layout after them.
        let mut count = 0;
        if dialect.is_byteserver() {
            count = cursor.u32(order)?;
        }
        let metadata = MetadataLengths {
            user: cursor.u16(order)?.into(),
            description: cursor.u16(order)?.into(),
            extension: cursor.u32(order)?.into(),
        };
        if !dialect.is_byteserver() {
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
    pub fn encode(&self, dialect: Dialect, out: &mut Vec<u8>) {
        let order = dialect.order;
        let width = dialect.length_width() as usize;
        order.put(out, self.length / dialect.length_unit, width);
        out.extend_from_slice(&self.tid.to_be_bytes());
        if dialect.is_byteserver() {
            order.put(out, self.count.into(), 4);
        }
        order.put(out, self.metadata.user, 2);
        order.put(out, self.metadata.description, 2);
        order.put(out, self.metadata.extension, 4);
        if !dialect.is_byteserver() {
            order.put(out, self.count.into(), 4);
        }
    }

    /// Where the first object begins, from the marker.
    #[inline]
    pub fn objects_at(&self, dialect: Dialect) -> u64 {
        dialect.padded(Self::size(dialect) + self.metadata.total())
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
            time: time(self.tid),
            user: cursor.take(self.metadata.user as usize)?,
            description: cursor.take(self.metadata.description as usize)?,
            extension: cursor.take(self.metadata.extension as usize)?,
            objects: self.count,
            state,
        })
    }
}

/// The upper 32 bits of a tid count minutes since 1900, in months of 31 days. The lower 32 are a
/// fraction of a minute.
const FRACTION_BITS: u32 = 32;
const FIRST_YEAR: u64 = 1900;
const MONTHS_A_YEAR: u64 = 12;
const DAYS_A_MONTH: u64 = 31;
const MINUTES_A_DAY: u64 = 24 * 60;
const MICROSECONDS_A_MINUTE: u64 = 60_000_000;

/// The difference between two tids that are a month apart.
pub const MONTH: u64 = (DAYS_A_MONTH * MINUTES_A_DAY) << FRACTION_BITS;

/// Returns the time of `tid` in microseconds since 1970, or `None` if there is no such day.
pub fn time(tid: u64) -> Option<i64> {
    let minutes = tid >> FRACTION_BITS;
    let fraction = tid % (1 << FRACTION_BITS);
    let days = minutes / MINUTES_A_DAY;
    let months = days / DAYS_A_MONTH;
    let year = i16::try_from(FIRST_YEAR + months / MONTHS_A_YEAR).ok()?;
    let month = (months % MONTHS_A_YEAR + 1) as i8;
    let day = (days % DAYS_A_MONTH + 1) as i8;
    let date = jiff::civil::Date::new(year, month, day).ok()?;
    let midnight = jiff::tz::Offset::UTC.to_timestamp(date.into()).ok()?;
    let whole_minutes = minutes % MINUTES_A_DAY * MICROSECONDS_A_MINUTE;
    let part_of_minute = (fraction * MICROSECONDS_A_MINUTE) >> FRACTION_BITS;
    Some(midnight.as_microsecond() + (whole_minutes + part_of_minute) as i64)
}

#[cfg(test)]
mod tests {
    #[test]
    fn tids_are_dates() {
        let minutes = |year: u64, month: u64, day: u64| {
            (((year - 1900) * 12 + month - 1) * 31 + day - 1) * 1440
        };
        assert_eq!(
            super::time((minutes(1970, 1, 2) + 1) << 32 | 1 << 31),
            Some(86_490_000_000)
        );
        assert_eq!(super::time(minutes(2001, 2, 30) << 32), None);
    }
}
