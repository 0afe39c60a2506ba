//! Undoes a transfer in text mode. This search is finished: add nothing to it.
//!
//! The rest of the program calls `original`, `undo_text_mode` and `report_text_mode`. A format whose
//! checksums can show lost CRs implements `Format::find_lost_crs` with the tools of `lost_crs`.

pub mod lost_crs;
pub mod text_mode;
