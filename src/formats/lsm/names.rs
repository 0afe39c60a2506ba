//! The names of the files in a database folder, in either case.

use std::borrow::Cow;
use std::path::Path;

use crate::platform::{folder_of, name_bytes};

/// The folder of a backup in which tables and blob files have longer names.
pub const SHARED_CHECKSUM: &str = "shared_checksum";
const DATE_DIGITS: usize = 8;

/// LevelDB pads file numbers with zeros to this width.
const MIN_DIGITS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Name {
    Current,
    Manifest(u64),
    Log(u64),
    Table(u64),
}

impl Name {
    pub fn of(path: &Path) -> Option<Self> {
        Self::parse(&database_name(path))
    }

    /// The file's number; 0 for CURRENT.
    pub fn number(self) -> u64 {
        match self {
            Self::Current => 0,
            Self::Manifest(number) | Self::Log(number) | Self::Table(number) => number,
        }
    }

    pub fn parse(name: &[u8]) -> Option<Self> {
        let name = std::str::from_utf8(name).ok()?.to_ascii_lowercase();
        if name == "current" {
            return Some(Self::Current);
        }
        if let Some(digits) = name.strip_prefix("manifest-") {
            return parse_number(digits).map(Self::Manifest);
        }
        match name.split_once('.')? {
            (stem, "log") => log_piece(stem).map(|(number, _)| Self::Log(number)),
            (digits, "ldb" | "sst") => parse_number(digits).map(Self::Table),
            _ => None,
        }
    }
}

/// The name that the file has in its database. A backup adds to the number of a file that it shares.
pub fn database_name(path: &Path) -> Cow<'_, [u8]> {
    let name = name_bytes(path);
    let added = name.iter().position(|&byte| byte == b'_');
    match added.zip(name.iter().rposition(|&byte| byte == b'.')) {
        Some((start, end)) if start < end && folder_of(path).ends_with(SHARED_CHECKSUM) => {
            [&name[..start], &name[end..]].concat().into()
        }
        _ => name.into(),
    }
}

/// The place of a log's file among its pieces. Pebble begins a new one whenever it changes disks.
pub fn piece_index(path: &Path) -> u64 {
    let stem = path.file_stem().and_then(|stem| stem.to_str());
    let piece = stem
        .and_then(log_piece)
        .filter(|_| matches!(Name::of(path), Some(Name::Log(_))));
    piece.map_or(0, |(_, index)| index)
}

/// The number and the index in `000002` or `000002-004`.
fn log_piece(stem: &str) -> Option<(u64, u64)> {
    let Some((number, index)) = stem.split_once('-') else {
        return Some((parse_number(stem)?, 0));
    };
    // A program's text log can be named by its date and a count.
    let is_index = number.len() < DATE_DIGITS
        && index.len() >= 3
        && index.bytes().all(|it| it.is_ascii_digit());
    Some((
        parse_number(number)?,
        index.parse().ok().filter(|&index| is_index && index > 0)?,
    ))
}

pub fn blob_file_name(number: u64) -> String {
    format!("{number:0MIN_DIGITS$}.blob")
}

fn parse_number(digits: &str) -> Option<u64> {
    if digits.len() < MIN_DIGITS || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    digits.parse().ok()
}

impl std::fmt::Display for Name {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Current => write!(out, "CURRENT"),
            Self::Manifest(number) => write!(out, "MANIFEST-{number:0MIN_DIGITS$}"),
            Self::Log(number) => write!(out, "{number:0MIN_DIGITS$}.log"),
            Self::Table(number) => write!(out, "{number:0MIN_DIGITS$}.ldb"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_database_names_parse() {
        assert_eq!(Name::parse(b"000005.SST"), Some(Name::Table(5)));
        assert_eq!(
            Name::parse(b"manifest-1000002"),
            Some(Name::Manifest(1_000_002))
        );
        for other in [
            "._000005.ldb",
            "app.log",
            "1.log",
            "CURRENT.bak",
            "000003.log.old",
            "+00005.ldb",
        ] {
            assert_eq!(Name::parse(other.as_bytes()), None, "{other}");
        }
    }
}
