//! Decides a file's format. `recognise` has the steps, and each format implements `Detector`.

pub mod detector;
pub mod neighbours;
pub mod recognise;
pub mod ruined_start;
