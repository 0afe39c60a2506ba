//! The lines for what was found wrong: damage, notes, errors, bad files, and a world's losses.

use std::ops::Range;
use std::path::Path;

use owo_colors::Style as Color;

use super::record;
use crate::event::{Damage, KeyRange, Note, SeqRange};
use crate::outcome::{BLOCKS_PER_CHUNK, BadFile, Chunk, ChunkState, Outcome, World};
use crate::output::encoding::Encoding;
use crate::output::escape::{escaped, harmless, shown};
use crate::output::style::{BAD, QUIET, Style, WARN};
use crate::{platform, words};

/// A longer key is cut.
const MAX_KEY_SHOWN: usize = 96;
/// Of a world's chunks, players and other keys, this many of each kind are named.
const MAX_NAMED: usize = 8;

pub fn damage(damage: &Damage, style: Style) -> String {
    let offset = damage.file.is_none().then_some(damage.offset);
    line_start(style, offset, BAD, "DAMAGE") + &describe(damage, style.bytes)
}

/// The line for damage or a note. Beside CSV, it goes to standard error.
pub fn line(outcome: &Outcome, style: Style) -> Option<String> {
    match outcome {
        Outcome::Damage(it, _) => Some(damage(it, style)),
        Outcome::Note(it) => Some(note(Some(it.offset), it, style)),
        Outcome::PathNote(it) => Some(note(None, it, style)),
        _ => None,
    }
}

pub fn resync(skipped: &Range<u64>, style: Style) -> String {
    let bytes = words::count(skipped.end - skipped.start, "byte");
    line_start(style, Some(skipped.end), WARN, "resync") + &bytes + " skipped"
}

pub fn note(offset: Option<u64>, note: &Note, style: Style) -> String {
    line_start(style, offset, QUIET, "note") + &harmless(&note.message)
}

/// The line for work that was not done, which goes to standard error in every format.
pub fn error(path: &Path, outcome: &Outcome) -> Option<String> {
    let message = match outcome {
        Outcome::Skipped(note) => format!("{:#010x}: {}", note.offset, harmless(&note.message)),
        Outcome::Failure(refusal) => harmless(&refusal.message),
        _ => return None,
    };
    Some(format!("blocksleuth: {}: {message}\n", shown(path)))
}

fn line_start(style: Style, offset: Option<u64>, color: Color, word: &str) -> String {
    let mut line = Vec::new();
    match offset {
        Some(offset) => record::line_start(&mut line, style, offset, color, word),
        None => record::word_column(&mut line, style, color, word),
    }
    String::from_utf8_lossy(&line).into_owned()
}

pub fn bad_file(file: &BadFile, encoding: Encoding) -> String {
    let mut line = format!("bad     {}", escaped(platform::name_bytes(&file.path)));
    if let Some(keys) = &file.keys {
        line += &format!("; it holds {}", key_range(keys, encoding));
    }
    if let Some(name) = &file.family {
        line += &format!(" of the column family '{}'", escaped(name));
    }
    line
}

/// The damage, its size and what it cost.
pub fn describe(damage: &Damage, encoding: Encoding) -> String {
    let mut parts = vec![harmless(&damage.message)];
    if damage.lost > 0 {
        parts.push(words::count(damage.lost, "byte"));
    }
    if let Some(seqs) = damage.seqs {
        parts.push(format!("{} lost", seq_range(seqs)));
    }
    if let Some(keys) = &damage.keys {
        parts.push(format!("{} at stake", key_range(keys, encoding)));
    }
    parts.join("; ")
}

fn seq_range(seqs: SeqRange) -> String {
    match (seqs.first, seqs.last) {
        (Some(first), Some(last)) if first == last => format!("#{first}"),
        (Some(first), Some(last)) => format!("#{first} to #{last}"),
        (Some(first), None) => format!("anything from #{first} on"),
        (None, last) => format!("anything up to #{}", last.unwrap_or(0)),
    }
}

pub fn key_range(keys: &KeyRange, encoding: Encoding) -> String {
    let from = keys.from.as_ref().map(|key| quoted_key(key, encoding));
    let to = keys.to.as_ref().map(|key| quoted_key(key, encoding));
    match (from, to) {
        (Some(from), Some(to)) => format!("keys from {from} to {to}"),
        (Some(from), None) => format!("keys from {from} on"),
        (None, Some(to)) => format!("keys up to {to}"),
        (None, None) => "any keys".into(),
    }
}

fn quoted_key(key: &[u8], encoding: Encoding) -> String {
    let mut text = Vec::new();
    encoding.write::<false>(&mut text, &key[..key.len().min(MAX_KEY_SHOWN)]);
    let ellipsis = if key.len() > MAX_KEY_SHOWN { "..." } else { "" };
    format!("'{}{ellipsis}'", String::from_utf8_lossy(&text))
}

/// What a world may have lost, in the player's terms. There are no lines if it has lost nothing.
pub fn stakes(world: &World) -> Vec<String> {
    if !world.may_have_lost() {
        return Vec::new();
    }
    let mut lines = chunk_lines(world, ChunkState::BlocksAtStake, "blocks");
    lines.extend(chunk_lines(
        world,
        ChunkState::ActorsAtStake,
        "mobs or items",
    ));
    if world.has_lost_ranges {
        lines.push("a chunk that was lost without a trace cannot be named".into());
    }
    if !world.other_keys.is_empty() {
        let names = key_names(&world.other_keys);
        lines.push(format!("may be lost or older: {names}"));
    }
    if !world.players.is_empty() {
        let names = key_names(&world.players);
        lines.push(format!(
            "a player's inventory and position may be lost or older: {names}"
        ));
    }
    if world.may_lack_players {
        lines.push("the data of players who joined this world, if any, may be lost".into());
    }
    if world.has_unknown_keys {
        let risk = "any chunk or player may lack its last changes";
        lines.push(format!("writes to unknown keys may be lost: {risk}"));
    }
    if !world.is_player_at_stake() {
        lines.push("no player's data is at stake".into());
    }
    lines.iter().map(|line| format!("world   {line}")).collect()
}

/// For each dimension, a line and the chunks under it.
fn chunk_lines(world: &World, wanted: ChunkState, what: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for dimension in &world.dimensions {
        let chunks = dimension.chunks.iter().filter(|it| it.state == wanted);
        let count = chunks.clone().count();
        if count > 0 {
            let (title, count) = (&dimension.title, words::count(count as u64, "chunk"));
            lines.push(format!("{title}: {what} may be lost or older in {count}:"));
        }
        lines.extend(chunks.take(MAX_NAMED).map(place));
        if count > MAX_NAMED {
            let more = words::grouped((count - MAX_NAMED) as u64);
            lines.push(format!(
                "  and {more} more; `map` draws all, --json lists them"
            ));
        }
    }
    lines
}

fn place(&Chunk { x, z, .. }: &Chunk) -> String {
    let blocks = |at: i64| {
        let first = at * BLOCKS_PER_CHUNK;
        format!("{first} to {}", first + BLOCKS_PER_CHUNK - 1)
    };
    format!("  x {}, z {} (chunk {x},{z})", blocks(x), blocks(z))
}

fn key_names(keys: &[Vec<u8>]) -> String {
    let named = keys.iter().take(MAX_NAMED);
    let mut names: Vec<String> = named.map(|key| escaped(key)).collect();
    if keys.len() > MAX_NAMED {
        let more = words::grouped((keys.len() - MAX_NAMED) as u64);
        names.push(format!("and {more} more"));
    }
    names.join(", ")
}
