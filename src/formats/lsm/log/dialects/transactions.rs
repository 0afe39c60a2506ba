//! Sends the batches that are more than a row of writes: above all, two-phase transactions.
//!
//! RocksDB logs a transaction's writes when it is prepared, and only its name when it commits. The
//! writes get their sequence numbers at the commit.
//! 1. Keep the writes between the two marks of a prepare, under the transaction's name.
//! 2. At its commit, send them with the numbers that are due there.
//!    If it was prepared in an earlier log of the folder, read those for it.
//! 3. At its rollback, or at the end of the log, send them as a payload: they are no versions.
//!
//! For example, a batch at #8 prepares two writes as `t`, a batch at #8 puts a key, and a batch at
//! #9 commits `t`. The put is #8, and the two writes are #9 and #10.

use std::collections::HashMap;

use anyhow::Result;

use crate::event::{Body, Cause, Integrity, Sink};
use crate::formats::Options;
use crate::formats::lsm::batch::tags::Meaning;
use crate::formats::lsm::batch::{Batch, Operations};
use crate::formats::lsm::key::MAX_SEQ;
use crate::formats::options::Engine;
use crate::words;

/// What keeping a transaction costs besides its name and its writes.
const OVERHEAD: usize = 128;

/// Where a batch lies, and how far it can be trusted.
#[derive(Clone, Copy)]
pub struct Origin {
    pub offset: u64,
    pub integrity: Integrity,
}

impl Origin {
    fn send(self, body: Body<'_>, sink: &mut dyn Sink) -> Result<()> {
        sink.record(self.offset, self.integrity, body)
    }
}

struct Prepared {
    origin: Origin,
    operations: Vec<u8>,
}

impl Prepared {
    fn operations(&self) -> Operations<'_> {
        Operations::without_header(&self.operations, Engine::RocksDb)
    }

    /// Sends the writes from `seq` on, and returns the number after theirs.
    fn commit(&self, mut seq: u64, commit: Origin, sink: &mut dyn Sink) -> Result<u64> {
        let origin = Origin {
            integrity: self.origin.integrity.max(commit.integrity),
            ..self.origin
        };
        let mut operations = self.operations();
        while let Some(version) = operations.next_simple_write(seq.min(MAX_SEQ), &[]) {
            origin.send(Body::Version(version), sink)?;
            seq += 1;
        }
        Ok(seq)
    }

    fn abandon(&self, fate: &str, sink: &mut dyn Sink) -> Result<()> {
        let count = self
            .operations()
            .filter(|write| write.meaning.is_counted())
            .count();
        let writes = words::count(count as u64, "write");
        let message = format!("a prepared transaction of {writes} {fate}; shown as a payload");
        sink.note(self.origin.offset, Cause::Uncommitted, message)?;
        self.origin.send(Body::Payload(&self.operations), sink)
    }
}

#[derive(Default)]
pub struct Transactions {
    /// By name.
    prepared: HashMap<Vec<u8>, Prepared>,
    /// The bytes that they take, which the limit on a record bounds.
    held: usize,
    /// Damage has been reported, which can explain a commit without a prepare.
    pub follows_damage: bool,
    /// Gives those that the earlier logs of the database leave prepared.
    pub read_earlier: Option<Box<dyn FnOnce() -> Result<Self>>>,
    /// What that gave, once a commit has needed it.
    earlier: Option<HashMap<Vec<u8>, Prepared>>,
}

impl Transactions {
    pub fn send(
        &mut self,
        batch: Batch,
        payload: &[u8],
        origin: Origin,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        // Unknown after an operation that takes an unknown share of the numbers.
        let mut seq = Some(batch.header.seq);
        let mut prepare_start = None;
        let mut unread = None;
        let mut operations = Operations::of_batch(payload, batch.engine);
        loop {
            let start = operations.position();
            let Some(operation) = operations.next() else {
                break;
            };
            match operation.meaning {
                Meaning::BeginPrepare => prepare_start = Some(operations.position()),
                Meaning::EndPrepare => {
                    if let Some(first) = prepare_start.take() {
                        let operations = payload[first..start].to_vec();
                        let prepared = Prepared { origin, operations };
                        self.hold(operation.key, prepared, options, sink)?;
                    }
                }
                _ if prepare_start.is_some() => {}
                Meaning::Commit => {
                    self.look_back(operation.key, origin)?;
                    seq = self.commit(operation.key, seq, origin, options, sink)?;
                }
                Meaning::Rollback => {
                    if let Some(prepared) = self.take(operation.key) {
                        prepared.abandon("was rolled back", sink)?;
                    }
                }
                Meaning::UnreadMark(name) => {
                    unread.get_or_insert(name);
                    seq = None;
                }
                Meaning::UnreadWrite(name) => {
                    unread.get_or_insert(name);
                    seq = seq.map(|seq| seq + 1);
                }
                Meaning::Ingestion => {
                    origin.send(Body::Payload(&payload[start..operations.position()]), sink)?;
                    seq = seq.map(|seq| seq + 1);
                }
                Meaning::LogData | Meaning::Nothing => {}
                Meaning::Write(_) | Meaning::TimedPut | Meaning::SizedDelete => {
                    match seq.and_then(|seq| operation.version(seq.min(MAX_SEQ), payload)) {
                        Some(version) => origin.send(Body::Version(version), sink)?,
                        None => _ = unread.get_or_insert("a write after a commit of unknown size"),
                    }
                    seq = seq.map(|seq| seq + 1);
                }
            }
        }
        if let Some(name) = unread.or(prepare_start.map(|_| "a prepare without an end")) {
            let message = format!("{name} is not read; its batch is shown as a payload");
            sink.skipped(origin.offset, Cause::Unsupported, message)?;
            origin.send(Body::Payload(payload), sink)?;
        }
        Ok(())
    }

    /// Reports the transactions that are still prepared at the end of the log.
    pub fn finish(&mut self, sink: &mut dyn Sink) -> Result<()> {
        let mut left: Vec<Prepared> = self.prepared.drain().map(|(_, left)| left).collect();
        left.sort_by(|one, other| {
            let by_offset = one.origin.offset.cmp(&other.origin.offset);
            by_offset.then_with(|| one.operations.cmp(&other.operations))
        });
        left.iter()
            .try_for_each(|prepared| prepared.abandon("has no commit in this log", sink))
    }

    /// Takes over a transaction that an earlier log prepared. Its writes are shown at the commit's offset.
    fn look_back(&mut self, name: &[u8], commit: Origin) -> Result<()> {
        if self.prepared.contains_key(name) {
            return Ok(());
        }
        if let Some(read) = self.read_earlier.take() {
            self.earlier = Some(read()?.prepared);
        }
        if let Some(mut prepared) = self.earlier.as_mut().and_then(|it| it.remove(name)) {
            prepared.origin.offset = commit.offset;
            self.held += cost(name, &prepared);
            self.prepared.insert(name.to_vec(), prepared);
        }
        Ok(())
    }

    /// Returns the number that is due after the transaction, if that is known.
    fn commit(
        &mut self,
        name: &[u8],
        seq: Option<u64>,
        origin: Origin,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<Option<u64>> {
        let message = match (self.take(name), seq) {
            (Some(prepared), Some(seq)) => return prepared.commit(seq, origin, sink).map(Some),
            (Some(prepared), None) => {
                prepared
                    .origin
                    .send(Body::Payload(&prepared.operations), sink)?;
                "a transaction is committed at an unknown sequence number; shown as a payload"
            }
            (None, _) if options.is_live && self.earlier.is_some() && !self.follows_damage => {
                let message = "a commit whose prepared writes are in no log, as after their flush; RocksDB passes over it";
                sink.note(origin.offset, Cause::SequenceGap, message.into())?;
                return Ok(seq);
            }
            (None, _) if self.follows_damage => {
                let message = "a commit whose prepared writes are lost, or in an earlier log";
                sink.note(origin.offset, Cause::SequenceGap, message.into())?;
                return Ok(None);
            }
            (None, _) => {
                "a commit of a transaction that was not prepared in this log is not applied"
            }
        };
        sink.skipped(origin.offset, Cause::Unsupported, message.into())?;
        Ok(None)
    }

    fn hold(
        &mut self,
        name: &[u8],
        prepared: Prepared,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        if let Some(earlier) = self.take(name) {
            earlier.abandon("has no commit in this log", sink)?;
        }
        let held = self.held + cost(name, &prepared);
        if held as u64 > options.max_record {
            return options.record_too_large(sink, prepared.origin.offset);
        }
        self.held = held;
        self.prepared.insert(name.to_vec(), prepared);
        Ok(())
    }

    fn take(&mut self, name: &[u8]) -> Option<Prepared> {
        let prepared = self.prepared.remove(name)?;
        self.held -= cost(name, &prepared);
        Some(prepared)
    }
}

fn cost(name: &[u8], prepared: &Prepared) -> usize {
    OVERHEAD + name.len() + prepared.operations.len()
}
