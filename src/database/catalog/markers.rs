//! Pebble's empty files `marker.KIND.COUNT.VALUE`, which give a folder's format and name its MANIFEST.
//!
//! Copy programs skip empty files. Pebble 2 takes a folder without them for a new database, and
//! deletes its tables. Only format 1 has none, and names its MANIFEST in CURRENT.

use super::current::named_manifest;
use super::listing::Listing;
use super::options_file::OptionsFile;
use crate::formats::Engine;
use crate::formats::lsm::names::Name;
use crate::formats::lsm::table;
use crate::source::Source;

pub const FORMAT: &str = "format-version";
pub const MANIFEST: &str = "manifest";
/// Where there are markers, CURRENT names this, so that older versions refuse the folder.
pub const NO_MANIFEST: Name = Name::Manifest(0);

const FIRST_WITH_MARKERS: u32 = 2;
/// The oldest that Pebble 2 opens. Pebble 1 opens it too.
const OLDEST_SUPPORTED: u32 = 13;
const FIRST_WITH_BLOB_FILES: u32 = 24;
/// The first format that writes each version of Pebble's own tables, from 1 on.
const FIRST_WITH_TABLE_VERSION: [u32; 7] = [5, 8, 12, 15, 19, 21, 23];

/// The format of a Pebble folder that has markers, or must have had.
#[derive(Clone, Copy)]
pub struct PebbleFormat {
    pub number: u32,
    /// What it was worked out from, if its marker is lost.
    pub evidence: Option<&'static str>,
}

impl PebbleFormat {
    /// `None` for format 1 and the other engines. A program can raise the format while it runs, so the
    /// OPTIONS file gives only a lower limit, as the other files do.
    pub fn of(listing: &Listing, engine: Engine) -> Option<Self> {
        if engine != Engine::Pebble {
            return None;
        }
        let found = |number, evidence| Some(Self { number, evidence });
        if let Some(number) = listing.marker(FORMAT).and_then(|text| text.parse().ok()) {
            return found(number, None);
        }
        let in_options = OptionsFile::of(listing).and_then(|options| options.pebble_format);
        let needed = lowest_format_for(listing);
        match in_options.filter(|&number| number >= needed) {
            Some(number @ FIRST_WITH_MARKERS..) => found(number, Some("its OPTIONS file says so")),
            _ if needed < FIRST_WITH_MARKERS => None,
            _ => found(
                needed.max(OLDEST_SUPPORTED),
                Some("it is the oldest that fits its files and that Pebble 2 opens"),
            ),
        }
    }

    /// Whether its tables have Pebble's own footer, and not RocksDB's.
    pub fn has_own_tables(self) -> bool {
        self.number >= FIRST_WITH_TABLE_VERSION[0]
    }

    /// The names of the first marker of each kind.
    pub fn marker_names(self, manifest: Name) -> [(&'static str, String); 2] {
        let values = [
            (FORMAT, format!("{:03}", self.number)),
            (MANIFEST, manifest.to_string()),
        ];
        values.map(|(kind, value)| (kind, format!("marker.{kind}.000001.{value}")))
    }

    /// The text of a note, if the format is not known for certain.
    pub fn assumption(self) -> Option<String> {
        let (number, evidence) = (self.number, self.evidence?);
        Some(format!(
            "the marker of Pebble's format is lost; {number} is assumed, since {evidence}"
        ))
    }
}

fn lowest_format_for(listing: &Listing) -> u32 {
    let in_current = listing.current().and_then(|text| named_manifest(&text));
    let had_markers = listing.markers().next().is_some() || in_current == Some(NO_MANIFEST);
    let has_blob_files = listing.blob_files().next().is_some();
    // A table that cannot be read is reported in its own turn.
    let of_tables = listing.tables().filter_map(|(_, file)| {
        let version = table::pebble_version(&Source::open(&file.path).ok()?).ok()??;
        FIRST_WITH_TABLE_VERSION.get(version as usize - 1).copied()
    });
    of_tables
        .chain(had_markers.then_some(FIRST_WITH_MARKERS))
        .chain(has_blob_files.then_some(FIRST_WITH_BLOB_FILES))
        .fold(1, u32::max)
}
