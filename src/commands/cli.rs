//! The command line: the list of commands. Each has its own arguments in its own file.

use clap::{CommandFactory, Parser, Subcommand};

use super::carve::Carve;
use super::command::Command;
use super::common::Common;
use super::dump::Dump;
use super::history::History;
use super::info::Info;
use super::manual::{Completions, Man};
use super::map::Map;
use super::recover::Recover;
use super::repair::Repair;
use super::verify::Verify;

/// Forensic inspector for LevelDB, fs2 and journald files
///
/// Recognises LevelDB logs, tables and database folders, fs2 segments and the files of Bruce
/// Guenter's journald by their content. Prints their records, checksum failures and resync points.
/// Inputs are only ever read.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 100,
    after_help = "\
Exit codes:
  0  done, and no damage found
  1  done, and damage found, even if all of it was corrected
  2  not done: bad usage, or a path that is unreadable, unrecognised or past a limit

Examples:
  blocksleuth verify path/to/db
  blocksleuth dump 000003.log
  blocksleuth repair path/to/db -o db.repaired"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Commands,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Subcommand)]
pub enum Commands {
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
    pub fn into_command(self) -> Box<dyn Command> {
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
