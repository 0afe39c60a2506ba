//! A view of a file with its original line ends. `formats/line_ends` works out the changes.

pub mod changes;
mod undone;
