//! Safe output: a result is written under a hidden name, read back, and only then renamed.

pub mod archive;
pub mod digest;
pub mod hidden;
pub mod read_back;

pub use hidden::check_new;
