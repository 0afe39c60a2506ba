//! The inside of the `blocksleuth` command. Its interface is the command line; this library only
//! exists so that the fuzz target can reach the decoders.
//!
//! Data flows one way: source → format decoder → events → command → output.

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
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use commands::Request;
use output::Progress;
use pipeline::Status;
use platform::{SYSTEM, System};

/// Runs a command line, whose first word is the program's name.
#[doc(hidden)]
pub fn run(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    let words: Vec<OsString> = words.into_iter().collect();
    let status = run_command(Request::parse(&words)).unwrap_or_else(|error| {
        // With standard error gone too, the exit code must speak alone.
        let _ = writeln!(std::io::stderr(), "blocksleuth: {error:#}");
        Status::NotDone
    });
    ExitCode::from(status as u8)
}

fn run_command(request: Request) -> Result<Status> {
    let Request {
        mut command,
        common,
    } = request;
    source::set_unpack_limit(common.max_unpack);
    if SYSTEM == System::Windows {
        command.expand_wildcards()?;
    }
    let progress = Progress::start(total_size(command.paths()));
    let mut session = common.start_session(&command.needs(), &progress)?;
    let done = command.run(&mut session);
    progress.finish();
    session.finish(done)
}

/// Known if all of `paths` are regular files.
fn total_size(paths: &[PathBuf]) -> Option<u64> {
    let size = |path: &PathBuf| match source::kind(path) {
        Ok(source::Kind::File { size }) => Some(size),
        _ => None,
    };
    paths.iter().map(size).sum()
}
