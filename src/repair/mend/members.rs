//! Settles a member that fails its archive's own check, so that a new CRC hides nothing.

use std::path::Path;

use anyhow::Result;

use super::change::{Change, Loss};
use super::workspace::Workspace;
use crate::repair::archive::Checksum;
use crate::repair::restore::Donors;
use crate::source::{self, Source};

/// Comes after all other mending of `path`. A donor's file is taken if it has the name, size and CRC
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
