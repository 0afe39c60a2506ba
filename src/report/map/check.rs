//! Checks one file, and keeps what a picture of its folder needs.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use anyhow::Result;

use crate::database::{Database, FileContext, Membership, Table};
use crate::event::{
    Body, Cause, Damage, Declined, Event, Families, FnSink, KeyRange, Sink, WorkerOutput,
    WorkerSink, WriteKind,
};
use crate::formats::lsm::Comparator;
use crate::formats::lsm::names::Name;
use crate::formats::{Engine, Role};
use crate::outcome::{Bounds, FamilyId, Health, InText, Status};
use crate::output::Printer;
use crate::pipeline::Input;
use crate::report::file::{Reporter, file_verdict};

/// If a file has lost more separate ranges than this, all of its keys count as at stake.
const MAX_LOSSES: usize = 64;
/// A log is drawn in at most this many column families.
const MAX_FAMILIES: usize = 4096;

pub struct Checked {
    pub role: Option<Role>,
    pub size: u64,
    pub health: Health,
    pub has_findings: bool,
    pub losses: Vec<KeyRange>,
    /// Empty for a table that a sound MANIFEST lists.
    pub keys: OwnKeys,
}

#[derive(Default)]
pub struct OwnKeys {
    pub bounds: Vec<Bounds>,
    pub is_bytewise: bool,
    pub last_seq: u64,
    /// Those that the file itself names.
    pub family_names: Families,
}

/// Prints the file's findings, and its verdict if it has any.
pub fn check(input: &Input<'_>, printer: &mut Printer) -> Result<(Status, Checked)> {
    let role = input.format.role();
    let is_on_worker = printer.is_on_worker();
    printer.heading(input.describe(), InText::IfFollowed)?;
    let mut sink = LossSink {
        reporter: Reporter::new(printer, Some(&input.source), None),
        role,
        is_own: input.file_context.membership == Membership::Own,
        losses: Vec::new(),
    };
    input.decode(&mut sink)?;
    let tally = sink.reporter.finish()?;
    let losses = sink.losses;
    let status = printer.verdict(file_verdict(input, tally.clone()))?;

    let sound_database = input.entry.database().filter(|it| it.has_sound_list());
    let is_listed = listed_table(sound_database, &input.file_context).is_some();
    let keys = match role {
        Some(Role::Log) => read_keys(input, is_on_worker)?,
        Some(Role::Table) if !is_listed => read_keys(input, is_on_worker)?,
        _ => OwnKeys::default(),
    };
    let health = match status {
        _ if tally.damage > 0 => Health::Damaged,
        Status::Sound => Health::Ok,
        _ => Health::Unread,
    };
    let checked = Checked {
        role,
        size: input.source.stored().size(),
        health,
        has_findings: tally.damage + tally.notes > 0,
        losses,
        keys,
    };
    Ok((status, checked))
}

/// The table of the MANIFEST whose keys a file has.
pub fn listed_table<'d>(
    database: Option<&'d Database>,
    file_context: &FileContext,
) -> Option<&'d Table> {
    let fits = file_context.fault.is_none() || file_context.membership == Membership::StandIn;
    let number = file_context.table.filter(|_| fits)?;
    database?.manifest()?.tables.get(&number)
}

/// Passes all events on, and keeps the ranges of keys that damage names.
struct LossSink<'p> {
    reporter: Reporter<'p>,
    role: Option<Role>,
    is_own: bool,
    losses: Vec<KeyRange>,
}

impl LossSink<'_> {
    fn add(&mut self, damage: &Damage) {
        let keys = match (self.role, &damage.keys) {
            // Those are the keys of the file whose name it has taken.
            _ if damage.cause == Cause::WrongFile && !self.is_own => return,
            (Some(Role::Table), Some(keys)) => keys.clone(),
            // Nothing bounds the keys of a log's or a blob file's lost bytes.
            (Some(Role::Log) | None, _) if damage.may_cost_records() => KeyRange::default(),
            _ => return,
        };
        let any_keys = KeyRange::default();
        let is_full = self.losses.len() == MAX_LOSSES;
        match self.losses.last_mut() {
            Some(last) if *last == any_keys || *last == keys => {}
            Some(last) if last.to.is_some() && last.to == keys.from => last.to = keys.to,
            _ if is_full || keys == any_keys => self.losses = vec![any_keys],
            _ => self.losses.push(keys),
        }
    }
}

impl Sink for LossSink<'_> {
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        if let Event::Damage(damage) = event {
            self.add(damage);
        }
        self.reporter.event(event)
    }

    fn fork(&self) -> Option<Box<dyn WorkerSink>> {
        self.reporter.fork()
    }

    fn join(&mut self, output: WorkerOutput<'_>) -> Result<()> {
        self.reporter.join(output)
    }
}

/// A second reading, which decodes the records.
fn read_keys(input: &Input<'_>, is_on_worker: bool) -> Result<OwnKeys> {
    let mut reader = KeyReader {
        input,
        bounds: BTreeMap::new(),
        previous: Vec::new(),
        is_bytewise: true,
        last_seq: 0,
    };
    let mut sink = FnSink(|event: &Event<'_>| {
        match event {
            Event::Record(record) => reader.add(&record.body),
            Event::Skipped(_) if is_on_worker => return Err(Declined::TooLarge.into()),
            _ => {}
        }
        Ok(())
    });
    let options = input.options.for_probe();
    input.format.decode(&input.source, &options, &mut sink)?;
    Ok(OwnKeys {
        bounds: reader.bounds.into_values().flatten().collect(),
        is_bytewise: reader.is_bytewise,
        last_seq: reader.last_seq,
        family_names: input.format.families(),
    })
}

struct KeyReader<'i> {
    input: &'i Input<'i>,
    /// `None` for a family whose writes in this file do not count.
    bounds: BTreeMap<FamilyId, Option<Bounds>>,
    previous: Vec<u8>,
    is_bytewise: bool,
    last_seq: u64,
}

impl KeyReader<'_> {
    fn add(&mut self, body: &Body<'_>) {
        let (family, range_end) = match body {
            Body::Version(version) => {
                self.last_seq = self.last_seq.max(version.seq);
                let is_range = version.kind == WriteKind::DeleteRange;
                (version.family, version.value.filter(|_| is_range))
            }
            _ => (None, None),
        };
        let Some(key) = body.key() else { return };
        self.widen(family, key);
        if let Some(end) = range_end {
            self.widen(family, end);
        } else if self.is_bytewise {
            self.is_bytewise = self.previous[..] <= *key;
            key.clone_into(&mut self.previous);
        }
    }

    fn widen(&mut self, family: FamilyId, key: &[u8]) {
        let database = self.input.entry.database();
        let family = family.filter(|_| database.is_none_or(|it| it.engine() != Engine::LevelDb));
        let order = Order::of(database, family);
        let has_room = self.bounds.len() < MAX_FAMILIES;
        match self.bounds.get_mut(&family) {
            Some(Some(bounds)) if order.is_before(&bounds.largest, key) => {
                key.clone_into(&mut bounds.largest);
            }
            Some(Some(bounds)) if order.is_before(key, &bounds.smallest) => {
                key.clone_into(&mut bounds.smallest);
            }
            None if has_room && order.understands(key) => {
                let bounds = (!self.is_spent(family)).then(|| Bounds {
                    family,
                    smallest: key.to_vec(),
                    largest: key.to_vec(),
                });
                self.bounds.insert(family, bounds);
            }
            _ => {}
        }
    }

    /// A live log can hold writes to a family that has since been flushed or dropped.
    fn is_spent(&self, family: FamilyId) -> bool {
        let database = self.input.entry.database();
        let manifest = database.filter(|it| it.has_sound_list());
        let manifest = manifest.and_then(Database::manifest);
        match (manifest, family, Name::of(self.input.path())) {
            (Some(manifest), Some(id), Some(Name::Log(number))) => {
                self.input.file_context.is_live && !manifest.replays(id, number)
            }
            _ => false,
        }
    }
}

/// The order in which a column family's keys are drawn.
#[derive(Clone, Copy)]
pub struct Order<'d> {
    /// The comparator that the MANIFEST names.
    pub name: Option<&'d [u8]>,
    known: Option<&'static Comparator>,
}

impl<'d> Order<'d> {
    pub fn of(database: Option<&'d Database>, family: FamilyId) -> Self {
        let manifest = database.and_then(Database::manifest);
        let is_leveldb = manifest.is_some_and(|it| it.engine == Engine::LevelDb);
        let listed = manifest.zip(family.or(is_leveldb.then_some(0)));
        let name = listed.and_then(|(manifest, id)| manifest.comparator_name(id));
        let known = listed.and_then(|(manifest, id)| manifest.comparator(id));
        Self { name, known }
    }

    /// If not, keys are compared as bytes.
    pub fn is_known(self) -> bool {
        self.known.is_some()
    }

    /// `None` if the comparator does not understand one of the keys.
    pub fn compare(self, one: &[u8], other: &[u8]) -> Option<Ordering> {
        (self.known.unwrap_or(&Comparator::BYTEWISE).compare)(one, other)
    }

    pub fn is_before(self, one: &[u8], other: &[u8]) -> bool {
        self.compare(one, other) == Some(Ordering::Less)
    }

    pub fn understands(self, key: &[u8]) -> bool {
        self.compare(key, key).is_some()
    }
}
