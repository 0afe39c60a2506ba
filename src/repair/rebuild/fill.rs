//! Fills a new database from a merge, part by part.
//!
//! A worker packs a part into blocks in memory. It leaves a part to the main thread if there is
//! something to report of it, or if it is not simply the next blocks of one table.

use anyhow::Result;

use super::new_database::{NewDatabase, TablePlans};
use super::survivors::{Leftovers, Survivors, UnusedByFile};
use crate::database::{BlobValues, Manifest, Membership, Merge, Part, Row, State, lost_value};
use crate::event::{Cause, Declined, Refusal, Version, WriteKind};
use crate::formats::Engine;
use crate::formats::lsm::table;
use crate::output::{self, Printer};
use crate::parallel;
use crate::report::note_conflict;
use crate::staging::digest::DatabaseDigest;

/// A part with this weight gives about 2 MiB of blocks, which is LevelDB's usual table.
const PART_WEIGHT: u64 = 6 << 20;
/// Each holds the blocks of a part in memory, up to this size.
const MAX_SLOTS: usize = 6;
const MAX_IN_MEMORY: u64 = 7 << 20;
const MAX_KEY_SHOWN: usize = 96;

pub struct Fill<'a> {
    pub merge: &'a Merge,
    pub leftovers: Leftovers,
    /// It has the new database's families.
    pub families: &'a Manifest,
    pub plans: &'a TablePlans,
}

/// What was handed to the writer, and what was not.
#[derive(Default)]
pub struct Counts {
    pub keys: u64,
    /// Records whose column family is not known, or was dropped.
    pub left_out: u64,
    pub unused: UnusedByFile,
    pub expected: DatabaseDigest,
}

impl Counts {
    fn add(&mut self, part: Self) {
        self.keys += part.keys;
        self.left_out += part.left_out;
        self.expected.digest.join(part.expected.digest);
        for (file, counts) in part.unused {
            let sum = self.unused.entry(file).or_default();
            sum.read += counts.read;
            sum.taken += counts.taken;
        }
    }
}

/// What the user must hear of a row.
enum Finding {
    Conflict,
    LostValue,
}

/// The blocks of a part, with their family.
type Blocks = Option<(u32, table::Writer<Vec<u8>>)>;

impl Fill<'_> {
    pub fn write(&self, database: &mut NewDatabase<'_>, printer: &mut Printer) -> Result<Counts> {
        let buffers = vec![Vec::new(); parallel::slots(self.merge.options.jobs).min(MAX_SLOTS)];
        let work =
            |buffer: &mut Vec<u8>, part: &Result<Part>| self.pack(part.as_ref().ok()?, buffer).ok();
        let mut counts = Counts::default();
        parallel::in_order(
            buffers,
            self.merge.parts(PART_WEIGHT)?,
            work,
            |buffer, part, packed| {
                let (blocks, of_part) = match packed {
                    Some(packed) => packed,
                    None => {
                        let add =
                            |version: &Version<'_>, is_foreign| database.add(version, is_foreign);
                        (
                            None,
                            self.take_part(&part?, add, |row, it| report(printer, row, it))?,
                        )
                    }
                };
                if let Some((family, blocks)) = blocks {
                    *buffer = database.add_blocks(family, blocks)?;
                }
                counts.add(of_part);
                database.end_part().map(|()| true)
            },
        )?;
        Ok(counts)
    }

    fn pack(&self, part: &Part, buffer: &mut Vec<u8>) -> Result<(Blocks, Counts)> {
        let mut blocks: Blocks = None;
        let add = |version: &Version<'_>, _| {
            let family = version.family.unwrap_or(0);
            if blocks.is_none() {
                let (_, settings) = self.plans.get(&family).ok_or(Declined::TooLarge)?;
                buffer.clear();
                blocks = Some((family, table::Writer::new(std::mem::take(buffer), settings)));
            }
            match &mut blocks {
                Some((own, writer)) if *own == family && writer.size() < MAX_IN_MEMORY => {
                    Ok(writer.add_version(version)?)
                }
                _ => Err(Declined::TooLarge.into()),
            }
        };
        let counts = self.take_part(part, add, |_, _| Err(Declined::Finding.into()))?;
        Ok((blocks, counts))
    }

    /// Hands `write` each surviving version with its whole value, and says whether it is a foreign file's.
    #[inline(always)]
    fn take_part(
        &self,
        part: &Part,
        mut write: impl FnMut(&Version<'_>, bool) -> Result<()>,
        report: impl FnMut(&Row<'_>, Finding) -> Result<()>,
    ) -> Result<Counts> {
        let report = std::cell::RefCell::new(report);
        let mut counts = Counts::default();
        let mut blobs = BlobValues::new(&self.merge.rules, &self.merge.options);
        let mut survivors = Survivors::new(self.leftovers, |row| {
            let mut version = row.version;
            let family = version.family.unwrap_or(0);
            let is_unknown = version.family.is_none() && self.families.engine != Engine::LevelDb;
            if is_unknown || !self.families.families.contains_key(&family) {
                counts.left_out += 1;
                return Ok(());
            }
            self.refuse_doubt(row)?;
            let fetched;
            if version.kind.is_deletion() {
                // In the last level, a deletion hides nothing.
                if self.plans.contains_key(&family) {
                    return Ok(());
                }
                version.kind = WriteKind::Delete;
            } else if BlobValues::is_needed_for(&version) {
                let Some((kind, value)) = blobs.fetch(&version, row.holder())? else {
                    return report.borrow_mut()(row, Finding::LostValue);
                };
                fetched = value.bytes;
                (version.kind, version.value) = (kind, Some(&fetched[..]));
            }
            let is_first_of_key = counts.expected.add(&version);
            counts.keys += u64::from(is_first_of_key && version.value.is_some());
            write(&version, row.membership == Membership::Foreign)
        });
        self.merge.rows_of(part)?.for_each(|row| {
            if row.has_conflict {
                self.refuse_doubt(row)?;
                report.borrow_mut()(row, Finding::Conflict)?;
            }
            survivors.take(row)
        })?;
        counts.unused = survivors.finish()?;
        Ok(counts)
    }

    #[inline(always)]
    fn refuse_doubt(&self, row: &Row<'_>) -> Result<()> {
        let is_live_operand = row.version.kind == WriteKind::Merge && row.state == State::Live;
        let why = if is_live_operand && (!self.merge.rules.has_sound_list || row.has_conflict) {
            "has merge operands, and no sound MANIFEST says which of them were already applied"
        } else if row.state == State::Unknown && row.membership.is_used() {
            "may lie in a deleted range, under a comparator whose order only the database's program knows"
        } else {
            return Ok(());
        };
        let key = output::escaped(&row.version.key[..row.version.key.len().min(MAX_KEY_SHOWN)]);
        let why = format!("not rebuilt: the key '{key}' {why}; `history` shows what survives");
        Err(Refusal::error(Cause::Refused, why))
    }
}

fn report(printer: &mut Printer, row: &Row<'_>, finding: Finding) -> Result<()> {
    printer.set_path(row.path);
    match finding {
        Finding::Conflict => note_conflict(printer, row),
        Finding::LostValue => printer.damage(&lost_value(row), &[]),
    }
}
