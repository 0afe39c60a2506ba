//! The fields of each JSON event other than `record`. `docs/reference.md` describes them.

use crate::event::{KeyRange, Value};
use crate::outcome::{Change, Instructions, RepairTotals, WrittenCopy, WrittenDatabase};
use crate::output::fields::Pairs;

fn of_key_range(keys: &KeyRange) -> Pairs<'_> {
    vec![
        ("from_key", Value::maybe(keys.from.as_deref(), Value::bytes)),
        ("to_key", Value::maybe(keys.to.as_deref(), Value::bytes)),
    ]
}

pub fn of_change(change: &Change) -> Pairs<'_> {
    let is_restored = matches!(change, Change::Restored { .. });
    let reason = if is_restored { "proof" } else { "message" };
    let mut pairs = vec![
        ("action", Value::word(change.word())),
        (reason, Value::text(change.reason().as_bytes())),
    ];
    if !change.donors().is_empty() {
        let donors = change.donors().iter().map(|path| Value::path(path));
        pairs.push(("from", Value::List(donors.collect())));
    }
    if let Some(loss) = change.loss() {
        pairs.push(("bytes_lost", Value::Number(loss.bytes)));
        pairs.extend(loss.keys.iter().flat_map(of_key_range));
    }
    pairs
}

pub fn of_repair(totals: &RepairTotals) -> Pairs<'_> {
    let mut pairs = vec![
        ("to", Value::maybe(totals.to.as_deref(), Value::path)),
        ("kept", Value::Number(totals.kept)),
        ("restored", Value::Number(totals.restored)),
        ("rewritten", Value::Number(totals.rewritten)),
        ("dropped", Value::Number(totals.dropped)),
        ("bytes_lost", Value::Number(totals.bytes_lost)),
    ];
    if let Some(Instructions { apply, undo }) = &totals.instructions {
        for (name, commands) in [("apply", apply), ("undo", undo)] {
            pairs.push((
                name,
                Value::List(commands.iter().map(Value::word).collect()),
            ));
        }
    }
    pairs
}

pub fn of_copy(copy: &WrittenCopy) -> Pairs<'_> {
    vec![
        ("to", Value::path(&copy.to)),
        ("size", Value::Number(copy.size)),
        ("records", Value::Number(copy.tally.records)),
        ("corrected", Value::Number(copy.tally.corrected)),
        ("bytes_lost", Value::Number(copy.tally.bytes_lost)),
    ]
}

pub fn of_new_database(database: &WrittenDatabase) -> Pairs<'_> {
    vec![
        ("to", Value::path(&database.to)),
        ("records", Value::Number(database.keys)),
        ("tables", Value::Number(database.tables.unwrap_or(0))),
        ("comparator", Value::text(&database.comparator[..])),
        ("dialect", Value::word(database.engine)),
        ("compression", Value::word(database.compression.word())),
    ]
}
