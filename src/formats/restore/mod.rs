//! What all formats share when they restore a file: the request, the file so far, and its donors.

mod donor;
mod request;
pub mod sectors;
mod work;

pub use donor::{Donor, DonorFile};
pub use request::{Listed, Request};
pub use work::{Step, Work};
