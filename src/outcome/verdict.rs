//! The verdict on a file, a database or a whole path, the exit code, and what to run next.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::map::World;
use crate::event::{Damage, Description, Note, Tally};

/// The exit code. A higher one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Sound = 0,
    Damaged = 1,
    NotDone = 2,
}

#[derive(Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "UPPERCASE")]
pub enum Grade {
    Ok,
    /// There is damage, but none that counts against the exit code.
    Passed,
    /// Parts were left unread.
    Incomplete,
    /// Only notes count against the exit code.
    Failed,
    Damaged,
}

impl Grade {
    pub fn word(self) -> &'static str {
        self.into()
    }
}

pub struct Verdict {
    pub description: Description,
    pub scope: Scope,
    pub tally: Tally,
    /// What the format's checksums do not cover.
    pub caveat: Option<&'static str>,
    pub policy: Policy,
    pub next_step: Option<NextStep>,
}

/// What was read.
pub enum Scope {
    Records,
    /// A table's blocks, whose records were not decoded.
    Blocks,
    Streams(StreamCounts),
    /// So many bytes were searched for records. Damage does not count against an image.
    Image {
        size: u64,
    },
    /// The tally counts the folder's own findings, and not those of its files.
    Database {
        files: u64,
        bad_files: Vec<PathBuf>,
    },
}

#[derive(Clone, Copy, Default)]
pub struct StreamCounts {
    pub complete: u64,
    pub aborted: u64,
    pub partial: u64,
}

/// Which findings count against the exit code. By default all damage does, and no note.
#[derive(Clone, Copy, Default)]
pub struct Policy {
    pub allows_torn_tail: bool,
    pub fails_on_notes: bool,
}

impl Verdict {
    pub fn new(description: Description, scope: Scope, tally: Tally) -> Self {
        Self {
            description,
            scope,
            tally,
            caveat: None,
            policy: Policy::default(),
            next_step: None,
        }
    }

    pub fn is_database(&self) -> bool {
        matches!(self.scope, Scope::Database { .. })
    }

    pub fn bad_files(&self) -> &[PathBuf] {
        match &self.scope {
            Scope::Database { bad_files, .. } => bad_files,
            _ => &[],
        }
    }

    /// Whether there is damage, be it allowed or not.
    pub fn has_damage(&self) -> bool {
        self.tally.damage > 0 || !self.bad_files().is_empty()
    }

    /// Whether it counts against the exit code.
    pub fn fails(&self) -> bool {
        if matches!(self.scope, Scope::Image { .. }) {
            return false;
        }
        let Self { tally, policy, .. } = self;
        let allowed = if policy.allows_torn_tail {
            tally.torn_tails
        } else {
            0
        };
        tally.damage > allowed
            || (policy.fails_on_notes && tally.notes > 0)
            || !self.bad_files().is_empty()
    }

    pub fn status(&self) -> Status {
        if self.tally.skipped > 0 {
            Status::NotDone
        } else if self.fails() {
            Status::Damaged
        } else {
            Status::Sound
        }
    }

    pub fn grade(&self) -> Grade {
        match (self.fails(), self.has_damage()) {
            (true, true) => Grade::Damaged,
            (true, false) => Grade::Failed,
            (false, _) if self.tally.skipped > 0 => Grade::Incomplete,
            (false, true) => Grade::Passed,
            (false, false) => Grade::Ok,
        }
    }
}

/// A command to suggest.
#[derive(Clone)]
pub struct NextStep {
    pub action: Action,
    /// The command line, ready to be pasted into a shell.
    pub command: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Repair,
    /// Write a new database from what survives.
    Rebuild,
    PrintSurvivors,
    Carve,
    ShowHistory,
    ShowStreams,
    ShowRecords,
}

/// Counts of the whole run.
#[derive(Default)]
pub struct Totals {
    pub sound_files: u64,
    pub failed_files: u64,
    pub unread_files: u64,
    /// Files of other kinds.
    pub skipped_files: u64,
    pub failed_databases: u64,
    /// Some sound files got no line.
    pub omits_sound: bool,
}

impl Totals {
    pub fn files(&self) -> u64 {
        self.sound_files + self.failed_files + self.unread_files
    }
}

/// Counts of one folder that the user named.
#[derive(Default)]
pub struct FolderCounts {
    /// Paths that were recognised, or that failed.
    pub recognised: u64,
    pub skipped: u64,
}

/// What a path is, whether it is sound, and what to run next.
#[derive(Default)]
pub struct Overview {
    /// `None` if nothing could be checked.
    pub grade: Option<Grade>,
    pub totals: Totals,
    pub databases: u64,
    /// The file that was named, or else the first database.
    pub first: Option<(PathBuf, Description)>,
    /// What that database holds, such as `Local Storage`.
    pub content: Option<&'static str>,
    /// What the formats' checksums do not cover.
    pub caveats: BTreeSet<&'static str>,
    /// Only the first few damaged files and databases are named.
    pub first_damage: Vec<FirstDamage>,
    pub archive_damage: Vec<Damage>,
    /// It names the archives that were not entered.
    pub archive_note: Option<Note>,
    pub next_step: Option<NextStep>,
}

pub enum FirstDamage {
    In(PathBuf, Box<Damage>),
    /// A player knows chunks, not keys.
    World(Arc<World>),
}
