//! Everything that a run can tell, and the trait of whatever takes it in.

use std::any::Any;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::map::{FileKind, FolderMap, Structure, Usage, World};
use super::repair::{Change, RepairTotals, WrittenCopy, WrittenDatabase};
use super::verdict::{FolderCounts, Grade, Overview, Totals, Verdict};
use crate::event::{
    Damage, Description, Families, KeyRange, Meaning, Note, Record, Refusal, Region, Value,
};

/// A further output of a run. It gets each value with the path that the value is about, in the
/// same order for any `--jobs`. An error fails that path, and an `OutputError` ends the run.
pub trait Consumer: Any + Send {
    fn record(&mut self, path: &Path, record: &Record<'_>, extras: &Extras<'_>) -> Result<()>;

    fn outcome(&mut self, path: &Path, outcome: &Outcome) -> Result<()>;
}

/// A file or a database has a `Heading`, any number of findings, and a `Verdict`. If it cannot be
/// read to its end, a `Failure` takes the verdict's place. In `info` and `map`, a file's findings
/// come ahead of its heading.
pub enum Outcome {
    /// What a file or a database is. Only `info` has facts about it.
    Heading(Description, Vec<(&'static str, Value<'static>)>, InText),
    /// With the first of the damaged bytes, if a hex panel was asked for.
    Damage(Damage, Vec<u8>),
    /// These bytes were skipped to find the next record.
    Resync(Range<u64>),
    Note(Note),
    /// A note on a whole file or folder, whose offset means nothing.
    PathNote(Note),
    /// So many of a file's notes were left out of the text.
    NotesOmitted(u64),
    /// A part of the file was left unread.
    Skipped(Note),
    /// The work on this path was given up.
    Failure(Refusal),
    BadFile(BadFile),
    /// What the damage of a Minecraft world may have cost.
    AtStake(Arc<World>),
    Verdict(Box<Verdict>),

    /// The path is a file of another kind, or no regular file.
    PassedOver,
    /// The end of a folder that the user named.
    Folder(FolderCounts),
    /// So many files were passed over in the whole run.
    OtherFiles(u64),
    Totals(Totals),
    Overview(Box<Overview>),
    FileTable(Vec<FileRow>),

    History(History),
    /// The filters of `history` matched nothing in so many databases. The flag is set if one of them
    /// names an IndexedDB database or store.
    NoMatch(u64, bool),
    /// So many attachments were saved in the folder at the path.
    AttachmentsSaved(u64),

    /// A file's regions come in order, each with the file's size. Every byte is in exactly one.
    Region(Region, u64),
    Structure(Structure),
    FolderMap(FolderMap),
    WorldMap(Arc<World>),
    NothingToDraw,

    /// `repair` leaves the file as it is.
    Kept,
    Changed(Change),
    RepairTotals(RepairTotals),
    WrittenCopy(WrittenCopy),
    WrittenDatabase(WrittenDatabase),
}

/// When text shows a heading. JSON always has it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InText {
    Always,
    /// If no line follows it, neither it nor a sound verdict is shown.
    IfFollowed,
    /// The verdict's line names the format instead.
    InVerdict,
}

/// A file of a database that failed its own check.
pub struct BadFile {
    pub path: PathBuf,
    /// The keys that the MANIFEST lists for it.
    pub keys: Option<KeyRange>,
    /// The name of its column family, unless that is the default one.
    pub family: Option<Vec<u8>>,
}

/// One file in the table that `info` shows for a database.
pub struct FileRow {
    /// Its path within the database.
    pub name: PathBuf,
    pub kind: FileKind,
    pub usage: Usage,
    pub level: Option<u64>,
    pub size: u64,
    pub records: u64,
    pub grade: Grade,
    pub sha256: String,
}

/// The counts of one database's versions.
pub struct History {
    /// The word for each state, and how many versions have it.
    pub by_state: Vec<(&'static str, u64)>,
    pub shown: u64,
    /// Bookkeeping that passed the filters, and that text left out.
    pub hidden: u64,
    /// Set if the versions come from several files that the user named.
    pub named_files: Option<u64>,
    pub may_have_lost: bool,
}

impl History {
    pub fn versions(&self) -> u64 {
        self.by_state.iter().map(|(_, count)| count).sum()
    }
}

/// What a command knows about a record beyond its own bytes.
#[derive(Clone, Copy, Default)]
pub struct Extras<'a> {
    /// From `history`.
    pub state: Option<&'static str>,
    pub is_leftover: bool,
    pub meaning: Option<&'a Meaning<'a>>,
    pub families: Option<&'a Families>,
}

impl<'a> Extras<'a> {
    /// A column family's name, or its number where that is not known.
    #[inline]
    pub fn family(&self, id: u32) -> Value<'a> {
        match self.families.and_then(|families| families.get(&id)) {
            Some(name) => Value::text(name),
            None if id == 0 => Value::word("default"),
            None => Value::Number(id.into()),
        }
    }
}
