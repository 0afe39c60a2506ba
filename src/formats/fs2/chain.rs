//! Holds a segment against the previous one that its header names.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::frame::{self, Frames};
use super::header::{HEADER, Header, MAGIC};
use super::reading::Reading;
use crate::event::{Cause, Damage, Sink};
use crate::platform;
use crate::source::Source;

/// How many records are passed in search of a committed one, and how many empty segments.
const PATIENCE: usize = 1000;

/// `path` is the segment's own. The stored path is only used for its last component, which is
/// looked up in the same folder.
pub fn check_chain(
    path: &Path,
    source: &Source,
    reading: Reading,
    sink: &mut dyn Sink,
) -> Result<()> {
    let Some(mut name) = previous_name(source, reading)? else {
        return Ok(());
    };
    let (first_tid, mut seen) = (
        committed_tid(source, reading, false)?,
        vec![platform::name_bytes(path).to_vec()],
    );
    let mut broken =
        |why: String| sink.damage(&Damage::without_loss(0..HEADER, Cause::BadChain, why));
    while seen.len() < PATIENCE {
        let shown = String::from_utf8_lossy(&name).into_owned();
        if seen.contains(&name) {
            return broken(format!(
                "the chain of previous segments comes back to {shown}"
            ));
        }
        let Some(previous) = beside(path, &name).and_then(|path| Source::open(&path).ok()) else {
            let message = format!("the previous segment, {shown}, is not in this folder");
            return if seen.len() == 1 {
                sink.note(0, Cause::MissingFile, message)
            } else {
                Ok(())
            };
        };
        let reading = Reading::settle(&previous)?;
        let last_tid = committed_tid(&previous, reading, true)?;
        if last_tid.is_none() && previous.array(0)? != Some(*MAGIC) {
            return broken(format!("the previous segment, {shown}, is no fs2 segment"));
        }
        if let Some((last, first)) = last_tid.zip(first_tid) {
            let why = format!(
                "the previous segment, {shown}, ends with tid {last:016x}, which is not before {first:016x}"
            );
            return if last < first { Ok(()) } else { broken(why) };
        }
        let Some(earlier) = previous_name(&previous, reading)? else {
            break;
        };
        seen.push(std::mem::replace(&mut name, earlier));
    }
    Ok(())
}

fn previous_name(source: &Source, reading: Reading) -> Result<Option<Vec<u8>>> {
    let path = Header::parse(&source.read(0, HEADER as usize)?, reading)
        .unwrap_or_default()
        .previous;
    Ok(path
        .rsplit(|byte| b"/\\".contains(byte))
        .next()
        .filter(|_| !path.is_empty())
        .map(<[u8]>::to_vec))
}

/// The regular file called `name` in the folder of `path`.
fn beside(path: &Path, name: &[u8]) -> Option<PathBuf> {
    let entries = std::fs::read_dir(platform::folder_of(path)).ok()?;
    entries
        .flatten()
        .map(|entry| entry.path())
        .find(|path| platform::name_bytes(path) == name && path.is_file())
}

/// The tid of the first committed transaction, or of the last.
fn committed_tid(source: &Source, reading: Reading, is_last: bool) -> Result<Option<u64>> {
    let mut frames = Frames::new(source, reading, 0);
    let mut edge = if is_last { source.size() } else { HEADER };
    for _ in 0..PATIENCE {
        let start = if is_last {
            frames
                .length_before(edge)?
                .and_then(|length| edge.checked_sub(length))
        } else {
            Some(edge)
        };
        let Some((start, end)) = start
            .filter(|&start| start >= HEADER)
            .zip(frames.end(start.unwrap_or(0))?)
        else {
            break;
        };
        if frame::marker(frames.peek(start, 4)?).is_some_and(|(state, _)| state.is_committed()) {
            return Ok(frames.head(start)?.map(|head| head.tid));
        }
        edge = if is_last { start } else { end };
    }
    Ok(None)
}
