//! A file as far as it has been restored, with the reasons for each change.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::donor::Donor;
use crate::checksum::BitPlace;
use crate::source::{Patched, Source};

/// A kind of change, each with its own proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    ListedTable,
    FlippedBits,
    Blocks,
    Records,
    Clusters,
    Copied,
    Framing,
    Regenerated,
    Footer,
    Zeros,
    Cut,
}

impl Step {
    fn proof(self) -> &'static str {
        match self {
            Self::ListedTable => {
                "a donor's table has the size and both keys that the MANIFEST lists"
            }
            Self::FlippedBits => "checksums show which bits were flipped",
            Self::Blocks => {
                "the donated blocks pass their checksums, in a copy that agrees with the sound ones"
            }
            Self::Records => {
                "the donated records pass their checksums, in a copy that agrees with the sound ones"
            }
            Self::Clusters => "the donated clusters complete the checksums on both sides of a hole",
            Self::Copied => "the donated sectors decode, and their copy agrees with the sound ones",
            Self::Framing => "just one flipped bit explains each fault in the framing",
            Self::Regenerated => {
                "the blocks after the data follow from it, and match what is left of them"
            }
            Self::Footer => "the footer follows from where the index and the metaindex lie",
            Self::Zeros => "the format allows only zeros in the padding",
            Self::Cut => "the table ends at its footer",
        }
    }
}

/// A file with the changes that have been made to it so far. Nothing is written to the disk.
#[derive(Clone)]
pub struct PatchedFile {
    bytes: Patched,
    steps: BTreeSet<Step>,
    /// The donors that gave bytes.
    pub from: BTreeSet<PathBuf>,
    /// Why the result may not be the original, even if it decodes without damage.
    pub doubt: Option<&'static str>,
}

impl PatchedFile {
    pub fn new(source: &Source) -> Self {
        Self {
            bytes: Patched::new(source),
            steps: BTreeSet::new(),
            from: BTreeSet::new(),
            doubt: None,
        }
    }

    /// Starts from a donor's bytes in place of the file's own.
    pub fn replaced_by(donor: &Donor, step: Step) -> Self {
        let mut patched = Self::new(&donor.source);
        patched.steps.insert(step);
        patched.credit(&donor.path);
        patched
    }

    pub fn source(&self) -> Source {
        self.bytes.source()
    }

    pub fn size(&self) -> u64 {
        self.bytes.size()
    }

    /// Whether any byte of `range` still comes from `source`.
    pub fn uses(&self, range: Range<u64>, source: &Source) -> bool {
        self.bytes.uses(range, source)
    }

    pub fn flip(&mut self, place: BitPlace) -> Result<()> {
        let mut byte = self.source().read(place.byte, 1)?;
        place.flip(&mut byte, place.byte);
        self.write(place.byte, byte, Step::FlippedBits);
        Ok(())
    }

    pub fn write(&mut self, offset: u64, bytes: Vec<u8>, step: Step) {
        self.bytes.write(offset, bytes);
        self.steps.insert(step);
    }

    pub fn zero(&mut self, range: Range<u64>) {
        self.bytes.clear(range);
        self.steps.insert(Step::Zeros);
    }

    pub fn take(&mut self, range: Range<u64>, donor: &Donor, step: Step) {
        self.bytes.copy(range.clone(), &donor.source, range.start);
        self.steps.insert(step);
        self.credit(&donor.path);
    }

    pub fn credit(&mut self, donor: &Path) {
        if !self.from.contains(donor) {
            self.from.insert(donor.to_owned());
        }
    }

    pub fn cut(&mut self, size: u64) {
        self.bytes.resize(size);
        self.steps.insert(Step::Cut);
    }

    /// How the changes are known to be right; `None` if there are none.
    pub fn proof(&self) -> Option<String> {
        let proofs: Vec<&str> = self.steps.iter().map(|step| step.proof()).collect();
        (!proofs.is_empty()).then(|| proofs.join("; "))
    }
}
