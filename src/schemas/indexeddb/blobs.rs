//! The files that one value keeps in the `.blob` folder.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::key::read_text;
use crate::bytes::Cursor;
use crate::event::Attachment;
use crate::platform;
use crate::schemas::data::{DataWriter, Decoded, MAX_SIZE, Undecoded};
use crate::schemas::text::{from_utf16be, utf16be_units};
use crate::schemas::v8::{self, Blobs};
use crate::source::{self, Source};

/// From 1601 to 1970.
const EPOCH_IN_MICROSECONDS: i64 = 11_644_473_600_000_000;

/// The folder beside `NAME.leveldb`, also if that has been given a suffix.
pub fn folder_beside(database: &Path) -> Option<PathBuf> {
    let database = match database.file_name() {
        Some(_) => database.to_owned(),
        None => source::canonical(&Path::new(".").join(database)).ok()?,
    };
    let (stem, _) = std::str::from_utf8(platform::name_bytes(&database))
        .ok()?
        .rsplit_once(".leveldb")?;
    Some(database.with_file_name(format!("{stem}.blob")))
}

#[derive(Clone, Copy)]
struct Entry<'a> {
    number: u64,
    mime: &'a [u8],
    size: u64,
    file: Option<FileFacts<'a>>,
}

#[derive(Clone, Copy)]
struct FileFacts<'a> {
    name: &'a [u8],
    /// Microseconds since 1601.
    modified: Option<i64>,
}

/// An entry is `None` for a handle to a file of the user's, which has no contents here.
fn parse_list(list: &[u8]) -> Option<Vec<Option<Entry<'_>>>> {
    let mut cursor = Cursor::new(list);
    let mut entries = Vec::new();
    while !cursor.is_empty() {
        let is_file = match cursor.u8()? {
            0 => false,
            1 => true,
            2 => {
                cursor.string()?;
                entries.push(None);
                continue;
            }
            _ => return None,
        };
        let mut entry = Entry {
            number: cursor.varint()?,
            mime: read_text(&mut cursor)?,
            size: cursor.varint()?,
            file: None,
        };
        if is_file {
            entry.file = Some(FileFacts {
                name: read_text(&mut cursor)?,
                modified: Some(cursor.varint()? as i64).filter(|&time| time != 0),
            });
        }
        entries.push(Some(entry));
    }
    Some(entries)
}

pub struct ValueBlobs<'a> {
    /// Empty if the list is lost.
    entries: Vec<Option<Entry<'a>>>,
    folder: Option<&'a Path>,
    database: u64,
    pub attachments: Vec<Attachment>,
    pub note: Option<String>,
    /// Of each entry, once it has been worked out.
    hashes: Vec<Option<Option<String>>>,
}

impl<'a> ValueBlobs<'a> {
    pub fn new(list: Option<&'a [u8]>, folder: Option<&'a Path>, database: u64) -> Self {
        let entries = list.and_then(parse_list).unwrap_or_default();
        Self {
            hashes: vec![None; entries.len()],
            entries,
            folder,
            database,
            attachments: Vec::new(),
            note: None,
        }
    }

    fn entry(&self, position: u64) -> Option<Entry<'a>> {
        *self.entries.get(usize::try_from(position).ok()?)?
    }

    fn open(&self, entry: Entry<'_>) -> Result<Option<(PathBuf, Source)>> {
        let Some(mut path) = self.folder.map(Path::to_owned) else {
            return Ok(None);
        };
        path.push(format!("{:x}", self.database));
        path.push(format!("{:02x}", entry.number >> 8 & 0xff));
        path.push(format!("{:x}", entry.number));
        Ok(Source::open_if_there(&path)?.map(|source| (path, source)))
    }

    /// The bytes of a value that was too large for the database.
    pub fn unwrap_value(&self, position: u64, size: u64) -> Decoded<Vec<u8>> {
        let gone = || Undecoded::because("it was kept in a blob file, which is not here");
        let opened = self.open(self.entry(position).ok_or_else(gone)?);
        let opened = opened.map_err(|error| Undecoded::because(format!("{error:#}")))?;
        let (path, source) = opened.ok_or_else(gone)?;
        if source.size() != size {
            return Err(Undecoded::because(wrong_size(&path, &source, size)));
        }
        if size > MAX_SIZE as u64 {
            return Err(Undecoded::TooLarge);
        }
        let bytes = source.read(0, size as usize).ok();
        bytes
            .filter(|_| source.bad_sectors().is_empty())
            .ok_or_else(gone)
    }

    fn hash(&mut self, entry: Entry<'_>) -> Option<String> {
        let opened = self
            .open(entry)
            .map_err(|error| self.note = Some(format!("{error:#}")));
        let Some((path, source)) = opened.ok()? else {
            // An empty blob has no file.
            return Source::from_bytes(Vec::new())
                .sha256()
                .ok()
                .filter(|_| entry.size == 0);
        };
        if source.size() != entry.size {
            self.note = Some(wrong_size(&path, &source, entry.size));
        }
        let sha256 = source.sha256().ok()?;
        self.attachments.push(Attachment {
            path,
            sha256: sha256.clone(),
            name: entry
                .file
                .and_then(|file| from_utf16be(file.name))
                .unwrap_or_default(),
            mime: from_utf16be(entry.mime).unwrap_or_default(),
        });
        Some(sha256)
    }
}

fn wrong_size(path: &Path, source: &Source, expected: u64) -> String {
    format!(
        "{} has {} bytes, and should have {expected}",
        path.display(),
        source.size()
    )
}

impl Blobs for ValueBlobs<'_> {
    fn write(&mut self, position: u64, out: &mut DataWriter) -> Decoded<()> {
        let Some(entry) = self.entry(position) else {
            self.note = Some("the list that describes its blobs and files is not here".into());
            out.begin_typed("blob")?;
            for name in ["mime", "size", "sha256"] {
                out.name(name)?.null()?;
            }
            out.end_object();
            return Ok(());
        };
        out.begin_typed(if entry.file.is_some() { "file" } else { "blob" })?;
        out.name("mime")?.utf16(utf16be_units(entry.mime))?;
        out.name("size")?.integer(entry.size)?;
        if let Some(file) = entry.file {
            out.name("name")?.utf16(utf16be_units(file.name))?;
            let milliseconds = file
                .modified
                .map(|time| time.saturating_sub(EPOCH_IN_MICROSECONDS).div_euclid(1000));
            v8::write_date(
                milliseconds.map_or(f64::NAN, |time| time as f64),
                out.name("modified")?,
            )?;
        }
        let position = position as usize;
        if self.hashes[position].is_none() {
            self.hashes[position] = Some(self.hash(entry));
        }
        match &self.hashes[position] {
            Some(Some(sha256)) => out.name("sha256")?.text(sha256)?,
            _ => out.name("sha256")?.null()?,
        }
        out.end_object();
        Ok(())
    }
}
