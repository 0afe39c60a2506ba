//! What all formats share when they restore a file: the request, the file so far, and its donors.

pub mod clusters;
pub mod copies;
mod donor;
mod findings;
mod request;
pub mod sectors;
pub mod trials;
mod work;

pub use donor::{Donor, DonorFile, Ends};
pub use findings::{Decoder, Findings};
pub use request::{Listed, Request, stem};
pub use work::{Step, Work};
