//! The bytes of a journal: its header, its records and their check codes.

pub mod check_code;
pub mod header;
pub mod record;
