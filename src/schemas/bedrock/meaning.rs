//! The meaning of one record of a world.

use super::key::{Key, Layout, Owner};
use super::{binary, nbt};
use crate::event::{Content, Meaning, Value, Version};
use crate::schemas::data::set_data;
use crate::schemas::schema::Schema;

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
        Layout::SubChunk => binary::describe_sub_chunk,
        Layout::Version | Layout::Number => binary::describe_number,
        Layout::ActorIds => binary::describe_actor_ids,
        Layout::Nbt | Layout::Terrain | Layout::Binary => binary::describe_bytes,
    };
    meaning.content = Content::Binary(describe);
}
