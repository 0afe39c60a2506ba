//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Args, ColorChoice, Parser, Subcommand};
use regex::bytes::Regex;

use crate::commands::{Filter, parse_regex};
use crate::database::State;
use crate::formats::FormatName;
use crate::formats::leveldb::KeyMode;
use crate::output::{Encoding, unescape};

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
  blocksleuth recover path/to/db -o db.rebuilt"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Common {
    /// Print JSON Lines
    #[arg(long, global = true)]
    pub json: bool,
    /// How keys and values are written
    #[arg(long, global = true, value_name = "HOW", default_value = "escaped")]
    pub bytes: Encoding,
    /// When to use colour; auto also follows NO_COLOR
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
    /// Read files as this format, whatever their content and name say
    #[arg(long, global = true, value_name = "NAME")]
    pub format: Option<FormatName>,
    /// Whether a table's keys end in a sequence number [default: detected]
    #[arg(long, global = true, value_name = "KIND")]
    pub keys: Option<KeyMode>,
    /// Do not flip single bits back
    #[arg(long, global = true)]
    pub no_correct: bool,
    /// Leave out blocks that decompress to more than this
    #[arg(long, global = true, value_name = "SIZE", default_value = "256M", value_parser = parse_size)]
    pub max_block: u64,
    /// Leave out records that are larger than this when put together
    #[arg(long, global = true, value_name = "SIZE", default_value = "256M", value_parser = parse_size)]
    pub max_record: u64,
    /// Threads to use; the output is the same for any number [default: all cores]
    #[arg(long, short, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub jobs: Option<u16>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Say what each file is: format, dialect, size, SHA-256 and structure
    #[command(
        after_help = "Examples:\n  blocksleuth info 000005.ldb\n  blocksleuth info --json path/to/db"
    )]
    Info {
        #[command(flatten)]
        inputs: Inputs,
    },
    /// Print records, damage and resync points, in file order
    #[command(
        after_help = "Examples:\n  blocksleuth dump 000003.log\n  blocksleuth dump --prefix user: --json path/to/db"
    )]
    Dump {
        #[command(flatten)]
        inputs: Inputs,
        #[command(flatten)]
        records: Records,
        #[command(flatten)]
        guesses: Guesses,
    },
    /// Check every checksum and all framing, and give one verdict a file
    #[command(
        after_help = "Examples:\n  blocksleuth verify path/to/db\n  blocksleuth verify --deep --quiet backups/"
    )]
    Verify {
        #[command(flatten)]
        inputs: Inputs,
        /// Also decode every record, and hold the structures against each other
        #[arg(long)]
        deep: bool,
        /// Print only what fails
        #[arg(long, short)]
        quiet: bool,
        /// Fail on notes too, such as a zero tail or a leftover file
        #[arg(long)]
        strict: bool,
        /// Pass a file that ends inside its last record, as a copy of a running database can
        #[arg(long)]
        allow_torn_tail: bool,
        /// Show damaged bytes in hex panels
        #[arg(long)]
        hex: bool,
    },
    /// Print the records that can be trusted, or write them to a clean copy
    #[command(after_help = "\
Examples:
  blocksleuth recover 000005.ldb
  blocksleuth recover db/000005.ldb -o 000005.ldb
  blocksleuth recover path/to/db -o db.rebuilt
  blocksleuth recover journal/ --streams saved/")]
    Recover {
        #[command(flatten)]
        inputs: Inputs,
        /// Write a clean copy of one file, or a new database from one folder. OUT must not exist
        #[arg(long, short, value_name = "OUT", conflicts_with_all = ["streams", "csv", "key", "prefix", "grep"])]
        output: Option<PathBuf>,
        /// The comparator's name for the new database, if the MANIFEST is lost
        #[arg(long, value_name = "NAME", requires = "output")]
        comparator: Option<String>,
        /// Save each journald stream as a file in this folder
        #[arg(long, value_name = "DIR")]
        streams: Option<PathBuf>,
        #[command(flatten)]
        records: Records,
        #[command(flatten)]
        guesses: Guesses,
    },
    /// Show every version of every key in a LevelDB database, deleted ones too
    #[command(
        after_help = "Examples:\n  blocksleuth history path/to/db --key user:0042\n  blocksleuth history ~/.config/chromium --state deleted --grep token"
    )]
    History {
        #[command(flatten)]
        inputs: Inputs,
        /// Show only versions in these states
        #[arg(long, value_delimiter = ',')]
        state: Vec<State>,
        #[command(flatten)]
        records: Records,
    },
    /// Show which bytes of a file are what, and where the damage is
    #[command(
        after_help = "Examples:\n  blocksleuth map 000005.ldb\n  blocksleuth map 000005.ldb --at 0x1f40"
    )]
    Map {
        /// A file, a block device, or - for standard input
        file: PathBuf,
        /// Explain the structure at this offset, in decimal or 0x hex, field by field
        #[arg(long, value_name = "OFFSET", value_parser = parse_offset)]
        at: Option<u64>,
    },
    /// Find records anywhere in a disk image, a memory dump or a pipe
    #[command(
        after_help = "Examples:\n  blocksleuth carve disk.img --grep token\n  zstd -dc disk.img.zst | blocksleuth carve - --json"
    )]
    Carve {
        /// Files, block devices, folders, or - for standard input
        #[arg(required = true, value_name = "IMAGE")]
        images: Vec<PathBuf>,
        #[command(flatten)]
        records: Records,
        #[command(flatten)]
        guesses: Guesses,
    },
    /// Print a completion script for a shell
    #[command(
        after_help = "Examples:\n  blocksleuth completions bash > ~/.local/share/bash-completion/completions/blocksleuth"
    )]
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "Examples:\n  blocksleuth man > blocksleuth.1 && man ./blocksleuth.1")]
    Man,
}

#[derive(Args)]
pub struct Inputs {
    /// Files, block devices, folders (searched recursively), or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Records {
    /// Print records as CSV; damage goes to standard error
    #[arg(long, conflicts_with = "json")]
    pub csv: bool,
    /// Begin the CSV with a byte-order mark, which Excel needs to read UTF-8
    #[arg(long, requires = "csv")]
    pub bom: bool,
    /// Add hex panels of keys, values and damaged bytes
    #[arg(long, conflicts_with_all = ["json", "csv"])]
    pub hex: bool,
    /// Show only this key, written with \\ and \xNN as in the output
    #[arg(long, allow_hyphen_values = true, value_parser = escaped_bytes())]
    key: Vec<Box<[u8]>>,
    /// Show only keys that begin with this, written like --key
    #[arg(long, allow_hyphen_values = true, value_parser = escaped_bytes())]
    prefix: Vec<Box<[u8]>>,
    /// Show only records whose key, value or decoded text matches
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true, value_parser = parse_regex)]
    grep: Vec<Regex>,
}

impl Records {
    pub fn filter(&self) -> Filter {
        Filter {
            keys: self.key.clone(),
            prefixes: self.prefix.clone(),
            patterns: self.grep.clone(),
        }
    }
}

#[derive(Args)]
pub struct Guesses {
    /// Also show what can be parsed from damaged bytes, marked as unverified
    #[arg(long)]
    pub unverified: bool,
}

fn escaped_bytes() -> impl TypedValueParser<Value = Box<[u8]>> {
    OsStringValueParser::new()
        .try_map(|text: OsString| unescape(text.as_encoded_bytes()).map(Vec::into_boxed_slice))
}

fn parse_offset(text: &str) -> Result<u64, String> {
    let digits = text.trim().replace([',', '_'], "").to_ascii_lowercase();
    let parsed = digits
        .strip_prefix("0x")
        .map_or_else(|| digits.parse(), |hex| u64::from_str_radix(hex, 16));
    parsed.map_err(|_| "expected a number such as 32768 or 0x8000".into())
}

fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.to_ascii_uppercase();
    let (digits, unit) = upper.split_at(
        upper
            .find(|character: char| !character.is_ascii_digit())
            .unwrap_or(upper.len()),
    );
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    let size = digits
        .parse::<u64>()
        .ok()
        .zip(power)
        .and_then(|(number, power)| number.checked_mul(1 << (10 * power)));
    size.filter(|&size| size > 0)
        .ok_or_else(|| "expected a size such as 1000000, 512M or 2G".into())
}
