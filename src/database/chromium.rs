//! What the keys and values of Chromium's Local Storage and Session Storage mean.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Result, bail};

use crate::bytes::Cursor;
use crate::event::{Body, Event, Meaning, Sink, Version};
use crate::formats::leveldb::batch;
use crate::formats::{Detected, Format, Hints, Options, detect};
use crate::source::Source;

/// Microseconds from 1601 to 1970.
const EPOCH: i64 = 11_644_473_600_000_000;
/// So many keys decide whether files are Session Storage.
const SAMPLE: usize = 16;

/// Local Storage needs no context, since each key names its origin. Session Storage does.
#[derive(Default)]
pub struct Storage {
    /// The origin of each map number, if the files are Session Storage.
    maps: Option<HashMap<Vec<u8>, Vec<u8>>>,
}

/// Reads records for as long as they look like Session Storage.
#[derive(Default)]
struct Sniffer {
    maps: HashMap<Vec<u8>, Vec<u8>>,
    fitting: usize,
    is_other: bool,
}

impl Sink for Sniffer {
    fn event(&mut self, event: &Event<'_>) -> Result<()> {
        let Event::Record(record) = event else {
            return Ok(());
        };
        let Body::Version(Version { key, value, .. }) = record.body else {
            bail!("no database's data")
        };
        let origin = key
            .strip_prefix(b"namespace-")
            .and_then(|rest| rest.get(36..)?.strip_prefix(b"-"));
        if let Some((origin, map)) = origin.zip(value) {
            self.maps.insert(map.to_vec(), origin.to_vec());
        }
        if key.starts_with(b"namespace-") || session_item(key).is_some() || key == b"next-map-id" {
            self.fitting += 1;
        } else if self.fitting < SAMPLE && key != b"version" {
            self.is_other = true;
            bail!("not Session Storage");
        }
        Ok(())
    }
}

impl Sniffer {
    /// A file that cannot be read is reported when its records are wanted.
    fn read(&mut self, source: &Source, format: &Format, options: &Options) {
        if matches!(format, Format::Log(_) | Format::Table(_)) {
            let _ = format.decode(source, &options.for_probe(), self);
        }
    }

    fn storage(self) -> Storage {
        Storage {
            maps: (!self.is_other && !self.maps.is_empty()).then_some(self.maps),
        }
    }
}

impl Storage {
    /// `paths` are the logs and tables of one database.
    pub fn of<'p>(mut paths: impl Iterator<Item = &'p Path>, options: &Options) -> Self {
        let mut sniffer = Sniffer::default();
        while !sniffer.is_other
            && let Some(path) = paths.next()
        {
            if path.is_file()
                && let Ok(source) = Source::open(path)
                && let Ok(Detected::Known(format)) = detect(
                    &source,
                    Hints {
                        path,
                        forced: None,
                        is_named: false,
                        in_database: true,
                    },
                    options,
                )
            {
                sniffer.read(&source, &format, options);
            }
        }
        sniffer.storage()
    }

    pub fn in_file(source: &Source, format: &Format, options: &Options) -> Self {
        let mut sniffer = Sniffer::default();
        sniffer.read(source, format, options);
        sniffer.storage()
    }

    /// Leaves `time` unset.
    #[inline]
    pub fn meaning(&self, key: &[u8], value: Option<&[u8]>) -> Option<Meaning> {
        if let Some(maps) = &self.maps {
            let (map, name) = session_item(key)?;
            return Some(Meaning {
                origin: maps.get(map).cloned(),
                name: name.to_vec(),
                text: value.and_then(from_utf16),
                time: None,
            });
        }
        let (origin, name) = local_item(key)?;
        Some(Meaning {
            origin: Some(origin.to_vec()),
            name: tagged(name)?,
            text: value.and_then(tagged),
            time: None,
        })
    }
}

/// The map number and the name.
fn session_item(key: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = key.strip_prefix(b"map-")?;
    let (map, rest) = rest.split_at(
        rest.iter()
            .position(|byte| !byte.is_ascii_digit())
            .filter(|&digits| digits > 0)?,
    );
    Some((map, rest.strip_prefix(b"-")?))
}

/// The origin, and the name with its encoding byte.
#[inline]
fn local_item(key: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = key.strip_prefix(b"_")?;
    let (origin, name) = rest.split_at(memchr::memchr(0, rest)?);
    (origin.windows(3).any(|part| part == b"://") && matches!(name, [0, 0 | 1, ..]))
        .then(|| (origin, &name[1..]))
}

fn tagged(bytes: &[u8]) -> Option<Vec<u8>> {
    match bytes.split_first()? {
        (0, wide) => from_utf16(wide),
        (1, latin) => Some(
            latin
                .iter()
                .map(|&byte| char::from(byte))
                .collect::<String>()
                .into_bytes(),
        ),
        _ => None,
    }
}

/// A lone surrogate gets the three bytes that UTF-8 would give it, so that nothing is lost.
fn from_utf16(bytes: &[u8]) -> Option<Vec<u8>> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    let mut text = Vec::new();
    for decoded in char::decode_utf16(units.iter().map(|unit| u16::from_le_bytes(*unit))) {
        match decoded.map_err(|error| error.unpaired_surrogate()) {
            Ok(character) => text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Err(unit) => text.extend(
                [
                    0xe0 | unit >> 12,
                    0x80 | unit >> 6 & 0x3f,
                    0x80 | unit & 0x3f,
                ]
                .map(|byte| byte as u8),
            ),
        }
    }
    Some(text)
}

/// Finds the time of a Local Storage change, in the `META:` record of its own batch.
#[derive(Default)]
pub struct Clock {
    /// The batch that `times` are of.
    batch: Option<(batch::Header, usize)>,
    times: HashMap<Vec<u8>, i64>,
}

impl Clock {
    /// Microseconds since 1970.
    #[inline]
    pub fn time(&mut self, version: &Version<'_>) -> Option<i64> {
        let ((origin, _), header) = (
            local_item(version.key)?,
            batch::Header::parse(version.batch)?,
        );
        if self.batch.replace((header, version.batch.len())) != self.batch {
            let timed = |meta: Version<'_>| {
                Some((
                    meta.key.strip_prefix(b"META:")?.to_vec(),
                    commit_time(meta.value?)?,
                ))
            };
            self.times = batch::Operations::new(version.batch, header)
                .filter_map(timed)
                .collect();
        }
        self.times.get(origin).copied()
    }
}

/// Field 1 of a protobuf whose fields are varints.
fn commit_time(meta: &[u8]) -> Option<i64> {
    let mut cursor = Cursor::new(meta);
    loop {
        let (tag, number) = (
            cursor.varint().filter(|tag| tag & 7 == 0)?,
            cursor.varint()?,
        );
        if tag >> 3 == 1 {
            return i64::try_from(number).ok()?.checked_sub(EPOCH);
        }
    }
}
