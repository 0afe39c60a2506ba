//! Each JSON event other than `record`. `docs/reference.md` describes them.

use anyhow::Result;

use super::record;
use crate::event::{
    Cause, Checksums, Damage, Description, Families, Field, KeyRange, Region, Value,
};
use crate::outcome::{
    BLOCKS_PER_CHUNK, Bounds, Change, Chunk, ChunkState, Dimension, FamilyId, History,
    Instructions, MappedFile, Outcome, RepairTotals, Scope, Verdict, World, WrittenCopy,
    WrittenDatabase,
};
use crate::output::encoding::Encoding;
use crate::output::escape::harmless;
use crate::output::fields::Pairs;
use crate::output::page::Page;
use crate::output::text::{findings, verdict};
use crate::platform;

/// Writes the events that `outcome` has, if any.
pub fn write(page: &mut Page, outcome: &Outcome) -> Result<()> {
    let encoding = page.style.bytes;
    let mut emit = |event, pairs: Pairs<'_>| record::event(page, event, &pairs);
    match outcome {
        Outcome::Heading(it, facts, _) => emit("file", [&of_description(it)[..], facts].concat()),
        Outcome::Damage(damage, _) => emit("damage", of_damage(damage, encoding)),
        Outcome::Resync(it) => {
            let counts = [("offset", it.end), ("skipped", it.end - it.start)];
            emit("resync", numbers(counts))
        }
        Outcome::Note(it) | Outcome::PathNote(it) => {
            emit("note", of_message(Some(it.offset), it.cause, &it.message))
        }
        Outcome::Skipped(it) => emit("error", of_message(Some(it.offset), it.cause, &it.message)),
        Outcome::Failure(it) => emit("error", of_message(None, it.cause, &it.message)),
        Outcome::AtStake(world) if world.may_have_lost() => emit("at-stake", of_stakes(world)),
        Outcome::Verdict(verdict) => emit("summary", of_verdict(verdict)),
        Outcome::Folder(it) => {
            let counts = [("recognised", it.recognised), ("skipped", it.skipped)];
            emit("folder", numbers(counts))
        }
        Outcome::History(history) => emit("history", of_history(history)),
        Outcome::Region(region, _) => emit("region", of_region(region)),
        Outcome::Structure(structure) => {
            emit("region", of_region(&structure.region))?;
            let mut fields = structure.fields.iter();
            fields.try_for_each(|field| emit("field", of_field(field)))
        }
        Outcome::FolderMap(map) => {
            let mut files = map.files.iter();
            files.try_for_each(|it| emit("database-file", of_mapped_file(it, &map.family_names)))
        }
        Outcome::WorldMap(world) => of_chunks(world, |_| true).try_for_each(|it| emit("chunk", it)),
        Outcome::Kept => emit("repaired", vec![("action", Value::word("kept"))]),
        Outcome::Changed(change) => emit("repaired", of_change(change)),
        Outcome::RepairTotals(totals) if totals.to.is_some() => emit("written", of_repair(totals)),
        Outcome::WrittenCopy(copy) => emit("written", of_copy(copy)),
        Outcome::WrittenDatabase(database) => emit("written", of_new_database(database)),
        _ => Ok(()),
    }
}

fn numbers<'a>(named: impl IntoIterator<Item = (&'static str, u64)>) -> Pairs<'a> {
    let pair = |(name, number)| (name, Value::Number(number));
    named.into_iter().map(pair).collect()
}

fn of_description(description: &Description) -> Pairs<'_> {
    vec![
        ("format", Value::word(description.format)),
        ("dialect", Value::word(&description.dialect)),
        ("size", Value::maybe(description.size, Value::Number)),
    ]
}

fn of_damage(damage: &Damage, encoding: Encoding) -> Pairs<'_> {
    let mut pairs = vec![
        ("offset", Value::Number(damage.offset)),
        ("length", Value::Number(damage.length)),
        ("cause", Value::word(damage.cause.word())),
        ("message", Value::word(findings::describe(damage, encoding))),
        ("bytes_lost", Value::Number(damage.lost)),
    ];
    pairs.extend(damage.checksums.into_iter().flat_map(of_checksums));
    if let Some(flip) = damage.flip {
        pairs.extend(numbers([("byte", flip.byte), ("bit", flip.bit.into())]));
    }
    if let Some(seqs) = damage.seqs {
        pairs.extend([
            ("first_lost_seq", Value::maybe(seqs.first, Value::Number)),
            ("last_lost_seq", Value::maybe(seqs.last, Value::Number)),
        ]);
    }
    pairs.extend(damage.keys.iter().flat_map(of_key_range));
    pairs.extend(damage.file.iter().map(|file| ("file", Value::word(file))));
    pairs
}

fn of_checksums<'a>(checksums: Checksums) -> Pairs<'a> {
    vec![
        ("stored", Value::word(checksums.stored_hex())),
        ("computed", Value::word(checksums.computed_hex())),
    ]
}

/// The fields of a note or an error.
fn of_message(offset: Option<u64>, cause: Cause, message: &str) -> Pairs<'_> {
    vec![
        ("offset", Value::maybe(offset, Value::Number)),
        ("cause", Value::word(cause.word())),
        ("message", Value::word(harmless(message))),
    ]
}

fn of_verdict(verdict: &Verdict) -> Pairs<'_> {
    let tally = &verdict.tally;
    let mut pairs = numbers([
        ("records", tally.records),
        ("damage", tally.damage),
        ("bytes_lost", tally.bytes_lost),
        ("places", tally.places),
        ("corrected", tally.corrected),
        ("unverified", tally.unverified),
        ("shown", tally.shown),
        ("blocks", tally.all_blocks()),
        ("notes", tally.notes),
        ("skipped", tally.skipped),
    ]);
    let remarks = verdict::remarks(verdict).into_iter().map(Value::word);
    let grade = verdict.grade().word().to_lowercase();
    pairs.push(("verdict", Value::word(grade)));
    pairs.push(("remarks", Value::List(remarks.collect())));
    if let Scope::Database { files, bad_files } = &verdict.scope {
        let names = bad_files.iter().map(|path| platform::name_bytes(path));
        pairs.push(("files", Value::Number(*files)));
        pairs.push(("bad_files", Value::List(names.map(Value::text).collect())));
    }
    pairs
}

fn of_history(history: &History) -> Pairs<'_> {
    let sums = [("versions", history.versions()), ("shown", history.shown)];
    numbers(sums.iter().chain(&history.by_state).copied())
}

fn of_region(region: &Region) -> Pairs<'_> {
    vec![
        ("offset", Value::Number(region.offset)),
        ("length", Value::Number(region.length)),
        ("kind", Value::word(region.kind.word())),
    ]
}

fn of_field(field: &Field) -> Pairs<'_> {
    let mut pairs = vec![
        ("offset", Value::Number(field.offset)),
        ("length", Value::Number(field.length)),
        ("name", Value::word(&field.name)),
        ("bytes", Value::word(hex::encode(&field.bytes))),
        ("meaning", Value::text(&field.meaning[..])),
        ("decompressed", Value::Flag(field.unpacked)),
    ];
    pairs.extend(field.checksums.into_iter().flat_map(of_checksums));
    pairs
}

fn of_mapped_file<'a>(file: &'a MappedFile, names: &'a Families) -> Pairs<'a> {
    let mut pairs = vec![
        ("file", Value::text(&file.name[..])),
        ("kind", Value::word(file.kind.word())),
        ("use", Value::word(file.usage.word())),
        ("state", Value::word(file.health.word())),
        ("size", Value::maybe(file.size, Value::Number)),
        ("level", Value::maybe(file.level, Value::Number)),
    ];
    let only = file.bounds.first().filter(|_| file.bounds.len() == 1);
    pairs.extend(of_bounds(file.family, only, names));
    let losses = file.losses.iter().map(of_key_range).map(Value::Map);
    pairs.push(("keys_at_stake", Value::List(losses.collect())));
    if file.bounds.len() > 1 {
        let of_family = |it: &'a Bounds| Value::Map(of_bounds(it.family, Some(it), names));
        let families = file.bounds.iter().map(of_family).collect();
        pairs.push(("families", Value::List(families)));
    }
    pairs
}

fn of_bounds<'a>(family: FamilyId, bounds: Option<&'a Bounds>, names: &'a Families) -> Pairs<'a> {
    let name = |id: u32| names.get(&id).map_or(Value::Number(id.into()), Value::text);
    let smallest = bounds.map(|bounds| &bounds.smallest[..]);
    let largest = bounds.map(|bounds| &bounds.largest[..]);
    vec![
        ("family", Value::maybe(family, name)),
        ("smallest_key", Value::maybe(smallest, Value::bytes)),
        ("largest_key", Value::maybe(largest, Value::bytes)),
    ]
}

fn of_stakes<'a>(world: &'a World) -> Pairs<'a> {
    let chunks = of_chunks(world, |state| state != ChunkState::Present);
    let list = |keys: &'a [Vec<u8>]| Value::List(keys.iter().map(Value::text).collect());
    vec![
        ("chunks", Value::List(chunks.map(Value::Map).collect())),
        ("players", list(&world.players)),
        ("player_at_stake", Value::Flag(world.is_player_at_stake())),
        ("other_keys", list(&world.other_keys)),
        ("unknown_keys", Value::Flag(world.has_unknown_keys)),
    ]
}

/// The fields of each chunk whose state `is_wanted`.
fn of_chunks(world: &World, is_wanted: fn(ChunkState) -> bool) -> impl Iterator<Item = Pairs<'_>> {
    world.dimensions.iter().flat_map(move |dimension| {
        let wanted = move |chunk: &&Chunk| is_wanted(chunk.state);
        let chunks = dimension.chunks.iter().filter(wanted);
        chunks.map(|chunk| of_chunk(dimension, chunk))
    })
}

fn of_chunk<'a>(dimension: &Dimension, chunk: &Chunk) -> Pairs<'a> {
    let at_stake = match chunk.state {
        ChunkState::Present => None,
        ChunkState::ActorsAtStake => Some("actors"),
        ChunkState::BlocksAtStake => Some("blocks"),
    };
    vec![
        ("dimension", dimension.id.clone()),
        ("chunk_x", Value::Signed(chunk.x)),
        ("chunk_z", Value::Signed(chunk.z)),
        ("block_x", Value::Signed(chunk.x * BLOCKS_PER_CHUNK)),
        ("block_z", Value::Signed(chunk.z * BLOCKS_PER_CHUNK)),
        ("damaged", Value::Flag(at_stake.is_some())),
        ("at_stake", Value::maybe(at_stake, Value::word)),
    ]
}

fn of_key_range(keys: &KeyRange) -> Pairs<'_> {
    vec![
        ("from_key", Value::maybe(keys.from.as_deref(), Value::bytes)),
        ("to_key", Value::maybe(keys.to.as_deref(), Value::bytes)),
    ]
}

fn of_change(change: &Change) -> Pairs<'_> {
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

fn of_repair(totals: &RepairTotals) -> Pairs<'_> {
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
            let commands = commands.iter().map(Value::word).collect();
            pairs.push((name, Value::List(commands)));
        }
    }
    pairs
}

fn of_copy(copy: &WrittenCopy) -> Pairs<'_> {
    vec![
        ("to", Value::path(&copy.to)),
        ("size", Value::Number(copy.size)),
        ("records", Value::Number(copy.tally.records)),
        ("corrected", Value::Number(copy.tally.corrected)),
        ("bytes_lost", Value::Number(copy.tally.bytes_lost)),
    ]
}

fn of_new_database(database: &WrittenDatabase) -> Pairs<'_> {
    vec![
        ("to", Value::path(&database.to)),
        ("records", Value::Number(database.keys)),
        ("tables", Value::Number(database.tables.unwrap_or(0))),
        ("comparator", Value::text(&database.comparator[..])),
        ("dialect", Value::word(database.engine)),
        ("compression", Value::word(database.compression.word())),
    ]
}
