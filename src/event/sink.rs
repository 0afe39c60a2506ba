//! Where a decoder sends its events, on this thread or on a worker.

use std::fmt;
use std::ops::Range;

use anyhow::Result;

use super::cause::Cause;
use super::damage::{Damage, Note};
use super::kinds::Event;
use super::record::{Body, Integrity, Record};
use super::tally::Tally;
use super::value::Value;

/// Takes a decoder's events. An `Err` ends the run; damage is an event, not an error.
pub trait Sink {
    fn event(&mut self, event: &Event<'_>) -> Result<()>;

    /// A sink for a worker thread, if this one can take pieces of a file ready-made.
    fn fork(&self) -> Option<Box<dyn WorkerSink>> {
        None
    }

    /// Takes what a worker collected, as if its events had arrived here.
    fn join(&mut self, _output: WorkerOutput<'_>) -> Result<()> {
        Ok(())
    }

    #[inline]
    fn record(&mut self, offset: u64, integrity: Integrity, body: Body<'_>) -> Result<()> {
        self.event(&Event::Record(&Record {
            offset,
            integrity,
            body,
        }))
    }

    fn damage(&mut self, damage: &Damage) -> Result<()> {
        self.event(&Event::Damage(damage))
    }

    fn note(&mut self, offset: u64, cause: Cause, message: String) -> Result<()> {
        self.event(&Event::Note(&Note::new(offset, cause, message)))
    }

    /// Reports a part that was not read. The run ends with exit 2.
    fn skipped(&mut self, offset: u64, cause: Cause, message: String) -> Result<()> {
        self.event(&Event::Skipped(&Note::new(offset, cause, message)))
    }

    fn fact(&mut self, name: &'static str, value: Value<'_>) -> Result<()> {
        self.event(&Event::Fact(name, &value))
    }

    fn resync(&mut self, skipped: Range<u64>) -> Result<()> {
        self.event(&Event::Resync {
            offset: skipped.end,
            skipped: skipped.end - skipped.start,
        })
    }
}

/// Collects one healthy piece of a file on a worker thread, and fails with [`Declined`] on anything
/// else. The piece is then read again in order, so whatever depends on earlier bytes is decided by
/// one thread, for any `--jobs`.
pub trait WorkerSink: Sink + Send {
    fn clear(&mut self);
    fn output(&self) -> WorkerOutput<'_>;
}

pub struct WorkerOutput<'a> {
    /// Lines that are ready to print.
    pub printed: &'a [u8],
    pub tally: &'a Tally,
}

/// Why a worker hands its piece back to the main thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Declined {
    /// The piece has damage or a note.
    Finding,
    /// A record, a block or the output is larger than a worker may hold.
    TooLarge,
}

impl fmt::Display for Declined {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Finding => "a worker thread met damage or a note",
            Self::TooLarge => "too large for a worker thread",
        })
    }
}

impl std::error::Error for Declined {}

/// What a sink returns to end decoding early, once it has seen all that it needs.
#[derive(Clone, Copy, Debug)]
pub struct Stop;

impl fmt::Display for Stop {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("decoding was stopped early")
    }
}

impl std::error::Error for Stop {}

/// A closure as a sink.
pub struct FnSink<F: FnMut(&Event<'_>) -> Result<()>>(pub F);

impl<F: FnMut(&Event<'_>) -> Result<()>> Sink for FnSink<F> {
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        self.0(event)
    }
}
