//! Holds the MANIFEST's tables against the folder, and finds stand-ins for those that are not sound.

use std::collections::HashMap;

use super::findings::Findings;
use super::survey::{Candidate, Survey, can_be, is_lfs_pointer};
use crate::database::catalog::listing::FileInfo;
use crate::database::catalog::manifest::Table;
use crate::database::standing::Membership;
use crate::event::Cause;
use crate::formats::Role;
use crate::formats::detect::neighbours;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::table;
use crate::source::Source;
use crate::words;

/// Returns whether any table is missing with nothing in its place.
pub fn check(survey: &mut Survey<'_>, findings: &mut Findings) -> bool {
    let mut holders: HashMap<u64, Vec<usize>> = HashMap::new();
    for (index, candidate) in survey.candidates.iter_mut().enumerate() {
        if let Some(Name::Table(_)) = candidate.live_name {
            candidate.fault = Some("its keys are not those that the MANIFEST lists");
        }
        let contents = &candidate.contents;
        let ends_only = contents
            .ends_of
            .iter()
            .filter(|number| !contents.starts_of.contains(number));
        for &number in contents.starts_of.iter().chain(ends_only) {
            holders.entry(number).or_default().push(index);
        }
    }
    let mut is_any_missing = false;
    for (&number, table) in &survey.manifest.tables {
        let own = survey.own_tables.get(&number).copied();
        let mut stand_ins = StandIns::None;
        if let Some(holders) = holders.get(&number)
            && own.is_none_or(|file| is_damaged(file, survey))
        {
            stand_ins = take_stand_ins(survey, number, holders, findings);
        }
        is_any_missing |= own.is_none() && stand_ins == StandIns::None;
        match own {
            Some(file) if file.size == table.size => {}
            Some(file) if table.can_have_size(file.size) && has_footer(file) => {
                let message = format!(
                    "{} is listed as 4 bytes longer than it is, as the Java port does; only the C++ library minds",
                    file.name()
                );
                findings.note(Cause::ListedSize, message);
            }
            Some(file) => {
                // A text-mode conversion is reported with the file.
                let size = file.original_size(survey.options);
                if size == file.size || !table.can_have_size(size) {
                    report_size(file, size, table, stand_ins, findings);
                }
            }
            None => report_missing(survey, number, stand_ins, findings),
        }
    }
    is_any_missing
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum StandIns {
    None,
    /// Damaged ones, of which the longest has this many bytes.
    Damaged(u64),
    Sound,
}

impl StandIns {
    /// How many of the table's bytes are nowhere, if its own file has `own_size`.
    fn bytes_lost(self, table: &Table, own_size: u64) -> u64 {
        match self {
            Self::None => table.size.saturating_sub(own_size),
            Self::Damaged(size) => table.size.saturating_sub(own_size.max(size)),
            Self::Sound => 0,
        }
    }
}

fn has_footer(file: &FileInfo) -> bool {
    Source::open(&file.path)
        .is_ok_and(|source| table::ends_like_a_table(&source, false).unwrap_or(false))
}

fn is_damaged(file: &FileInfo, survey: &Survey<'_>) -> bool {
    survey
        .reader
        .read(file, 0)
        .is_none_or(|contents| contents.is_damaged)
}

fn take_stand_ins(
    survey: &mut Survey<'_>,
    number: u64,
    holders: &[usize],
    findings: &mut Findings,
) -> StandIns {
    let table = &survey.manifest.tables[&number];
    let mut best = StandIns::None;
    for &index in holders {
        let candidate = &mut survey.candidates[index];
        let Some(why) = reason_to_stand_in(candidate, number, table, survey.manifest.is_bytewise())
        else {
            continue;
        };
        let message = format!(
            "{} stands in for {}: {why}",
            candidate.file.name(),
            Name::Table(number)
        );
        findings.note(Cause::StandIn, message);
        candidate.membership = Membership::StandIn;
        candidate.table = Some(number);
        best = best.max(match candidate.contents.role {
            _ if !candidate.contents.is_damaged => StandIns::Sound,
            Role::Table => StandIns::Damaged(candidate.contents.size),
            _ => StandIns::Damaged(0),
        });
    }
    best
}

/// `candidate` holds the smallest or the largest key of `table`. So can the other tables of the
/// compaction that made it, but those may also hold keys that have been deleted since.
fn reason_to_stand_in(
    candidate: &Candidate<'_>,
    number: u64,
    table: &Table,
    is_bytewise: bool,
) -> Option<&'static str> {
    let contents = &candidate.contents;
    if candidate.membership == Membership::Foreign {
        return None;
    }
    if contents.role == Role::Table {
        return match can_be(contents, table) {
            true if table.can_have_size(contents.size) => {
                Some("it has the size and the keys that the MANIFEST lists")
            }
            true if contents.is_damaged => {
                Some("what is left of it has the keys that the MANIFEST lists")
            }
            _ => None,
        };
    }
    let holds_both = contents.starts_of.contains(&number) && contents.ends_of.contains(&number);
    let has_same_ends = contents.first.as_ref() == Some(&table.smallest)
        && contents.last.as_ref() == Some(&table.largest);
    // A table at level 0 is always made straight from a log.
    let is_source = has_same_ends || (holds_both && (table.level == 0 || !is_bytewise));
    is_source.then_some("it is the log that this table was made from")
}

fn report_size(
    file: &FileInfo,
    original_size: u64,
    table: &Table,
    stand_ins: StandIns,
    findings: &mut Findings,
) {
    let message = format!(
        "{} has {}, but the MANIFEST says {}",
        file.name(),
        words::count(file.size, "byte"),
        words::grouped(table.size)
    );
    let damage = findings.damage(file.name(), Cause::WrongSize, message);
    damage.lost = stand_ins.bytes_lost(table, original_size);
    damage.keys = (damage.lost > 0).then(|| table.keys());
}

fn report_missing(survey: &Survey<'_>, number: u64, stand_ins: StandIns, findings: &mut Findings) {
    let name = Name::Table(number);
    let table = &survey.manifest.tables[&number];
    let mut message = format!("{name} is missing");
    match survey.listing.files.get(&name) {
        Some(file) if is_lfs_pointer(file) => {
            message += &format!(": in its place is {}", neighbours::LFS_ADVICE)
        }
        Some(_) => message += ": another file has its name",
        None => {}
    }
    let damage = findings.damage(name, Cause::MissingTable, message);
    damage.lost = stand_ins.bytes_lost(table, 0);
    damage.keys = (damage.lost > 0).then(|| table.keys());
}
