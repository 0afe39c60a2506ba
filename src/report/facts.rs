//! Sums a file's records up as counts and ranges.

use std::collections::BTreeMap;

use crate::event::{Body, ChunkState, Event, Value};

#[derive(Default)]
pub struct Summary {
    counts: BTreeMap<&'static str, u64>,
    keys: Option<Bounds<Vec<u8>>>,
    seqs: Option<Bounds<u64>>,
    tids: Option<Bounds<u64>>,
    times: Option<Bounds<i64>>,
    comparator: Option<Vec<u8>>,
    /// What the decoder told itself.
    facts: Vec<(&'static str, Value<'static>)>,
}

struct Bounds<T> {
    least: T,
    greatest: T,
}

fn widen<T: Ord + Copy>(bounds: &mut Option<Bounds<T>>, value: T) {
    let bounds = bounds.get_or_insert(Bounds {
        least: value,
        greatest: value,
    });
    bounds.least = bounds.least.min(value);
    bounds.greatest = bounds.greatest.max(value);
}

impl Summary {
    pub fn add(&mut self, event: &Event<'_>) {
        match event {
            Event::Fact(name, value) => self.facts.push((name, value.to_static())),
            Event::Record(record) => self.add_record(&record.body),
            _ => {}
        }
    }

    pub fn into_facts(self) -> Vec<(&'static str, Value<'static>)> {
        let mut facts = Vec::new();
        for (name, count) in self.counts {
            facts.push((name, Value::Number(count)));
        }
        if let Some(keys) = self.keys {
            facts.push(("smallest_key", Value::bytes(keys.least)));
            facts.push(("largest_key", Value::bytes(keys.greatest)));
        }
        if let Some(seqs) = self.seqs {
            facts.push(("first_seq", Value::Number(seqs.least)));
            facts.push(("last_seq", Value::Number(seqs.greatest)));
        }
        if let Some(tids) = self.tids {
            facts.push(("first_tid", Value::Id(tids.least)));
            facts.push(("last_tid", Value::Id(tids.greatest)));
        }
        if let Some(times) = self.times {
            facts.push(("first_time", Value::Time(times.least)));
            facts.push(("last_time", Value::Time(times.greatest)));
        }
        if let Some(name) = self.comparator {
            facts.push(("comparator", Value::text(name)));
        }
        facts.extend(self.facts);
        facts
    }

    fn count(&mut self, name: &'static str, count: usize) {
        *self.counts.entry(name).or_default() += count as u64;
    }

    fn add_key(&mut self, key: &[u8]) {
        let keys = self.keys.get_or_insert_with(|| Bounds {
            least: key.to_vec(),
            greatest: key.to_vec(),
        });
        if key > &keys.greatest[..] {
            key.clone_into(&mut keys.greatest);
        } else if key < &keys.least[..] {
            key.clone_into(&mut keys.least);
        }
    }

    fn add_record(&mut self, body: &Body<'_>) {
        if let Some(key) = body.key() {
            self.add_key(key);
        }
        match body {
            Body::Version(version) => {
                widen(&mut self.seqs, version.seq);
                let is_deletion = version.kind.is_deletion();
                self.count(if is_deletion { "deletes" } else { "puts" }, 1);
            }
            Body::Entry { .. } => self.count("entries", 1),
            Body::Payload(_) => self.count("payloads", 1),
            Body::Position { .. } => self.count("positions", 1),
            Body::Edit(edit) => {
                if let Some(name) = edit.comparator {
                    self.comparator = Some(name.to_vec());
                }
                self.count("edits", 1);
                self.count("files_added", edit.new_files.len());
                self.count("files_deleted", edit.deleted_files.len());
            }
            Body::Transaction(transaction) => {
                self.count("transactions", 1);
                self.count(
                    "uncommitted",
                    usize::from(!transaction.state.is_committed()),
                );
                if transaction.state.is_committed() {
                    widen(&mut self.tids, transaction.tid);
                    if let Some(time) = transaction.time {
                        widen(&mut self.times, time);
                    }
                }
            }
            Body::Object(object) => {
                self.count("objects", 1);
                self.count("deletes", usize::from(object.value.is_empty()));
            }
            Body::Chunk(chunk) => {
                self.count("streams_announced", usize::from(chunk.letter == b'I'));
                self.count("stale", usize::from(chunk.state == ChunkState::Stale));
                self.count(
                    "uncommitted",
                    usize::from(chunk.state == ChunkState::Uncommitted),
                );
            }
            Body::Stream(_) | Body::ValueStart(_) => {}
        }
    }
}
