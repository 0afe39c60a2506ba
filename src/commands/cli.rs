//! The command line: the list of commands. Each has its own arguments in its own file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{CommandFactory, Parser, Subcommand};

use super::arguments::Inputs;
use super::carve::Carve;
use super::common::{Command, Common};
use super::dump::Dump;
use super::history::History;
use super::info::Info;
use super::manual::{Completions, Man};
use super::map::Map;
use super::recover::Recover;
use super::repair::Repair;
use super::verify::Verify;
use crate::outcome::Status;
use crate::output::Progress;
use crate::platform::{SYSTEM, System};
use crate::source::{self, windows_names::is_pattern};

/// Forensic inspector for LevelDB, RocksDB, Pebble, fs2 and journald files
///
/// Recognises the logs, tables and folders of LevelDB, RocksDB and Pebble, fs2 segments and the files
/// of Bruce Guenter's journald by their content. Prints their records and their damage, and gives
/// back what survives. Inputs are only ever read.
///
/// With a path and no command, it says what that is, whether it is sound, and what to run next.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 100,
    override_usage = "blocksleuth <PATH>...\n       blocksleuth [OPTIONS] <COMMAND>",
    after_help = "\
Exit codes:
  0  done, and no damage found
  1  done, and damage found, even if all of it was corrected
  2  not done: bad usage, or a path that is unreadable, unrecognised or past a limit

Examples:
  blocksleuth path/to/db
  blocksleuth verify path/to/db
  blocksleuth dump 000003.log
  blocksleuth repair path/to/db -o db.repaired"
)]
struct Cli {
    #[command(subcommand)]
    command: Commands,
    #[command(flatten)]
    common: Common,
}

/// Say what each path is, whether it is sound, and what to run next
#[derive(Parser)]
#[command(version, max_term_width = 100)]
struct PathsAlone {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    common: Common,
}

pub struct Request {
    command: Box<dyn Command>,
    common: Common,
}

impl Request {
    /// Ends the process with clap's message if `words` are no command line of ours.
    pub fn parse(words: &[OsString]) -> Self {
        match Cli::try_parse_from(words) {
            Ok(Cli { command, common }) => Self {
                command: command.into_command(),
                common,
            },
            Err(error) if has_path_for_command(&error, words) => {
                let PathsAlone { inputs, common } = PathsAlone::parse_from(words);
                let command = Box::new(Verify::bare_path(inputs));
                Self { command, common }
            }
            Err(error) => error.exit(),
        }
    }

    /// Returns the exit code. It fails only where the run as a whole does, as on a full disk.
    pub fn run(mut self) -> Result<Status> {
        source::set_unpack_limit(self.common.max_unpack);
        let progress = Progress::start(total_size(self.command.paths().expand()?));
        let mut session = self
            .common
            .start_session(&self.command.flags(), &progress)?;
        let done = self.command.run(&mut session);
        progress.finish();
        session.finish(done)
    }
}

/// Returns `None` unless all of `paths` are regular files.
fn total_size(paths: &[PathBuf]) -> Option<u64> {
    let size = |path: &PathBuf| match source::kind(path) {
        Ok(source::Kind::File { size }) => Some(size),
        _ => None,
    };
    paths.iter().map(size).sum()
}

/// A word that is no command is a path if it exists, or has more in it than a command could.
fn has_path_for_command(error: &clap::Error, words: &[OsString]) -> bool {
    let Some(ContextValue::String(unknown)) = error.get(ContextKind::InvalidSubcommand) else {
        return false;
    };
    let is_path = |word: &OsString| {
        let looks_like_path = unknown == "-"
            || unknown.contains(['/', '\\', '.'])
            || (SYSTEM == System::Windows && is_pattern(Path::new(word)));
        word.to_string_lossy() == *unknown && (looks_like_path || Path::new(word).exists())
    };
    error.kind() == ErrorKind::InvalidSubcommand && words.iter().any(is_path)
}

#[derive(Subcommand)]
enum Commands {
    Info(Info),
    Dump(Dump),
    Verify(Verify),
    Repair(Repair),
    Recover(Recover),
    History(History),
    Map(Map),
    Carve(Carve),
    Completions(Completions),
    Man(Man),
}

impl Commands {
    fn into_command(self) -> Box<dyn Command> {
        match self {
            Self::Info(info) => Box::new(info),
            Self::Dump(dump) => Box::new(dump),
            Self::Verify(verify) => Box::new(verify),
            Self::Repair(repair) => Box::new(repair),
            Self::Recover(recover) => Box::new(recover),
            Self::History(history) => Box::new(history),
            Self::Map(map) => Box::new(map),
            Self::Carve(carve) => Box::new(carve),
            Self::Completions(completions) => Box::new(completions.of(Cli::command())),
            Self::Man(man) => Box::new(man.of(Cli::command())),
        }
    }
}
