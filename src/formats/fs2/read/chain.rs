//! Compares a segment with the previous one that its header names.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::event::{Cause, Damage, Sink};
use crate::formats::fs2::layout::dialect::Dialect;
use crate::formats::fs2::layout::frame::Frames;
use crate::formats::fs2::layout::header::{HEADER_SIZE, Header, MAGIC};
use crate::platform;
use crate::source::Source;

/// How many records are passed in search of a committed one.
const MAX_RECORDS: usize = 1000;
/// How many segments without a committed transaction are passed.
const MAX_SEGMENTS: usize = 1000;

/// Checks that the tids rise from the previous segment to this one. If that has no committed
/// transaction, the one before it is taken, and so on.
///
/// `path` is the segment's own. The stored path is only used for its last component, which is
/// looked up in the same folder.
pub fn check_chain(
    path: &Path,
    source: &Source,
    dialect: Dialect,
    sink: &mut dyn Sink,
) -> Result<()> {
    let Some(mut name) = previous_name(source, dialect)? else {
        return Ok(());
    };
    let first_tid = first_committed_tid(source, dialect)?;
    let mut seen = vec![platform::name_bytes(path).to_vec()];
    while seen.len() < MAX_SEGMENTS {
        let shown = String::from_utf8_lossy(&name).into_owned();
        if seen.contains(&name) {
            let why = format!("the chain of previous segments comes back to {shown}");
            return report_broken(why, sink);
        }
        let Some(previous) = beside(path, &name).and_then(|path| Source::open(&path).ok()) else {
            let is_named_by_this_segment = seen.len() == 1;
            if is_named_by_this_segment {
                let message = format!("the previous segment, {shown}, is not in this folder");
                sink.note(0, Cause::MissingFile, message)?;
            }
            break;
        };
        let dialect = Dialect::detect(&previous)?;
        let last_tid = last_committed_tid(&previous, dialect)?;
        if last_tid.is_none() && previous.array(0)? != Some(*MAGIC) {
            let why = format!("the previous segment, {shown}, is no fs2 segment");
            return report_broken(why, sink);
        }
        if let Some(last) = last_tid
            && let Some(first) = first_tid
        {
            if last < first {
                break;
            }
            let why = format!(
                "the previous segment, {shown}, ends with tid {last:016x}, which is not before {first:016x}"
            );
            return report_broken(why, sink);
        }
        let Some(earlier) = previous_name(&previous, dialect)? else {
            break;
        };
        seen.push(name);
        name = earlier;
    }
    Ok(())
}

fn report_broken(why: String, sink: &mut dyn Sink) -> Result<()> {
    sink.damage(&Damage::without_loss(0..HEADER_SIZE, Cause::BadChain, why))
}

fn previous_name(source: &Source, dialect: Dialect) -> Result<Option<Vec<u8>>> {
    let path = Header::read_or_default(source, dialect)?.previous;
    if path.is_empty() {
        return Ok(None);
    }
    let name = path.rsplit(|byte| matches!(byte, b'/' | b'\\')).next();
    Ok(name.map(<[u8]>::to_vec))
}

/// The regular file called `name` in the folder of `path`.
fn beside(path: &Path, name: &[u8]) -> Option<PathBuf> {
    let entries = crate::source::list(platform::folder_of(path)).ok()?;
    entries
        .into_iter()
        .map(|entry| entry.path)
        .find(|path| platform::name_bytes(path) == name && crate::source::is_file(path))
}

fn first_committed_tid(source: &Source, dialect: Dialect) -> Result<Option<u64>> {
    let mut frames = Frames::new(source, dialect, 0);
    let mut start = HEADER_SIZE;
    for _ in 0..MAX_RECORDS {
        let Some(end) = frames.record_end(start)? else {
            break;
        };
        if frames.is_committed(start)? {
            return Ok(frames.transaction(start)?.map(|header| header.tid));
        }
        start = end;
    }
    Ok(None)
}

/// Goes back from the end of the file, by the trailing lengths.
fn last_committed_tid(source: &Source, dialect: Dialect) -> Result<Option<u64>> {
    let mut frames = Frames::new(source, dialect, 0);
    let mut end = source.size();
    for _ in 0..MAX_RECORDS {
        let length = frames.trailing_length(end)?;
        let Some(start) = length.and_then(|length| end.checked_sub(length)) else {
            break;
        };
        if start < HEADER_SIZE || frames.record_end(start)?.is_none() {
            break;
        }
        if frames.is_committed(start)? {
            return Ok(frames.transaction(start)?.map(|header| header.tid));
        }
        end = start;
    }
    Ok(None)
}
