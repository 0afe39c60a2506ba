//! The kind, listing and bytes of a path, whether the system knows it or it leads into an archive.
//!
//! `world.mcworld/db/CURRENT` is split at the part that is a regular file. If that file is an
//! archive, the rest is looked up among its members.

use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::{Context, Result, bail};

use super::archive::{Archive, Member, Node, Packing};
use super::input::{Opened, Source};
use crate::platform;

/// So many archives stay open, with what has been unpacked from them.
const KEPT_OPEN: usize = 8;

/// The one that was used last comes last.
static OPEN: Mutex<Vec<(PathBuf, Arc<Archive>)>> = Mutex::new(Vec::new());

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Folder,
    File {
        size: u64,
    },
    /// A pipe, a socket, a device or a dangling link.
    Other,
}

pub struct Child {
    pub path: PathBuf,
    pub kind: Result<Kind>,
}

/// A path that is an archive, or leads into one.
struct Location<'p> {
    archive: &'p Path,
    inner: PathBuf,
}

impl<'p> Location<'p> {
    fn of(path: &'p Path) -> Option<Self> {
        if path == Path::new("-") {
            return None;
        }
        // Without a final slash, which the system refuses after a file's name.
        let path = path.components().as_path();
        let archive = path.ancestors().find(|part| part.exists())?;
        if !archive.is_file() || !(kept(archive).is_some() || is_archive(archive)) {
            return None;
        }
        let mut inner = PathBuf::new();
        for part in path.strip_prefix(archive).ok()?.components() {
            if part != Component::ParentDir || !inner.pop() {
                inner.push(part);
            }
        }
        Some(Self { archive, inner })
    }

    /// Spares an ordinary file the look at its content.
    fn below_archive(path: &'p Path) -> Option<Self> {
        if path.exists() { None } else { Self::of(path) }
    }

    fn open(&self) -> Result<(Arc<Archive>, Node)> {
        let archive = match kept(self.archive) {
            Some(archive) => archive,
            None => keep(self.archive, Archive::open(Source::open(self.archive)?)?),
        };
        let node = archive.node(&self.inner);
        Ok((
            archive,
            node.context("cannot open: the archive has no such member")?,
        ))
    }
}

fn kept(path: &Path) -> Option<Arc<Archive>> {
    let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    let index = open.iter().position(|(known, _)| known == path)?;
    open[index..].rotate_left(1);
    open.last().map(|(_, archive)| archive.clone())
}

fn keep(path: &Path, archive: Archive) -> Arc<Archive> {
    let archive = Arc::new(archive);
    let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    if open.len() == KEPT_OPEN {
        open.remove(0);
    }
    open.push((path.to_owned(), archive.clone()));
    archive
}

fn is_archive(file: &Path) -> bool {
    matches!(Opened::of_system(file),
        Ok(Opened::Seekable(source)) if Archive::is_one(&source, has_archive_name(file)))
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|found| found.eq_ignore_ascii_case(wanted))
}

pub fn has_archive_name(path: &Path) -> bool {
    has_extension(path, "zip") || has_extension(path, "mcworld")
}

/// The archive that `path` is, or leads into.
pub fn archive_of(path: &Path) -> Option<&Path> {
    Location::of(path).map(|location| location.archive)
}

/// True for an archive, and for a folder or a member in one.
pub fn is_in_archive(path: &Path) -> bool {
    archive_of(path).is_some()
}

/// True for a real folder, an archive, and a folder in one.
pub fn is_folder(path: &Path) -> bool {
    matches!(kind(path), Ok(Kind::Folder))
}

pub fn is_file(path: &Path) -> bool {
    matches!(kind(path), Ok(Kind::File { .. }))
}

/// The kind of a path that the user named: any archive is a folder.
pub fn kind(path: &Path) -> Result<Kind> {
    match Location::of(path) {
        _ if path == Path::new("-") => Ok(Kind::Other),
        None => system_kind(path),
        Some(location) if location.inner.as_os_str().is_empty() => Ok(Kind::Folder),
        Some(location) => {
            let (archive, node) = location.open()?;
            Ok(node_kind(&archive, node))
        }
    }
}

fn system_kind(path: &Path) -> Result<Kind> {
    match path.metadata() {
        Ok(metadata) if metadata.is_dir() => Ok(Kind::Folder),
        Ok(metadata) if metadata.is_file() => Ok(Kind::File {
            size: metadata.len(),
        }),
        Err(error) if !path.is_symlink() => Err(error).context("cannot open"),
        _ => Ok(Kind::Other),
    }
}

fn node_kind(archive: &Archive, node: Node) -> Kind {
    match node {
        Node::Folder => Kind::Folder,
        Node::Member(member) => Kind::File {
            size: archive.member(member).size,
        },
    }
}

/// What lies in `folder`, by name. Of the archives in a real folder, only `.mcworld` are folders.
pub fn list(folder: &Path) -> Result<Vec<Child>> {
    if let Some(location) = Location::of(folder) {
        let (archive, _) = location.open()?;
        let children = archive.children(&location.inner).map(|(name, node)| Child {
            path: folder.join(name),
            kind: Ok(node_kind(&archive, node)),
        });
        return Ok(children.collect());
    }
    let mut paths: Vec<PathBuf> = std::fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
        .context("cannot list the folder")?;
    paths.sort();
    let child = |path: PathBuf| Child {
        kind: if has_extension(&path, "mcworld") {
            kind(&path)
        } else {
            system_kind(&path)
        },
        path,
    };
    // A running program may have removed a file since.
    let children = paths.into_iter().map(child);
    Ok(children
        .filter(|it| it.kind.is_ok() || !is_gone(&it.path))
        .collect())
}

/// Whether `path` is known to lead to nothing. An archive's members never go.
pub fn is_gone(path: &Path) -> bool {
    !is_in_archive(path) && path.try_exists().is_ok_and(|exists| !exists)
}

/// Returns the same path for all paths that lead to the same place.
pub fn canonical(path: &Path) -> std::io::Result<PathBuf> {
    match Location::of(path) {
        Some(location) => Ok(platform::real_path(location.archive)?.join(location.inner)),
        None => platform::real_path(path),
    }
}

/// What is wrong with the structure of the archive that `path` is, or leads into.
pub fn archive_fault(path: &Path) -> Option<String> {
    Location::of(path)?.open().ok()?.0.fault.clone()
}

/// What is wrong with the member at `path`, if it is one.
pub fn member_fault(path: &Path) -> Option<String> {
    let source = open_member(&Location::below_archive(path)?).ok()?;
    source.fault().map(str::to_owned)
}

/// What its archive states about the member at `path`, if it is one.
pub fn member(path: &Path) -> Option<Member> {
    match Location::below_archive(path)?.open().ok()? {
        (archive, Node::Member(index)) => Some(archive.member(index).clone()),
        (_, Node::Folder) => None,
    }
}

/// The members at or below `folder`, in their archive's order. A real folder has none.
pub fn members(folder: &Path) -> Result<Vec<(PathBuf, Member)>> {
    let Some(location) = Location::of(folder) else {
        return Ok(Vec::new());
    };
    let below = |(path, member): (PathBuf, Member)| {
        let relative = path.strip_prefix(&location.inner).ok()?;
        Some((folder.join(relative), member))
    };
    let (archive, _) = location.open()?;
    Ok(archive.members().into_iter().filter_map(below).collect())
}

/// The names that the archive has for what lies below `folder` under another, for Windows's sake.
/// The paths are relative to `folder`.
pub fn old_names(folder: &Path) -> Result<HashMap<PathBuf, String>> {
    let Some(location) = Location::of(folder) else {
        return Ok(HashMap::new());
    };
    let below = |(path, name): (PathBuf, String)| {
        Some((path.strip_prefix(&location.inner).ok()?.to_owned(), name))
    };
    let (archive, _) = location.open()?;
    Ok(archive.renames.old_names().filter_map(below).collect())
}

/// Whether `path` is a member that is encrypted, or packed by an unknown method.
pub fn is_unsupported_member(path: &Path) -> bool {
    member(path).is_some_and(|member| matches!(member.packing, Packing::Encrypted | Packing::Other))
}

fn open_member(location: &Location<'_>) -> Result<Source> {
    let (archive, Node::Member(member)) = location.open()? else {
        bail!("is a folder, and this command needs a file");
    };
    let unpacked = archive.unpack(member)?;
    let size = unpacked.size;
    let fault = unpacked.fault.clone();
    Ok(Source::new(unpacked, size).with_fault(fault))
}

impl Opened {
    /// An archive itself is opened as the file that it is.
    pub fn new(path: &Path) -> Result<Self> {
        Self::of_system(path).or_else(|error| match Location::below_archive(path) {
            Some(location) => Ok(Self::Seekable(open_member(&location)?.with_path(path))),
            None => Err(error),
        })
    }
}

impl Source {
    /// Opens a file, a member, a device or `-`.
    pub fn open(path: &Path) -> Result<Self> {
        Opened::new(path)?.into_source()
    }

    /// `None` if there is no such file. One that is there and cannot be opened is an error.
    pub fn open_if_there(path: &Path) -> Result<Option<Self>> {
        let opened = is_file(path).then(|| Self::open(path)).transpose();
        opened.with_context(|| path.display().to_string())
    }
}
