//! Blob files as a format: how they are recognised, and what they offer.

use anyhow::Result;

use super::find::BlobBlockFinder;
use super::layout;
use super::layout::pebble::Footer;
use super::layout::rocksdb::{self, HEADER, MAGIC, SIGNATURE, SIZES_GUARD};
use super::{explain, read};
use crate::bytes::le32;
use crate::event::{Cause, Description, Field, Refusal, Region, Sink};
use crate::formats::detect::detector::{Candidate, Detected, Detector, NameClaim};
use crate::formats::fields::Fields;
use crate::formats::format::{Copier, CopyTarget, Format};
use crate::formats::restore::{Decoder, PatchedFile, Request, fill_from_copies, stem};
use crate::formats::{Engine, FormatName, Options};
use crate::source::{Source, Window};

/// How far a file with a blob file's name and no signature is searched for values.
const REACH: u64 = 1 << 20;

pub struct BlobDetector;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    RocksDb,
    Pebble,
}

impl Detector for BlobDetector {
    fn reads(&self, name: FormatName) -> bool {
        name == FormatName::BlobFile
    }

    fn by_signature(&self, file: &Candidate<'_>) -> Result<Option<Detected>> {
        if let Some(what) = unsupported(file)? {
            return Ok(Some(Detected::Unsupported(what)));
        }
        let dialect = by_ends(file)?;
        Ok(dialect.map(|dialect| Detected::Known(Box::new(dialect))))
    }

    fn by_name(&self, file: &Candidate<'_>) -> Option<NameClaim> {
        (has_blob_name(file) && of_folder(file).is_some()).then_some(NameClaim::Usual)
    }

    fn has_damaged_signature(&self, file: &Candidate<'_>) -> Result<bool> {
        Ok(has_blob_name(file) && by_values(file)?.is_some())
    }

    fn open(&self, file: &Candidate<'_>) -> Result<Box<dyn Format>> {
        let dialect = match by_ends(file)?.or(of_folder(file)) {
            Some(dialect) => dialect,
            None => by_values(file)?.unwrap_or(Dialect::RocksDb),
        };
        Ok(Box::new(dialect))
    }
}

fn has_blob_name(file: &Candidate<'_>) -> bool {
    let path = file.hints.path;
    let is_blob = |extension: &std::ffi::OsStr| extension.eq_ignore_ascii_case("blob");
    path.extension().is_some_and(is_blob) && stem(path).iter().all(u8::is_ascii_digit)
}

fn of_folder(file: &Candidate<'_>) -> Option<Dialect> {
    match file.options.engine? {
        Engine::LevelDb => None,
        Engine::RocksDb => Some(Dialect::RocksDb),
        Engine::Pebble => Some(Dialect::Pebble),
    }
}

fn unsupported(file: &Candidate<'_>) -> Result<Option<String>> {
    if let Some(footer) = Footer::read(file.source, file.options)?
        && !footer.value.is_readable()
    {
        let Footer {
            version,
            checksum_kind,
            ..
        } = footer.value;
        return Ok(Some(format!(
            "a Pebble blob file of version {version} with checksums of kind {checksum_kind}, \
             which is not read"
        )));
    }
    // No checksum covers RocksDB's version, so it is only believed if the records differ too.
    let version = le32(file.head, MAGIC.len()).filter(|_| file.head.starts_with(&MAGIC));
    if let Some(version @ 2..=0xff) = version
        && !has_first_record(file)
    {
        let what = format!("a RocksDB blob file of version {version}, which is not read");
        return Ok(Some(what));
    }
    Ok(None)
}

fn has_first_record(file: &Candidate<'_>) -> bool {
    let records = file.head.get(HEADER as usize..);
    records.is_some_and(|records| SIZES_GUARD.holds(records))
}

/// Goes by a sound structure at either end of the file.
fn by_ends(file: &Candidate<'_>) -> Result<Option<Dialect>> {
    if file.head.starts_with(&SIGNATURE)
        || rocksdb::read_footer(file.source, file.options)?.is_some()
    {
        return Ok(Some(Dialect::RocksDb));
    }
    if Footer::read(file.source, file.options)?.is_some() {
        return Ok(Some(Dialect::Pebble));
    }
    // A table can begin with a compressed block too, so this one must prove to hold values.
    let head = Source::from_bytes(file.head.to_vec());
    let mut window = Window::new(&head);
    let first = BlobBlockFinder::new().first(&mut window, 0..head.size().min(1), file.options)?;
    let has_values = match first {
        Some(block) => layout::pebble::holds_values(&mut window, block, file.options)?,
        None => false,
    };
    Ok(has_values.then_some(Dialect::Pebble))
}

fn by_values(file: &Candidate<'_>) -> Result<Option<Dialect>> {
    let mut window = Window::new(file.source);
    let start = window.skip_zeros(0..file.source.size())?.saturating_sub(8);
    let end = file.source.size().min(start + REACH);
    if rocksdb::find_record(&mut window, start, end)?.is_some() {
        return Ok(Some(Dialect::RocksDb));
    }
    let block = BlobBlockFinder::new().first(&mut window, start..end, file.options)?;
    Ok(block.map(|_| Dialect::Pebble))
}

impl Format for Dialect {
    fn name(&self) -> FormatName {
        FormatName::BlobFile
    }

    fn describe(&self, size: u64) -> Description {
        Description::new("blob-file", "blob file", self.engine().word(), size)
    }

    fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        match self {
            Self::RocksDb => read::rocksdb::decode(source, options, sink),
            Self::Pebble => read::pebble::decode(source, options, sink),
        }
    }

    fn explain(&self, source: &Source, region: Region, options: &Options) -> Result<Vec<Field>> {
        let mut list = Vec::new();
        if region.has_structure() && region.length <= options.max_block {
            let bytes = source.read(region.offset, region.length as usize)?;
            let mut fields = Fields::new(&bytes, region.offset, &mut list);
            match self {
                Self::RocksDb => explain::rocksdb(&mut fields, region),
                Self::Pebble => explain::pebble(&mut fields, region),
            };
        }
        Ok(list)
    }

    fn copier<'a>(&self, _: &Source, _: CopyTarget<'a>) -> Result<Box<dyn Copier + 'a>> {
        Err(Refusal::error(
            Cause::Refused,
            "tables find a blob file's values by their places, which a clean copy would change: \
             `repair` restores it in place, and `recover DIR -o OUT` rebuilds its database",
        ))
    }

    fn restore(&self, patched: &mut PatchedFile, request: &Request<'_>) -> Result<()> {
        let decode: Decoder<'_> = &|source, sink| self.decode(source, request.options, sink);
        fill_from_copies(patched, decode, request)
    }

    fn caveat(&self) -> Option<&'static str> {
        (*self == Self::RocksDb).then_some("no checksum covers a blob file's header")
    }

    fn engine(&self) -> Engine {
        match self {
            Self::RocksDb => Engine::RocksDb,
            Self::Pebble => Engine::Pebble,
        }
    }
}
