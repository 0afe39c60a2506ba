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

use anyhow::Result;

use super::format::Format;
use super::options::Options;
use super::returns::{CR, LF, Returns};
use crate::event::{Event, FnSink, Integrity};
use crate::source::{ChunkStarts, LineEnds, Source, Splices, Stripped, Window};
use crate::words;

/// So many LFs are enough to tell whether most follow a CR.
const SAMPLE: u64 = 4096;
const SAMPLE_STEP: usize = 64 << 10;

pub struct Unconverted {
    /// The original bytes, as far as they could be found.
    pub source: Source,
    pub is_whole: bool,
    /// Which conversion it was, and how that is known.
    pub proof: String,
    /// What turns the stored bytes into `source`.
    pub line_ends: LineEnds,
}

/// `None` if the file has no such damage.
pub fn undo_text_mode(
    source: &Source,
    format: &dyn Format,
    options: &Options,
) -> Result<Option<Unconverted>> {
    if !options.correct || format.has_kept_its_length(source)? {
        return Ok(None);
    }
    if is_mostly_crlf(source)?
        && let Some(undone) = undo_added_returns(source, format, options)?
    {
        return Ok(Some(undone));
    }
    let Some(returns) = format.find_returns(source, options)? else {
        return Ok(None);
    };
    if returns.confirmed == 0 {
        return Ok(None);
    }
    let proof = format!(
        "every CRLF became LF, as in a text-mode transfer: {} with {} put back",
        what_holds(returns.is_whole),
        words::count(returns.put_back, "CR")
    );
    Ok(Some(unconverted(source, None, &returns, proof)))
}

fn undo_added_returns(
    source: &Source,
    format: &dyn Format,
    options: &Options,
) -> Result<Option<Unconverted>> {
    let starts = ChunkStarts::of(source)?;
    let base = Stripped::new(source, &starts).source();
    let returns = match format.find_returns(&base, options)? {
        Some(returns) if returns.lone_feeds > 0 => returns,
        Some(_) => return Ok(None),
        None => {
            let before = Reading::of(source, format, options)?;
            let after = Reading::of(&base, format, options)?;
            if !before.has_damage || after.verified <= before.verified {
                return Ok(None);
            }
            let mut returns = Returns::new(base.size());
            returns.is_whole = !after.has_damage;
            returns
        }
    };
    let which = if returns.put_back > 0 {
        "every lone LF"
    } else {
        "every LF"
    };
    let taken_out = (source.size() - base.size()).saturating_sub(returns.put_back);
    let proof = format!(
        "{which} became CRLF, as in a text-mode transfer: {} with {} taken out",
        what_holds(returns.is_whole),
        words::count(taken_out, "CR")
    );
    Ok(Some(unconverted(source, Some(starts), &returns, proof)))
}

fn what_holds(is_whole: bool) -> &'static str {
    if is_whole {
        "every checksum holds"
    } else {
        "some checksums, but not all, hold again"
    }
}

fn unconverted(
    stored: &Source,
    stripped: Option<ChunkStarts>,
    returns: &Returns,
    proof: String,
) -> Unconverted {
    let line_ends = LineEnds {
        stripped,
        splices: Splices::new(&returns.splices),
    };
    Unconverted {
        source: line_ends.apply(stored),
        is_whole: returns.is_whole,
        proof,
        line_ends,
    }
}

/// Not all of them need to: other damage can bring LFs of its own.
fn is_mostly_crlf(source: &Source) -> Result<bool> {
    let mut window = Window::with_read_ahead(source, SAMPLE_STEP);
    let mut feeds = 0;
    let mut pairs = 0;
    for start in (0..source.size()).step_by(SAMPLE_STEP) {
        let bytes = window.get(start, SAMPLE_STEP + 1)?;
        for before in memchr::memchr_iter(LF, &bytes[1..]) {
            feeds += 1;
            pairs += u64::from(bytes[before] == CR);
        }
        if feeds >= SAMPLE {
            break;
        }
    }
    Ok(pairs > 0 && 2 * pairs >= feeds)
}

/// What the decoder makes of some bytes, for a file whose units cannot be walked.
#[derive(Default)]
struct Reading {
    verified: u64,
    has_damage: bool,
}

impl Reading {
    fn of(source: &Source, format: &dyn Format, options: &Options) -> Result<Self> {
        let mut reading = Self::default();
        let mut count = FnSink(|event: &Event<'_>| {
            match event {
                Event::Record(record) if record.integrity == Integrity::Verified => {
                    reading.verified += 1;
                }
                Event::Damage(_) | Event::Skipped(_) => reading.has_damage = true,
                _ => {}
            }
            Ok(())
        });
        format.decode(source, &options.for_probe(), &mut count)?;
        Ok(reading)
    }
}
