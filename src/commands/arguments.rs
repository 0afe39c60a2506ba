//! The arguments that several commands share.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use clap::builder::{OsStringValueParser, TypedValueParser};

use super::common::Flags;
use crate::output::unescape;
use crate::pipeline::{Decode, FieldFilter, Filter, Pattern, Selection};

#[derive(Args, Default)]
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
    /// Show only this IndexedDB database, by its name, or by its number if that is lost
    #[arg(long, value_name = "NAME", allow_hyphen_values = true, value_parser = escaped_bytes())]
    database: Vec<Box<[u8]>>,
    /// Show only this IndexedDB store
    #[arg(long, value_name = "NAME", allow_hyphen_values = true, value_parser = escaped_bytes())]
    store: Vec<Box<[u8]>>,
    /// In text, also show IndexedDB's index entries and bookkeeping
    #[arg(long)]
    all: bool,
    /// Also show values as this encoding. The result is a guess
    #[arg(long, value_name = "ENCODING")]
    decode: Option<Decode>,
}

impl Records {
    pub fn flags(&self) -> Flags {
        Flags {
            csv: self.csv,
            bom: self.bom,
            hex: self.hex,
            ..Flags::default()
        }
    }

    /// It has no meanings yet.
    pub fn selection(&self) -> Selection {
        let fields = [("database", &self.database), ("store", &self.store)]
            .into_iter()
            .filter(|(_, values)| !values.is_empty())
            .map(|(name, values)| FieldFilter {
                name,
                values: values.clone(),
            });
        let filter = Filter {
            keys: self.key.clone(),
            prefixes: self.prefix.clone(),
            patterns: self.grep.clone(),
            fields: fields.collect(),
        };
        Selection {
            filter,
            shows_all: self.all,
            decode: self.decode,
            ..Selection::default()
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
