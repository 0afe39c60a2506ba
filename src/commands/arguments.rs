//! The arguments that several commands share.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use clap::builder::{OsStringValueParser, TypedValueParser};

use super::command::Needs;
use crate::output::unescape;
use crate::pipeline::{Filter, Pattern};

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
    csv: bool,
    /// Begin the CSV with a byte-order mark, which Excel needs to read UTF-8
    #[arg(long, requires = "csv")]
    bom: bool,
    /// Add hex panels of keys, values and damaged bytes
    #[arg(long, conflicts_with_all = ["json", "csv"])]
    hex: bool,
    /// Show only this key, written with \\ and \xNN as in the output
    #[arg(long, allow_hyphen_values = true, value_parser = escaped_bytes())]
    key: Vec<Box<[u8]>>,
    /// Show only keys that begin with this, written like --key
    #[arg(long, allow_hyphen_values = true, value_parser = escaped_bytes())]
    prefix: Vec<Box<[u8]>>,
    /// Show only records whose key, value or decoded text matches, also as UTF-16LE
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true, value_parser = Pattern::parse)]
    grep: Vec<Pattern>,
}

impl Records {
    pub fn needs(&self) -> Needs {
        Needs {
            csv: self.csv,
            bom: self.bom,
            hex: self.hex,
            ..Needs::default()
        }
    }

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
