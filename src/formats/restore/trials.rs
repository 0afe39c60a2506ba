//! Finds a flipped bit in a file's framing by trial: a marker, a length, a count or padding.
//!
//! 1. For each damaged stretch, flip in turn each bit near its two ends, and a lone bit among zeros.
//! 2. Decode the file each time. A flip fits if that damage is gone, no record is lost, and nothing
//!    new is remarked on.
//! 3. Keep a flip only if it is the one that fits.
//!
//! For example, a record's lengths say 80 and 88, and the next record begins after 80 bytes. Only
//! the flip that turns 88 into 80 leaves no damage.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::Result;

use super::findings::{Decoder, Findings};
use super::patched_file::{PatchedFile, Step};
use crate::event::{Event, FnSink, Stop};
use crate::source::{Source, Window};

/// The bytes that are tried at the start of a damaged stretch, and at its end.
const HEAD: u64 = 48;
const TAIL: u64 = 8;
/// The bytes that may be decoded for one file.
const BUDGET: u64 = 2 << 30;
/// What a trial costs at least, in decoded bytes.
const MIN_COST: u64 = 32 << 10;

/// Flips back each bit that alone explains a damaged range. Other damage is left as it is.
pub fn flip_framing_bits(patched: &mut PatchedFile, decode: Decoder<'_>) -> Result<()> {
    let mut before = Findings::of(&patched.source(), decode)?;
    let mut budget = BUDGET;
    for range in before.damaged.clone() {
        if !before.touch(&range) {
            continue;
        }
        let source = patched.source();
        let places = places(&source, &range)?;
        let cost = range
            .end
            .max(MIN_COST)
            .saturating_mul(places.len() as u64 * 8);
        let Some(rest) = budget.checked_sub(cost) else {
            break;
        };
        budget = rest;
        let mut fitting = Vec::new();
        for offset in places {
            let byte = source.read(offset, 1)?[0];
            for bit in 0..u8::BITS {
                let mut trial = patched.clone();
                trial.write(offset, vec![byte ^ 1 << bit], Step::Framing);
                if fitting.len() < 2 && fits(&trial.source(), &range, &before, decode)? {
                    fitting.push(trial);
                }
            }
        }
        if fitting.len() == 1 {
            *patched = fitting.remove(0);
            before = Findings::of(&patched.source(), decode)?;
        }
    }
    Ok(())
}

/// The offsets of the bytes to try.
fn places(source: &Source, range: &Range<u64>) -> Result<BTreeSet<u64>> {
    let end = range.end.min(source.size());
    let start = range.start.min(end);
    let mut window = Window::new(source);
    let first = window.skip_zeros(start..end)?;
    if first >= end {
        return Ok(BTreeSet::new());
    }
    let head = start..end.min(start + HEAD);
    let tail = start.max(end.saturating_sub(TAIL))..end;
    let mut places: BTreeSet<u64> = head.chain(tail).collect();
    let after_head = window.skip_zeros(end.min(start + HEAD)..end)?;
    places.extend([first, after_head].into_iter().filter(|&at| at < end));
    Ok(places)
}

fn fits(
    trial: &Source,
    range: &Range<u64>,
    before: &Findings,
    decode: Decoder<'_>,
) -> Result<bool> {
    let mut after = Findings::default();
    let mut sink = FnSink(|event: &Event<'_>| {
        if let Event::Damage(damage) = event {
            let found = damage.offset..damage.offset.saturating_add(damage.length.max(1));
            let is_left = found.start < range.end && range.start < found.end;
            if is_left || !before.touch(&found) {
                return Err(Stop.into());
            }
        }
        after.take(event);
        Ok(())
    });
    match decode(trial, &mut sink) {
        Err(error) if error.is::<Stop>() => Ok(false),
        Err(error) => Err(error),
        Ok(()) => Ok(after.faults < before.faults
            && after.records >= before.records
            && after.notes <= before.notes),
    }
}
