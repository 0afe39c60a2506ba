//! A world's chunks, and what of the world lies in ranges of lost keys.
//!
//! Keys are sorted by the low byte of x first, so a range holds chunks from all over the world, and
//! most that it could hold never existed. Only those with a trace are named:
//!
//! 1. A chunk is known from a live key of its own, from its list of actors, or as a range's bound.
//! 2. Its blocks are at stake if a range holds any key that it can have.
//! 3. A single key, such as a player's or an actor's, is at stake if a range holds it, unless a
//!    version survives that is newer than all that was lost there.
//!
//! If the keys from chunk 1,5 to chunk 2,0 are lost, then chunks 1,-3 and 257,0 are at stake, and
//! their neighbour 1,4 is not.

use std::collections::{BTreeMap, HashSet};

use super::key::{ACTOR_ID_SIZE, ACTOR_PREFIX, Chunk, Key, LOCAL_PLAYER, Owner, PLAYER_PREFIX};
use crate::event::{KeyRange, Version};
use crate::outcome::ChunkState;

/// Orders a database's files. Of two versions of a key, the newer is in the file of the lower age.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Age {
    Log,
    Table {
        level: u64,
        number: std::cmp::Reverse<u64>,
    },
}

pub struct LostKeys {
    pub keys: KeyRange,
    /// That of the file which held them, if known.
    pub age: Option<Age>,
}

impl LostKeys {
    fn overlaps(&self, first: &[u8], last: &[u8]) -> bool {
        self.keys.from.as_deref().is_none_or(|from| from <= last)
            && self.keys.to.as_deref().is_none_or(|to| first <= to)
    }

    /// `survivor` is the age of the key's newest version that is left.
    fn may_hold_newest(&self, key: &[u8], survivor: Option<Age>) -> bool {
        if !self.overlaps(key, key) {
            return false;
        }
        match (survivor, self.age) {
            // A table has a key's newest version first, so only its older ones can follow a hole.
            (Some(survivor), Some(lost)) if survivor == lost => {
                self.keys.to.as_deref() == Some(key)
            }
            (Some(survivor), Some(lost)) => survivor > lost,
            _ => true,
        }
    }
}

#[derive(Default)]
pub struct World {
    pub chunks: BTreeMap<Chunk, ChunkState>,
    /// The keys of the players that are at stake.
    pub players: Vec<Vec<u8>>,
    /// A range may have held players that left no trace.
    pub may_lack_players: bool,
    /// The keys of maps, villages and the like that are at stake.
    pub others: Vec<Vec<u8>>,
}

#[derive(Default)]
struct ChunkSigns {
    has_own_key: bool,
    has_actor_list: bool,
    has_actors_at_stake: bool,
}

/// Takes the newest version of each key, in bytewise order.
pub struct WorldBuilder<'l> {
    lost: &'l [LostKeys],
    world: World,
    signs: BTreeMap<Chunk, ChunkSigns>,
    /// Actors in a range that are not at stake. They sort before the lists that name them.
    spared_actors: HashSet<Vec<u8>>,
    has_local_player: bool,
    /// Older worlds keep actors under their chunk's own keys.
    has_actor_keys: bool,
}

impl<'l> WorldBuilder<'l> {
    pub fn new(lost: &'l [LostKeys]) -> Self {
        Self {
            lost,
            world: World::default(),
            signs: BTreeMap::new(),
            spared_actors: HashSet::new(),
            has_local_player: false,
            has_actor_keys: false,
        }
    }

    pub fn add(&mut self, version: &Version<'_>, age: Option<Age>) {
        let Some(key) = Key::parse(version.key) else {
            return;
        };
        match key.owner {
            Owner::Chunk(chunk) | Owner::SubChunk(chunk, _) => {
                if version.value.is_some() {
                    self.signs.entry(chunk).or_default().has_own_key = true;
                }
            }
            Owner::ActorList(chunk) => self.add_actor_list(chunk, version, age),
            Owner::Actor(_) => {
                self.has_actor_keys = true;
                if self.is_at_stake(version.key, None) && !self.is_at_stake(version.key, age) {
                    self.spared_actors.insert(version.key.to_vec());
                }
            }
            Owner::Player => {
                self.has_local_player |= version.key == LOCAL_PLAYER;
                if self.is_at_stake(version.key, age) {
                    self.world.players.push(version.key.to_vec());
                }
            }
            Owner::Item | Owner::World => {
                if self.is_at_stake(version.key, age) {
                    self.world.others.push(version.key.to_vec());
                }
            }
        }
    }

    fn add_actor_list(&mut self, chunk: Chunk, version: &Version<'_>, age: Option<Age>) {
        self.has_actor_keys = true;
        let Some(ids) = version.value else {
            return;
        };
        let is_actor_at_stake = |id: &[u8]| {
            let key = [ACTOR_PREFIX, id].concat();
            self.is_at_stake(&key, None) && !self.spared_actors.contains(&key)
        };
        let is_at_stake = self.is_at_stake(version.key, age)
            || ids.chunks_exact(ACTOR_ID_SIZE).any(is_actor_at_stake);
        let signs = self.signs.entry(chunk).or_default();
        signs.has_actor_list = true;
        signs.has_actors_at_stake = is_at_stake;
    }

    fn is_at_stake(&self, key: &[u8], survivor: Option<Age>) -> bool {
        self.lost
            .iter()
            .any(|lost| lost.may_hold_newest(key, survivor))
    }

    fn overlaps(&self, first: &[u8], last: &[u8]) -> bool {
        self.lost.iter().any(|lost| lost.overlaps(first, last))
    }

    pub fn finish(mut self) -> World {
        let bounds = self
            .lost
            .iter()
            .flat_map(|lost| [&lost.keys.from, &lost.keys.to]);
        for chunk in bounds.filter_map(|bound| Key::parse(bound.as_deref()?)?.chunk()) {
            self.signs.entry(chunk).or_default();
        }
        for (&chunk, signs) in &self.signs {
            let state = self.state_of(chunk, signs);
            if signs.has_own_key || state != ChunkState::Present {
                self.world.chunks.insert(chunk, state);
            }
        }
        if !self.has_local_player && self.is_at_stake(LOCAL_PLAYER, None) {
            self.world.players.push(LOCAL_PLAYER.to_vec());
        }
        let after_players = [PLAYER_PREFIX, &[u8::MAX]].concat();
        self.world.may_lack_players = self.overlaps(PLAYER_PREFIX, &after_players);
        self.world
    }

    fn state_of(&self, chunk: Chunk, signs: &ChunkSigns) -> ChunkState {
        let keys = chunk.keys();
        let may_lack_list = self.has_actor_keys
            && !signs.has_actor_list
            && self.is_at_stake(&chunk.actor_list_key(), None);
        if self.overlaps(keys.start(), keys.end()) {
            ChunkState::BlocksAtStake
        } else if signs.has_actors_at_stake || may_lack_list {
            ChunkState::ActorsAtStake
        } else {
            ChunkState::Present
        }
    }
}
