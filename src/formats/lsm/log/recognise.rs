//! Whether a file is a log, and in which framing.

use anyhow::Result;

use super::dialects::wandb;
use super::fragment::Fragments;
use super::header::{BLOCK, FIRST_TYPE, FULL_TYPE, Framing, HEADER, RECYCLED_HEADER, ended_log};
use crate::formats::lsm::key::is_kind;
use crate::formats::lsm::{batch, edit};
use crate::source::{Source, Window};

const START_READ_AHEAD: usize = 4096;
/// So much of a damaged first fragment is looked at.
const START_BYTES: usize = 256;
/// A first word below this is more likely some other format's count or version than a checksum.
const MIN_LIKELY_CHECKSUM: u32 = 1 << 16;
/// After a ruined start and any zeros, the framing is looked for at the starts of so many blocks.
const TRIED_BLOCKS: usize = 256;
/// In the order in which they are tried. The second also has the parts of the first.
const FRAMINGS: [Framing; 3] = [Framing::Standard, Framing::Synced, Framing::Wandb];

fn fragments(source: &Source, framing: Framing) -> Fragments<'_> {
    Fragments::new(
        Window::with_read_ahead(source, START_READ_AHEAD),
        framing,
        true,
    )
}

/// The framing of the first sound fragment that begins a block, or else of any in the first block.
pub fn framing_of(source: &Source) -> Result<Option<Framing>> {
    if wandb::version(&source.read(0, wandb::FILE_HEADER.len())?).is_some() {
        return Ok(Some(Framing::Wandb));
    }
    let mut readers = FRAMINGS.map(|framing| fragments(source, framing));
    let written = readers[0].window.skip_zeros(0..source.size())?;
    let first_block = written - written % BLOCK as u64;
    for start in (first_block..source.size())
        .step_by(BLOCK)
        .take(TRIED_BLOCKS)
    {
        for reader in &mut readers {
            if reader.sound(start)?.is_some() {
                return Ok(Some(reader.framing));
            }
        }
    }
    for reader in &mut readers {
        if reader
            .find_in(first_block..first_block + BLOCK as u64)?
            .is_some()
        {
            return Ok(Some(reader.framing));
        }
    }
    for reader in &mut readers {
        if reader.corrected(0)?.is_some() {
            return Ok(Some(reader.framing));
        }
    }
    Ok(None)
}

/// Whether the file begins with a sound fragment, or is an empty log that Pebble has closed.
pub fn starts_like_a_log(source: &Source) -> Result<bool> {
    let mut standard = fragments(source, Framing::Standard);
    if standard.sound(0)?.is_some() {
        return Ok(true);
    }
    let head = standard.window.get(0, RECYCLED_HEADER)?;
    if source.size() == RECYCLED_HEADER as u64 && ended_log(head).is_some() {
        return Ok(true);
    }
    let is_synced = Framing::Synced
        .parse(head)
        .is_some_and(|header| header.size() > RECYCLED_HEADER);
    Ok(is_synced && fragments(source, Framing::Synced).sound(0)?.is_some())
}

/// Whether the first fragment is torn or fails its checksum, but the rest is unmistakable.
pub fn starts_like_a_damaged_log(source: &Source) -> Result<bool> {
    let mut fragments = fragments(source, Framing::Standard);
    if fragments.corrected(0)?.is_some() {
        return Ok(true);
    }
    // Records in the standard framing after a ruined start have been looked for already.
    if framing_of(source)?.is_some_and(|framing| framing != Framing::Standard) {
        return Ok(true);
    }
    let head = fragments.window.get(0, START_BYTES)?;
    let Some(header) = Framing::Standard
        .parse(head)
        .filter(|header| header.is_plausible() && matches!(header.kind, FULL_TYPE | FIRST_TYPE))
    else {
        return Ok(false);
    };
    let data = &head[HEADER..];
    let is_batch = batch::Header::parse(data)
        .is_some_and(|batch| batch.is_likely() && batch.count > 0)
        && data.get(batch::HEADER).is_none_or(|&tag| is_kind(tag))
        && header.length > batch::HEADER
        && header.stored >= MIN_LIKELY_CHECKSUM;
    let fills_the_file = header.kind == FULL_TYPE && header.total() as u64 == source.size();
    Ok(is_batch || fills_the_file || edit::leading_comparator(data).is_some())
}
