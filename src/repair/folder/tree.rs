//! Repairs a folder with all that is in it, or one file, and publishes the result when it is whole.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result};

use super::context::Context;
use super::instructions;
use super::packing::Packing;
use super::report::{self, Ending};
use super::workspace::Workspace;
use super::{backup, check, database, loose, members, tables};
use crate::database::catalog::parts::ARCHIVE;
use crate::database::{Database, FileInfo, LOST};
use crate::event::Refusal;
use crate::event::{Cause, Note};
use crate::formats::lsm::names::Name;
use crate::outcome::Outcome::Kept;
use crate::outcome::{Change, Loss};
use crate::pipeline::{Entry, Folder, Input, Item, Session, Walk};
use crate::platform::{self, Access};
use crate::repair::file::copy::with_suffix;
use crate::repair::file::{Donors, Target};
use crate::repair::original::{Original, file_access, folder_access};
use crate::repair::rebuild::database::{RebuildRequest, rebuild_again};
use crate::report::next_step;
use crate::staging::archive::Bytes;
use crate::staging::hidden::{self, StagedFolder};
use crate::{output, words};

pub struct RepairRequest<'a> {
    /// Without it, the repair is done in the temporary folder and thrown away.
    pub out: Option<&'a Path>,
    pub donors: &'a [PathBuf],
    pub changed_only: bool,
    /// For a rebuild, if the MANIFEST is lost.
    pub comparator: Option<&'a [u8]>,
}

/// What verifying the input has found.
#[derive(Default)]
pub struct Damaged {
    pub files: HashSet<PathBuf>,
    pub databases: HashSet<PathBuf>,
}

impl RepairRequest<'_> {
    fn stage(&self) -> Result<StagedFolder> {
        match self.out {
            Some(out) => StagedFolder::beside(out).with_context(|| hidden::cannot_write(out)),
            None => StagedFolder::beside(&std::env::temp_dir().join("repair"))
                .context("cannot create a temporary folder"),
        }
    }
}

pub fn repair_tree(
    session: &mut Session,
    root: &Path,
    damaged: &Damaged,
    request: &RepairRequest<'_>,
) -> Result<()> {
    let staged = request.stage()?;
    let mut tree = Tree {
        damaged,
        request,
        donors: Donors::new(request.donors, &session.settings)?,
        workspace: Workspace::new(root, staged.path()),
        packing: Packing::new(root, request.out, request.changed_only)?,
        folders: Vec::new(),
        kept: 0,
    };
    let roots = [root.to_owned()];
    let mut entries = Vec::new();
    let mut special_files = 0;
    for item in Walk::new(&roots, &session.settings) {
        match item {
            Item::File(entry) => entries.push(entry),
            Item::FolderEnd(folder) => {
                tree.take_folder(session, &folder, &std::mem::take(&mut entries))?
            }
            Item::Failure(path, error) => return Err(error.context(path.display().to_string())),
            Item::Other(_) => special_files += 1,
            Item::RootStart | Item::RootEnd(_) | Item::Archive(_) => {}
        }
    }
    if special_files > 0 && tree.copies_all() {
        let message = format!(
            "not copied: {}, such as a socket or a dangling link",
            words::count(special_files, "special file")
        );
        session.printer.set_path(root);
        session.printer.note(
            &Note {
                offset: 0,
                cause: Cause::NotCopied,
                message,
            },
            false,
        )?;
    }
    if request.changed_only {
        tree.packing.refuse_changed_archives(&tree.workspace)?;
    }
    members::note_lost(&mut session.printer, &tree.folders)?;
    if request
        .out
        .is_some_and(|out| out.extension() == Some("mcworld".as_ref()))
        && !next_step::has_level_dat(root)
    {
        report::no_world(&mut session.printer, root)?;
    }
    let mut instructions = None;
    if let Some(out) = request.out {
        tree.publish(&staged, out)
            .with_context(|| hidden::cannot_write(out))?;
        instructions = request
            .changed_only
            .then(|| instructions::of(&tree.workspace, out));
    }
    let ending = Ending {
        has_donors: !request.donors.is_empty(),
        out: request.out,
        kept: tree.kept,
        instructions,
    };
    report::changes(&mut session.printer, root, &tree.workspace, &ending)
}

struct Tree<'a> {
    damaged: &'a Damaged,
    request: &'a RepairRequest<'a>,
    donors: Donors,
    workspace: Workspace<'a>,
    packing: Packing<'a>,
    /// The input's folders so far, each before those inside it.
    folders: Vec<PathBuf>,
    kept: u64,
}

impl Tree<'_> {
    fn copies_all(&self) -> bool {
        self.request.out.is_some() && !self.request.changed_only
    }

    fn take_folder(
        &mut self,
        session: &mut Session,
        folder: &Folder,
        entries: &[Entry],
    ) -> Result<()> {
        self.folders.push(folder.path.clone());
        if let Some(database) = folder.database() {
            database.refuse_without_parts()?;
            self.take_in_parts(session, database)?;
        }
        let database = folder
            .database()
            .filter(|_| self.damaged.databases.contains(&folder.path));
        if let Some(database) = database {
            self.repair_database(session, database)?;
        }
        if let Some(database) = folder.database() {
            report::set_aside(&mut session.printer, database)?;
        }
        for entry in entries
            .iter()
            .filter(|entry| self.damaged.files.contains(&entry.path))
        {
            self.repair_loose(session, entry)?;
        }
        for path in entries.iter().map(|entry| &entry.path) {
            members::settle(path, &self.donors, &mut self.workspace)?;
        }
        let unchanged = entries
            .iter()
            .filter(|entry| !self.workspace.changes.contains_key(&entry.path));
        let unchanged: Vec<FileInfo> = unchanged
            .map(|entry| FileInfo::new(entry.path.clone(), entry.size.unwrap_or(0)))
            .collect();
        let changed = self.workspace.changed_with(&folder.path, folder.listing());
        if !changed.is_empty() {
            // These have been read before, and have no part in the result.
            let is_leftover_table = |file: &FileInfo| {
                let file_context = database.map(|database| database.context_of(&file.path));
                let is_unused =
                    file_context.is_some_and(|it| !it.membership.is_used() && !it.has_live_name);
                is_unused && matches!(Name::of(&file.path), Some(Name::Table(_)))
            };
            let is_set_aside = |file: &FileInfo| {
                let parent = platform::folder_of(&file.path);
                parent != folder.path && (parent.ends_with(LOST) || parent.ends_with(ARCHIVE))
            };
            let direct = unchanged
                .iter()
                .filter(|file| !is_set_aside(file) && !is_leftover_table(file));
            let direct = direct.cloned().collect();
            self.give_access(folder, &changed)?;
            check::check_folder(
                &folder.path,
                changed,
                direct,
                database.is_some() && folder.listing().backup.is_none(),
                &self.workspace,
                &session.settings.options,
            )?;
        }
        if !self.packing.takes(&folder.path, Bytes::Folder) && self.copies_all() {
            fs::create_dir_all(self.workspace.staged_path(&folder.path))?;
        }
        for file in &unchanged {
            if self.copies_all() && !self.packing.takes(&file.path, Bytes::Unchanged) {
                self.workspace
                    .copy(&file.path)
                    .with_context(|| format!("cannot copy {}", file.path.display()))?;
            }
            session.printer.report_on(&file.path, Kept)?;
            self.kept += 1;
        }
        Ok(())
    }

    /// The files of a folder that lies outside the input go beside the database's other files.
    fn take_in_parts(&mut self, session: &mut Session, database: &Database) -> Result<()> {
        let (root, listing) = (self.workspace.root, database.listing());
        for part in listing.parts.iter().filter(|part| !part.starts_with(root)) {
            if listing.backup.is_some() {
                let why =
                    "a backup shares files with the others; repair the folder that holds meta/";
                return Err(Refusal::error(Cause::Refused, why));
            }
            self.workspace.home.clone_from(&database.path);
            if !self.request.changed_only {
                let message = format!(
                    "in the result, the files of {} lie beside the MANIFEST; move them to where the database's program looks for them",
                    output::shown(part)
                );
                session
                    .printer
                    .note_on(&database.path, Cause::NotCopied, message)?;
            }
        }
        Ok(())
    }

    fn repair_database(&mut self, session: &mut Session, database: &Database) -> Result<()> {
        if let Some(backup) = &database.listing().backup {
            return backup::restore_files(database, backup, &self.donors, &mut self.workspace);
        }
        let context = Context {
            database,
            damaged: &self.damaged.files,
            donors: &self.donors,
            original: &Original::of(
                &database.path,
                database.listing(),
                database.engine(),
                database.options(),
            )?,
            comparator: self.request.comparator,
        };
        if database::repair(context, &mut self.workspace)? {
            return Ok(());
        }
        let message = "no usable MANIFEST says where its files belong, so the repair falls back to a rebuild, as `recover -o` does";
        session
            .printer
            .note_on(&database.path, Cause::Rebuilt, message)?;
        let target = self.workspace.staged_path(&database.path);
        fs::create_dir_all(&target)?;
        let request = RebuildRequest {
            comparator: self.request.comparator,
            takes_leftovers: false,
        };
        let rebuilt = rebuild_again(session, &database.path, &target, &request)?;
        let listing = database.listing();
        let is_replaced = |file: &&FileInfo| {
            !file.is_in_lost && !file.name().starts_with("LOG") && file.name() != "IDENTITY"
        };
        for file in listing
            .files
            .values()
            .chain(listing.engine_files().filter(is_replaced))
        {
            self.workspace.changes.insert(
                file.path.clone(),
                Change::dropped("the database was rebuilt"),
            );
        }
        for name in rebuilt.files {
            let mut change = Change::rewritten("a file of the rebuilt database");
            if let Change::Rewritten { loss, .. } = &mut change
                && matches!(Name::of(&name), Some(Name::Manifest(_)))
            {
                *loss = Loss {
                    bytes: rebuilt.bytes_lost,
                    keys: None,
                };
            }
            self.workspace
                .changes
                .insert(database.path.join(name), change);
        }
        Ok(())
    }

    /// Any damaged file that was not repaired with a database.
    fn repair_loose(&mut self, session: &Session, entry: &Entry) -> Result<()> {
        if self.workspace.changes.contains_key(&entry.path) {
            return Ok(());
        }
        let Some(input) = Input::open(entry, &session.settings)? else {
            return Ok(());
        };
        let file = Target::new(&entry.path, &input.source, &*input.format);
        loose::repair_or_drop(&file, &self.donors, &input.options, &mut self.workspace)
    }

    /// A changed file gets the owner and mode of the one that it replaces, or else of its neighbours.
    fn give_access(&self, folder: &Folder, changed: &[PathBuf]) -> Result<()> {
        let usual = file_access(&folder.path, folder.listing())?;
        for path in changed {
            if self.workspace.changes[path].has_file() {
                let access = path
                    .metadata()
                    .map_or(usual, |metadata| Access::of(&metadata));
                access.give_to(&self.workspace.staged_path(path))?;
            }
        }
        Ok(())
    }

    fn publish(&mut self, staged: &StagedFolder, out: &Path) -> Result<()> {
        if self.copies_all() {
            if self.packing.finish(&self.workspace, out)? {
                return Ok(());
            }
            platform::sync_tree(staged.path())?;
        }
        // The outermost comes last, since it keeps others out until then.
        for folder in self.folders.iter().rev() {
            let new = self.workspace.staged_path(folder);
            if new.is_dir()
                && let Ok(access) = folder_access(folder)
            {
                access.give_to(&new)?;
            }
        }
        staged.publish(out)
    }
}

/// `input` has been verified.
pub fn repair_file(
    session: &mut Session,
    input: &Input<'_>,
    is_damaged: bool,
    request: &RepairRequest<'_>,
) -> Result<()> {
    let path = input.path();
    let staged = request.stage()?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut workspace = Workspace::new(folder, staged.path());
    if is_damaged {
        let listed = input
            .entry
            .database()
            .and_then(|database| match Name::of(path)? {
                Name::Table(number) => database.manifest()?.tables.get(&number).map(tables::listed),
                _ => None,
            });
        let donors = Donors::new(request.donors, &session.settings)?;
        let listed = listed.as_ref();
        let file = Target {
            listed,
            ..Target::new(path, &input.source, &*input.format)
        };
        loose::repair(&file, &donors, &input.options, &mut workspace)?;
        members::settle(path, &donors, &mut workspace)?;
        check::check_folder(
            folder,
            workspace.changed_in(folder),
            Vec::new(),
            false,
            &workspace,
            &input.options,
        )?;
    } else {
        workspace.write(path, &input.source, Change::restored("", Vec::new()))?;
        workspace.changes.clear();
        session.printer.report_on(path, Kept)?;
    }
    if let Some(out) = request.out {
        let mut files = vec![(workspace.staged_path(path), out.to_owned())];
        if let Some(suffix) = input
            .format
            .index_suffix()
            .filter(|_| workspace.changes.len() > 1)
        {
            files.insert(
                0,
                (
                    workspace.staged_path(&with_suffix(path, suffix)),
                    with_suffix(out, suffix),
                ),
            );
        }
        for (new, out) in &files {
            if let Some(metadata) = path.metadata().ok().filter(|metadata| metadata.is_file()) {
                Access::of(&metadata).give_to(new)?;
            }
            hidden::publish_file(new, out).with_context(|| hidden::cannot_write(out))?;
        }
    }
    let ending = Ending {
        has_donors: !request.donors.is_empty(),
        out: request.out,
        kept: u64::from(!is_damaged),
        instructions: None,
    };
    report::changes(&mut session.printer, path, &workspace, &ending)
}
