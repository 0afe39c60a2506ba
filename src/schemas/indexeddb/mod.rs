//! Chromium's IndexedDB.
//!
//! 1. `recognise` sees every version once, and gathers the `names` and the `blob_lists`.
//! 2. `meaning` reads each `key`. For a record, `value` takes off the wrappers, with `blobs` for what
//!    lies in files, and `script` decodes the JavaScript value.

mod blob_lists;
mod blobs;
mod key;
mod meaning;
mod names;
mod recognise;

pub use blobs::folder_beside as blob_folder_beside;
pub use key::IDB_CMP1;
pub use recognise::{IndexedDbRecogniser, StrayRecords, is_own_folder};
