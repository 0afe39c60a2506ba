//! Compares the MANIFEST's tables and blob files with the folder, and finds stand-ins for the tables
//! that are not sound.

use std::collections::{BTreeSet, HashMap};

use super::findings::Findings;
use super::survey::{Candidate, Survey, can_be, is_lfs_pointer};
use crate::database::catalog::listing::FileInfo;
use crate::database::catalog::manifest::Manifest;
use crate::database::catalog::table::{Bound, Table};
use crate::database::file_context::Membership;
use crate::event::{Cause, KeyRange};
use crate::formats::detect::neighbours;
use crate::formats::lsm::names::{Name, blob_file_name};
use crate::formats::lsm::table;
use crate::formats::{Engine, Role};
use crate::source::Source;
use crate::words;

/// Returns whether any table is missing with nothing in its place.
pub fn check(survey: &mut Survey<'_>, findings: &mut Findings) -> bool {
    for candidate in &mut survey.candidates {
        if let Some(Name::Table(_)) = candidate.live_name {
            candidate.fault = Some("its keys are not those that the MANIFEST lists");
        }
    }
    let holders = likely_stand_ins(survey);
    let mut is_any_missing = false;
    for (&number, table) in &survey.manifest.tables {
        let own = survey.own_tables.get(&number).copied();
        if is_elsewhere(survey, number, table) {
            findings.note_missing_part("some tables lie in another of RocksDB's db_paths".into());
            continue;
        }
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
    for &number in survey.ingested.keys() {
        if !survey.listing.files.contains_key(&Name::Table(number)) {
            let name = survey.manifest.engine.file_name(Name::Table(number));
            let message = format!("{name}, which a log takes in, is missing");
            findings.damage(name, Cause::MissingTable, message).keys = Some(KeyRange::default());
        }
    }
    is_any_missing
}

fn is_elsewhere(survey: &Survey<'_>, number: u64, table: &Table) -> bool {
    let listing = survey.listing;
    table.path_id > 0
        && !listing.has_named_part
        && !listing.files.contains_key(&Name::Table(number))
}

/// For each live table, the candidates that hold its first or last version, or that begin with its
/// first key, or that have its size.
fn likely_stand_ins(survey: &Survey<'_>) -> HashMap<u64, BTreeSet<usize>> {
    let mut holders: HashMap<u64, BTreeSet<usize>> = HashMap::new();
    let mut by_size: HashMap<u64, Vec<usize>> = HashMap::new();
    let mut by_first_key: HashMap<&[u8], Vec<usize>> = HashMap::new();
    for (index, Candidate { contents, .. }) in survey.candidates.iter().enumerate() {
        for &number in contents.starts_of.iter().chain(&contents.ends_of) {
            holders.entry(number).or_default().insert(index);
        }
        if let Some(first) = contents
            .first
            .as_ref()
            .filter(|_| contents.role == Role::Table)
        {
            by_size.entry(contents.size).or_default().push(index);
            by_first_key.entry(&first.key).or_default().push(index);
        }
    }
    for (&number, table) in &survey.manifest.tables {
        let alike = [
            by_size.get(&table.size),
            by_first_key.get(&table.smallest.key[..]),
        ];
        for &index in alike.into_iter().flatten().flatten() {
            holders.entry(number).or_default().insert(index);
        }
    }
    holders
}

pub fn check_blob_files(survey: &Survey<'_>, findings: &mut Findings) {
    let files: HashMap<u64, &FileInfo> = survey.listing.blob_files().collect();
    for listed in survey.manifest.live_blob_files().into_values() {
        let name = blob_file_name(listed.number);
        let found = files.get(&listed.number).map(|file| file.size);
        let size = listed.size;
        let damage = match found {
            Some(found) if found == size => continue,
            Some(found) => findings.damage(&name, Cause::WrongSize, wrong_size(&name, found, size)),
            None => findings.damage(&name, Cause::MissingBlobFile, format!("{name} is missing")),
        };
        damage.lost = size.saturating_sub(found.unwrap_or(0));
        damage.keys = (damage.lost > 0).then(KeyRange::default);
    }
}

fn wrong_size(name: &str, found: u64, listed: u64) -> String {
    let (found, listed) = (words::count(found, "byte"), words::grouped(listed));
    format!("{name} has {found}, but the MANIFEST says {listed}")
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
    Source::open(&file.path).is_ok_and(|source| table::ends_like_a_table(&source).unwrap_or(false))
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
    holders: &BTreeSet<usize>,
    findings: &mut Findings,
) -> StandIns {
    let mut best = StandIns::None;
    for &index in holders {
        let candidate = &mut survey.candidates[index];
        let Some(why) = reason_to_stand_in(candidate, number, survey.manifest) else {
            continue;
        };
        let message = format!(
            "{} stands in for {}: {why}",
            candidate.file.name(),
            survey.manifest.engine.file_name(Name::Table(number))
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

/// The other tables of the compaction that made the live table `number` can also hold its first or last
/// version. They do not stand in, since they may hold keys that have been deleted since.
fn reason_to_stand_in(
    candidate: &Candidate<'_>,
    number: u64,
    manifest: &Manifest,
) -> Option<&'static str> {
    let (contents, table) = (&candidate.contents, &manifest.tables[&number]);
    if candidate.membership == Membership::Foreign || candidate.table.is_some() {
        return None;
    }
    let has_at = |bound, found: &Option<Bound>| {
        found
            .as_ref()
            .is_some_and(|found| table.has_at(bound, found))
    };
    let has_ends = [
        has_at(&table.smallest, &contents.first),
        has_at(&table.largest, &contents.last),
    ];
    let holds_ends = [
        contents.starts_of.contains(&number),
        contents.ends_of.contains(&number),
    ];
    if contents.role == Role::Table {
        let has_an_end = has_ends.contains(&true) || holds_ends.contains(&true);
        return match can_be(contents, table, manifest) {
            true if table.can_have_size(contents.size) => {
                Some("it has the size and the keys that the MANIFEST lists")
            }
            true if contents.is_damaged && has_an_end => {
                Some("what is left of it has the keys that the MANIFEST lists")
            }
            _ => None,
        };
    }
    // A table at level 0 is always made straight from a log. That can only take its place if it
    // holds no other family's writes, and none that the flush has changed.
    let may_be_flushed = table.level == 0 || !manifest.is_bytewise(table.family);
    let is_source = has_ends == [true; 2] || (holds_ends == [true; 2] && may_be_flushed);
    (is_source && manifest.families.len() == 1 && !contents.has_combined_writes)
        .then_some("it is the log that this table was made from")
}

fn report_size(
    file: &FileInfo,
    original_size: u64,
    table: &Table,
    stand_ins: StandIns,
    findings: &mut Findings,
) {
    let message = wrong_size(&file.name(), file.size, table.size);
    let damage = findings.damage(file.name(), Cause::WrongSize, message);
    damage.lost = stand_ins.bytes_lost(table, original_size);
    damage.keys = (damage.lost > 0).then(|| table.keys());
}

fn report_missing(survey: &Survey<'_>, number: u64, stand_ins: StandIns, findings: &mut Findings) {
    let name = survey.manifest.engine.file_name(Name::Table(number));
    let table = &survey.manifest.tables[&number];
    let mut message = format!("{name} is missing");
    match survey.listing.files.get(&Name::Table(number)) {
        Some(file) if is_lfs_pointer(file) => {
            message += &format!(": in its place is {}", neighbours::LFS_ADVICE)
        }
        Some(_) => message += ": another file has its name",
        None => {}
    }
    let is_first = survey.manifest.tables.keys().next() == Some(&number);
    let may_be_elsewhere =
        survey.manifest.engine == Engine::RocksDb && survey.listing.backup.is_none();
    if is_first && may_be_elsewhere && survey.listing.tables().next().is_none() {
        message += ", as are all tables; if db_paths keeps them in another folder, name that with --with DIR";
    }
    let damage = findings.damage(name, Cause::MissingTable, message);
    damage.lost = stand_ins.bytes_lost(table, 0);
    damage.keys = (damage.lost > 0).then(|| table.keys());
}
