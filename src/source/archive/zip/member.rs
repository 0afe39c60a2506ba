//! Where one member's bytes lie, and the local header in front of them.

use std::ops::Range;

use anyhow::Result;
use zip::DateTime;

use crate::source::input::Source;

pub const LOCAL_MAGIC: &[u8; 4] = b"PK\x03\x04";
pub const LOCAL_SIZE: usize = 30;
const ENCRYPTED: u64 = 1;
const HAS_DESCRIPTOR: u64 = 8;
const ZIP64_FIELD: u64 = 1;
const TIME_FIELD: u64 = 0x5455;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    Stored,
    Deflated,
    Encrypted,
    Other,
}

#[derive(Clone)]
pub struct Member {
    /// As stored. It is never used as a path.
    pub name: Vec<u8>,
    pub packing: Packing,
    /// The packed bytes, within the archive.
    pub data: Range<u64>,
    pub size: u64,
    /// `None` if the member's end is lost.
    pub crc: Option<u32>,
    /// When it was last changed, by a clock of unknown zone.
    pub local_time: Option<DateTime>,
    /// The same in seconds since 1970, which not every writer states.
    pub unix_time: Option<u32>,
    pub mode: Option<u32>,
}

impl Member {
    pub fn is_folder(&self) -> bool {
        self.size == 0 && matches!(self.name.last(), Some(b'/' | b'\\'))
    }
}

pub struct LocalHeader {
    pub member: Member,
    /// The checksum and the sizes follow the data.
    pub has_descriptor: bool,
}

impl LocalHeader {
    /// The member's data may reach past the archive's end.
    pub fn at(archive: &Source, offset: u64) -> Result<Option<Self>> {
        let fixed = archive.array::<LOCAL_SIZE>(offset)?;
        let Some(fixed) = fixed.filter(|fixed| fixed.starts_with(LOCAL_MAGIC)) else {
            return Ok(None);
        };
        let flags = number(&fixed[6..8]);
        let name_length = number(&fixed[26..28]) as usize;
        let length = name_length + number(&fixed[28..30]) as usize;
        let rest = archive.read(offset + LOCAL_SIZE as u64, length)?;
        if rest.len() < length {
            return Ok(None);
        }
        let mut size = number(&fixed[22..26]);
        let mut packed = number(&fixed[18..22]);
        let extra = &rest[name_length..];
        let mut wide = extra_field(extra, ZIP64_FIELD).chunks_exact(8);
        for field in [&mut size, &mut packed] {
            if *field == u64::from(u32::MAX) {
                *field = wide.next().map_or(*field, number);
            }
        }
        let start = offset + (LOCAL_SIZE + length) as u64;
        let time = number(&fixed[10..12]) as u16;
        let date = number(&fixed[12..14]) as u16;
        let member = Member {
            name: rest[..name_length].to_vec(),
            packing: match number(&fixed[8..10]) {
                _ if flags & ENCRYPTED != 0 => Packing::Encrypted,
                0 => Packing::Stored,
                8 => Packing::Deflated,
                _ => Packing::Other,
            },
            data: start..start.saturating_add(packed),
            size,
            crc: Some(number(&fixed[14..18]) as u32),
            local_time: DateTime::try_from_msdos(date, time).ok(),
            unix_time: match extra_field(extra, TIME_FIELD) {
                [which, times @ ..] if which & 1 != 0 => times.get(..4).map(|at| number(at) as u32),
                _ => None,
            },
            mode: None,
        };
        Ok(Some(Self {
            member,
            has_descriptor: flags & HAS_DESCRIPTOR != 0,
        }))
    }
}

/// A little-endian number of up to eight bytes.
pub fn number(bytes: &[u8]) -> u64 {
    let add = |number: u64, byte: &u8| number << 8 | u64::from(*byte);
    bytes.iter().rev().fold(0, add)
}

fn extra_field(mut extra: &[u8], id: u64) -> &[u8] {
    while let Some((head, rest)) = extra.split_at_checked(4)
        && let Some((field, rest)) = rest.split_at_checked(number(&head[2..]) as usize)
    {
        if number(&head[..2]) == id {
            return field;
        }
        extra = rest;
    }
    &[]
}
