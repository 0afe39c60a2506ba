//! What all formats share when they restore a file: the request, the file so far, and its donors.
//!
//! The searches for rare cases are finished, and only a `Format::restore` calls them:
//! `fill_from_copies`, `flip_framing_bits`, `sectors::merge` and `clusters::Search`.

pub(super) mod clusters;
mod copies;
mod donor;
mod findings;
mod patched_file;
mod request;
pub(super) mod sectors;
mod trials;

pub(super) use copies::fill_from_copies;
pub use donor::{Donor, DonorFile, Ends};
pub(super) use findings::{Decoder, Findings};
pub use patched_file::{PatchedFile, Step};
pub use request::{Listed, Request, stem};
pub(super) use trials::flip_framing_bits;
