//! The meaning of one record of a world.

use super::key::{ACTOR_ID_SIZE, Key, Layout, Owner};
use super::nbt;
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Content, Meaning, Value, Version};
use crate::output::escaped;
use crate::schemas::data::set_data;
use crate::schemas::schema::Schema;
use crate::words;

pub struct Bedrock;

impl Schema for Bedrock {
    fn title(&self) -> Option<&'static str> {
        Some("a Minecraft Bedrock world")
    }

    fn meaning<'a>(&'a self, version: &Version<'a>) -> Option<Meaning<'a>> {
        Some(meaning(&Key::parse(version.key)?, version.value))
    }
}

pub fn meaning(key: &Key, value: Option<&[u8]>) -> Meaning<'static> {
    let mut meaning = Meaning::new("bedrock", label(key));
    meaning.add("part", Value::word(key.part));
    if let Some(chunk) = key.chunk() {
        meaning.fields.extend(chunk.fields());
    }
    match key.owner {
        Owner::SubChunk(_, y) => meaning.add("chunk_y", Value::Signed(y.into())),
        Owner::Actor(id) => meaning.add("actor_id", Value::Id(id)),
        _ => {}
    }
    if let Some(value) = value {
        set_content(&mut meaning, key.layout, value);
    }
    meaning
}

fn label(key: &Key) -> &'static str {
    let has_number = key.chunk().is_some_and(|chunk| !chunk.dimension.has_name());
    match key.owner {
        Owner::SubChunk(..) if has_number => {
            "dimension {dimension} chunk {chunk_x},{chunk_z} {part} {chunk_y}"
        }
        _ if has_number => "dimension {dimension} chunk {chunk_x},{chunk_z} {part}",
        Owner::SubChunk(..) => "{dimension} chunk {chunk_x},{chunk_z} {part} {chunk_y}",
        Owner::Chunk(_) | Owner::ActorList(_) => "{dimension} chunk {chunk_x},{chunk_z} {part}",
        Owner::Actor(_) => "{part} {actor_id}",
        Owner::Player | Owner::Item => "{part} {key}",
        Owner::World => "{key}",
    }
}

fn set_content(meaning: &mut Meaning<'_>, layout: Layout, value: &[u8]) {
    let describe = match layout {
        Layout::Nbt if !value.is_empty() => return set_data(meaning, nbt::decode(value)),
        Layout::NbtByHash => return set_data(meaning, nbt::decode_by_hash(value)),
        Layout::Text => return,
        Layout::SubChunk => describe_sub_chunk,
        Layout::Version | Layout::Number => describe_number,
        Layout::ActorIds => describe_actor_ids,
        Layout::Nbt | Layout::Terrain | Layout::Binary => describe_bytes,
    };
    meaning.content = Content::Binary(describe);
}

const BLOCKS_PER_SUB_CHUNK: usize = 16 * 16 * 16;
const WORD_BITS: usize = 32;
const MAX_INDEX_BITS: usize = 16;
/// Up to this size, the bytes are no longer than a description of them.
const MAX_SHOWN: usize = 8;

pub fn describe_bytes(value: &[u8]) -> String {
    let size = words::count(value.len() as u64, "byte");
    match value.len() {
        1..=MAX_SHOWN => format!("({size}: {})", hex::encode(value)),
        _ => format!("({size})"),
    }
}

pub fn describe_number(value: &[u8]) -> String {
    match *value {
        [number] => number.to_string(),
        [a, b, c, d] => i32::from_le_bytes([a, b, c, d]).to_string(),
        _ => describe_bytes(value),
    }
}

pub fn describe_actor_ids(value: &[u8]) -> String {
    if !value.len().is_multiple_of(ACTOR_ID_SIZE) {
        return describe_bytes(value);
    }
    let ids: Vec<String> = value.chunks(ACTOR_ID_SIZE).map(hex::encode).collect();
    if ids.is_empty() {
        return "(no actors)".into();
    }
    format!("(actors: {})", ids.join(", "))
}

pub fn describe_sub_chunk(value: &[u8]) -> String {
    let Some(mut names) = palette(value) else {
        return describe_bytes(value);
    };
    names.sort_unstable();
    names.dedup();
    let short = |name: &[u8]| escaped(name.strip_prefix(b"minecraft:").unwrap_or(name));
    let names: Vec<String> = names.into_iter().map(short).collect();
    let size = words::count(value.len() as u64, "byte");
    format!("({size}; palette: {})", names.join(", "))
}

/// The names of the blocks that a sub-chunk can use. `None` unless its layers fill it exactly;
/// versions 0 and 2 to 7 have block numbers and no palette.
pub fn palette(value: &[u8]) -> Option<Vec<&[u8]>> {
    let (layers, rest) = match value {
        [1, rest @ ..] => (1, rest),
        [8, layers, rest @ ..] | [9, layers, _, rest @ ..] => (*layers, rest),
        _ => return None,
    };
    let mut cursor = Cursor::new(rest);
    let mut names = Vec::new();
    for _ in 0..layers {
        for _ in 0..skip_indexes(&mut cursor)? {
            names.push(nbt::skip(&mut cursor).ok()??);
        }
    }
    (cursor.is_empty() && !names.is_empty()).then_some(names)
}

/// Reads past a layer's index for each block, and gives the size of the palette that follows.
fn skip_indexes(cursor: &mut Cursor<'_>) -> Option<u32> {
    match usize::from(cursor.u8()? >> 1) {
        0 => Some(1),
        bits @ ..=MAX_INDEX_BITS => {
            let words = BLOCKS_PER_SUB_CHUNK.div_ceil(WORD_BITS / bits);
            cursor.take(words * size_of::<u32>())?;
            cursor.u32(ByteOrder::Little)
        }
        _ => None,
    }
}
