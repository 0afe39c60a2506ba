//! Writes a segment, and in the super-word layout its index.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, Write};

use anyhow::Result;
use tempfile::SpooledTempFile;

use crate::event::{Object, Transaction, TransactionState};
use crate::formats::fs2::index::{self, Summary};
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::layout::header::{HEADER_SIZE, Header};
use crate::formats::fs2::layout::marker::Marker;
use crate::formats::fs2::layout::object::{IN_PREVIOUS_SEGMENT, NO_PREVIOUS, ObjectHeader};
use crate::formats::fs2::layout::transaction::{MetadataLengths, TransactionHeader};
use crate::source::Source;

/// A larger transaction waits in a temporary file.
const MAX_BODY_IN_MEMORY: usize = 8 << 20;

/// A transaction's size must be known before it is placed, so it is buffered first.
struct Pending {
    header: TransactionHeader,
    state: TransactionState,
    /// From the marker to the end of the last object.
    size: u64,
    objects: Vec<PendingObject>,
}

struct PendingObject {
    oid: u64,
    /// From the transaction's marker.
    distance: u64,
}

pub struct Writer<W: Write + Seek> {
    out: W,
    dialect: Dialect,
    header: Header,
    /// Of what is written so far.
    summary: Summary,
    /// From each oid to the offset of its newest committed object.
    newest: BTreeMap<u64, u64>,
    pending: Option<Pending>,
    /// The metadata and the objects of the pending transaction.
    body: SpooledTempFile,
}

impl<W: Write + Seek> Writer<W> {
    /// The header is that of `original`, if it survives.
    pub fn new(mut out: W, dialect: Dialect, original: &Source) -> Result<Self> {
        let header = Header::read_or_default(original, dialect)?;
        out.write_all(&header.encode(dialect))?;
        let summary = Summary {
            size: HEADER_SIZE,
            ..Summary::default()
        };
        Ok(Self {
            out,
            dialect,
            header,
            summary,
            newest: BTreeMap::new(),
            pending: None,
            body: SpooledTempFile::new(MAX_BODY_IN_MEMORY),
        })
    }

    /// Writes out the pending transaction, and begins another.
    pub fn begin(&mut self, transaction: &Transaction<'_>) -> io::Result<()> {
        self.end_transaction()?;
        let metadata = MetadataLengths {
            user: transaction.user.len() as u64,
            description: transaction.description.len() as u64,
            extension: transaction.extension.len() as u64,
        };
        let header = TransactionHeader {
            length: 0,
            tid: transaction.tid,
            count: 0,
            metadata,
        };
        self.body.write_all(transaction.user)?;
        self.body.write_all(transaction.description)?;
        self.body.write_all(transaction.extension)?;
        let size = header.objects_at(self.dialect);
        let padding = size - TransactionHeader::size(self.dialect) - metadata.total();
        write_zeros(&mut self.body, padding)?;
        self.pending = Some(Pending {
            header,
            state: transaction.state,
            size,
            objects: Vec::new(),
        });
        Ok(())
    }

    /// Adds an object to the pending transaction. One of any other transaction is left out.
    pub fn add(&mut self, object: &Object<'_>) -> io::Result<()> {
        let Some(pending) = &mut self.pending else {
            return Ok(());
        };
        if pending.header.tid != object.tid {
            return Ok(());
        }
        let value = object.value;
        #[cfg(test)]
        let value = &crate::fault::Site::Fs2Object.spoil(value)[..];
        let dialect = self.dialect;
        let previous = match self.newest.get(&object.oid) {
            Some(&offset) => offset,
            None if object.previous == IN_PREVIOUS_SEGMENT => IN_PREVIOUS_SEGMENT,
            None => NO_PREVIOUS,
        };
        let header = ObjectHeader {
            oid: object.oid,
            tid: dialect.is_byteserver().then_some(object.tid),
            previous,
            distance: pending.size,
            length: value.len() as u64,
            checksum: dialect.crc.map_or(0, |crc| crc.of(value)),
        };
        pending.objects.push(PendingObject {
            oid: header.oid,
            distance: header.distance,
        });
        pending.size += header.stored_size(dialect);
        let mut bytes = Vec::new();
        header.encode(dialect, &mut bytes);
        self.body.write_all(&bytes)?;
        self.body.write_all(value)?;
        let padding = dialect.padded(header.length) - header.length;
        write_zeros(&mut self.body, padding)
    }

    pub fn finish(mut self, index_out: Option<&mut impl Write>) -> io::Result<W> {
        self.end_transaction()?;
        // The alignment may have grown.
        self.out.rewind()?;
        self.out.write_all(&self.header.encode(self.dialect))?;
        if let Some(index_out) = index_out {
            index::write(self.dialect, self.summary, &self.newest, index_out)?;
        }
        Ok(self.out)
    }

    fn end_transaction(&mut self) -> io::Result<()> {
        let Some(mut pending) = self.pending.take() else {
            return Ok(());
        };
        let dialect = self.dialect;
        let length = dialect.framed(pending.size);
        if !dialect.is_byteserver() {
            self.align_for(length)?;
        }
        pending.header.length = length;
        pending.header.count = pending.objects.len() as u32;
        let mut front = Marker::encode(pending.state).to_vec();
        pending.header.encode(dialect, &mut front);
        self.out.write_all(&front)?;

        let body_size = pending.size - TransactionHeader::size(dialect);
        self.body.rewind()?;
        io::copy(
            &mut Read::by_ref(&mut self.body).take(body_size),
            &mut self.out,
        )?;
        self.body.rewind()?;

        if pending.state.is_committed() {
            let start = self.summary.size;
            for object in pending.objects {
                self.newest.insert(object.oid, start + object.distance);
            }
            self.summary.add_tid(pending.header.tid);
        }
        self.end_record(pending.size, length)
    }

    /// Writes a padding record if a record of `length` bytes would cross an alignment boundary.
    fn align_for(&mut self, length: u64) -> io::Result<()> {
        // Boundaries of a larger alignment are among those kept so far.
        self.header.alignment = self.header.alignment.max(length.next_power_of_two());
        let room = self.header.alignment - self.summary.size % self.header.alignment;
        if length <= room {
            return Ok(());
        }
        let mut front = Marker::encode(TransactionState::Uncommitted).to_vec();
        self.put_length(room, &mut front);
        self.out.write_all(&front)?;
        self.end_record(front.len() as u64, room)
    }

    /// Ends a record of `length` bytes, of which `written` are out.
    fn end_record(&mut self, written: u64, length: u64) -> io::Result<()> {
        let mut trailer = Vec::new();
        self.put_length(length, &mut trailer);
        write_zeros(&mut self.out, length - written - trailer.len() as u64)?;
        self.summary.size += length;
        self.out.write_all(&trailer)
    }

    fn put_length(&self, length: u64, out: &mut Vec<u8>) {
        let dialect = self.dialect;
        let width = dialect.length_width() as usize;
        dialect.order.put(out, length / dialect.length_unit, width);
    }
}

fn write_zeros(out: &mut impl Write, count: u64) -> io::Result<()> {
    io::copy(&mut io::repeat(0).take(count), out)?;
    Ok(())
}
