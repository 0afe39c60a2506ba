//! An opened archive, as a tree of folders and members.

use std::collections::{BTreeMap, HashMap};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;

use super::limit::Budget;
use super::names::{self, Renames};
use super::zip::member::{LOCAL_MAGIC, LocalHeader, Member};
use super::zip::unpack::{self, Spool, Unpacked};
use super::zip::{directory, salvage};
use crate::platform::SYSTEM;
use crate::source::input::Source;
use crate::words;

/// An archive without members is only its end record.
const EMPTY_MAGIC: &[u8; 4] = b"PK\x05\x06";

#[derive(Clone, Copy)]
pub enum Node {
    Folder,
    /// Its place in the archive's order.
    Member(usize),
}

pub struct Archive {
    source: Source,
    members: Vec<Member>,
    unpacked: Vec<Mutex<Option<Unpacked>>>,
    tree: BTreeMap<PathBuf, Node>,
    pub renames: Renames,
    spool: Arc<Spool>,
    /// What is wrong with the archive's own structure, in words.
    pub fault: Option<String>,
}

impl Archive {
    /// A file that `is_called_one` needs only its first bytes or its directory, as it may be ruined.
    pub fn is_one(source: &Source, is_called_one: bool) -> bool {
        let start = source.array::<4>(0).ok().flatten();
        let has_magic = start.is_some_and(|start| [LOCAL_MAGIC, EMPTY_MAGIC].contains(&&start));
        if is_called_one {
            has_magic || matches!(directory::read(source), Ok(Some(_)))
        } else {
            has_magic && matches!(LocalHeader::at(source, 0), Ok(Some(_)))
        }
    }

    pub fn open(source: Source) -> Result<Self> {
        let mut fault = None;
        let members = if let Some(directory) = directory::read(&source)? {
            if let Some(first) = directory.bad_headers.first() {
                let count = words::count(directory.bad_headers.len() as u64, "member header");
                fault = Some(format!(
                    "the archive's directory does not agree with {count}, from offset {first}"
                ));
            }
            directory.members
        } else {
            let members = salvage::members(&source)?;
            fault = Some(format!(
                "the archive is cut short or its directory is ruined; {} found, and others may be lost",
                words::count(members.len() as u64, "member")
            ));
            members
        };
        // Members that share their bytes each count in full.
        let mut budget = Budget::for_archive(source.size());
        for member in &members {
            if unpack::refusal(member).is_none() {
                let packed = member
                    .data
                    .end
                    .min(source.size())
                    .saturating_sub(member.data.start);
                budget.spend(member.size.max(packed))?;
            }
        }
        let tree = tree_of(&members);
        let renames = Renames::new(tree.keys().map(PathBuf::as_path), SYSTEM);
        let rename = |(path, node)| (renames.apply(path), node);
        Ok(Self {
            source,
            tree: tree.into_iter().map(rename).collect(),
            renames,
            unpacked: members.iter().map(|_| Mutex::default()).collect(),
            members,
            spool: Arc::default(),
            fault,
        })
    }

    pub fn node(&self, path: &Path) -> Option<Node> {
        self.tree.get(path).copied()
    }

    /// What lies directly in `folder`, by name.
    pub fn children<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = (&'a Path, Node)> {
        self.tree
            .range::<Path, _>((Bound::Excluded(folder), Bound::Unbounded))
            .take_while(move |(path, _)| path.starts_with(folder))
            .filter_map(move |(path, node)| {
                let name = Path::new(path.file_name()?);
                (path.parent() == Some(folder)).then_some((name, *node))
            })
    }

    pub fn member(&self, member: usize) -> &Member {
        &self.members[member]
    }

    /// All members in the archive's order, each with its path.
    pub fn members(&self) -> Vec<(PathBuf, Member)> {
        let with_path = |member: &Member| {
            let path = self.renames.apply(names::safe_path(&member.name));
            (path, member.clone())
        };
        let mut members: Vec<_> = self.members.iter().map(with_path).collect();
        for (path, node) in &self.tree {
            if let Node::Member(index) = node {
                members[*index].0.clone_from(path);
            }
        }
        members
    }

    /// Only the first call for a member does the work.
    pub fn unpack(&self, member: usize) -> Result<Unpacked> {
        if let Some(refusal) = unpack::refusal(&self.members[member]) {
            return Err(refusal.into());
        }
        let mut known = self.unpacked[member]
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(unpacked) = &*known {
            return Ok(unpacked.clone());
        }
        let unpacked = unpack::unpack(&self.source, &self.members[member], &self.spool)?;
        Ok(known.insert(unpacked).clone())
    }
}

/// Of several members with one name the last keeps it, as it would if they were unpacked in turn.
/// The others, and a file with a folder's name, get `~1`, `~2` and so on.
fn tree_of(members: &[Member]) -> BTreeMap<PathBuf, Node> {
    let mut tree = BTreeMap::from([(PathBuf::new(), Node::Folder)]);
    for member in members {
        let path = names::safe_path(&member.name);
        for folder in path.ancestors().skip(usize::from(!member.is_folder())) {
            if tree.insert(folder.to_owned(), Node::Folder).is_some() {
                break;
            }
        }
    }
    let mut last_suffix: HashMap<PathBuf, u64> = HashMap::new();
    for (index, member) in members.iter().enumerate().rev() {
        if member.is_folder() {
            continue;
        }
        let wanted = names::safe_path(&member.name);
        let mut path = wanted.clone();
        while tree.contains_key(&path) {
            let suffix = last_suffix.entry(wanted.clone()).or_default();
            *suffix += 1;
            path = wanted.clone();
            path.as_mut_os_string().push(format!("~{suffix}"));
        }
        tree.insert(path, Node::Member(index));
    }
    tree
}
