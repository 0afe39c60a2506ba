//! The inside of the `blocksleuth` command. Its interface is the command line; this library only
//! exists so that the fuzz target can reach the decoders.
//!
//! Data flows one way: source → format → events → outcomes → output.

mod bytes;
mod checksum;
mod commands;
mod database;
mod event;
mod export;
#[cfg(test)]
mod fault;
mod formats;
mod outcome;
mod output;
mod parallel;
mod pipeline;
mod platform;
mod repair;
mod report;
mod schemas;
mod source;
mod staging;
mod words;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use commands::Request;
use outcome::Status;

/// Runs a command line, whose first word is the program's name.
#[doc(hidden)]
pub fn run(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    let words: Vec<OsString> = words.into_iter().collect();
    let status = Request::parse(&words).run().unwrap_or_else(|error| {
        // With standard error gone too, the exit code must speak alone.
        let _ = writeln!(std::io::stderr(), "blocksleuth: {error:#}");
        Status::NotDone
    });
    ExitCode::from(status as u8)
}
