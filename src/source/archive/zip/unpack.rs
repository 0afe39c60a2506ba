//! A member's bytes, checked against its CRC: in place if stored, or else in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use flate2::{Decompress, FlushDecompress, Status};

use super::member::{Member, Packing};
use crate::source::archive::limit::ArchiveRefusal;
use crate::source::input::{Medium, Source};
use crate::source::window::Window;

const PIECE: usize = 64 << 10;

#[derive(Clone)]
pub struct Unpacked {
    place: Place,
    start: u64,
    pub size: u64,
    /// What is wrong with the member, in words.
    pub fault: Option<String>,
}

#[derive(Clone)]
enum Place {
    Archive(Source),
    Spool(Arc<Spool>),
}

impl Medium for Unpacked {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let range = self.start + offset.min(self.size)..self.start + self.size;
        match &self.place {
            Place::Archive(archive) => archive.reader(range).read(buffer),
            Place::Spool(spool) => spool.with_file_at(range.start, |file| {
                Read::take(file, range.end - range.start).read(buffer)
            }),
        }
    }
}

/// One nameless file for all deflated members of an archive, made when it is first needed.
#[derive(Default)]
pub struct Spool(Mutex<SpoolState>);

#[derive(Default)]
struct SpoolState {
    file: Option<File>,
    reserved: u64,
}

impl Spool {
    fn state(&self) -> MutexGuard<'_, SpoolState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn reserve(&self, length: u64) -> u64 {
        let mut state = self.state();
        state.reserved += length;
        state.reserved - length
    }

    fn with_file_at(
        &self,
        offset: u64,
        work: impl FnOnce(&mut File) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let mut state = self.state();
        let file = match &mut state.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        file.seek(SeekFrom::Start(offset))?;
        work(file)
    }
}

struct SpoolWriter<'a> {
    spool: &'a Spool,
    at: u64,
    crc: &'a mut crc32fast::Hasher,
}

impl Write for SpoolWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.spool.with_file_at(self.at, |file| file.write(bytes))?;
        self.crc.update(&bytes[..count]);
        self.at += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Why the member cannot be unpacked, if so.
pub fn refusal(member: &Member) -> Option<ArchiveRefusal> {
    let what = match member.packing {
        Packing::Stored | Packing::Deflated => return None,
        Packing::Encrypted => "is encrypted in its archive",
        Packing::Other => "is packed by a method other than deflate",
    };
    Some(ArchiveRefusal::Unsupported(what.to_owned()))
}

/// Never gives more than the member's stated size, which has been checked against the limit.
pub fn unpack(archive: &Source, member: &Member, spool: &Arc<Spool>) -> Result<Unpacked> {
    let end = member.data.end.min(archive.size());
    let data = member.data.start.min(end)..end;
    let mut crc = crc32fast::Hasher::new();
    let mut unpacked = Unpacked {
        place: Place::Archive(archive.clone()),
        start: data.start,
        size: data.end - data.start,
        fault: None,
    };
    let mut has_more = false;
    if member.packing == Packing::Stored {
        let mut window = Window::new(archive);
        window.stop_at(end);
        window.for_each(data, |piece| {
            crc.update(piece);
            Ok(())
        })?;
    } else {
        unpacked.place = Place::Spool(spool.clone());
        unpacked.start = spool.reserve(member.size);
        let mut writer = SpoolWriter {
            spool,
            at: unpacked.start,
            crc: &mut crc,
        };
        let inflated = inflate(archive, data, member.size, &mut writer)?;
        unpacked.size = inflated.size;
        has_more = inflated.has_more;
    }
    let computed = crc.finalize();
    let stated = member.size;
    unpacked.fault = match member.crc {
        None => Some("the end of this member is missing from its archive".to_owned()),
        Some(_) if has_more => Some(format!(
            "this member unpacks to more than the {stated} bytes that its archive states; the rest is not read"
        )),
        Some(_) if unpacked.size != stated => Some(format!(
            "this member unpacks to {} bytes, and its archive states {stated}",
            unpacked.size
        )),
        Some(stored) if stored != computed => Some(format!(
            "this member fails its archive's CRC (stored {stored:#010x}, computed {computed:#010x})"
        )),
        Some(_) => None,
    };
    Ok(unpacked)
}

#[derive(Default)]
pub struct Inflated {
    pub packed: u64,
    pub size: u64,
    /// The stream came to its proper end.
    pub is_whole: bool,
    /// The stream goes on past the most that was asked for.
    pub has_more: bool,
}

/// Writes what the stream in `data` gives before it ends or breaks, up to `most` bytes.
pub fn inflate(
    archive: &Source,
    data: Range<u64>,
    most: u64,
    out: &mut dyn Write,
) -> Result<Inflated> {
    let mut window = Window::with_read_ahead(archive, PIECE);
    window.stop_at(data.end);
    let mut stream = Decompress::new(false);
    let mut buffer = vec![0; PIECE];
    let mut done = Inflated::default();
    loop {
        let at = data.start + done.packed;
        let input = window.get(at, (data.end - at).min(PIECE as u64 / 4) as usize)?;
        let status = stream.decompress(input, &mut buffer, FlushDecompress::None);
        let is_stuck = stream.total_in() == done.packed && stream.total_out() == done.size;
        let size = stream.total_out().min(most);
        out.write_all(&buffer[..(size - done.size) as usize])
            .context("cannot unpack to a temporary file")?;
        done = Inflated {
            packed: stream.total_in(),
            size,
            is_whole: matches!(status, Ok(Status::StreamEnd)),
            has_more: stream.total_out() > most,
        };
        if done.is_whole || done.has_more || is_stuck || status.is_err() {
            return Ok(done);
        }
    }
}
