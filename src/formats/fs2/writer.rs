//! Writes a segment and its index.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, Write};

use anyhow::Result;
use tempfile::SpooledTempFile;

use super::frame;
use super::header::{HEADER, Header};
use super::index::{self, Summary};
use super::reading::Reading;
use super::transaction::{Head, Sub};
use crate::event::{Object, Transaction, TransactionState};
use crate::source::Source;

/// A transaction's size must be known before it is placed, so it is gathered first.
struct Open {
    head: Head,
    state: TransactionState,
    /// From the marker to the end of the last object.
    size: u64,
    /// Each oid, and its sub-record's distance from the marker.
    objects: Vec<(u64, u64)>,
}

pub struct Writer<W: Write + Seek> {
    out: W,
    reading: Reading,
    header: Header,
    summary: Summary,
    newest: BTreeMap<u64, u64>,
    open: Option<Open>,
    body: SpooledTempFile,
}

impl<W: Write + Seek> Writer<W> {
    /// The header is that of `original`, if it survives.
    pub fn new(mut out: W, reading: Reading, original: &Source) -> Result<Self> {
        let header =
            Header::parse(&original.read(0, HEADER as usize)?, reading).unwrap_or_default();
        out.write_all(&header.encode(reading))?;
        let summary = Summary {
            size: HEADER,
            ..Summary::default()
        };
        Ok(Self {
            out,
            reading,
            header,
            summary,
            newest: BTreeMap::new(),
            open: None,
            body: SpooledTempFile::new(8 << 20),
        })
    }

    pub fn begin(&mut self, transaction: &Transaction<'_>) -> io::Result<()> {
        self.end_transaction()?;
        let fields = [
            transaction.user,
            transaction.description,
            transaction.extension,
        ];
        let head = Head {
            length: 0,
            tid: transaction.tid,
            count: 0,
            field_lengths: fields.map(|field| field.len() as u64),
        };
        fields
            .into_iter()
            .try_for_each(|field| self.body.write_all(field))?;
        let size = head.objects_at(self.reading);
        zeros(
            &mut self.body,
            size - Head::size(self.reading) - head.fields_length(),
        )?;
        self.open = Some(Open {
            head,
            state: transaction.state,
            size,
            objects: Vec::new(),
        });
        Ok(())
    }

    pub fn add(&mut self, object: &Object<'_>) -> io::Result<()> {
        let Some(open) = self
            .open
            .as_mut()
            .filter(|open| open.head.tid == object.tid)
        else {
            return Ok(());
        };
        let (reading, mut bytes) = (self.reading, Vec::new());
        let sub = Sub {
            oid: object.oid,
            tid: reading.is_byteserver().then_some(object.tid),
            previous: self
                .newest
                .get(&object.oid)
                .copied()
                .unwrap_or(u64::from(object.previous == 1)),
            distance: open.size,
            length: object.value.len() as u64,
            checksum: reading.crc.map_or(0, |crc| crc.of(object.value)),
        };
        sub.encode(reading, &mut bytes);
        open.objects.push((object.oid, open.size));
        open.size += sub.total(reading);
        self.body.write_all(&bytes)?;
        self.body.write_all(object.value)?;
        zeros(&mut self.body, reading.padded(sub.length) - sub.length)
    }

    pub fn finish(mut self, index_out: &mut impl Write) -> io::Result<W> {
        self.end_transaction()?;
        self.out.rewind()?;
        self.out.write_all(&self.header.encode(self.reading))?;
        index::write(
            self.reading,
            self.summary,
            self.newest.into_iter(),
            index_out,
        )?;
        Ok(self.out)
    }

    fn end_transaction(&mut self) -> io::Result<()> {
        let Some(Open {
            head,
            state,
            size,
            objects,
        }) = self.open.take()
        else {
            return Ok(());
        };
        let (reading, length) = (self.reading, self.reading.framed(size));
        if !reading.is_byteserver() {
            // Boundaries of a larger alignment are among those kept so far.
            self.header.alignment = self.header.alignment.max(length.next_power_of_two());
            let room = self.header.alignment - self.summary.size % self.header.alignment;
            if length > room {
                let mut front = vec![frame::letter(TransactionState::Uncommitted); 4];
                reading.order.put(&mut front, room / reading.length_unit, 4);
                self.out.write_all(&front)?;
                self.close(8, room)?;
            }
        }
        let mut front = vec![frame::letter(state); 4];
        Head {
            length,
            count: objects.len() as u32,
            ..head
        }
        .encode(reading, &mut front);
        self.out.write_all(&front)?;
        self.body.rewind()?;
        io::copy(
            &mut Read::by_ref(&mut self.body).take(size - Head::size(reading)),
            &mut self.out,
        )?;
        self.body.rewind()?;
        if state.is_committed() {
            self.newest.extend(
                objects
                    .into_iter()
                    .map(|(oid, distance)| (oid, self.summary.size + distance)),
            );
            self.summary.first_tid = if self.summary.first_tid == 0 {
                head.tid
            } else {
                self.summary.first_tid
            };
            self.summary.last_tid = head.tid;
        }
        self.close(size, length)
    }

    /// Ends a record of `length` bytes, of which `written` are out.
    fn close(&mut self, written: u64, length: u64) -> io::Result<()> {
        let (width, mut trailer) = (self.reading.length_width(), Vec::new());
        self.reading.order.put(
            &mut trailer,
            length / self.reading.length_unit,
            width as usize,
        );
        zeros(&mut self.out, length - written - width)?;
        self.summary.size += length;
        self.out.write_all(&trailer)
    }
}

fn zeros(out: &mut impl Write, count: u64) -> io::Result<()> {
    io::copy(&mut io::repeat(0).take(count), out).map(|_| ())
}
