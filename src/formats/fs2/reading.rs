//! The layout of a segment, and the points that the super-word description leaves open.

use anyhow::Result;

use super::frame::Frames;
use super::header;
use super::transaction::{Head, Sub};
use crate::bytes::ByteOrder;
use crate::checksum::Crc;
use crate::source::Source;

pub const SUPERWORD: u64 = 16;
pub const WORD: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    pub order: ByteOrder,
    /// Bytes in a unit of a record's length.
    pub length_unit: u64,
    /// Bytes in a unit of a sub-record's two pointers.
    pub pointer_unit: u64,
    /// byteserver has none.
    pub crc: Option<Crc>,
}

impl Reading {
    pub const BYTESERVER: Self = Self {
        order: ByteOrder::Big,
        length_unit: 1,
        pointer_unit: 1,
        crc: None,
    };

    /// Every reading, first choices first.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        let superword = |choices: u8| Self {
            order: if choices & 8 == 0 {
                ByteOrder::Little
            } else {
                ByteOrder::Big
            },
            length_unit: if choices & 4 == 0 { SUPERWORD } else { WORD },
            pointer_unit: if choices & 2 == 0 { 1 } else { WORD },
            crc: Some(if choices & 1 == 0 {
                Crc::Zlib
            } else {
                Crc::Castagnoli
            }),
        };
        (0..16).map(superword).chain([Self::BYTESERVER])
    }

    /// The reading that the file's first transactions bear out best. The header only breaks ties,
    /// so that a segment without one is read as well.
    pub fn settle(source: &Source) -> Result<Self> {
        const MAX_MARKERS: usize = 4096;
        const ENOUGH_OBJECTS: u64 = 8;
        let head = source.read(0, 12)?;
        let mut scores: Vec<(Self, u64)> = Self::all()
            .map(|reading| (reading, 2 * u64::from(header::announces(&head, reading))))
            .collect();
        let (mut frames, mut from, mut objects) =
            (Frames::new(source, Self::BYTESERVER, 16 << 10), 0, 0);
        for _ in 0..MAX_MARKERS {
            let Some(offset) = frames
                .next_marker(from)?
                .filter(|_| objects < ENOUGH_OBJECTS)
            else {
                break;
            };
            for (reading, score) in &mut scores {
                frames.reading = *reading;
                let (points, confirmed) = evidence(&mut frames, offset)?;
                (*score, objects) = (*score + points, objects + confirmed);
            }
            from = offset + 1;
        }
        Ok(scores
            .iter()
            .rev()
            .max_by_key(|(_, score)| *score)
            .map_or(Self::BYTESERVER, |(reading, _)| *reading))
    }

    pub fn is_byteserver(self) -> bool {
        self.crc.is_none()
    }

    /// The size of a record's length, at its front and at its end.
    pub fn length_width(self) -> u64 {
        if self.is_byteserver() { 8 } else { WORD }
    }

    /// `size` bytes, padded to where the next sub-record begins.
    pub fn padded(self, size: u64) -> u64 {
        if self.is_byteserver() {
            size
        } else {
            size.next_multiple_of(WORD)
        }
    }

    /// The size of a record whose last field ends `size` bytes behind its start.
    pub fn framed(self, size: u64) -> u64 {
        (size + self.length_width()).next_multiple_of(if self.is_byteserver() {
            1
        } else {
            SUPERWORD
        })
    }

    pub fn dialect(self) -> String {
        let Some(crc) = self.crc else {
            return "byteserver".into();
        };
        format!(
            "superword {}-endian lengths={} pointers={} {}",
            if self.order == ByteOrder::Big {
                "big"
            } else {
                "little"
            },
            if self.length_unit == WORD {
                "words"
            } else {
                "superwords"
            },
            if self.pointer_unit == WORD {
                "words"
            } else {
                "bytes"
            },
            if crc == Crc::Zlib { "crc32" } else { "crc32c" },
        )
    }
}

/// How well the record at `offset` fits the reading, and how many objects confirm it fully.
fn evidence(frames: &mut Frames<'_>, offset: u64) -> Result<(u64, u64)> {
    const MAX_OBJECTS: u32 = 16;
    const MAX_DATA: u64 = 16 << 20;
    let reading = frames.reading;
    let (mut points, mut confirmed) = (3 * u64::from(frames.end(offset)?.is_some()), 0);
    let Some(head) = frames.head(offset)?.filter(|head| head.tid != 0) else {
        return Ok((points, 0));
    };
    let mut at = offset + head.objects_at(reading);
    for _ in 0..head.count.min(MAX_OBJECTS) {
        let Some(sub) = frames
            .sub(at)?
            .filter(|sub| sub.belongs(at - offset, &head))
        else {
            return Ok((points, confirmed));
        };
        let data = at + Sub::size(reading);
        let holds = match reading.crc {
            Some(crc) if (1..MAX_DATA).contains(&sub.length) && confirmed < 2 => {
                crc.of(frames.near.get(data, sub.length as usize)?) == sub.checksum
            }
            crc => crc.is_none(),
        };
        (points, confirmed) = (points + 1 + u64::from(holds), confirmed + u64::from(holds));
        at += sub.total(reading);
    }
    Ok((
        points
            + u64::from(
                at - offset >= Head::size(reading) && reading.framed(at - offset) == head.length,
            ),
        confirmed,
    ))
}
