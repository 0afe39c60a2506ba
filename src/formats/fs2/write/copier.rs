//! Writes the clean copy of a segment, and says which transactions it holds only in part.
//!
//! Their surviving objects are kept, although the program that wrote them committed all or none.

use std::fs::File;
use std::io::{self, BufWriter};

use anyhow::Result;

use super::writer::Writer;
use crate::event::{Body, Cause, Event, Note};
use crate::formats::format::{Copier, CopyTarget};
use crate::formats::fs2::layout::dialect::Dialect;
use crate::source::Source;
use crate::words;

/// Further ones are only counted.
const MAX_NOTES: usize = 1000;

pub struct SegmentCopier<'a> {
    writer: Writer<&'a mut BufWriter<File>>,
    index: Option<&'a mut BufWriter<File>>,
    open: Option<OpenTransaction>,
    notes: Vec<Note>,
    unnamed: u64,
}

struct OpenTransaction {
    offset: u64,
    tid: u64,
    stated: u64,
    kept: u64,
}

impl<'a> SegmentCopier<'a> {
    pub fn new(source: &Source, dialect: Dialect, target: CopyTarget<'a>) -> Result<Self> {
        Ok(Self {
            writer: Writer::new(target.file, dialect, source)?,
            index: target.index,
            open: None,
            notes: Vec::new(),
            unnamed: 0,
        })
    }

    fn end_transaction(&mut self) {
        let Some(open) = self.open.take().filter(|open| open.kept < open.stated) else {
            return;
        };
        if self.notes.len() == MAX_NOTES {
            self.unnamed += 1;
            return;
        }
        let message = format!(
            "the copy holds only part of transaction {:016x}: {} of its {}",
            open.tid,
            words::grouped(open.kept),
            words::count(open.stated, "object")
        );
        self.note(open.offset, message);
    }

    fn note(&mut self, offset: u64, message: String) {
        self.notes.push(Note {
            offset,
            cause: Cause::PartialTransaction,
            message,
        });
    }
}

impl Copier for SegmentCopier<'_> {
    fn take(&mut self, event: &Event<'_>) -> io::Result<()> {
        match event {
            Event::Record(record) => match record.body {
                Body::Transaction(transaction) => {
                    self.end_transaction();
                    self.open = Some(OpenTransaction {
                        offset: record.offset,
                        tid: transaction.tid,
                        stated: transaction.objects.into(),
                        kept: 0,
                    });
                    self.writer.begin(transaction)?;
                }
                Body::Object(object) => {
                    if let Some(open) = &mut self.open {
                        open.kept += 1;
                    }
                    self.writer.add(object)?;
                }
                _ => {}
            },
            // The objects are whole, and it is their count that is wrong.
            Event::Damage(damage) if damage.cause == Cause::BadCount => self.open = None,
            _ => {}
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> io::Result<Vec<Note>> {
        self.end_transaction();
        if self.unnamed > 0 {
            let more = words::count(self.unnamed, "more transaction");
            self.note(0, format!("the copy holds only part of {more}"));
        }
        self.writer.finish(self.index)?;
        Ok(self.notes)
    }
}
