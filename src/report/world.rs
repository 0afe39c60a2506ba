//! Reads a Minecraft world once more, to learn its chunks and what its damage may have cost.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;

use crate::database::{self, Database, Listing};
use crate::event::{Damage, Event, FnSink, KeyRange, Value};
use crate::formats::Options;
use crate::formats::lsm::names::Name;
use crate::output::{self, Mark, Printer, Tile};
use crate::schemas::bedrock::{
    Age, BLOCKS_PER_CHUNK, Chunk, ChunkState, Dimension, LostKeys, Survey, World,
};
use crate::{schemas, words};

pub struct WorldReport {
    pub world: World,
    /// Records are lost from known ranges of keys.
    pub has_lost_ranges: bool,
    /// Records may be lost whose keys nothing bounds, such as those of a log.
    pub has_unknown_keys: bool,
}

impl WorldReport {
    /// `None` for any other database.
    pub fn of(database: &Database) -> Result<Option<Self>> {
        let options = database.options();
        if !is_world(database.listing(), options) {
            return Ok(None);
        }
        let mut losses = Losses {
            database,
            ranges: Vec::new(),
            files: Vec::new(),
            has_unknown_keys: !database.is_accounted_for(),
        };
        let collector =
            database::collect(database, options, |path, damage| losses.add(path, damage))?;
        losses.add_findings()?;

        let mut survey = Survey::new(&losses.ranges);
        let mut last_key: Option<Vec<u8>> = None;
        let ages: Vec<_> = collector.paths().map(|path| age(database, path)).collect();
        collector.merge(&options.for_probe(), |row| {
            if last_key.as_deref() != Some(row.version.key) {
                row.version.key.clone_into(last_key.get_or_insert_default());
                survey.add(&row.version, ages[row.file]);
            }
            Ok(())
        })?;
        Ok(Some(Self {
            world: survey.finish(),
            has_lost_ranges: !losses.ranges.is_empty(),
            has_unknown_keys: losses.has_unknown_keys,
        }))
    }
}

fn is_world(listing: &Listing, options: &Options) -> bool {
    schemas::is_world(listing.data().map(|(_, path)| path), options)
}

fn age(database: &Database, path: &Path) -> Option<Age> {
    let number = match (database.standing(path).table, Name::of(path)) {
        (Some(number), _) | (None, Some(Name::Table(number))) => number,
        (None, Some(Name::Log(_))) => return Some(Age::Log),
        _ => return None,
    };
    Some(Age::Table {
        level: database.manifest()?.tables.get(&number)?.level,
        number: Reverse(number),
    })
}

struct Losses<'d> {
    database: &'d Database,
    ranges: Vec<LostKeys>,
    /// The files that have lost something.
    files: Vec<Name>,
    has_unknown_keys: bool,
}

impl Losses<'_> {
    fn add(&mut self, path: &Path, damage: &Damage) {
        let listed = self.database.standing(path).keys;
        // In a table, damage that names no keys lies outside the data blocks.
        if !damage.may_cost_records() || (listed.is_some() && damage.keys.is_none()) {
            return;
        }
        self.files.extend(Name::of(path));
        // The MANIFEST closes the open ends of a range.
        let listed = listed.unwrap_or_default();
        let found = damage.keys.clone().unwrap_or_default();
        let keys = KeyRange {
            from: found.from.into_iter().chain(listed.from).max(),
            to: found.to.into_iter().chain(listed.to).min(),
        };
        if keys == KeyRange::default() {
            self.has_unknown_keys = true;
        } else {
            let age = age(self.database, path);
            self.ranges.push(LostKeys { keys, age });
        }
    }

    /// A table that was cut has told more exactly than its folder can what it lost.
    fn add_findings(&mut self) -> Result<()> {
        let database = self.database;
        database.send_findings(&mut FnSink(|event: &Event<'_>| {
            if let Event::Damage(damage) = event {
                let path = database.path.join(damage.file.as_deref().unwrap_or(""));
                if Name::of(&path).is_none_or(|name| !self.files.contains(&name)) {
                    self.add(&path, damage);
                }
            }
            Ok(())
        }))
    }
}

/// Text names this many things of a kind.
const MAX_NAMED: usize = 8;

impl WorldReport {
    pub fn print_stakes(&self, printer: &mut Printer) -> Result<()> {
        if !self.has_lost_ranges && !self.has_unknown_keys {
            return Ok(());
        }
        let prefix = String::from_utf8_lossy(&printer.prefix).into_owned();
        for line in self.lines() {
            printer.line(&format!("{prefix}world   {line}"))?;
        }
        let world = &self.world;
        let chunks = self
            .chunks_at_stake()
            .map(|(chunk, state)| Value::Map(chunk_fields(chunk, state)));
        let fields = [
            ("chunks", Value::List(chunks.collect())),
            ("players", key_list(&world.players)),
            ("player_at_stake", Value::Flag(self.is_player_at_stake())),
            ("other_keys", key_list(&world.others)),
            ("unknown_keys", Value::Flag(self.has_unknown_keys)),
        ];
        printer.json("at-stake", &fields)
    }

    pub fn draw(&self, printer: &mut Printer) -> Result<()> {
        let mut tiles: BTreeMap<Dimension, Vec<Tile>> = BTreeMap::new();
        for (&chunk, &state) in &self.world.chunks {
            if !printer.is_text() {
                printer.json("chunk", &chunk_fields(chunk, state))?;
                continue;
            }
            tiles.entry(chunk.dimension).or_default().push(Tile {
                x: chunk.x.into(),
                z: chunk.z.into(),
                mark: match state {
                    ChunkState::Present => Mark::Plain,
                    ChunkState::ActorsAtStake => Mark::Doubtful,
                    ChunkState::BlocksAtStake => Mark::Damaged,
                },
            });
        }
        if tiles.is_empty() {
            return printer.line("no chunks were found");
        }
        for (dimension, tiles) in tiles {
            printer.tiles(&dimension.to_string(), tiles, BLOCKS_PER_CHUNK)?;
        }
        printer.line(&format!(
            "\n{} chunk   {} blocks may be lost   {} mobs or items may be lost   {} no chunk",
            Mark::Plain.symbol(),
            Mark::Damaged.symbol(),
            Mark::Doubtful.symbol(),
            Mark::Empty.symbol()
        ))?;
        printer.line("North is up. Coordinates are those of blocks, as the game shows them.")?;
        printer.line("--tables draws the database's files instead.\n")
    }

    fn chunks_at_stake(&self) -> impl Iterator<Item = (Chunk, ChunkState)> {
        let chunks = self.world.chunks.iter();
        chunks
            .map(|(&chunk, &state)| (chunk, state))
            .filter(|&(_, state)| state != ChunkState::Present)
    }

    fn is_player_at_stake(&self) -> bool {
        !self.world.players.is_empty() || self.world.may_lack_players || self.has_unknown_keys
    }

    fn lines(&self) -> Vec<String> {
        let world = &self.world;
        let mut lines = self.chunk_lines(ChunkState::BlocksAtStake, "blocks");
        lines.extend(self.chunk_lines(ChunkState::ActorsAtStake, "mobs or items"));
        if self.has_lost_ranges {
            lines.push("a chunk that was lost without a trace cannot be named".into());
        }
        if !world.others.is_empty() {
            lines.push(format!(
                "may be lost or older: {}",
                key_names(&world.others)
            ));
        }
        if !world.players.is_empty() {
            lines.push(format!(
                "a player's inventory and position may be lost or older: {}",
                key_names(&world.players)
            ));
        }
        if world.may_lack_players {
            lines.push("the data of players who joined this world, if any, may be lost".into());
        }
        if self.has_unknown_keys {
            lines.push(
                "writes to unknown keys may be lost: any chunk or player may lack its last changes"
                    .into(),
            );
        }
        if !self.is_player_at_stake() {
            lines.push("no player's data is at stake".into());
        }
        lines
    }

    /// For each dimension, a line and the chunks under it.
    fn chunk_lines(&self, wanted: ChunkState, what: &str) -> Vec<String> {
        let in_state = self.chunks_at_stake().filter(|&(_, state)| state == wanted);
        let chunks: Vec<Chunk> = in_state.map(|(chunk, _)| chunk).collect();
        let mut lines = Vec::new();
        for group in chunks.chunk_by(|one, next| one.dimension == next.dimension) {
            let count = words::count(group.len() as u64, "chunk");
            let dimension = group[0].dimension;
            lines.push(format!(
                "{dimension}: {what} may be lost or older in {count}:"
            ));
            lines.extend(group.iter().take(MAX_NAMED).map(place));
            if group.len() > MAX_NAMED {
                let more = words::grouped((group.len() - MAX_NAMED) as u64);
                lines.push(format!(
                    "  and {more} more; `map` draws all, --json lists them"
                ));
            }
        }
        lines
    }
}

fn first_block(coordinate: i32) -> i64 {
    i64::from(coordinate) * BLOCKS_PER_CHUNK
}

fn place(chunk: &Chunk) -> String {
    let blocks = |coordinate| {
        let first = first_block(coordinate);
        format!("{first} to {}", first + BLOCKS_PER_CHUNK - 1)
    };
    let Chunk { x, z, .. } = *chunk;
    format!("  x {}, z {} (chunk {x},{z})", blocks(x), blocks(z))
}

fn chunk_fields(chunk: Chunk, state: ChunkState) -> Vec<(&'static str, Value<'static>)> {
    let at_stake = match state {
        ChunkState::Present => Value::Null,
        ChunkState::ActorsAtStake => Value::word("actors"),
        ChunkState::BlocksAtStake => Value::word("blocks"),
    };
    let mut fields = chunk.fields();
    fields.extend([
        ("block_x", Value::Signed(first_block(chunk.x))),
        ("block_z", Value::Signed(first_block(chunk.z))),
        ("damaged", Value::Flag(state != ChunkState::Present)),
        ("at_stake", at_stake),
    ]);
    fields
}

fn key_list(keys: &[Vec<u8>]) -> Value<'_> {
    Value::List(keys.iter().map(|key| Value::text(&key[..])).collect())
}

fn key_names(keys: &[Vec<u8>]) -> String {
    let named = keys.iter().take(MAX_NAMED);
    let mut names: Vec<String> = named.map(|key| output::escaped(key)).collect();
    if keys.len() > MAX_NAMED {
        let more = words::grouped((keys.len() - MAX_NAMED) as u64);
        names.push(format!("and {more} more"));
    }
    names.join(", ")
}
