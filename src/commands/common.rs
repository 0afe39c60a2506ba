//! What all commands share: their trait, their options, and the session that they run in.

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{Args, ColorChoice};

use super::wildcards::Paths;
use crate::database::catalog::parts;
use crate::formats::lsm::KeyMode;
use crate::formats::{Depth, FormatName, Options};
use crate::output::{self, Encoding, Mode, Out, Printer, Progress, Style};
use crate::pipeline::{Session, Settings};
use crate::{parallel, platform};

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Common {
    /// Print JSON Lines
    #[arg(long, global = true)]
    pub json: bool,
    /// On a terminal, leave nothing out: whole values, and a line for each sound file
    #[arg(long, global = true)]
    full: bool,
    /// How keys and values are written
    #[arg(long, global = true, value_name = "HOW", default_value = "escaped")]
    bytes: Encoding,
    /// When to use colour; auto also follows NO_COLOR
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,
    /// Read files as this format, whatever their content and name say
    #[arg(long, global = true, value_name = "NAME")]
    format: Option<FormatName>,
    /// Whether a table's keys end in a sequence number [default: detected]
    #[arg(long, global = true, value_name = "KIND")]
    keys: Option<KeyMode>,
    /// A further folder of the same database: its logs, tables or failover logs
    #[arg(long, global = true, value_name = "DIR")]
    with: Vec<PathBuf>,

    /// Do not flip single bits back, or undo a text-mode transfer
    #[arg(long, global = true)]
    no_correct: bool,
    /// Leave out blocks that decompress to more than this
    #[arg(long, global = true, value_name = "SIZE", default_value = "256M", value_parser = parse_size)]
    max_block: u64,
    /// Leave out records that are larger than this when put together
    #[arg(long, global = true, value_name = "SIZE", default_value = "256M", value_parser = parse_size)]
    max_record: u64,
    /// Refuse archives that unpack to more than this [default: 100 times their size, at least 256M]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    pub max_unpack: Option<u64>,
    /// Threads to use; the output is the same for any number [default: all cores]
    #[arg(long, short, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
}

impl Common {
    pub fn start_session(&self, flags: &Flags, progress: &Progress) -> Result<Session> {
        if let Some(path) = self.with.iter().find(|path| !parts::is_part(path)) {
            bail!(
                "{}: --with takes a folder of logs or tables that is no database itself",
                output::shown(path)
            );
        }
        let style = self.style(flags);
        let mut printer = Printer::new(style, Out::console(progress.clone())?);
        printer.header(flags.bom)?;
        let options = Options {
            depth: flags.depth,
            unverified: flags.unverified,
            correct: !self.no_correct,
            keys: self.keys,
            max_block: self.max_block,
            max_record: self.max_record,
            jobs: parallel::start(self.jobs.map(usize::from)),
            ..Options::default()
        };
        let settings = Settings {
            options,
            forced: self.format,
            compares_leftovers: flags.merges,
            only_checks: flags.only_checks,
            with: self.with.clone(),
            meter: progress.meter(),
        };
        Ok(Session::new(printer, settings))
    }

    fn style(&self, flags: &Flags) -> Style {
        let mode = if self.json {
            Mode::Json
        } else if flags.csv {
            Mode::Csv
        } else {
            Mode::Text
        };
        // Both hexyl and owo-colors would colour even a pipe, so this is decided once, here.
        let wants_color = match self.color {
            ColorChoice::Always => true,
            ColorChoice::Never => false,
            ColorChoice::Auto => {
                anstream::AutoStream::choice(&std::io::stdout()) != anstream::ColorChoice::Never
            }
        };
        let is_terminal = mode == Mode::Text && std::io::stdout().is_terminal();
        let width = || u16::try_from(output::terminal_width()).unwrap_or(u16::MAX);
        Style {
            is_terminal,
            cut_width: (is_terminal && !self.full).then(width),
            mode,
            bytes: self.bytes,
            has_color: wants_color && mode == Mode::Text && platform::enable_color(),
            has_panels: flags.hex && mode == Mode::Text,
        }
    }
}

fn parse_size(text: &str) -> Result<u64, String> {
    let text = text.to_ascii_uppercase();
    let unit = text.trim_start_matches(|character: char| character.is_ascii_digit());
    let digits = &text[..text.len() - unit.len()];
    let factor: Option<u64> = match unit.trim_end_matches('B').trim_end_matches('I') {
        "" => Some(1),
        "K" => Some(1 << 10),
        "M" => Some(1 << 20),
        "G" => Some(1 << 30),
        "T" => Some(1 << 40),
        _ => None,
    };
    let size = factor.and_then(|factor| factor.checked_mul(digits.parse().ok()?));
    size.filter(|&size| size > 0)
        .ok_or_else(|| "expected a size such as 1000000, 512M or 2G".into())
}

pub trait Command {
    fn paths(&mut self) -> Paths<'_>;

    fn flags(&self) -> Flags {
        Flags::default()
    }

    fn run(&self, session: &mut Session) -> Result<()>;
}

/// What a command's own flags ask of the decoders and the output.
#[derive(Default)]
pub struct Flags {
    pub depth: Depth,
    pub unverified: bool,
    /// It merges the versions of a database's files.
    pub merges: bool,
    /// It asks only whether the input is sound.
    pub only_checks: bool,
    pub csv: bool,
    pub bom: bool,
    pub hex: bool,
}
