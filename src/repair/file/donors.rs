//! The files that the user offers as sources of lost bytes, and which of them may serve a file.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;

use crate::formats::lsm::log;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::table::{self, is_image, possible_sizes};
use crate::formats::restore::{DonorFile, Ends, Listed, stem};
use crate::pipeline::{Item, Settings, Walk};
use crate::platform::folder_of;
use crate::source::Source;

#[derive(Default)]
pub struct Donors {
    files: Vec<Arc<DonorFile>>,
    known: Mutex<Known>,
}

/// What has been learnt so far, so that no file is read for it twice.
#[derive(Default)]
struct Known {
    lookup: Option<Lookup>,
    strangers: Strangers,
    /// Files of the damaged folder itself that have served as donors.
    copies: HashMap<PathBuf, Arc<DonorFile>>,
}

/// Positions in the list of donors.
#[derive(Default)]
struct Lookup {
    by_stem: HashMap<Vec<u8>, Vec<usize>>,
    by_size: BTreeMap<u64, Vec<usize>>,
    by_end: HashMap<Vec<u8>, Vec<usize>>,
    images: Vec<usize>,
}

impl Donors {
    /// Takes files, folders, devices and disk images. Each file is opened, and none is read.
    pub fn new(paths: &[PathBuf], settings: &Settings) -> Result<Self> {
        let mut donors = Self::default();
        for item in Walk::files_only(paths, settings) {
            match item {
                Item::File(entry) => donors.files.push(Arc::new(DonorFile::new(&entry.path)?)),
                Item::Failure(path, error) => return Err(error.context(path.display().to_string())),
                _ => {}
            }
        }
        Ok(donors)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|file| file.path.as_path())
    }

    pub(super) fn copies(&self, copies: &[PathBuf]) -> Result<Vec<Arc<DonorFile>>> {
        let known = &mut self.known().copies;
        let mut files = Vec::new();
        for path in copies {
            if !known.contains_key(path) {
                known.insert(path.clone(), Arc::new(DonorFile::new(path)?));
            }
            files.extend(known.get(path).cloned());
        }
        Ok(files)
    }

    /// The images, and the donors with the name, the size or an end of the file at `path`.
    pub(super) fn candidates(
        &self,
        path: &Path,
        source: &Source,
        listed: Option<&Listed>,
    ) -> Result<Vec<Arc<DonorFile>>> {
        let known = &mut *self.known();
        let lookup = match &mut known.lookup {
            Some(lookup) => lookup,
            empty => empty.insert(Lookup::of(&self.files)?),
        };
        let mut lists = vec![&lookup.images];
        lists.extend(lookup.by_stem.get(&stem(path)));
        lists.extend(lookup.by_size.get(&source.size()));
        for size in listed.into_iter().flat_map(possible_sizes) {
            lists.extend(lookup.by_size.get(&size));
        }
        for end in Ends::of(source)?.telling() {
            lists.extend(lookup.by_end.get(end));
        }
        let positions: BTreeSet<usize> = lists.into_iter().flatten().copied().collect();
        let mut files = Vec::new();
        for file in positions.into_iter().map(|at| &self.files[at]) {
            if !known.strangers.includes(&file.path, path) {
                files.push(file.clone());
            }
        }
        Ok(files)
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Lookup {
    fn of(files: &[Arc<DonorFile>]) -> Result<Self> {
        let mut lookup = Self::default();
        for (at, file) in files.iter().enumerate() {
            let stem = stem(&file.path);
            lookup.by_stem.entry(stem).or_default().push(at);
            lookup.by_size.entry(file.size).or_default().push(at);
            for end in file.ends()?.telling() {
                lookup.by_end.entry(end.to_vec()).or_default().push(at);
            }
            if is_image(file)? {
                lookup.images.push(at);
            }
        }
        Ok(lookup)
    }
}

/// So many differing namesakes settle it.
const ENOUGH: usize = 32;

/// Tells the folder of another database from a backup of this one.
///
/// Two databases that were filled alike can have tables with the same names, sizes and keys. But a
/// database never uses a file's number twice. So a folder is another database's if its tables and
/// logs begin otherwise than their namesakes here, and none begins alike.
#[derive(Default)]
struct Strangers {
    /// By the donor's folder and the damaged one.
    verdicts: HashMap<(PathBuf, PathBuf), bool>,
}

impl Strangers {
    /// Whether `donor` is a file of another database than `target`.
    pub fn includes(&mut self, donor: &Path, target: &Path) -> bool {
        if Name::of(donor).is_none() {
            return false;
        }
        let folders = (folder_of(donor).to_owned(), folder_of(target).to_owned());
        let verdict = self.verdicts.entry(folders);
        *verdict.or_insert_with_key(|(theirs, ours)| is_another(theirs, ours))
    }
}

fn is_another(theirs: &Path, ours: &Path) -> bool {
    let mut differing = 0;
    for entry in theirs.read_dir().into_iter().flatten().flatten() {
        let Some(own) = first_checksum(&ours.join(entry.file_name())) else {
            continue;
        };
        match first_checksum(&entry.path()) {
            Some(other) if other == own => return false,
            Some(_) => differing += 1,
            None => {}
        }
        if differing == ENOUGH {
            break;
        }
    }
    differing > 0
}

/// Of a table's first block or a log's first fragment, if that is sound.
fn first_checksum(path: &Path) -> Option<u32> {
    let read = match Name::of(path)? {
        Name::Table(_) => table::first_checksum,
        Name::Log(_) => log::first_checksum,
        _ => return None,
    };
    read(&Source::open(path).ok()?).ok()?
}
