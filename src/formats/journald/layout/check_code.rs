//! A record's check code, which covers its head and its data.

use anyhow::Result;
use crc::{CRC_64_WE, Crc, Table};
use md4::{Digest, Md4};

use super::record::{Head, Version};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::Checksums;
use crate::source::Window;

pub static CRC: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_WE);

/// A larger record is hashed in pieces.
const MAX_READ_WHOLE: u64 = 256 << 10;

/// The checksums of the record that `bytes` begin with; `None` if they do not hold all of it.
pub fn in_memory(bytes: &[u8], head: &Head) -> Option<Checksums> {
    let after_head = bytes.get(head.size() as usize..head.total() as usize)?;
    let (data, stored) = after_head.split_at(head.length as usize);
    let mut hasher = Hasher::new(head);
    hasher.update(data);
    Some(hasher.against(stored))
}

/// The checksums of the record at `at`; `None` if the file does not hold all of it.
#[inline]
pub fn in_file(window: &mut Window<'_>, at: u64, head: &Head) -> Result<Option<Checksums>> {
    if at + head.total() > window.size() {
        return Ok(None);
    }
    if head.total() <= MAX_READ_WHOLE {
        return Ok(in_memory(window.get(at, head.total() as usize)?, head));
    }
    let mut hasher = Hasher::new(head);
    let data_start = at + head.size();
    let data_end = data_start + head.length;
    window.for_each(data_start..data_end, |piece| {
        hasher.update(piece);
        Ok(())
    })?;
    let stored = window.get(data_end, head.check_width() as usize)?;
    Ok(Some(hasher.against(stored)))
}

pub enum Hasher {
    Md4(Md4),
    Crc(crc::Digest<'static, u64, Table<16>>),
}

impl Hasher {
    /// Has taken in the head, as it is once committed.
    pub fn new(head: &Head) -> Self {
        let mut hasher = match head.version {
            Version::One => Self::Md4(Md4::new()),
            Version::Two => Self::Crc(CRC.digest()),
        };
        hasher.update(&head.encode()[..head.size() as usize]);
        hasher
    }

    #[inline]
    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Md4(md4) => md4.update(bytes),
            Self::Crc(crc) => crc.update(bytes),
        }
    }

    /// The check code as it is stored.
    pub fn finish(self) -> Vec<u8> {
        match self {
            Self::Md4(md4) => md4.finalize().to_vec(),
            Self::Crc(crc) => crc.finalize().to_le_bytes().to_vec(),
        }
    }

    fn against(self, stored: &[u8]) -> Checksums {
        let mut cursor = Cursor::new(stored);
        match self {
            Self::Md4(md4) => Checksums {
                stored: cursor.array().map_or(0, u128::from_be_bytes),
                computed: u128::from_be_bytes(md4.finalize().into()),
                width: cursor.position(),
            },
            Self::Crc(crc) => Checksums {
                stored: cursor.u64(ByteOrder::Little).unwrap_or(0).into(),
                computed: crc.finalize().into(),
                width: cursor.position(),
            },
        }
    }
}
