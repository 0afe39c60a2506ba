//! Undoes what a transfer in text mode, by FTP or git, did to a file.
//!
//! 1. A file whose structures end where they should has kept its length, and is left alone.
//! 2. If most LFs follow a CR, all those CRs are taken out. That undoes "every LF became CRLF", and
//!    turns "lone LFs became CRLF" into the third conversion, "CRLF became LF".
//! 3. The format walks its checksummed units, and puts back the CRs that each checksum asks for.
//! 4. The result counts only if some checksum holds over bytes that differ from the stored ones.
//!
//! For example, `a LF b CR LF` is stored as `a CR LF b CR LF`. Step 2 makes it `a LF b LF`, one byte
//! short of its length, and the checksum holds only with a CR before the second LF.

use std::sync::Arc;

use anyhow::Result;

use super::lost_crs::{CR, LF, LostCrs};
use crate::event::{Cause, Damage, Event, FnSink, Integrity, Record, Sink, Stop};
use crate::formats::format::Format;
use crate::formats::options::Options;
use crate::source::{ChunkStarts, LineEnds, Source, Splices, Window};
use crate::words;

/// Whether most LFs follow a CR is judged by so many of them, within so many bytes.
const SAMPLE_FEEDS: u64 = 4096;
const SAMPLE_BYTES: u64 = 2 << 20;
const SAMPLE_STEP: usize = 16 << 10;
/// With this many more lone LFs than CRLFs, the answer is no.
const CLEAR_LEAD: u64 = 256;

pub struct Unconverted {
    /// The original bytes, as far as they could be found.
    pub source: Source,
    pub is_whole: bool,
    /// Which conversion it was, and how that is known.
    pub proof: String,
}

/// Returns the file's original bytes with their proof, or `None` if its line ends were not converted.
pub fn undo_text_mode(
    source: &Source,
    format: &dyn Format,
    options: &Options,
) -> Result<Option<Unconverted>> {
    let source = original(source.clone(), format, options)?;
    let line_ends = source.line_ends().cloned();
    Ok(line_ends.map(|line_ends| Unconverted {
        source,
        is_whole: line_ends.is_whole,
        proof: line_ends.proof.clone(),
    }))
}

/// Returns `source` with any conversion undone, and otherwise as it is. None is undone twice.
pub fn original(source: Source, format: &dyn Format, options: &Options) -> Result<Source> {
    if !options.correct || source.line_ends().is_some() || format.has_kept_its_length(&source)? {
        return Ok(source);
    }
    let mut found = None;
    if is_mostly_crlf(&source)? {
        found = undo_added_crs(&source, format, options)?;
    }
    if found.is_none() {
        found = undo_lost_crs(&source, format, options)?;
    }
    Ok(match found {
        Some(line_ends) => Arc::new(line_ends).apply(&source),
        None => source,
    })
}

/// Runs `decode`. If a conversion is undone in `source`, `sink` is told, and gets its records as corrected.
pub fn report_text_mode(
    source: &Source,
    sink: &mut dyn Sink,
    decode: impl FnOnce(&mut dyn Sink) -> Result<()>,
) -> Result<()> {
    let Some(line_ends) = source.line_ends() else {
        return decode(sink);
    };
    let message = format!(
        "{}; `repair` undoes it, and offsets count the {} of the original",
        line_ends.proof,
        words::count(source.size(), "byte")
    );
    sink.damage(&Damage::without_loss(0..0, Cause::TextMode, message))?;
    decode(&mut FnSink(|event: &Event<'_>| match event {
        Event::Record(record) => sink.event(&Event::Record(&Record {
            integrity: record.integrity.max(Integrity::Corrected),
            ..**record
        })),
        _ => sink.event(event),
    }))
}

fn undo_lost_crs(
    source: &Source,
    format: &dyn Format,
    options: &Options,
) -> Result<Option<LineEnds>> {
    let lost = format.find_lost_crs(source, options)?;
    Ok(lost.filter(LostCrs::shows_loss).map(|lost| LineEnds {
        stripped: None,
        splices: Splices::new(&lost.splices),
        is_whole: lost.is_whole,
        proof: format!(
            "every CRLF became LF, as in a text-mode transfer: {} with {} put back",
            what_holds(lost.is_whole),
            words::count(lost.put_back, "CR")
        ),
    }))
}

fn undo_added_crs(
    source: &Source,
    format: &dyn Format,
    options: &Options,
) -> Result<Option<LineEnds>> {
    // A table that gets here has lost its length, and salvage is slow.
    if !format.has_blocks() && begins_sound(source, format, options)? {
        return Ok(None);
    }
    let (starts, feeds) = ChunkStarts::of(source)?;
    let base = starts.apply(source);
    let pairs = source.size() - base.size();
    let lost = match format.find_lost_crs(&base, options)? {
        // Only then must a checksum hold over an LF that has lost its stored CR.
        Some(lost) => Some(lost).filter(|lost| lost.lone_feeds > feeds - pairs),
        None => by_decoding(source, &base, format, options)?,
    };
    let Some(lost) = lost else {
        return Ok(None);
    };
    let which = match lost.put_back {
        0 if lost.is_whole => "every LF",
        0 => "LFs",
        _ => "every lone LF",
    };
    Ok(Some(LineEnds {
        stripped: Some(starts),
        splices: Splices::new(&lost.splices),
        is_whole: lost.is_whole,
        proof: format!(
            "{which} became CRLF, as in a text-mode transfer: {} with {} taken out",
            what_holds(lost.is_whole),
            words::count(pairs.saturating_sub(lost.put_back), "CR")
        ),
    }))
}

/// For a file whose units cannot be walked: whether it reads better as `base`, with no CR put back.
fn by_decoding(
    stored: &Source,
    base: &Source,
    format: &dyn Format,
    options: &Options,
) -> Result<Option<LostCrs>> {
    let before = DecodeResult::of(stored, format, options)?;
    let dialect = format.dialect_of(base)?;
    let format = dialect.as_deref().unwrap_or(format);
    let after = DecodeResult::of(base, format, options)?;
    let is_better = !after.has_damage || after.verified > before.verified;
    let mut lost = LostCrs::new(base.size());
    lost.is_whole = !after.has_damage;
    Ok((before.has_damage && is_better && after.records > 0).then_some(lost))
}

fn what_holds(is_whole: bool) -> &'static str {
    if is_whole {
        "the whole file checks out"
    } else {
        "more of the file, but not all, checks out"
    }
}

/// Not all of them need to: other damage can bring LFs of its own.
fn is_mostly_crlf(source: &Source) -> Result<bool> {
    let mut window = Window::with_read_ahead(source, SAMPLE_STEP);
    let mut feeds = 0;
    let mut pairs = 0;
    for start in (0..source.size().min(SAMPLE_BYTES)).step_by(SAMPLE_STEP) {
        let bytes = window.get(start, SAMPLE_STEP + 1)?;
        for before in memchr::memchr_iter(LF, &bytes[1..]) {
            feeds += 1;
            pairs += u64::from(bytes[before] == CR);
        }
        if feeds >= SAMPLE_FEEDS || feeds >= 2 * pairs + CLEAR_LEAD {
            break;
        }
    }
    Ok(pairs > 0 && 2 * pairs >= feeds)
}

/// Spares a healthy file that is full of CRLFs more than a look at its start.
fn begins_sound(source: &Source, format: &dyn Format, options: &Options) -> Result<bool> {
    let mut is_sound = false;
    let mut look = FnSink(|event: &Event<'_>| match event {
        Event::Record(record) if record.offset > SAMPLE_BYTES => Err(Stop.into()),
        Event::Record(_) => {
            is_sound = true;
            Ok(())
        }
        Event::Damage(_) | Event::Skipped(_) => {
            is_sound = false;
            Err(Stop.into())
        }
        _ => Ok(()),
    });
    match format.decode(source, &options.for_probe(), &mut look) {
        Err(error) if !error.is::<Stop>() => Err(error),
        _ => Ok(is_sound),
    }
}

/// What the decoder makes of some bytes.
#[derive(Default)]
struct DecodeResult {
    records: u64,
    verified: u64,
    has_damage: bool,
}

impl DecodeResult {
    fn of(source: &Source, format: &dyn Format, options: &Options) -> Result<Self> {
        let mut result = Self::default();
        let mut count = FnSink(|event: &Event<'_>| {
            match event {
                Event::Record(record) => {
                    result.records += 1;
                    result.verified += u64::from(record.integrity == Integrity::Verified);
                }
                Event::Damage(_) | Event::Skipped(_) => result.has_damage = true,
                _ => {}
            }
            Ok(())
        });
        format.decode(source, &options.for_probe(), &mut count)?;
        Ok(result)
    }
}
