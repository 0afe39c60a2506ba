//! `map` on a folder: where each file of a database lies among its keys, and what it has lost.
//!
//! 1. `job` checks each file as `verify` does, and `check` keeps what the picture needs of it.
//! 2. At the end of a folder, `files` joins that with the MANIFEST and the folder's own findings.
//! 3. `charts` ranks the keys of each column family, and `stakes` finds what covers each loss.

mod charts;
mod check;
mod file;
mod files;
mod folder;
mod order;
pub mod regions;

pub use folder::map_folder;
