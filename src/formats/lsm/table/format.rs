//! Tables as a format: how they are recognised, and what they offer.

use std::io::{self, Write};

use anyhow::Result;

use super::block::Properties;
use super::layout::locate::{ends_in_magic, ends_like_a_table};
use super::layout::{Opened, open};
use super::profile::{Profile, starts_like_a_table};
use super::read::{decode, decode_block};
use super::restore::{find_lost_crs, restore};
use super::salvage::infer;
use super::write::{TableSettings, Writer};
use super::{explain, riak};
use crate::event::{
    Block, Body, Cause, Compression, Description, Event, Families, Field, Note, Refusal, Region,
    Sink,
};
use crate::formats::detect::detector::{Candidate, Detected, Detector, NameClaim};
use crate::formats::format::{Copier, CopyTarget, Format, Role};
use crate::formats::line_ends::lost_crs::LostCrs;
use crate::formats::lsm::codec::{ZSTD_HAS_CHECKSUM, ZSTD_MAGIC};
use crate::formats::lsm::key::KeyMode;
use crate::formats::lsm::names::Name;
use crate::formats::restore::{PatchedFile, Request};
use crate::formats::{Engine, FormatName, Options};
use crate::source::Source;

pub struct TableDetector;

impl Detector for TableDetector {
    fn reads(&self, name: FormatName) -> bool {
        name == FormatName::LeveldbTable
    }

    fn by_signature(&self, file: &Candidate<'_>) -> Result<Option<Detected>> {
        match open::by_footer(file.source, file.options)? {
            Some(Opened::Dialect(dialect)) if dialect.properties.is_some() => {
                let profile = Profile::in_dialect(dialect, file.options);
                return Ok(Some(Detected::Known(Box::new(profile))));
            }
            Some(Opened::Dialect(_)) => return self.accept(file),
            Some(Opened::Unsupported(what)) => return Ok(Some(Detected::Unsupported(what))),
            None => {}
        }
        let has_footer = ends_like_a_table(file.source)?;
        if (has_footer && riak::has_counters(file.source)?)
            || riak::starts_with_lz4_block(file.head)
            || riak::is_in_level_folder(file.hints.path)
        {
            let what =
                "a table of Riak's fork of LevelDB, which is not read; try Riak's `sst_scan`";
            return Ok(Some(Detected::Unsupported(what.into())));
        }
        if has_footer || starts_like_a_table(file.head) {
            return self.accept(file);
        }
        Ok(None)
    }

    fn by_name(&self, file: &Candidate<'_>) -> Option<NameClaim> {
        if !has_table_name(file) {
            None
        } else if starts_like_a_zstd_block(file.head) {
            Some(NameClaim::OverMagic)
        } else {
            Some(NameClaim::Usual)
        }
    }

    fn has_damaged_signature(&self, file: &Candidate<'_>) -> Result<bool> {
        Ok(ends_in_magic(file.source)? || ends_like_a_table(file.source)?)
    }

    fn open(&self, file: &Candidate<'_>) -> Result<Box<dyn Format>> {
        let profile = match infer::dialect(file.source, file.options)? {
            Some(Opened::Dialect(dialect)) => Profile::in_dialect(dialect, file.options),
            Some(Opened::Unsupported(what)) => {
                return Err(Refusal::error(Cause::Unsupported, what));
            }
            None => Profile::of(file.source, has_table_name(file), file.options)?,
        };
        Ok(Box::new(profile))
    }
}

/// LevelDB's frames give their size and have no checksum, which the `zstd` command adds.
fn starts_like_a_zstd_block(head: &[u8]) -> bool {
    zstd::zstd_safe::get_frame_content_size(head)
        .is_ok_and(|size| size.is_some_and(|size| size > 0))
        && head[ZSTD_MAGIC.len()] & ZSTD_HAS_CHECKSUM == 0
}

fn has_table_name(file: &Candidate<'_>) -> bool {
    matches!(Name::of(file.hints.path), Some(Name::Table(_)))
}

impl Format for Profile {
    fn name(&self) -> FormatName {
        FormatName::LeveldbTable
    }

    fn describe(&self, size: u64) -> Description {
        let title = match self.dialect.engine {
            Engine::LevelDb => "LevelDB table",
            Engine::RocksDb => "RocksDB table",
            Engine::Pebble => "Pebble table",
        };
        Description::new("leveldb-table", title, self.dialect(), size)
    }

    fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        decode(source, self, options, sink)
    }

    fn explain(&self, source: &Source, region: Region, options: &Options) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        if region.has_structure() {
            explain::explain(source, self, region, options, &mut fields)?;
        }
        Ok(fields)
    }

    fn copier<'a>(&self, _source: &Source, target: CopyTarget<'a>) -> Result<Box<dyn Copier + 'a>> {
        if !self.dialect.is_leveldb() {
            let title = self.dialect.engine.title();
            let why = format!(
                "{title} accepts a changed table only with a MANIFEST that agrees; `repair` on its folder \
                writes both, and `dump` prints its records"
            );
            return Err(Refusal::error(Cause::Refused, why));
        }
        Ok(Box::new(Writer::new(
            target.file,
            &TableSettings::default(),
        )))
    }

    fn caveat(&self) -> Option<&'static str> {
        (!self.dialect.has_checksums()).then_some("the table was written without checksums")
    }

    fn engine(&self) -> Engine {
        self.dialect.engine
    }

    fn families(&self) -> Families {
        let properties = self.dialect.properties.as_deref();
        properties.map(Properties::families).unwrap_or_default()
    }

    fn decode_block(
        &self,
        source: &Source,
        block: &Block,
        options: &Options,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        decode_block(source, self, block, options, sink)
    }

    fn has_blocks(&self) -> bool {
        true
    }

    fn has_kept_its_length(&self, source: &Source) -> Result<bool> {
        // Only LevelDB's tables can be walked for lost or added CRs.
        Ok(!self.dialect.is_leveldb() || ends_like_a_table(source)?)
    }

    fn find_lost_crs(&self, base: &Source, options: &Options) -> Result<Option<LostCrs>> {
        find_lost_crs(base, options)
    }

    fn restore(&self, patched: &mut PatchedFile, request: &Request<'_>) -> Result<()> {
        restore(patched, self, request)
    }

    fn role(&self) -> Option<Role> {
        Some(Role::Table)
    }

    fn has_versions(&self) -> bool {
        self.keys == KeyMode::Internal
    }
}

impl<W: Write> Copier for Writer<W> {
    fn take(&mut self, event: &Event<'_>) -> io::Result<()> {
        match event {
            Event::Block(block) if block.compression != Compression::None => {
                self.settings.compression = block.compression;
            }
            Event::Record(record) => match &record.body {
                Body::Entry { key, value } => self.add(key, value)?,
                Body::Version(version) => self.add_version(version)?,
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> io::Result<Vec<Note>> {
        Writer::finish(*self).map(|_| Vec::new())
    }
}
