//! Mends a RocksDB or Pebble folder, as far as that needs no new table.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::database::{mend_current, nested_files};
use super::loose::{self, LooseFile};
use super::workspace::{Change, Workspace};
use super::{manifest, tables};
use crate::database::catalog::markers::{self, PebbleFormat};
use crate::database::{Database, FileInfo, Membership, Table};
use crate::event::{Cause, Refusal};
use crate::formats::lsm::names::Name;
use crate::formats::{FormatName, Options, format_as};
use crate::repair::file::restore::Means;
use crate::report::next_step;
use crate::source::Source;

pub fn mend(
    database: &Database,
    bad: &HashSet<PathBuf>,
    means: Means<'_>,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let name = database.manifest_name();
    let path = database.path.join(name.to_string());
    let mut restored = None;
    if bad.contains(&path) || !database.has_sound_list() {
        let means = Means {
            options: database.options(),
            ..means
        };
        restored = manifest::restore(database, &path, means, workspace)?;
    }
    let database = restored.as_ref().unwrap_or(database);
    let Some(manifest) = database.manifest().filter(|_| database.has_sound_list()) else {
        return Err(needs_rebuild(database, "its MANIFEST"));
    };
    let mut mender = Mender {
        database,
        bad,
        means,
        workspace,
    };
    let nested = nested_files(&database.path)?;
    for (&number, table) in &manifest.tables {
        mender.mend_table(
            number,
            table,
            nested.get(&table.size).map_or(&[], Vec::as_slice),
        )?;
    }
    for file in manifest.live_blob_files() {
        mender.mend_blob_file(file.number, file.size)?;
    }
    // A torn MANIFEST that is whole up to the tear is cut there, as a log is.
    for file in database.files().filter(|file| bad.contains(&file.path)) {
        mender.mend_other(file)?;
    }
    name_manifest(database, name, workspace)
}

fn needs_rebuild(database: &Database, what: &str) -> anyhow::Error {
    let why = format!(
        "not repaired: {what} cannot be restored without a backup of it in --from, and `repair` writes \
         no new one for this engine; `recover -o` keeps what survives; try: {}",
        next_step::rebuild(&database.path)
    );
    Refusal::error(Cause::Refused, why)
}

fn name_manifest(database: &Database, name: Name, workspace: &mut Workspace<'_>) -> Result<()> {
    let listing = database.listing();
    let Some(format) = PebbleFormat::of(listing, database.engine()) else {
        return mend_current(database, name, workspace);
    };
    for (kind, marker) in format.marker_names(name) {
        let why = match kind {
            markers::FORMAT => format.assumption(),
            _ if listing.marker(kind).is_some() => None,
            _ => Some("it names the MANIFEST that fits the folder".into()),
        };
        if let Some(why) = why {
            let empty = Source::from_bytes(Vec::new());
            workspace.write(&database.path.join(marker), &empty, Change::rewritten(why))?;
        }
    }
    Ok(())
}

struct Mender<'a, 'w> {
    database: &'a Database,
    bad: &'a HashSet<PathBuf>,
    means: Means<'a>,
    workspace: &'a mut Workspace<'w>,
}

impl Mender<'_, '_> {
    fn options_of(&self, path: &Path) -> Options {
        let mut options = self.means.options.for_probe();
        self.database.standing(path).apply_to(&mut options);
        options
    }

    fn mend_table(&mut self, number: u64, table: &Table, nested: &[PathBuf]) -> Result<()> {
        let name = format!("{number:06}.sst");
        let is_this = |file: &&FileInfo| self.database.standing(&file.path).table == Some(number);
        let own = self
            .database
            .listing()
            .files
            .get(&Name::Table(number))
            .filter(is_this);
        let is_named =
            |file: &FileInfo| [name.clone(), name.replace(".sst", ".ldb")].contains(&file.name());
        if own.is_some_and(|file| {
            file.size == table.size && is_named(file) && !self.bad.contains(&file.path)
        }) {
            return Ok(());
        }
        let is_stand_in = |file: &&FileInfo| {
            file.size == table.size
                && self.database.standing(&file.path).membership == Membership::StandIn
        };
        let stand_in = self.database.files().filter(is_stand_in).find(is_this);
        let base = own.or(stand_in);
        let copies: Vec<PathBuf> = stand_in
            .map(|file| file.path.clone())
            .into_iter()
            .chain(nested.iter().cloned())
            .collect();
        let path = self.database.path.join(&name);
        let options = &self.options_of(base.map_or(&path, |file| &file.path));
        let source = base.map_or(Ok(Source::from_bytes(Vec::new())), |file| {
            Source::open(&file.path)
        })?;
        let format = format_as(FormatName::LeveldbTable, &path, &source, options)?;
        let means = Means {
            options,
            ..self.means
        };
        let mut best = means.best_bytes(
            &path,
            &source,
            &*format,
            Some(tables::listed(table)),
            &copies,
        )?;
        if !best.is_exact || best.source.size() != table.size {
            return Err(needs_rebuild(self.database, &name));
        }
        if let Some(base) = base.filter(|base| base.path != path) {
            best.from.insert(0, base.path.clone());
            self.workspace.moved(&base.path, &path);
        }
        self.workspace
            .write(&path, &best.source, Change::restored(best.proof, best.from))
    }

    fn mend_blob_file(&mut self, number: u64, size: Option<u64>) -> Result<()> {
        let name = format!("{number:06}.blob");
        let path = self.database.path.join(&name);
        let source =
            Source::open_if_there(&path)?.unwrap_or_else(|| Source::from_bytes(Vec::new()));
        let has_size =
            |source: &Source| size.map_or(source.size() > 0, |size| source.size() == size);
        if has_size(&source) && !self.bad.contains(&path) {
            return Ok(());
        }
        let options = &self.options_of(&path);
        let format = format_as(FormatName::BlobFile, &path, &source, options)?;
        let best = Means {
            options,
            ..self.means
        }
        .best_bytes(&path, &source, &*format, None, &[])?;
        if !best.is_exact || !has_size(&best.source) {
            return Err(needs_rebuild(self.database, &name));
        }
        self.workspace
            .write(&path, &best.source, Change::restored(best.proof, best.from))
    }

    /// A log or a MANIFEST has a clean copy. A table that the database does not use has none.
    fn mend_other(&mut self, file: &FileInfo) -> Result<()> {
        let options = &self.options_of(&file.path);
        let Some((_, format)) = file
            .open(options)?
            .filter(|_| !self.workspace.changes.contains_key(&file.path))
        else {
            return Ok(());
        };
        let loose = LooseFile {
            path: &file.path,
            source: &Source::open(&file.path)?,
            format: &*format,
            listed: None,
        };
        loose::mend_or_drop(
            loose,
            Means {
                options,
                ..self.means
            },
            self.workspace,
        )
    }
}
