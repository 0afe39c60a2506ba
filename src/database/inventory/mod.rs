//! Decides which files of a folder are the database. Content decides; a name is only a hint.
//!
//! 1. `survey` takes the files that are what the MANIFEST says as the database's own, and reads the
//!    `contents` of all others.
//! 2. If anything is amiss, `kinship` compares those with the own files. One database never has two
//!    different writes under one sequence number, so that shows whose a file is.
//! 3. `tables` finds stand-ins for live tables that are missing or damaged, and checks the blob files.
//! 4. `logs` follows the sequence numbers on from the MANIFEST, through whichever files carry on.
//!    `needed_logs` finds those that are known to be missing.
//! 5. `manifests` looks for a MANIFEST that is newer than CURRENT's. If there is one, all begins again.
//!
//! For example, the MANIFEST ends at #300 and lists 000008.ldb, which is missing. `f123.bin` has that
//! table's size and its first and last key, so it stands in. `000009.log.bak` holds #301 to #450, so
//! it carries on. `000700.ldb` has another key at #17 than the live tables, so it is foreign.

mod contents;
mod findings;
mod kinship;
mod logs;
mod manifests;
mod names;
mod needed_logs;
mod outcome;

mod survey;
mod tables;

pub use outcome::Inventory;
