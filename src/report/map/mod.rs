//! What `map` shows. `file` lays out the bytes of one file. For a folder:
//!
//! 1. `folder` checks each file as `verify` does, and `check` keeps what the picture needs of it.
//! 2. At the end of a folder, `files` joins that with the MANIFEST and the folder's own findings.
//! 3. `charts` ranks the keys of each column family, and finds the files that cover each loss.

mod charts;
mod check;
mod file;
mod files;
mod folder;

pub use file::map_file;
pub use folder::map_folder;
