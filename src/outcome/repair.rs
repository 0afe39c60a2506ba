//! What `repair` made of each file, and what `repair` and `recover -o` wrote.

use std::path::PathBuf;

use crate::event::{Compression, KeyRange, Tally};

/// What becomes of one file.
#[derive(Clone, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Change {
    /// The original, byte for byte.
    Restored { proof: String, from: Vec<PathBuf> },
    /// What survives.
    Rewritten {
        why: String,
        loss: Loss,
        from: Vec<PathBuf>,
    },
    /// Left out.
    Dropped { why: String, loss: Loss },
}

#[derive(Clone, Default)]
pub struct Loss {
    pub bytes: u64,
    pub keys: Option<KeyRange>,
}

impl Change {
    pub fn restored(proof: impl Into<String>, from: Vec<PathBuf>) -> Self {
        Self::Restored {
            proof: proof.into(),
            from,
        }
    }

    /// A file that is written anew without a loss of its own.
    pub fn rewritten(why: impl Into<String>) -> Self {
        Self::Rewritten {
            why: why.into(),
            loss: Loss::default(),
            from: Vec::new(),
        }
    }

    pub fn dropped(why: impl Into<String>) -> Self {
        Self::Dropped {
            why: why.into(),
            loss: Loss::default(),
        }
    }

    pub fn word(&self) -> &'static str {
        self.into()
    }

    /// The proof that the file is the original, or why it is not.
    pub fn reason(&self) -> &str {
        match self {
            Self::Restored { proof, .. } => proof,
            Self::Rewritten { why, .. } | Self::Dropped { why, .. } => why,
        }
    }

    pub fn donors(&self) -> &[PathBuf] {
        match self {
            Self::Restored { from, .. } | Self::Rewritten { from, .. } => from,
            Self::Dropped { .. } => &[],
        }
    }

    pub fn has_file(&self) -> bool {
        !matches!(self, Self::Dropped { .. })
    }

    pub fn loss(&self) -> Option<&Loss> {
        match self {
            Self::Restored { .. } => None,
            Self::Rewritten { loss, .. } | Self::Dropped { loss, .. } => Some(loss),
        }
    }
}

/// A clean copy of one file.
pub struct WrittenCopy {
    pub to: PathBuf,
    pub size: u64,
    /// An index was written beside it.
    pub has_index: bool,
    /// The counts of the file that was copied.
    pub tally: Tally,
}

/// A new database that holds what survives of an old one.
pub struct WrittenDatabase {
    pub to: PathBuf,
    /// The engine's stable word, and its name for people.
    pub engine: &'static str,
    pub engine_title: &'static str,
    pub keys: u64,
    /// `None` if the keys were written to a log.
    pub tables: Option<u64>,
    pub compression: Compression,
    pub comparator: Vec<u8>,
}

/// The sum of a repair's changes.
#[derive(Default)]
pub struct RepairTotals {
    /// `None` if nothing was written.
    pub to: Option<PathBuf>,
    pub kept: u64,
    pub restored: u64,
    pub rewritten: u64,
    pub dropped: u64,
    pub bytes_lost: u64,
    /// Records are lost that the donors did not have either.
    pub donors_lacked: bool,
    pub instructions: Option<Instructions>,
}

/// The shell commands that put changed files in place, and those that undo it.
#[derive(Clone, Default)]
pub struct Instructions {
    pub apply: Vec<String>,
    pub undo: Vec<String>,
}
