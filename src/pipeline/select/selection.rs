//! Which records are shown, and with what meaning.

use std::sync::Arc;

use anyhow::Result;

use super::filter::Filter;
use crate::event::{Body, Cause, Families, Meaning, Note, Record, Tally, Version};
use crate::outcome::Extras;
use crate::output::{Encoding, Printer};
use crate::schemas::{Meanings, protobuf};

#[derive(Clone, Default)]
pub struct Selection {
    pub filter: Filter,
    pub meanings: Arc<Meanings>,
    pub families: Arc<Families>,
    /// Text shows bookkeeping too.
    pub shows_all: bool,
    pub decode: Option<Decode>,
}

/// What values are taken for where no schema knows them.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Decode {
    /// Protocol buffers, by field numbers
    Protobuf,
}

impl Selection {
    /// The same choices, for another file or database.
    pub fn with(&self, meanings: Arc<Meanings>) -> Self {
        Self {
            meanings,
            ..self.clone()
        }
    }

    #[inline(always)]
    pub fn meaning<'a>(&'a self, body: &Body<'a>) -> Option<Meaning<'a>> {
        let known = match body {
            Body::Version(version) => self.meanings.of(version),
            _ => None,
        };
        match self.decode {
            Some(Decode::Protobuf) if known.is_none() => protobuf::meaning(body),
            _ => known,
        }
    }

    /// Whether `show` would print the record with no meaning, as far as a quick test can tell.
    #[inline(always)]
    pub fn shows_as_stored(&self, version: &Version<'_>) -> bool {
        self.decode.is_none() && self.filter.is_empty() && !self.meanings.may_know(version)
    }

    /// Prints the record if it passes the filter, and counts that in `tally`. `complete` first adds
    /// what only the caller knows to its meaning.
    #[inline(always)]
    pub fn show(
        &self,
        printer: &mut Printer,
        record: &Record<'_>,
        extras: Extras<'_>,
        tally: &mut Tally,
        complete: impl FnOnce(&mut Meaning<'_>) -> Result<()>,
    ) -> Result<()> {
        let extras = Extras {
            families: Some(&self.families),
            ..extras
        };
        let mut meaning = self.meaning(&record.body);
        if !self.filter.is_empty() && !self.filter.admits(&record.body, meaning.as_ref()) {
            return Ok(());
        }
        let Some(meaning) = &mut meaning else {
            tally.shown += 1;
            return printer.record(record, &extras);
        };
        if meaning.is_bookkeeping && self.hides_bookkeeping(printer) {
            tally.hidden += 1;
            return Ok(());
        }
        complete(meaning)?;
        tally.shown += 1;
        let extras = Extras {
            meaning: Some(meaning),
            ..extras
        };
        printer.record(record, &extras)?;
        let Some(message) = meaning.note.take() else {
            return Ok(());
        };
        tally.notes += 1;
        let note = Note::new(record.offset, Cause::Undecoded, message);
        printer.note(&note, true)
    }

    /// Whoever asks for raw bytes, wants every record.
    fn hides_bookkeeping(&self, printer: &Printer) -> bool {
        printer.is_text() && printer.style.bytes == Encoding::Escaped && !self.shows_all
    }
}
