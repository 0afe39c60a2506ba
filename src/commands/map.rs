//! `map`: which bytes of a file are what, or which keys a database's files hold, and where the damage is.

use std::path::PathBuf;

use anyhow::Result;

use super::common::Command;
use super::wildcards::Paths;
use crate::outcome::Status;
use crate::pipeline::{Entry, Input, Session};
use crate::{report, source};

/// Draw a database's levels, a file's bytes or a Minecraft world's chunks, with the damage in place
#[derive(clap::Args)]
#[command(after_help = "\
A database's tables and logs are drawn as bars over their ranges of keys. A folder is checked as
`verify` checks it, and gives the same exit code.

Examples:
  blocksleuth map path/to/db
  blocksleuth map 000005.ldb
  blocksleuth map 000005.ldb --at 0x1f40
  blocksleuth map world.mcworld
  blocksleuth map world.mcworld --tables")]
pub struct Map {
    /// A folder, a zip archive, a file, a block device, or - for standard input
    #[arg(value_name = "PATH")]
    file: PathBuf,
    /// Explain the structure at this offset, in decimal or 0x hex, field by field
    #[arg(long, value_name = "OFFSET", value_parser = parse_offset)]
    at: Option<u64>,
    /// Draw a Minecraft world's tables and logs instead of its chunks
    #[arg(long, conflicts_with = "at")]
    tables: bool,
}

fn parse_offset(text: &str) -> Result<u64, String> {
    let digits = text.trim().replace([',', '_'], "").to_ascii_lowercase();
    let parsed = match digits.strip_prefix("0x") {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => digits.parse(),
    };
    parsed.map_err(|_| "expected a number such as 32768 or 0x8000".into())
}

impl Command for Map {
    fn paths(&mut self) -> Paths<'_> {
        Paths::One(&mut self.file)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        if self.at.is_none() && source::is_folder(&self.file) {
            return report::map_folder(session, &self.file, self.tables);
        }
        let entry = Entry::alone(&self.file);
        let status = session.attempt(&self.file, |session| {
            let input = Input::named(&entry, &session.settings)?;
            let printer = &mut session.printer;
            match self.at {
                Some(at) => report::map_file(&input, Some(at), printer),
                None => printer.wrapped(|printer| report::map_file(&input, None, printer)),
            }
        })?;
        session.raise(status.unwrap_or(Status::NotDone));
        Ok(())
    }
}
