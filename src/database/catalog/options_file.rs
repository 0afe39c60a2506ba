//! The text file `OPTIONS-N`, in which RocksDB and Pebble list their settings.

use super::listing::{FileInfo, Listing};
use crate::source::Source;

/// A real one has 5 KiB for each column family.
const MAX_SIZE: usize = 16 << 20;

#[derive(Default)]
pub struct OptionsFile {
    pub file: FileInfo,
    pub is_pebble: bool,
    /// The format that Pebble was asked for when it last opened the folder.
    pub pebble_format: Option<u32>,
    /// In the order of their ids.
    pub families: Vec<FamilyOptions>,
    /// Set if the logs are kept in another folder.
    pub wal_dir: Option<String>,
    /// Set if Pebble may write logs to another folder as well.
    pub failover_dir: Option<String>,
}

pub struct FamilyOptions {
    pub name: Vec<u8>,
    pub comparator: Option<Vec<u8>>,
    pub levels: Option<u64>,
}

impl OptionsFile {
    /// The folder's newest. Nothing is known of one that cannot be read.
    pub fn of(listing: &Listing) -> Option<Self> {
        let numbered = listing
            .others
            .iter()
            .filter(|file| !file.is_in_lost)
            .filter_map(|file| {
                let number: u64 = file
                    .name()
                    .to_ascii_uppercase()
                    .strip_prefix("OPTIONS-")?
                    .parse()
                    .ok()?;
                Some((number, file))
            });
        let (_, file) = numbered.max()?;
        let text = Source::open(&file.path).and_then(|source| source.read(0, MAX_SIZE));
        let options = Self::parse(&text.unwrap_or_default());
        Some(Self {
            file: file.clone(),
            ..options
        })
    }

    /// Line ends of either kind and a byte-order mark make no difference.
    pub fn parse(text: &[u8]) -> Self {
        let mut options = Self::default();
        for line in String::from_utf8_lossy(text)
            .trim_start_matches('\u{feff}')
            .lines()
        {
            options.read_line(line.trim());
        }
        options
    }

    pub fn family(&self, name: &[u8]) -> Option<&FamilyOptions> {
        self.families.iter().find(|family| family.name == name)
    }

    fn read_line(&mut self, line: &str) {
        let section = line
            .strip_prefix("[CFOptions \"")
            .and_then(|rest| rest.strip_suffix("\"]"));
        if let Some(name) = section.or((line == "[Options]").then_some("default")) {
            self.families.push(FamilyOptions {
                name: unescape(name).into(),
                comparator: None,
                levels: None,
            });
        }
        match (line.split_once('='), self.families.last_mut()) {
            (Some(("pebble_version", _)), _) => self.is_pebble = true,
            (Some(("format_major_version", number)), _) => self.pebble_format = number.parse().ok(),
            (Some(("wal_dir", path)), _) if !path.is_empty() => self.wal_dir = Some(unescape(path)),
            (Some(("secondary_dir", path)), _) if !path.is_empty() => {
                self.failover_dir = Some(path.into())
            }
            (Some(("comparator" | "comparer", name)), Some(family)) if name != "nullptr" => {
                family.comparator = Some(name.into());
            }
            (Some(("num_levels", number)), Some(family)) => family.levels = number.parse().ok(),
            _ => {}
        }
    }
}

/// RocksDB puts a backslash before a colon, a number sign and a backslash.
fn unescape(text: &str) -> String {
    let plain = |part: &str| part.replace("\\:", ":").replace("\\#", "#");
    text.split("\\\\").map(plain).collect::<Vec<_>>().join("\\")
}
