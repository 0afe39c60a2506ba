//! What every subcommand offers.

use std::path::PathBuf;

use anyhow::Result;

use crate::formats::Depth;
use crate::pipeline::Session;

pub trait Command {
    /// The inputs, whose sizes the progress bar goes by.
    fn paths(&self) -> &[PathBuf];

    /// Replaces each pattern among the inputs by its matches. Only Windows needs it.
    fn expand_wildcards(&mut self) -> Result<()>;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn run(&self, session: &mut Session) -> Result<()>;
}

/// What a command's own flags ask of the decoders and the output.
#[derive(Default)]
pub struct Needs {
    pub depth: Depth,
    pub unverified: bool,
    /// It merges the versions of a database's files.
    pub merges: bool,
    pub csv: bool,
    pub bom: bool,
    pub hex: bool,
}
