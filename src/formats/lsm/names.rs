//! The names of the files in a database folder, in either case.

use std::path::Path;

use crate::platform::name_bytes;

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
        Self::parse(name_bytes(path))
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
            (digits, "log") => parse_number(digits).map(Self::Log),
            (digits, "ldb" | "sst") => parse_number(digits).map(Self::Table),
            _ => None,
        }
    }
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
