//! Segments and their indexes as formats: how they are recognised, and what they offer.

use std::path::Path;

use anyhow::Result;

use super::write::copier::SegmentCopier;
use super::{
    Dialect, INDEX_MAGIC, INDEX_SUFFIX, Index, MAGIC, check_chain, decode, explain, explain_index,
};
use crate::event::{Cause, Description, Event, Field, FnSink, Refusal, Region, Sink, Stop, Value};
use crate::formats::detect::detector::{Candidate, Detected, Detector};
use crate::formats::detect::ruined_start;
use crate::formats::format::{Copier, CopyTarget, Format};
use crate::formats::line_ends::text_mode;
use crate::formats::restore::{Decoder, PatchedFile, Request, fill_from_copies, flip_framing_bits};
use crate::formats::{FormatName, Options};
use crate::source::Source;

/// No segment is this large, so a file that says so is no index.
const IMPOSSIBLE_SIZE: u64 = 1 << 48;

pub struct SegmentDetector;

impl Detector for SegmentDetector {
    fn reads(&self, name: FormatName) -> bool {
        name == FormatName::Fs2
    }

    fn by_signature(&self, file: &Candidate<'_>) -> Result<Option<Detected>> {
        if !file.has_magic(MAGIC) {
            return Ok(None);
        }
        self.accept(file)
    }

    fn open(&self, file: &Candidate<'_>) -> Result<Box<dyn Format>> {
        Ok(Box::new(Dialect::detect(file.source)?))
    }
}

impl Format for Dialect {
    fn name(&self) -> FormatName {
        FormatName::Fs2
    }

    fn describe(&self, size: u64) -> Description {
        Description::new("fs2", "fs2 segment", self.description(), size)
    }

    fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        decode(source, *self, options, sink)
    }

    fn explain(&self, source: &Source, region: Region, options: &Options) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        explain(source, *self, region, options, &mut fields)?;
        Ok(fields)
    }

    fn copier<'a>(&self, source: &Source, target: CopyTarget<'a>) -> Result<Box<dyn Copier + 'a>> {
        Ok(Box::new(SegmentCopier::new(source, *self, target)?))
    }

    fn restore(&self, patched: &mut PatchedFile, request: &Request<'_>) -> Result<()> {
        let decode: Decoder<'_> = &|source, sink| decode(source, *self, request.options, sink);
        fill_from_copies(patched, decode, request)?;
        flip_framing_bits(patched, decode)
    }

    /// byteserver makes its own index. Given one, it would hand out oids that are in use.
    fn index_suffix(&self) -> Option<&'static str> {
        (!self.is_byteserver()).then_some(INDEX_SUFFIX)
    }

    fn caveat(&self) -> Option<&'static str> {
        Some(if self.is_byteserver() {
            "only structure was checked: this layout has no checksums"
        } else {
            "checksums cover only the data: an object's oid and tid are not checked"
        })
    }

    fn dialect_of(&self, source: &Source) -> Result<Option<Box<dyn Format>>> {
        Ok(Some(Box::new(Self::detect(source)?)))
    }

    fn check_references(&self, path: &Path, source: &Source, sink: &mut dyn Sink) -> Result<()> {
        check_chain(path, source, *self, sink)
    }
}

pub struct IndexDetector;

impl Detector for IndexDetector {
    fn reads(&self, name: FormatName) -> bool {
        name == FormatName::Fs2Index
    }

    fn by_signature(&self, file: &Candidate<'_>) -> Result<Option<Detected>> {
        if file.has_magic(INDEX_MAGIC) || is_index_by_name(file)? {
            return self.accept(file);
        }
        Ok(None)
    }

    fn open(&self, file: &Candidate<'_>) -> Result<Box<dyn Format>> {
        let segment = segment_beside(file.hints.path, file.options)?;
        Ok(Box::new(Index::new(file.source, segment)?))
    }
}

/// A super-word index has no magic. Without its segment, the name is only believed if all of the
/// file makes sense.
fn is_index_by_name(file: &Candidate<'_>) -> Result<bool> {
    if !has_index_name(file.hints.path) {
        return Ok(false);
    }
    let index = Index::new(file.source, segment_beside(file.hints.path, file.options)?)?;
    if index.has_segment() {
        return Ok(true);
    }
    let mut stop_at_nonsense = FnSink(|event: &Event<'_>| match event {
        Event::Damage(_) | Event::Fact("segment_size", Value::Number(IMPOSSIBLE_SIZE..)) => {
            Err(Stop.into())
        }
        _ => Ok(()),
    });
    let decoded = index.decode(
        file.source,
        &file.options.for_probe(),
        &mut stop_at_nonsense,
    );
    Ok(decoded.is_ok())
}

fn has_index_name(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(&INDEX_SUFFIX[1..]))
}

fn segment_beside(index: &Path, options: &Options) -> Result<Option<Source>> {
    let path = index.with_extension("");
    if !has_index_name(index) || !crate::source::is_file(&path) {
        return Ok(None);
    }
    let Ok(segment) = Source::open(&path) else {
        return Ok(None);
    };
    let is_fs2 = segment.array(0)? == Some(*MAGIC)
        || ruined_start::format_of_records(&segment, ruined_start::NEAR)? == Some(FormatName::Fs2);
    if !is_fs2 {
        return Ok(None);
    }
    let dialect = Dialect::detect(&segment)?;
    text_mode::original(segment, &dialect, options).map(Some)
}

impl Format for Index {
    fn name(&self) -> FormatName {
        FormatName::Fs2Index
    }

    fn describe(&self, size: u64) -> Description {
        Description::new("fs2-index", "fs2 index", self.description(), size)
    }

    fn decode(&self, source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<()> {
        Index::decode(self, source, options, sink)
    }

    fn explain(&self, source: &Source, region: Region, _options: &Options) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        if region.has_structure() {
            explain_index(source, self, region, &mut fields)?;
        }
        Ok(fields)
    }

    fn copier<'a>(&self, _: &Source, _: CopyTarget<'a>) -> Result<Box<dyn Copier + 'a>> {
        Err(Refusal::error(
            Cause::Refused,
            "an index is made anew from its segment: `recover SEGMENT -o OUT` also writes \
             OUT.index, except for byteserver, which makes its own",
        ))
    }

    fn caveat(&self) -> Option<&'static str> {
        Some(if self.has_segment() {
            "no checksums; checked against its segment"
        } else {
            "only structure was checked: an index has no checksums"
        })
    }
}
