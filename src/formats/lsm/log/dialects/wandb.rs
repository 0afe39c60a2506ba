//! The header of a Weights & Biases run, which takes up the first bytes of its first block.

use anyhow::Result;

use crate::event::{Cause, Damage, RegionKind, Sink};
use crate::formats::Options;
use crate::formats::fields::Fields;
use crate::source::Source;

/// A name, a magic number and the version.
pub const FILE_HEADER: &[u8; 7] = b":W&B\xe1\xbe\x00";
const VERSION_AT: usize = FILE_HEADER.len() - 1;
pub const EXTENSION: &str = "wandb";

/// The version of the format, if `head` begins as a run does.
pub fn version(head: &[u8]) -> Option<u8> {
    head.strip_prefix(&FILE_HEADER[..VERSION_AT])?
        .first()
        .copied()
}

/// Reports the header, and returns where the first record begins.
pub fn read_header(source: &Source, options: &Options, sink: &mut dyn Sink) -> Result<u64> {
    let stored = source.read(0, FILE_HEADER.len())?;
    let range = 0..stored.len() as u64;
    if stored == FILE_HEADER || stored.is_empty() {
        options.region(sink, range.clone(), RegionKind::Header)?;
    } else if FILE_HEADER.starts_with(&stored) {
        let message = "the run ends in the middle of its header";
        sink.damage(&Damage::lost(range.clone(), Cause::TornTail, message))?;
    } else {
        let message = "the run's header is damaged; it is the same in every run";
        sink.damage(&Damage::without_loss(
            range.clone(),
            Cause::BadHeader,
            message,
        ))?;
    }
    Ok(range.end)
}

pub fn explain(fields: &mut Fields<'_, '_>) -> Option<()> {
    fields.take("magic", VERSION_AT, "Weights & Biases")?;
    fields.take("version", 1, "0 in every run that is read")?;
    Some(())
}
