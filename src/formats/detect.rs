//! Decides a file's format by its content. A name only counts when the content says nothing.

use std::path::Path;

use anyhow::Result;

use super::leveldb::names::Name;
use super::leveldb::{log, table};
use super::search::{Hit, Searcher};
use super::{Format, Options, fs2, journald, neighbours};
use crate::bytes::leading_zeros;
use crate::event::{Event, FnSink};
use crate::source::{Source, Window};

const HEAD: usize = 16 << 10;
const STEP: usize = 512 << 10;
/// How far behind a ruined start records are looked for, zeros aside.
const SEARCH_IN_FOLDER: u64 = STEP as u64;
const SEARCH_IF_NAMED: u64 = 2 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum FormatName {
    LeveldbLog,
    LeveldbManifest,
    LeveldbTable,
    LeveldbDatabase,
    Fs2,
    Fs2Index,
    Journald,
}

#[derive(Clone, Copy)]
pub struct Hints<'a> {
    pub path: &'a Path,
    pub forced: Option<FormatName>,
    /// The user named this very file, rather than a folder.
    pub is_named: bool,
    pub in_database: bool,
}

pub enum Detected {
    Known(Format),
    /// Another program's file.
    Neighbour(&'static str),
    /// One of our formats, in a version that we do not read.
    Unsupported(String),
    Unknown,
}

pub fn detect(source: &Source, hints: Hints<'_>, options: &Options) -> Result<Detected> {
    let (head, name) = (source.read(0, HEAD)?, Name::of(hints.path));
    let as_format = |format| build(format, source, hints, options).map(Detected::Known);
    if let Some(format) = hints
        .forced
        .filter(|&format| format != FormatName::LeveldbDatabase)
    {
        return as_format(format);
    }
    if log::starts_like_a_log(source, false)? {
        return as_format(FormatName::LeveldbLog);
    }
    if let Some(rest) = head
        .strip_prefix(journald::MAGIC)
        .filter(|_| !is_text(&head))
    {
        let version = rest.first_chunk().filter(|bytes| {
            journald::Version::ALL
                .iter()
                .all(|known| known.bytes() != **bytes)
        });
        return version.map_or_else(
            || as_format(FormatName::Journald),
            |bytes| Ok(other_journald(*bytes)),
        );
    }
    for (magic, format) in [
        (fs2::MAGIC, FormatName::Fs2),
        (fs2::INDEX_MAGIC, FormatName::Fs2Index),
    ] {
        if head.starts_with(magic) && !is_text(&head) {
            return as_format(format);
        }
    }
    if let Some(what) = neighbours::foreign_table(source)? {
        return Ok(Detected::Neighbour(what));
    }
    if table::ends_like_a_table(source, false)? || table::starts_like_a_table(&head) {
        return as_format(FormatName::LeveldbTable);
    }
    if is_index(source, hints.path, options)? {
        return as_format(FormatName::Fs2Index);
    }
    let by_name = match name {
        Some(Name::Table(_)) => Some(FormatName::LeveldbTable),
        // A program's text log can be named by its date; LevelDB's numbers begin with zeros.
        Some(Name::Log(number))
            if number >= 100_000 && !hints.in_database && is_text(&head) && !head.is_empty() =>
        {
            None
        }
        Some(Name::Log(_) | Name::Manifest(_)) => Some(FormatName::LeveldbLog),
        Some(Name::Current) | None => {
            (head.is_empty() && hints.is_named).then_some(FormatName::LeveldbLog)
        }
    };
    let fits_name = (by_name.is_some() && hints.in_database)
        || (by_name == Some(FormatName::LeveldbTable) && table::starts_like_a_zstd_block(&head));
    if let Some(what) = neighbours::by_head(&head).filter(|_| !fits_name) {
        return Ok(Detected::Neighbour(what));
    }
    let reach = if hints.is_named && by_name.is_none() {
        SEARCH_IF_NAMED
    } else {
        SEARCH_IN_FOLDER
    };
    let mut format = if by_name.is_some() && hints.in_database {
        by_name
    } else {
        behind_damage(source, reach)?.or(by_name)
    };
    if format.is_none() && table::ends_like_a_table(source, true)? {
        format = Some(FormatName::LeveldbTable);
    } else if format.is_none() && log::starts_like_a_log(source, true)? {
        format = Some(FormatName::LeveldbLog);
    }
    format.map_or(Ok(Detected::Unknown), as_format)
}

fn build(
    format: FormatName,
    source: &Source,
    hints: Hints<'_>,
    options: &Options,
) -> Result<Format> {
    let name = Name::of(hints.path);
    Ok(match format {
        FormatName::LeveldbLog | FormatName::LeveldbManifest | FormatName::LeveldbDatabase => {
            let mut profile = log::Profile::of(
                source,
                matches!(name, Some(Name::Manifest(_))).then_some(log::Content::Edits),
            )?;
            profile.content = match (hints.forced, profile.content) {
                (Some(FormatName::LeveldbManifest), _) => log::Content::Edits,
                (Some(FormatName::LeveldbLog), log::Content::Edits) => log::Content::Payloads,
                (_, content) => content,
            };
            Format::Log(profile)
        }
        FormatName::LeveldbTable => Format::Table(table::Profile::of(
            source,
            matches!(name, Some(Name::Table(_))),
            options,
        )?),
        FormatName::Fs2 => Format::Fs2(fs2::Reading::settle(source)?),
        FormatName::Fs2Index => {
            Format::Fs2Index(Box::new(fs2::Index::new(source, segment_of(hints.path)?)?))
        }
        FormatName::Journald => Format::Journald(journald::Version::of(source)?),
    })
}

/// Text that merely begins with one of our magics, such as notes on journald.
fn is_text(head: &[u8]) -> bool {
    head.iter()
        .take(256)
        .all(|&byte| byte >= b' ' || b"\t\n\r\x1b".contains(&byte))
}

fn other_journald(version: [u8; 4]) -> Detected {
    let (big, little) = (u32::from_be_bytes(version), u32::from_le_bytes(version));
    let (number, order) = if big <= little {
        (big, "big")
    } else {
        (little, "little")
    };
    Detected::Unsupported(format!(
        "a journald file of version {number} ({order}-endian); only 1 (big-endian) and 2 (little-endian) can be read"
    ))
}

/// The fs2 segment that lies beside the index at `path`.
fn segment_of(path: &Path) -> Result<Option<Source>> {
    let segment =
        Some(path.with_extension("")).filter(|segment| has_index_name(path) && segment.is_file());
    let Some(segment) = segment.and_then(|segment| Source::open(&segment).ok()) else {
        return Ok(None);
    };
    let is_fs2 = segment.array(0)? == Some(*fs2::MAGIC)
        || behind_damage(&segment, SEARCH_IN_FOLDER)? == Some(FormatName::Fs2);
    Ok(is_fs2.then_some(segment))
}

fn has_index_name(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case(&fs2::INDEX_SUFFIX[1..]))
}

/// An index has no magic. Without its segment, the name is only believed if all of it makes sense.
fn is_index(source: &Source, path: &Path, options: &Options) -> Result<bool> {
    if !has_index_name(path) {
        return Ok(false);
    }
    let index = fs2::Index::new(source, segment_of(path)?)?;
    let mut refuse_damage = FnSink(|event: &Event<'_>| match event {
        Event::Damage(_) => anyhow::bail!("no index"),
        Event::Fact("segment_size", crate::event::Value::Number(size)) if *size >= 1 << 48 => {
            anyhow::bail!("no index")
        }
        _ => Ok(()),
    });
    Ok(index.has_segment()
        || index
            .decode(source, &options.for_probe(), &mut refuse_damage)
            .is_ok())
}

/// The format whose records fill the file behind a ruined start. A few records among other bytes
/// are something stored inside another kind of file.
fn behind_damage(source: &Source, reach: u64) -> Result<Option<FormatName>> {
    const KINDS: [FormatName; 4] = [
        FormatName::LeveldbLog,
        FormatName::LeveldbTable,
        FormatName::Fs2,
        FormatName::Journald,
    ];
    let (mut window, mut from, mut searched) = (Window::with_read_ahead(source, HEAD), 0, 0);
    while searched < reach {
        // A record's first bytes can be zeros too.
        let start = window
            .skip_zeros(from..source.size())?
            .saturating_sub(8)
            .max(from);
        if start >= source.size() {
            break;
        }
        let bytes = window.get(start, 2 * STEP)?;
        let (mut searcher, mut covered, mut first) = (Searcher::new(bytes), [0; KINDS.len()], None);
        while let Some(hit) = searcher.next(if first.is_some() {
            bytes.len()
        } else {
            bytes.len().min(STEP)
        }) {
            let kind = match hit {
                Hit::Log(_) => 0,
                Hit::Block(_) => 1,
                Hit::Transaction(_) => 2,
                Hit::Chunk(_) => 3,
            };
            first.get_or_insert(hit.range().start);
            covered[kind] += hit.range().len();
        }
        if let Some((first, (&most, kind))) = first.zip(
            covered
                .iter()
                .zip(KINDS)
                .max_by_key(|(covered, _)| **covered),
        ) {
            let filled = bytes[first..]
                .chunks(64)
                .filter(|chunk| leading_zeros(chunk) < chunk.len())
                .map(<[u8]>::len)
                .sum::<usize>();
            if 3 * most >= filled {
                return Ok(Some(kind));
            }
        }
        (from, searched) = (start + STEP as u64, searched + STEP as u64);
    }
    Ok(None)
}
