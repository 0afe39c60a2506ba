//! Gives files and databases back: `file` one at a time, `folder` with few changes, `rebuild` all anew.

mod families;
mod file;
mod folder;
mod new_manifest;
mod original;
mod rebuild;
#[cfg(test)]
mod tests;

pub use file::copy::copy_file;
pub use folder::{Damaged, RepairRequest, repair_file, repair_tree};
pub use rebuild::database::{RebuildRequest, rebuild_database};
