//! The fixed parts of a transaction and of its sub-records.

use super::reading::Reading;
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Transaction, TransactionState};

/// The start of a transaction.
#[derive(Clone, Copy)]
pub struct Head {
    /// Of the whole record, in bytes.
    pub length: u64,
    pub tid: u64,
    pub count: u32,
    /// Of the user, the description and the extension.
    pub field_lengths: [u64; 3],
}

impl Head {
    pub fn size(reading: Reading) -> u64 {
        24 + reading.length_width()
    }

    #[inline]
    pub fn parse(bytes: &[u8], reading: Reading) -> Option<Self> {
        let (mut cursor, order) = (Cursor::new(bytes.get(4..)?), reading.order);
        let length = cursor.uint(reading.length_width() as usize, order)? * reading.length_unit;
        let tid = cursor.u64(ByteOrder::Big)?;
        let early_count = if reading.is_byteserver() {
            Some(cursor.u32(order)?)
        } else {
            None
        };
        let field_lengths = [
            cursor.u16(order)?.into(),
            cursor.u16(order)?.into(),
            cursor.u32(order)?.into(),
        ];
        Some(Self {
            length,
            tid,
            count: early_count.or_else(|| cursor.u32(order))?,
            field_lengths,
        })
    }

    pub fn encode(&self, reading: Reading, out: &mut Vec<u8>) {
        let (order, [user, description, extension]) = (reading.order, self.field_lengths);
        order.put(
            out,
            self.length / reading.length_unit,
            reading.length_width() as usize,
        );
        out.extend_from_slice(&self.tid.to_be_bytes());
        let mut numbers = [
            (user, 2),
            (description, 2),
            (extension, 4),
            (self.count.into(), 4),
        ];
        numbers.rotate_right(usize::from(reading.is_byteserver()));
        numbers
            .into_iter()
            .for_each(|(number, width)| order.put(out, number, width));
    }

    pub fn fields_length(&self) -> u64 {
        self.field_lengths.iter().sum()
    }

    /// Where the first sub-record begins, from the marker.
    pub fn objects_at(&self, reading: Reading) -> u64 {
        reading.padded(Self::size(reading) + self.fields_length())
    }

    /// The record, given the bytes of its three fields.
    pub fn with_fields<'a>(
        &self,
        fields: &'a [u8],
        state: TransactionState,
    ) -> Option<Transaction<'a>> {
        let mut cursor = Cursor::new(fields);
        let [user, description, extension] = self
            .field_lengths
            .map(|length| cursor.take(length as usize));
        Some(Transaction {
            tid: self.tid,
            time: time(self.tid),
            user: user?,
            description: description?,
            extension: extension?,
            state,
        })
    }
}

/// The start of a sub-record.
#[derive(Clone, Copy)]
pub struct Sub {
    pub oid: u64,
    /// byteserver repeats the transaction's.
    pub tid: Option<u64>,
    /// In bytes, but for the special values 0 and 1.
    pub previous: u64,
    /// The distance back to the transaction's marker, in bytes.
    pub distance: u64,
    pub length: u64,
    pub checksum: u32,
}

impl Sub {
    /// Where the super-word layout keeps the data's length and checksum.
    pub const LENGTH_AT: u64 = 20;
    pub const CHECKSUM_AT: u64 = 24;

    pub fn size(reading: Reading) -> u64 {
        if reading.is_byteserver() { 36 } else { 28 }
    }

    #[inline]
    pub fn parse(bytes: &[u8], reading: Reading) -> Option<Self> {
        let (mut cursor, order) = (Cursor::new(bytes), reading.order);
        if reading.is_byteserver() {
            let (length, oid, tid) = (
                cursor.u32(order)?.into(),
                cursor.u64(order)?,
                cursor.u64(order),
            );
            return Some(Self {
                oid,
                tid,
                previous: cursor.u64(order)?,
                distance: cursor.u64(order)?,
                length,
                checksum: 0,
            });
        }
        let (oid, previous) = (cursor.u64(ByteOrder::Big)?, cursor.u64(order)?);
        Some(Self {
            oid,
            tid: None,
            previous: if previous > 1 {
                previous.saturating_mul(reading.pointer_unit)
            } else {
                previous
            },
            distance: u64::from(cursor.u32(order)?) * reading.pointer_unit,
            length: cursor.u32(order)?.into(),
            checksum: cursor.u32(order)?,
        })
    }

    pub fn encode(&self, reading: Reading, out: &mut Vec<u8>) {
        let (order, unit) = (reading.order, reading.pointer_unit);
        if let Some(tid) = self.tid {
            order.put(out, self.length, 4);
            return [self.oid, tid, self.previous, self.distance]
                .into_iter()
                .for_each(|number| order.put(out, number, 8));
        }
        out.extend_from_slice(&self.oid.to_be_bytes());
        order.put(
            out,
            if self.previous > 1 {
                self.previous / unit
            } else {
                self.previous
            },
            8,
        );
        [self.distance / unit, self.length, self.checksum.into()]
            .into_iter()
            .for_each(|number| order.put(out, number, 4));
    }

    /// Whether it says that it lies `distance` bytes into the transaction of `head`.
    #[inline]
    pub fn belongs(&self, distance: u64, head: &Head) -> bool {
        self.distance == distance && self.tid.is_none_or(|tid| tid == head.tid)
    }

    /// With its data and padding.
    #[inline]
    pub fn total(&self, reading: Reading) -> u64 {
        Self::size(reading) + reading.padded(self.length)
    }
}

/// Microseconds since 1970. A tid counts minutes in months of 31 days, then 2^-32 of a minute.
pub fn time(tid: u64) -> Option<i64> {
    let (minutes, fraction) = (tid >> 32, tid & 0xffff_ffff);
    let (days, minute_of_day) = (minutes / 1440, minutes % 1440);
    let date = jiff::civil::Date::new(
        i16::try_from(1900 + days / 372).ok()?,
        (days / 31 % 12 + 1) as i8,
        (days % 31 + 1) as i8,
    )
    .ok()?;
    let midnight = jiff::tz::Offset::UTC
        .to_timestamp(date.into())
        .ok()?
        .as_microsecond();
    Some(midnight + (minute_of_day * 60_000_000 + ((fraction * 60_000_000) >> 32)) as i64)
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
