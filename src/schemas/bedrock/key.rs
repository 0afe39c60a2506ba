//! The keys of a world.
//!
//! A chunk's key is `x z [dimension] tag [y]`, with little-endian 32-bit numbers and no dimension in
//! the overworld. So `ff ff ff ff 02 00 00 00 2f fc` is sub-chunk -4 of the overworld's chunk -1,2.
//! Its actors are listed under `digp x z [dimension]`, and each lies under `actorprefix` and its id.
//! All other keys are text.

use std::fmt;
use std::ops::RangeInclusive;

use crate::bytes::le32;
use crate::event::Value;

pub const LOCAL_PLAYER: &[u8] = b"~local_player";
pub const PLAYER_PREFIX: &[u8] = b"player_";
pub const ACTOR_PREFIX: &[u8] = b"actorprefix";
pub const ACTOR_ID_SIZE: usize = 8;
const ACTOR_LIST_PREFIX: &[u8] = b"digp";
pub const SUB_CHUNK_TAG: u8 = 47;
const FIRST_TAG: u8 = 43;
const LAST_TAG: u8 = 120;
/// Block coordinates have 32 bits. Four bytes of text always read as a larger number than this.
const MAX_COORDINATE: u32 = 1 << 27;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dimension(i32);

impl Dimension {
    const OVERWORLD: Self = Self(0);

    fn name(self) -> Option<&'static str> {
        match self.0 {
            0 => Some("overworld"),
            1 => Some("nether"),
            2 => Some("end"),
            _ => None,
        }
    }

    pub fn value(self) -> Value<'static> {
        self.name()
            .map_or(Value::Signed(self.0.into()), Value::word)
    }

    pub fn has_name(self) -> bool {
        self.name().is_some()
    }
}

impl fmt::Display for Dimension {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => out.write_str(name),
            None => write!(out, "dimension {}", self.0),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Chunk {
    pub dimension: Dimension,
    pub x: i32,
    pub z: i32,
}

impl Chunk {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let number = |at| le32(bytes, at).map(u32::cast_signed);
        let coordinate = |at| number(at).filter(|found| found.unsigned_abs() <= MAX_COORDINATE);
        let dimension = match bytes.len() {
            8 => Dimension::OVERWORLD,
            12 => Dimension(number(8)?),
            _ => return None,
        };
        Some(Self {
            dimension,
            x: coordinate(0)?,
            z: coordinate(4)?,
        })
    }

    fn to_bytes(self) -> Vec<u8> {
        let mut bytes = [self.x.to_le_bytes(), self.z.to_le_bytes()].concat();
        if self.dimension != Dimension::OVERWORLD {
            bytes.extend(self.dimension.0.to_le_bytes());
        }
        bytes
    }

    /// From the first to the last key that it can have, but for those of its actors.
    pub(super) fn keys(self) -> RangeInclusive<Vec<u8>> {
        let with_tag = |tag| [self.to_bytes(), vec![tag]].concat();
        with_tag(FIRST_TAG)..=with_tag(LAST_TAG)
    }

    pub(super) fn actor_list_key(self) -> Vec<u8> {
        [ACTOR_LIST_PREFIX, &self.to_bytes()].concat()
    }

    pub fn fields(self) -> Vec<(&'static str, Value<'static>)> {
        vec![
            ("dimension", self.dimension.value()),
            ("chunk_x", Value::Signed(self.x.into())),
            ("chunk_z", Value::Signed(self.z.into())),
        ]
    }
}

/// How a value is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Compounds in a row.
    Nbt,
    /// A count, then a hash and a compound for each entry.
    NbtByHash,
    SubChunk,
    /// Heights and biomes, or all blocks of an old chunk.
    Terrain,
    Version,
    Number,
    ActorIds,
    Text,
    Binary,
}

/// What a key belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Chunk(Chunk),
    SubChunk(Chunk, i8),
    ActorList(Chunk),
    Actor(u64),
    Player,
    /// One of many things of its part, such as a map.
    Item,
    /// The world has one such key.
    World,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    pub part: &'static str,
    pub layout: Layout,
    pub owner: Owner,
}

impl Key {
    pub fn parse(key: &[u8]) -> Option<Self> {
        Self::of_chunk(key)
            .or_else(|| Self::of_actors(key))
            .or_else(|| Self::of_text(key))
    }

    pub fn chunk(&self) -> Option<Chunk> {
        match self.owner {
            Owner::Chunk(chunk) | Owner::SubChunk(chunk, _) | Owner::ActorList(chunk) => {
                Some(chunk)
            }
            _ => None,
        }
    }

    fn new(part: &'static str, layout: Layout, owner: Owner) -> Self {
        Self {
            part,
            layout,
            owner,
        }
    }

    fn of_chunk(key: &[u8]) -> Option<Self> {
        if let [place @ .., SUB_CHUNK_TAG, y] = key
            && let Some(chunk) = Chunk::parse(place)
        {
            let owner = Owner::SubChunk(chunk, y.cast_signed());
            return Some(Self::new("sub-chunk", Layout::SubChunk, owner));
        }
        let (tag, place) = key.split_last()?;
        let chunk = Chunk::parse(place)?;
        let (part, layout) = match *tag {
            FIRST_TAG => ("data-3d", Layout::Terrain),
            44 => ("version", Layout::Version),
            45 => ("data-2d", Layout::Terrain),
            46 => ("legacy-data-2d", Layout::Terrain),
            48 => ("legacy-terrain", Layout::Terrain),
            49 => ("block-entities", Layout::Nbt),
            50 => ("entities", Layout::Nbt),
            51 => ("pending-ticks", Layout::Nbt),
            52 => ("legacy-block-extra-data", Layout::Binary),
            53 => ("biome-state", Layout::Binary),
            54 => ("finalized-state", Layout::Number),
            55 => ("conversion-data", Layout::Binary),
            56 => ("border-blocks", Layout::Binary),
            57 => ("hardcoded-spawners", Layout::Binary),
            58 => ("random-ticks", Layout::Nbt),
            59 => ("checksums", Layout::Binary),
            60 => ("generation-seed", Layout::Binary),
            61 => ("generated-before-blending", Layout::Number),
            62 => ("blending-biome-height", Layout::Binary),
            63 => ("metadata-hash", Layout::Binary),
            64 => ("blending-data", Layout::Binary),
            65 => ("actor-digest-version", Layout::Number),
            118 => ("legacy-version", Layout::Version),
            119 => ("structure-volumes", Layout::Binary),
            LAST_TAG => ("jigsaw-blueprint", Layout::Binary),
            _ => return None,
        };
        Some(Self::new(part, layout, Owner::Chunk(chunk)))
    }

    fn of_actors(key: &[u8]) -> Option<Self> {
        if let Some(place) = key.strip_prefix(ACTOR_LIST_PREFIX) {
            let owner = Owner::ActorList(Chunk::parse(place)?);
            return Some(Self::new("actor-digest", Layout::ActorIds, owner));
        }
        let id = u64::from_be_bytes(key.strip_prefix(ACTOR_PREFIX)?.try_into().ok()?);
        Some(Self::new("actor", Layout::Nbt, Owner::Actor(id)))
    }

    fn of_text(key: &[u8]) -> Option<Self> {
        let (part, layout) = match key {
            b"AutonomousEntities" => ("autonomous-entities", Layout::Nbt),
            b"BiomeData" => ("biome-data", Layout::Nbt),
            b"BiomeIdsTable" => ("biome-ids", Layout::Nbt),
            b"DimensionNameIdTable" => ("dimension-ids", Layout::Nbt),
            b"DynamicProperties" => ("dynamic-properties", Layout::Nbt),
            b"LevelChunkMetaDataDictionary" => ("metadata-dictionary", Layout::NbtByHash),
            b"LevelSpawnWasFixed" => ("spawn-was-fixed", Layout::Text),
            b"Overworld" | b"Nether" | b"TheEnd" => ("dimension-data", Layout::Nbt),
            b"dimension0" | b"dimension1" | b"dimension2" => ("dimension-data", Layout::Nbt),
            b"PositionTrackDB-LastId" => ("last-lodestone", Layout::Nbt),
            b"WorldClocks" => ("clocks", Layout::Nbt),
            b"game_flatworldlayers" => ("flat-world-layers", Layout::Text),
            b"mVillages" | b"villages" => ("villages", Layout::Nbt),
            b"mobevents" => ("mob-events", Layout::Nbt),
            b"portals" => ("portals", Layout::Nbt),
            b"schedulerWT" => ("wandering-trader", Layout::Nbt),
            b"scoreboard" => ("scoreboard", Layout::Nbt),
            _ => return Self::of_prefix(key),
        };
        Some(Self::new(part, layout, Owner::World))
    }

    fn of_prefix(key: &[u8]) -> Option<Self> {
        const PREFIXES: [(&[u8], &str, Owner); 9] = [
            (LOCAL_PLAYER, "player", Owner::Player),
            (PLAYER_PREFIX, "player", Owner::Player),
            (b"legacy_console_player_", "player", Owner::Player),
            (b"map_", "map", Owner::Item),
            (b"VILLAGE_", "village", Owner::Item),
            (b"structuretemplate_", "structure-template", Owner::Item),
            (b"tickingarea_", "ticking-area", Owner::Item),
            (b"PosTrackDB-", "lodestone", Owner::Item),
            (b"chunk_loaded_request_", "chunk-request", Owner::Item),
        ];
        let &(_, part, owner) = PREFIXES
            .iter()
            .find(|(prefix, ..)| key.starts_with(prefix))?;
        Some(Self::new(part, Layout::Nbt, owner))
    }
}
