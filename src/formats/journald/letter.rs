//! The types of records. Version 1 stores these letters; version 2's flags are given them too.

/// Names a stream, and says how far it has come.
pub const INFO: u8 = b'I';
/// A stream's only data.
pub const ONLY: u8 = b'O';
/// A stream's first data.
pub const START: u8 = b'S';
/// Data after a stream's first and before its last.
pub const CONTINUATION: u8 = b'C';
/// What later daemons write for both `START` and `CONTINUATION`.
pub const DATA: u8 = b'D';
/// A stream's last data.
pub const END: u8 = b'E';
pub const ABORT: u8 = b'A';
/// Shown for a type that is none of these.
pub const UNKNOWN: u8 = b'?';

pub const ALL: [u8; 7] = [INFO, ONLY, START, CONTINUATION, DATA, END, ABORT];

pub fn ends_stream(letter: u8) -> bool {
    matches!(letter, ONLY | END | ABORT)
}
