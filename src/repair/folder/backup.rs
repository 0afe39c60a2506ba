//! Restores the files of one backup of RocksDB's BackupEngine.
//!
//! Its list has each file's checksum, and other backups may share the file. So nothing is rewritten.

use anyhow::Result;

use super::workspace::Workspace;
use crate::database::catalog::backup::{Backup, BackupFile, crc_of};
use crate::database::{Database, FileInfo};
use crate::event::{Cause, Refusal};
use crate::formats::lsm::names::database_name;
use crate::outcome::Change;
use crate::repair::file::{Donors, Target, restore};
use crate::report::next_step;
use crate::source::Source;

const PROOF: &str = "it has the checksum that the backup lists";

/// Refuses unless that makes the backup whole.
pub fn restore_files(
    database: &Database,
    backup: &Backup,
    donors: &Donors,
    workspace: &mut Workspace<'_>,
) -> Result<()> {
    let refuse = |what: &str| {
        let why = format!(
            "not repaired: {what} cannot be restored, and a backup allows no other change; try: {}",
            next_step::rebuild(&database.path)
        );
        Err(Refusal::error(Cause::Refused, why))
    };
    let damaged: Vec<&BackupFile> = backup
        .files
        .iter()
        .filter(|file| backup.fault_of(file).is_some())
        .collect();
    if backup.fault.is_some() || damaged.is_empty() {
        return refuse(&backup.list_name);
    }
    for file in damaged {
        if !restore_file(database, file, donors, workspace)? {
            return refuse(&file.name);
        }
    }
    Ok(())
}

fn restore_file(
    database: &Database,
    file: &BackupFile,
    donors: &Donors,
    workspace: &mut Workspace<'_>,
) -> Result<bool> {
    let path = &file.path;
    for donor in donors
        .paths()
        .filter(|donor| database_name(donor) == database_name(path))
    {
        let source = Source::open(donor)?;
        if Some(crc_of(&source)?) == file.crc {
            workspace.write(
                path,
                &source,
                Change::restored(PROOF, vec![donor.to_owned()]),
            )?;
            return Ok(true);
        }
    }
    let Some(source) = Source::open_if_there(path)? else {
        return Ok(false);
    };
    let options = &database.options_for(path);
    let Some((_, format)) = FileInfo::new(path.clone(), source.size()).open(options)? else {
        return Ok(false);
    };
    let best = restore(&Target::new(path, &source, &*format), donors, options)?;
    let is_original = Some(crc_of(&best.source)?) == file.crc;
    if is_original {
        workspace.write(path, &best.source, Change::restored(PROOF, best.from))?;
    }
    Ok(is_original)
}
