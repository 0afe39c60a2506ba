//! What a recognised file offers. Everything above this folder works through this trait.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use anyhow::Result;

use super::line_ends::lost_crs::LostCrs;
use super::options::{Engine, Options};
use super::restore::{PatchedFile, Request};
use super::series::Series;
use crate::event::{
    Block, Body, Description, Event, Families, Field, FnSink, Note, Record, Region, Sink, Version,
};
use crate::source::Source;

/// A file's format, with all that its decoder must know beforehand.
pub trait Format {
    fn name(&self) -> FormatName;

    fn describe(&self, size: u64) -> Description;

    /// Reads the file on its own. Damage is sent as an event; an `Err` means that the run itself failed.
    fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()>;

    /// Hands `visit` the versions that `decode` sends, and passes over all else.
    fn for_each_version(
        &self,
        source: &Source,
        options: &Options,
        visit: &mut dyn FnMut(&Version<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut sink = FnSink(|event: &Event<'_>| match event {
            Event::Record(Record {
                body: Body::Version(version),
                ..
            }) => visit(version),
            _ => Ok(()),
        });
        self.decode(source, options, &mut sink)
    }

    /// The fields of the structure that `region` marks, or that damaged bytes there should be.
    fn explain(&self, source: &Source, region: Region, options: &Options) -> Result<Vec<Field>>;

    /// A writer that turns this file's events into a clean copy.
    fn copier<'a>(&self, source: &Source, target: CopyTarget<'a>) -> Result<Box<dyn Copier + 'a>>;

    /// Puts back the lost bytes that the rest of the file or a donor proves. The bits that `decode`
    /// corrects have been flipped back.
    fn restore(&self, _patched: &mut PatchedFile, _request: &Request<'_>) -> Result<()> {
        Ok(())
    }

    /// Returns what is added to a clean copy's name to name its index, or `None` if it has no index.
    fn index_suffix(&self) -> Option<&'static str> {
        None
    }

    /// What a clean result does not mean, where that needs saying.
    fn caveat(&self) -> Option<&'static str> {
        None
    }

    /// Whether records lie in blocks, whose checksums can be checked without decoding them.
    fn has_blocks(&self) -> bool {
        false
    }

    /// The part that such a file plays in a database folder.
    fn role(&self) -> Option<Role> {
        None
    }

    /// Whether its records are versions of keys, with sequence numbers.
    fn has_versions(&self) -> bool {
        false
    }

    /// The engine that wrote it, as far as its own bytes say.
    fn engine(&self) -> Engine {
        Engine::LevelDb
    }

    /// The column families that the file itself names.
    fn families(&self) -> Families {
        Families::new()
    }

    /// Sends the records of one block that `decode` has announced, and nothing else.
    fn decode_block(
        &self,
        _source: &Source,
        _block: &Block,
        _options: &Options,
        _sink: &mut dyn Sink,
    ) -> Result<()> {
        Ok(())
    }

    /// Compares the file with the others of its folder that it refers to, and sends what disagrees.
    fn check_references(&self, _path: &Path, _source: &Source, _sink: &mut dyn Sink) -> Result<()> {
        Ok(())
    }

    /// Whether a quick look shows that no bytes were put in or taken out.
    fn has_kept_its_length(&self, _source: &Source) -> Result<bool> {
        Ok(false)
    }

    /// The same format in the dialect of `source`, where one dialect cannot read another.
    fn dialect_of(&self, _source: &Source) -> Result<Option<Box<dyn Format>>> {
        Ok(None)
    }

    /// The CRs that checksums ask for before the LFs of `base`. `None` if it cannot be walked.
    fn find_lost_crs(&self, _base: &Source, _options: &Options) -> Result<Option<LostCrs>> {
        Ok(None)
    }

    /// Returns how to read the files of one folder together, or `None` if each stands alone.
    fn series(&self) -> Option<&'static dyn Series> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Log,
    Manifest,
    Table,
}

/// The new files of a clean copy.
pub struct CopyTarget<'a> {
    pub file: &'a mut BufWriter<File>,
    /// Given if the format has an `index_suffix`.
    pub index: Option<&'a mut BufWriter<File>>,
}

/// Writes the trusted records among a file's events.
pub trait Copier {
    fn take(&mut self, event: &Event<'_>) -> io::Result<()>;

    /// Returns what the user must know of the copy beside the input's damage.
    fn finish(self: Box<Self>) -> io::Result<Vec<Note>>;
}

/// The formats, as `--format` names them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum FormatName {
    LeveldbLog,
    LeveldbManifest,
    LeveldbTable,
    LeveldbDatabase,
    BlobFile,
    Fs2,
    Fs2Index,
    Journald,
}
