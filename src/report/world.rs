//! Reads a Minecraft world once more, to learn its chunks and what its damage may have cost.

use std::cmp::Reverse;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;

use crate::database::{self, Database};
use crate::event::{Damage, Event, FnSink, KeyRange};
use crate::formats::lsm::names::Name;
use crate::outcome::{Chunk, Dimension, World};
use crate::schemas;
use crate::schemas::bedrock::{Age, LostKeys, WorldBuilder};

/// Returns `None` for a database that is no world.
pub fn read(database: &Database) -> Result<Option<Arc<World>>> {
    let options = database.options();
    if !schemas::is_world(database.listing().data().map(|(_, path)| path), options) {
        return Ok(None);
    }
    let mut losses = Losses {
        database,
        ranges: Vec::new(),
        files: Vec::new(),
        has_unknown_keys: !database.is_accounted_for(),
    };
    let collector = database::collect(database, options, |path, damage| losses.add(path, damage))?;
    losses.add_findings()?;

    let mut builder = WorldBuilder::new(&losses.ranges);
    let mut last_key: Option<Vec<u8>> = None;
    let ages: Vec<_> = collector.paths().map(|path| age(database, path)).collect();
    collector.merge(&options.for_probe(), |row| {
        if last_key.as_deref() != Some(row.version.key) {
            row.version.key.clone_into(last_key.get_or_insert_default());
            builder.add(&row.version, ages[row.file]);
        }
        Ok(())
    })?;
    let world = builder.finish();
    let chunks = Vec::from_iter(world.chunks);
    let groups = chunks.chunk_by(|(one, _), (next, _)| one.dimension == next.dimension);
    let dimensions = groups.map(|group| Dimension {
        id: group[0].0.dimension.value(),
        title: group[0].0.dimension.to_string(),
        chunks: Vec::from_iter(group.iter().map(|&(at, state)| Chunk {
            x: at.x.into(),
            z: at.z.into(),
            state,
        })),
    });
    Ok(Some(Arc::new(World {
        dimensions: dimensions.collect(),
        players: world.players,
        may_lack_players: world.may_lack_players,
        other_keys: world.others,
        has_lost_ranges: !losses.ranges.is_empty(),
        has_unknown_keys: losses.has_unknown_keys,
    })))
}

fn age(database: &Database, path: &Path) -> Option<Age> {
    let number = match (database.context_of(path).table, Name::of(path)) {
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
        let listed = self.database.context_of(path).keys;
        // In a table, damage that names no keys lies outside the data blocks.
        if !damage.may_cost_records() || (listed.is_some() && damage.keys.is_none()) {
            return;
        }
        self.files.extend(Name::of(path));
        // The MANIFEST closes the open ends of a range.
        let listed = listed.unwrap_or_default();
        let lost = damage.keys.clone().unwrap_or_default();
        let keys = KeyRange {
            from: lost.from.into_iter().chain(listed.from).max(),
            to: lost.to.into_iter().chain(listed.to).min(),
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
