//! What becomes of one file.

use std::path::PathBuf;

use crate::event::KeyRange;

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

#[derive(Default)]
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
