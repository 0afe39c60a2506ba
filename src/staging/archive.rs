//! Writes a zip archive that mirrors a folder or another archive, and reads it back.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use jiff::tz::Offset;
use zip::write::FullFileOptions;
use zip::{CompressionMethod, DateTime, ZipArchive, ZipWriter};

use super::digest::{Checksum, copy_source};
use super::read_back;
use crate::platform;
use crate::source::{self, Member, Packing, Source};

/// From this size on, a member might not fit the 32-bit fields, even if deflate makes it grow.
const LARGE: u64 = 0xF000_0000;

/// One member of the new archive.
pub struct Content {
    /// The path that it has, or should have, in the input.
    pub path: PathBuf,
    pub bytes: Bytes,
}

pub enum Bytes {
    Folder,
    Unchanged,
    /// They are in this file.
    Changed(PathBuf),
}

/// Writes `contents`, which lie below `root`, to the new file `to`. Those that `root` had as members
/// come first, in their order.
pub fn write_archive(root: &Path, mut contents: Vec<Content>, to: &Path) -> Result<()> {
    let members = source::members(root)?;
    let places: HashMap<&Path, usize> = members
        .iter()
        .enumerate()
        .map(|(place, (path, _))| (path.as_path(), place))
        .collect();
    let place_of = |content: &Content| places.get(content.path.as_path()).copied();
    // An archive need not list its folders.
    contents.retain(|content| match content.bytes {
        Bytes::Folder => {
            content.path != root && (members.is_empty() || place_of(content).is_some())
        }
        _ => true,
    });
    contents.sort_by_cached_key(|content| {
        (
            place_of(content).unwrap_or(usize::MAX),
            content.path.clone(),
        )
    });

    let names = Names::of(&members, source::old_names(root)?);
    let mut zip = ZipWriter::new(BufWriter::new(File::create_new(to)?));
    let mut written = Vec::new();
    for content in &contents {
        let name = names.stored(content.path.strip_prefix(root)?);
        let old = place_of(content).map(|place| &members[place].1);
        let added = add(&mut zip, name, content, old);
        written.push(added.with_context(|| content.path.display().to_string())?);
    }
    let file = zip.finish()?.into_inner();
    file.map_err(|error| error.into_error())?.sync_all()?;
    check_members(to, &written).map_err(read_back::mismatch)
}

fn add(
    zip: &mut ZipWriter<BufWriter<File>>,
    mut name: Vec<u8>,
    content: &Content,
    old: Option<&Member>,
) -> Result<Checksum> {
    let source = match &content.bytes {
        Bytes::Folder => Source::from_bytes(Vec::new()),
        Bytes::Unchanged => Source::open(&content.path)?,
        Bytes::Changed(file) => Source::open(file)?,
    };
    let mut options = with_time(content, old)?.large_file(source.size() >= LARGE);
    let mode = old
        .and_then(|old| old.mode)
        .or_else(|| platform::mode_of(&content.path));
    let is_folder = matches!(content.bytes, Bytes::Folder);
    if is_folder {
        name.push(b'/');
        options = options.external_attributes(folder_attributes(mode));
    } else if let Some(mode) = mode {
        options = options.unix_permissions(mode);
    }
    let is_stored = is_folder || old.is_some_and(|old| old.packing == Packing::Stored);
    let method = if is_stored {
        CompressionMethod::Stored
    } else {
        CompressionMethod::Deflated
    };
    zip.start_file_with_options(options.compression_method(method).name(&name))?;
    copy_source(&source, zip)
}

/// The Unix mode is in the upper half, and the attributes of DOS in the lower.
fn folder_attributes(mode: Option<u32>) -> u32 {
    const UNIX_FOLDER: u32 = 0o040_700;
    const DOS_FOLDER: u32 = 0x10;
    (UNIX_FOLDER | mode.unwrap_or(0o755) & 0o777) << 16 | DOS_FOLDER
}

/// An unchanged member keeps its times. Any other gets that of its file.
fn with_time(content: &Content, old: Option<&Member>) -> Result<FullFileOptions<'static, 'static>> {
    let (local_time, unix_time) = match (&content.bytes, old) {
        (Bytes::Changed(file), _) => times_of(file)?,
        (_, Some(old)) => (old.local_time, old.unix_time),
        (_, None) => times_of(&content.path)?,
    };
    let options = FullFileOptions::default().last_modified_time(local_time.unwrap_or_default());
    Ok(match unix_time {
        Some(_) => options.with_extended_timestamp(unix_time, None, None)?,
        None => options,
    })
}

/// The local time is given in UTC. Either is `None` if the format cannot hold it.
fn times_of(file: &Path) -> Result<(Option<DateTime>, Option<u32>)> {
    let Ok(time) = Timestamp::try_from(file.metadata()?.modified()?) else {
        return Ok((None, None));
    };
    let civil = Offset::UTC.to_datetime(time);
    let local = DateTime::from_date_and_time(
        civil.year() as u16,
        civil.month() as u8,
        civil.day() as u8,
        civil.hour() as u8,
        civil.minute() as u8,
        civil.second() as u8,
    );
    Ok((local.ok(), time.as_second().try_into().ok()))
}

/// When the member at `path` was last changed. A time without a zone is taken for UTC.
pub fn member_time(path: &Path) -> Option<SystemTime> {
    let member = source::member(path)?;
    let seconds = match member.unix_time {
        Some(seconds) => seconds.into(),
        None => seconds_of(member.local_time?)?,
    };
    Some(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds))
}

fn seconds_of(local: DateTime) -> Option<u64> {
    let civil = jiff::civil::DateTime::new(
        local.year() as i16,
        local.month() as i8,
        local.day() as i8,
        local.hour() as i8,
        local.minute() as i8,
        local.second() as i8,
        0,
    );
    let time = Offset::UTC.to_timestamp(civil.ok()?).ok()?;
    time.as_second().try_into().ok()
}

/// The parts of old names that are written differently in paths.
struct Names<'m> {
    /// Those that are not UTF-8, by how they are written.
    of_bytes: HashMap<Vec<u8>, &'m [u8]>,
    /// Those that Windows does not allow, by the relative path that ends in them.
    of_renamed: HashMap<PathBuf, String>,
}

impl<'m> Names<'m> {
    fn of(members: &'m [(PathBuf, Member)], of_renamed: HashMap<PathBuf, String>) -> Self {
        let parts = members
            .iter()
            .flat_map(|(_, member)| member.name.split(|byte| matches!(byte, b'/' | b'\\')))
            .filter(|part| str::from_utf8(part).is_err() && !part.contains(&b':'))
            .map(|part| (source::safe_part(part).into_bytes(), part));
        Self {
            of_bytes: parts.collect(),
            of_renamed,
        }
    }

    fn stored(&self, relative: &Path) -> Vec<u8> {
        let mut path = PathBuf::new();
        let mut parts = Vec::new();
        for part in relative {
            path.push(part);
            let old = self.of_renamed.get(&path);
            let part = old.map_or(part.as_encoded_bytes(), String::as_bytes);
            parts.push(self.of_bytes.get(part).copied().unwrap_or(part));
        }
        parts.join(&b'/')
    }
}

/// Reading a member to its end compares it with its CRC.
fn check_members(path: &Path, written: &[Checksum]) -> Result<()> {
    let mut archive = ZipArchive::new(BufReader::new(File::open(path)?))?;
    ensure!(archive.len() == written.len(), "it lacks members");
    for (index, expected) in written.iter().enumerate() {
        let mut member = archive.by_index(index)?;
        let size = io::copy(&mut member, &mut io::sink())?;
        let crc = member.crc32();
        ensure!(
            Checksum { size, crc } == *expected,
            "member {index} has other bytes"
        );
    }
    Ok(())
}
