//! One backup of RocksDB's BackupEngine.
//!
//! ```text
//! meta/2                                  lists the files of backup 2, each with its CRC-32C
//! private/2/MANIFEST-000005               its own files
//! shared_checksum/000009_sABC_1042.sst    the table 000009.sst, which other backups may list too
//! ```
//!
//! A list is untrusted text. Its names can only lead into those folders.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result};

use crate::formats::lsm::names::SHARED_CHECKSUM;
use crate::platform;
use crate::source::{self, Source, Window};

const META: &str = "meta";
pub const PRIVATE: &str = "private";
pub const SHARED: [&str; 2] = ["shared", SHARED_CHECKSUM];
/// A real list has 100 bytes for each file.
const MAX_SIZE: usize = 32 << 20;

/// The CRCs of the files that have been read for any backup, so that a shared one is read once.
pub type KnownCrcs = Arc<Mutex<HashMap<PathBuf, u32>>>;

#[derive(Default)]
pub struct Backup {
    /// The folder that holds all backups.
    pub root: PathBuf,
    /// The name of its list, within that.
    pub list_name: String,
    pub files: Vec<BackupFile>,
    /// Why RocksDB refuses the list, in words that follow its name.
    pub fault: Option<&'static str>,
    crcs: KnownCrcs,
}

pub struct BackupFile {
    /// Within the folder of all backups.
    pub name: String,
    pub path: PathBuf,
    pub crc: Option<u32>,
    pub size: Option<u64>,
}

/// The private folders of the backups in `root`, there or not, newest first. Empty if it holds none.
pub fn folders_in(root: &Path) -> Vec<PathBuf> {
    let has_files = SHARED
        .iter()
        .chain([&PRIVATE])
        .any(|name| source::is_folder(&root.join(name)));
    let lists = has_files
        .then(|| source::list(&root.join(META)).ok())
        .flatten();
    let mut ids: Vec<u32> = lists
        .into_iter()
        .flatten()
        .filter_map(|list| id_of(&list.path))
        .collect();
    ids.sort_unstable_by(|one, other| other.cmp(one));
    ids.iter()
        .map(|id| root.join(PRIVATE).join(id.to_string()))
        .collect()
}

fn id_of(path: &Path) -> Option<u32> {
    let name = path.file_name()?.to_str()?;
    name.parse().ok().filter(|id: &u32| id.to_string() == name)
}

impl Backup {
    /// `None` unless `folder` is the private one of a backup. Fails if the list cannot be read.
    pub fn of(folder: &Path, crcs: &KnownCrcs) -> Result<Option<Self>> {
        let parent = platform::folder_of(folder);
        let Some(id) = id_of(folder).filter(|_| parent.ends_with(PRIVATE)) else {
            return Ok(None);
        };
        let root = parent.parent().unwrap_or(parent);
        let list = root.join(META).join(id.to_string());
        if !source::is_file(&list) {
            return Ok(None);
        }
        let text = Source::open(&list).and_then(|source| source.read(0, MAX_SIZE));
        let text = text.with_context(|| list.display().to_string())?;
        let mut backup = Self {
            root: root.to_owned(),
            list_name: format!("{META}/{id}"),
            crcs: crcs.clone(),
            ..Self::default()
        };
        backup.read_list(&String::from_utf8_lossy(&text), id);
        Ok(Some(backup))
    }

    /// Its lines are a time, a sequence number, the number of files, and those. Others may come between.
    fn read_list(&mut self, text: &str, id: u32) {
        let plain = text.trim_start_matches('\u{feff}');
        let mut lines = plain.lines().take_while(|&line| line != "// FOOTER");
        let count = lines
            .by_ref()
            .filter_map(|line| line.parse::<u64>().ok())
            .nth(2);
        let mut found = 0;
        for line in lines {
            found += 1;
            // The program left that file out on purpose, and keeps it elsewhere.
            if !line.contains(" ni::excluded true") {
                match self.read_file(line, id) {
                    Some(file) => self.files.push(file),
                    None => self.fault = Some("has a line that names no file of this backup"),
                }
            }
        }
        self.fault = self
            .fault
            .or(if count != Some(found) || !text.ends_with('\n') {
                Some("is cut short, or does not list as many files as it says")
            } else if plain.len() < text.len() {
                Some("begins with a byte-order mark, which RocksDB does not expect")
            } else {
                text.contains("\r\n").then_some(
                    "has CRLF line ends, as after a text-mode transfer, which RocksDB refuses",
                )
            });
    }

    fn read_file(&self, line: &str, id: u32) -> Option<BackupFile> {
        let words: Vec<&str> = line.split(' ').collect();
        let (folder, name) = words[0].rsplit_once('/')?;
        let is_known_folder = SHARED.contains(&folder) || folder == format!("{PRIVATE}/{id}");
        let is_plain = |it: u8| it.is_ascii_alphanumeric() || b"._-".contains(&it);
        if !is_known_folder
            || name.is_empty()
            || name.starts_with('.')
            || !name.bytes().all(is_plain)
        {
            return None;
        }
        let field = |name| {
            words[1..]
                .chunks(2)
                .find(|pair| pair[0] == name)
                .map(|pair| pair[pair.len() - 1])
        };
        Some(BackupFile {
            name: words[0].into(),
            path: words[0]
                .split('/')
                .fold(self.root.clone(), |path, part| path.join(part)),
            crc: field("crc32").map(str::parse).transpose().ok()?,
            size: field("size").map(str::parse).transpose().ok()?,
        })
    }

    /// What is wrong with one of its files, in words that follow the file's name. One that cannot be
    /// read is reported in its own turn.
    pub fn fault_of(&self, file: &BackupFile) -> Option<&'static str> {
        let Some(source) = Source::open_if_there(&file.path).ok()? else {
            return Some("is missing");
        };
        if file.size.is_some_and(|size| size != source.size()) {
            return Some("does not have the listed size");
        }
        let mut crcs = self.crcs.lock().unwrap_or_else(PoisonError::into_inner);
        let crc = crcs
            .get(&file.path)
            .copied()
            .or_else(|| crc_of(&source).ok())?;
        crcs.insert(file.path.clone(), crc);
        (crc != file.crc?).then_some("does not have the listed checksum")
    }
}

pub fn crc_of(source: &Source) -> Result<u32> {
    let mut crc = 0;
    Window::new(source).for_each(0..source.size(), |piece| {
        crc = crc32c::crc32c_append(crc, piece);
        Ok(())
    })?;
    Ok(crc)
}
