//! Accounts for what an archive's own checks found, so that a new, sound archive hides nothing.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::workspace::Workspace;
use crate::event::{Cause, Note};
use crate::outcome::{Change, Loss};
use crate::output::{self, Printer};
use crate::repair::file::Donors;
use crate::source::{self, Source};
use crate::staging::digest::Checksum;

/// Comes after all other repairs of `path`. A donor's file is taken if it has the name, size and CRC
/// that the archive states. Otherwise bytes that are still the same count as rewritten.
pub fn settle(path: &Path, donors: &Donors, workspace: &mut Workspace<'_>) -> Result<()> {
    let (Some(fault), Some(member)) = (source::member_fault(path), source::member(path)) else {
        return Ok(());
    };
    match workspace.changes.get(path) {
        None => {}
        Some(Change::Restored { .. })
            if Checksum::of_file(&workspace.staged_path(path))? == Checksum::of_file(path)? => {}
        Some(_) => return Ok(()),
    }
    if let Some(crc) = member.crc {
        let stated = Checksum {
            size: member.size,
            crc,
        };
        for donor in donors
            .paths()
            .filter(|donor| donor.file_name() == path.file_name())
        {
            if Checksum::of_file(donor)? == stated {
                let proof = "it has the name, size and CRC that the archive states";
                let change = Change::restored(proof, vec![donor.to_owned()]);
                return workspace.write(path, &Source::open(donor)?, change);
            }
        }
    }
    let source = Source::open(path)?;
    let change = Change::Rewritten {
        why: format!("copied as it unpacks, and it may still be wrong: {fault}"),
        loss: Loss {
            bytes: member.size.saturating_sub(source.size()),
            keys: None,
        },
        from: Vec::new(),
    };
    workspace.write(path, &source, change)
}

/// Nothing tells which members a cut archive had, so the totals cannot count them.
pub fn note_lost(printer: &mut Printer, folders: &[PathBuf]) -> Result<()> {
    let archives: BTreeSet<&Path> = folders
        .iter()
        .filter_map(|folder| source::archive_of(folder))
        .collect();
    for archive in archives {
        if source::archive_fault(archive).is_none() {
            continue;
        }
        let name = output::shown(archive);
        let note = Note {
            offset: 0,
            cause: Cause::NotCopied,
            message: format!(
                "whole members may be missing from {name}, and so from the result; they are not counted as lost"
            ),
        };
        printer.set_path(archive);
        printer.note(&note, false)?;
    }
    Ok(())
}
