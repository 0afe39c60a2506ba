//! How a format recognises its files. `recognise` asks these questions in the order of this trait.

use std::path::Path;

use anyhow::Result;

use crate::formats::format::{Format, FormatName};
use crate::formats::options::Options;
use crate::source::Source;

pub trait Detector: Sync {
    /// Whether it reads the format that `--format` calls `name`.
    fn reads(&self, name: FormatName) -> bool;

    /// Recognises the file by its magic, or by a sound structure at one of its ends. Returns `None`
    /// if it has neither.
    fn by_signature(&self, file: &Candidate<'_>) -> Result<Option<Detected>>;

    /// Returns how strongly the file's name speaks for this format, or `None` if it does not.
    fn by_name(&self, _file: &Candidate<'_>) -> Option<NameClaim> {
        None
    }

    /// Whether a signature shows through damage. This is the last resort.
    fn has_damaged_signature(&self, _file: &Candidate<'_>) -> Result<bool> {
        Ok(false)
    }

    /// Takes the file as this format, whatever it holds.
    fn open(&self, file: &Candidate<'_>) -> Result<Box<dyn Format>>;

    /// `open`, as an answer for `by_signature`.
    fn accept(&self, file: &Candidate<'_>) -> Result<Option<Detected>> {
        Ok(Some(Detected::Known(self.open(file)?)))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NameClaim {
    /// The name holds unless the content is another program's.
    Usual,
    /// The name holds although the file begins with another program's magic.
    OverMagic,
}

/// What is known of a file beyond its bytes.
#[derive(Clone, Copy)]
pub struct Hints<'a> {
    pub path: &'a Path,
    pub forced: Option<FormatName>,
    /// The user named this very file, rather than a folder.
    pub is_named: bool,
    pub in_database: bool,
}

/// A file whose format is being decided.
pub struct Candidate<'a> {
    pub source: &'a Source,
    /// Its first bytes.
    pub head: &'a [u8],
    pub hints: Hints<'a>,
    pub options: &'a Options,
}

impl Candidate<'_> {
    pub fn is_text(&self) -> bool {
        let is_textual = |&byte: &u8| byte >= b' ' || b"\t\n\r\x1b".contains(&byte);
        self.head.iter().take(256).all(is_textual)
    }

    /// Text that merely begins with a magic, such as notes on journald, does not count.
    pub fn has_magic(&self, magic: &[u8]) -> bool {
        self.head.starts_with(magic) && !self.is_text()
    }
}

pub enum Detected {
    Known(Box<dyn Format>),
    /// Another program's file.
    Neighbour(&'static str),
    /// One of our formats, in a version or a form that we do not read.
    Unsupported(String),
    Unknown,
}
