//! The members that an archive's central directory lists.

use std::io::{self, Read, Seek, SeekFrom};

use anyhow::Result;
use zip::CompressionMethod;
use zip::read::{ArchiveOffset, Config};
use zip::unstable::read::ZipIterable;

use super::member::{LOCAL_SIZE, LocalHeader, Member, Packing};
use crate::source::input::Source;

#[derive(Default)]
pub struct Directory {
    pub members: Vec<Member>,
    /// The offsets of local headers that are gone, or that bear another name.
    pub bad_headers: Vec<u64>,
}

/// `None` if there is no whole directory. Entries of one name are all kept.
pub fn read(archive: &Source) -> Result<Option<Directory>> {
    let config = Config {
        archive_offset: ArchiveOffset::Known(0),
    };
    let cursor = Cursor { archive, at: 0 };
    let Ok(mut listed) = ZipIterable::try_new(cursor, config) else {
        return Ok(None);
    };
    let Ok(entries) = listed.files() else {
        return Ok(None);
    };
    let mut directory = Directory::default();
    for entry in entries {
        let Ok(entry) = entry else {
            return Ok(None);
        };
        let offset = entry.header_start().min(archive.size());
        let name = entry.name_raw().to_vec();
        let local = LocalHeader::at(archive, offset)?.map(|header| header.member);
        // An extra field can give a name that is not ASCII in another encoding.
        let agrees = |local: &Member| local.name == name || !name.is_ascii();
        if !local.as_ref().is_some_and(agrees) {
            directory.bad_headers.push(offset);
        }
        let without_extra = offset + (LOCAL_SIZE + name.len()) as u64;
        let start = local
            .as_ref()
            .map_or(without_extra, |local| local.data.start);
        directory.members.push(Member {
            name,
            packing: match entry.compression() {
                _ if entry.encrypted() => Packing::Encrypted,
                CompressionMethod::Stored => Packing::Stored,
                CompressionMethod::Deflated => Packing::Deflated,
                _ => Packing::Other,
            },
            data: start..start.saturating_add(entry.compressed_size()),
            size: entry.size(),
            crc: Some(entry.crc32()),
            local_time: entry.last_modified(),
            unix_time: local.and_then(|local| local.unix_time),
            mode: entry.unix_mode(),
        });
    }
    // Such a directory is that of another archive, which is stored in this one.
    let count = directory.members.len();
    let is_foreign = directory.bad_headers.len() == count && LocalHeader::at(archive, 0)?.is_some();
    Ok((!is_foreign).then_some(directory))
}

struct Cursor<'a> {
    archive: &'a Source,
    at: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.archive.reader(self.at..u64::MAX).read(buffer)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for Cursor<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::End(by) => self.archive.size().checked_add_signed(by),
            SeekFrom::Current(by) => self.at.checked_add_signed(by),
        };
        self.at = at.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}
