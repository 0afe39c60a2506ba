//! What the salvager has pending: an open record, and damage that is not reported yet.

use anyhow::Result;

use super::diagnosis::{orphan, torn};
use super::loss::{self, Losses};
use super::record::Record;
use super::resync::Plan;
use crate::event::{Damage, SeqRange, Sink};
use crate::formats::lsm::log::dialects::transactions::Transactions;
use crate::formats::lsm::log::fragment::Grid;
use crate::formats::lsm::log::reader::Reader;

pub struct Salvager<'a> {
    pub reader: Reader<'a>,
    /// A record whose last fragment is still to come. Its data so far is in `Reader::joined`.
    pub(super) open: Option<Record>,
    pub(super) losses: Losses,
    pub(super) plan: Plan,
    /// Whether sequence numbers have only risen so far.
    pub(super) is_ordered: bool,
    /// Where Pebble's end marker ended, if one was read.
    pub(super) closed_at: Option<u64>,
    pub transactions: Transactions,
}

impl<'a> Salvager<'a> {
    pub fn new(reader: Reader<'a>) -> Self {
        Self {
            reader,
            open: None,
            losses: Losses::default(),
            plan: Plan::default(),
            is_ordered: true,
            closed_at: None,
            transactions: Transactions::default(),
        }
    }

    /// Whether a new reader that started at the position would behave as this one does.
    pub fn is_like_new(&self) -> bool {
        self.has_nothing_pending() && self.reader.grid == Grid::UNMOVED
    }

    pub(super) fn size(&self) -> u64 {
        self.reader.fragments.size()
    }

    pub(super) fn has_nothing_pending(&self) -> bool {
        self.open.is_none() && self.losses.is_empty()
    }

    /// The open record, if any, is cut off for good at `end`.
    pub(super) fn tear_open_record(&mut self, end: u64) {
        if let Some(open) = self.open.take() {
            self.losses.hold(torn(open.range.start..end));
        }
    }

    /// The open record, if any, will not be continued.
    pub(super) fn abandon_open_record(&mut self) {
        if let Some(open) = self.open.take() {
            self.losses.hold(orphan(open.range));
        }
    }

    pub(super) fn hold_loss(&mut self, damage: Damage, sink: &mut dyn Sink) -> Result<()> {
        self.losses.hold(damage);
        if self.losses.is_full() {
            self.report_losses(None, sink)?;
        }
        Ok(())
    }

    fn report_losses(&mut self, seqs: Option<SeqRange>, sink: &mut dyn Sink) -> Result<()> {
        self.transactions.follows_damage |= !self.losses.is_empty();
        let reader = &mut self.reader;
        self.losses.report(
            seqs,
            reader.profile,
            &mut reader.fragments,
            &reader.options,
            sink,
        )
    }

    /// Reports the losses so far, and that reading goes on at `offset` with the number `seq`.
    pub(super) fn resume_at(
        &mut self,
        offset: u64,
        seq: Option<u64>,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        self.report_losses(loss::between(self.reader.decoder.next_seq, seq), sink)?;
        match self.losses.take_start() {
            Some(start) => sink.resync(start..offset),
            None => Ok(()),
        }
    }

    /// Reports the losses so far, since nothing from `end` on belongs to the log.
    pub(super) fn end_log_at(&mut self, end: u64, sink: &mut dyn Sink) -> Result<()> {
        self.reader.position = self.size();
        self.tear_open_record(end);
        self.report_losses(loss::between(self.reader.decoder.next_seq, None), sink)?;
        self.losses.take_start();
        Ok(())
    }
}
