//! Reads the fields of an edit, as LevelDB, RocksDB and Pebble write them.

use super::tags::{self, extra::*};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{
    BlobGarbage, CompactionPointer, DeletedFile, Edit, NewBlobFile, NewFile, SeqPair, TrackedLog,
};
use crate::formats::fields::Fields;
use crate::formats::lsm::key::SUFFIX;
use crate::formats::options::Engine;

/// A decoded edit is some times larger than its bytes; real ones list far fewer files than this.
const MAX_ITEMS: usize = 1 << 20;

// The byte before the bounds of a table with range keys.
const HAS_POINT_KEYS: u64 = 1;
const SMALLEST_IS_POINT: u64 = 2;
const LARGEST_IS_POINT: u64 = 4;

/// How the names of RocksDB's comparators for keys with timestamps end.
const TIMESTAMP_COMPARATOR: &[u8] = b".u64ts";
const TIMESTAMPS: &str = "user timestamps";
const CHANGED_KEYS: &str = "virtual tables that change their keys";

const NEWER_FIELD: &str = "a MANIFEST field of a newer version";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    UnknownTag { tag: u64, at: usize },
    Malformed,
}

pub struct Parser<'a, 'i, I> {
    input: &'i mut I,
    pub edit: Edit<'a>,
    /// The only engine that writes what has been read, if there is one.
    pub engine: Option<Engine>,
    /// The first tag that LevelDB lacks, as the fault that it is to LevelDB.
    pub first_extension: Option<Fault>,
}

impl<'a, 'i, I: Input<'a>> Parser<'a, 'i, I> {
    pub fn new(input: &'i mut I) -> Self {
        Self {
            input,
            edit: Edit::default(),
            engine: None,
            first_extension: None,
        }
    }

    pub fn read_all(&mut self) -> Result<(), Fault> {
        let size = self.input.unread().len();
        for _ in 0..MAX_ITEMS {
            let unread = self.input.unread();
            if unread.is_empty() {
                return Ok(());
            }
            let tag = Cursor::new(unread).varint().ok_or(Fault::Malformed)?;
            let at = size - unread.len();
            let unknown = Fault::UnknownTag { tag, at };
            if !tags::is_leveldbs(tag) {
                self.edit.is_extended = true;
                self.first_extension.get_or_insert(unknown);
            }
            let name = tags::name(tag).ok_or(unknown)?;
            self.input.tag(name).ok_or(Fault::Malformed)?;
            self.field(tag).ok_or(Fault::Malformed)?;
            let stored = &unread[..unread.len() - self.input.unread().len()];
            if let Some(file) = self
                .edit
                .new_files
                .last_mut()
                .filter(|it| it.stored.is_empty())
            {
                file.stored = stored;
            }
            if let Some(file) = self
                .edit
                .new_blob_files
                .last_mut()
                .filter(|it| it.stored.is_empty())
            {
                file.stored = stored;
            }
        }
        Err(Fault::Malformed)
    }

    fn number(&mut self, name: &str) -> Option<u64> {
        self.input.next_number(name)
    }

    fn family(&mut self) -> Option<u32> {
        u32::try_from(self.number("id")?).ok()
    }

    fn key(&mut self, name: &str) -> Option<&'a [u8]> {
        let key = self.input.next_string(name)?;
        (key.len() >= SUFFIX).then_some(key)
    }

    fn field(&mut self, tag: u64) -> Option<()> {
        match tag {
            tags::COMPARATOR => {
                let name = self.input.next_string("name")?;
                self.edit.comparator = Some(name);
                if name.ends_with(TIMESTAMP_COMPARATOR) {
                    self.edit.unsupported = Some(TIMESTAMPS);
                }
            }
            tags::LOG_NUMBER => self.edit.log_number = Some(self.number("number")?),
            tags::PREVIOUS_LOG_NUMBER => {
                self.edit.previous_log_number = Some(self.number("number")?);
            }
            tags::NEXT_FILE_NUMBER => self.edit.next_file_number = Some(self.number("number")?),
            tags::LAST_SEQUENCE => self.edit.last_sequence = Some(self.number("number")?),
            tags::COMPACTION_POINTER => {
                let level = self.number("level")?;
                let key = self.key("key")?;
                let pointer = CompactionPointer { level, key };
                self.edit.compaction_pointers.push(pointer);
            }
            tags::DELETED_FILE => {
                let level = self.number("level")?;
                let number = self.number("file number")?;
                self.edit.deleted_files.push(DeletedFile { level, number });
            }
            tags::NEW_FILE | tags::NEW_FILE_WITH_SEQS..=tags::NEW_FILE_WITH_RANGE_KEYS => {
                let file = self.new_file(tag)?;
                self.edit.new_files.push(file);
            }
            tags::NEW_BACKING_FILE..=tags::DELETED_BLOB_FILE => self.pebble_field(tag)?,
            _ => self.rocksdb_field(tag)?,
        }
        Some(())
    }

    fn pebble_field(&mut self, tag: u64) -> Option<()> {
        match tag {
            tags::NEW_PEBBLE_BLOB_FILE => {
                let file = NewBlobFile {
                    id: self.number("id")?,
                    number: self.number("file number")?,
                    size: Some(self.number("file size")?),
                    ..NewBlobFile::default()
                };
                self.number("size of values")?;
                self.number("creation time")?;
                self.edit.new_blob_files.push(file);
            }
            tags::DELETED_BLOB_FILE => {
                let id = self.number("id")?;
                self.number("file number")?;
                self.edit.deleted_blob_files.push(id);
            }
            tags::NEW_BACKING_FILE => {
                let file = (self.number("file number")?, self.number("file size")?);
                self.edit.new_backing_files.push(file);
            }
            _ => _ = self.number("file number")?,
        }
        self.engine = Some(Engine::Pebble);
        Some(())
    }

    fn rocksdb_field(&mut self, tag: u64) -> Option<()> {
        match tag {
            tags::MIN_LOG_NUMBER => self.edit.min_log_number = Some(self.number("number")?),
            tags::FAMILY => self.edit.family = Some(self.family()?),
            tags::ADDED_FAMILY => self.edit.added_family = Some(self.input.next_string("name")?),
            tags::DROPPED_FAMILY => self.edit.drops_family = true,
            tags::MAX_FAMILY => self.edit.max_family = Some(self.family()?),
            tags::ATOMIC_GROUP => self.edit.edits_left_in_group = Some(self.number("edits left")?),
            tags::NEW_BLOB_FILE | tags::OLD_NEW_BLOB_FILE => {
                let number = self.number("file number")?;
                let file = NewBlobFile {
                    id: number,
                    number,
                    count: Some(self.number("blobs")?),
                    bytes: Some(self.number("size of blobs")?),
                    ..NewBlobFile::default()
                };
                self.input.next_string("checksum method")?;
                self.input.next_string("file checksum")?;
                self.blob_extras()?;
                self.edit.new_blob_files.push(file);
            }
            tags::BLOB_GARBAGE | tags::OLD_BLOB_GARBAGE => {
                let garbage = BlobGarbage {
                    number: self.number("file number")?,
                    count: self.number("blobs")?,
                    bytes: self.number("size of blobs")?,
                };
                self.blob_extras()?;
                self.edit.blob_garbage.push(garbage);
            }
            tags::OLD_TRACKED_LOG => self.edit.tracked_logs.extend(tracked_log(self.input)?),
            tags::TRACKED_LOG => {
                let mut value = Cursor::new(self.input.next_string("value")?);
                self.edit.tracked_logs.extend(tracked_log(&mut value)?);
            }
            tags::OLD_UNTRACKED_LOGS => self.edit.first_tracked_log = Some(self.number("number")?),
            tags::UNTRACKED_LOGS => {
                self.edit.first_tracked_log =
                    Cursor::new(self.input.next_string("value")?).varint();
            }
            tags::OLDEST_TIMESTAMP => {
                self.input.next_string("timestamp")?;
                self.edit.unsupported = Some(TIMESTAMPS);
            }
            _ => _ = self.input.next_string("value")?,
        }
        self.engine = Some(Engine::RocksDb);
        Some(())
    }

    fn blob_extras(&mut self) -> Option<()> {
        loop {
            let tag = self.number("extra field")?;
            if tag == END_OF_BLOB_EXTRAS {
                return Some(());
            }
            self.input.next_string("value")?;
            if tag & ESSENTIAL != 0 {
                self.edit.unsupported = Some(NEWER_FIELD);
            }
        }
    }

    fn new_file(&mut self, tag: u64) -> Option<NewFile<'a>> {
        let mut file = NewFile {
            level: self.number("level")?,
            number: self.number("file number")?,
            ..NewFile::default()
        };
        if tag == tags::NEW_FILE_WITH_PATH {
            file.path_id = self.number("path")?.try_into().ok()?;
        }
        file.size = self.number("file size")?;
        if tag == tags::NEW_FILE_WITH_RANGE_KEYS {
            self.bounds_with_range_keys(&mut file)?;
        } else {
            file.smallest = self.key("smallest key")?;
            file.largest = self.key("largest key")?;
        }
        if tag != tags::NEW_FILE {
            file.seqs = Some(SeqPair {
                smallest: self.number("smallest sequence")?,
                largest: self.number("largest sequence")?,
            });
        }
        if tag >= tags::NEW_FILE_WITH_EXTRAS {
            self.file_extras(&mut file)?;
        }
        Some(file)
    }

    /// Pebble bounds point keys and range keys apart. The file's bounds hold both.
    fn bounds_with_range_keys(&mut self, file: &mut NewFile<'a>) -> Option<()> {
        let flags = self.number("kinds of bounds")?;
        if flags & HAS_POINT_KEYS != 0 {
            file.smallest = self.key("smallest key")?;
            file.largest = self.key("largest key")?;
        } else if flags != 0 {
            return None;
        }
        let smallest = self.key("smallest range key")?;
        let largest = self.key("largest range key")?;
        if flags & SMALLEST_IS_POINT == 0 {
            file.smallest = smallest;
        }
        if flags & LARGEST_IS_POINT == 0 {
            file.largest = largest;
        }
        self.engine = Some(Engine::Pebble);
        Some(())
    }

    fn file_extras(&mut self, file: &mut NewFile<'a>) -> Option<()> {
        loop {
            let tag = self.number("extra field")?;
            match tag {
                END_OF_EXTRAS => return Some(()),
                BACKING_FILE => file.backing = Some(self.number("backing file")?),
                BLOB_FILES => self.blob_files(file)?,
                OLDEST_BLOB_FILE => {
                    let number = Cursor::new(self.input.next_string("oldest blob file")?).varint();
                    file.blob_files.extend(number);
                }
                _ => self.string_extra(tag, file)?,
            }
            match tag {
                MIN_LOG_NUMBER | OLDEST_ANCESTOR_TIME => self.engine = Some(Engine::RocksDb),
                // RocksDB writes its creation time only after the ancestor's.
                CREATION_TIME | BACKING_FILE..=BLOB_FILES => {
                    self.engine.get_or_insert(Engine::Pebble);
                }
                _ => {}
            }
        }
    }

    fn string_extra(&mut self, tag: u64, file: &mut NewFile<'a>) -> Option<()> {
        let value = self.input.next_string("value")?;
        match tag {
            NEEDS_COMPACTION if value.len() != 1 => return None,
            MIN_LOG_NUMBER => {
                self.edit.min_log_number = Some(Cursor::new(value).u64(ByteOrder::Little)?);
            }
            PATH => file.path_id = *value.first()?,
            EPOCH => file.epoch = Cursor::new(value).varint(),
            SYNTHETIC_PREFIX | SYNTHETIC_SUFFIX => self.edit.unsupported = Some(CHANGED_KEYS),
            _ if tag & ESSENTIAL != 0 => self.edit.unsupported = Some(NEWER_FIELD),
            _ => {}
        }
        Some(())
    }

    fn blob_files(&mut self, file: &mut NewFile<'a>) -> Option<()> {
        self.number("depth of blob references")?;
        let count = self.number("blob files")?;
        if count > MAX_ITEMS as u64 {
            return None;
        }
        for _ in 0..count {
            file.blob_files.push(self.number("id")?);
            self.number("size of values")?;
        }
        Some(())
    }
}

pub trait Input<'a> {
    fn tag(&mut self, meaning: &str) -> Option<u64>;
    fn next_number(&mut self, name: &str) -> Option<u64>;
    fn next_string(&mut self, name: &str) -> Option<&'a [u8]>;
    fn unread(&self) -> &'a [u8];
}

impl<'a> Input<'a> for Cursor<'a> {
    fn tag(&mut self, _meaning: &str) -> Option<u64> {
        self.varint()
    }

    fn next_number(&mut self, _name: &str) -> Option<u64> {
        self.varint()
    }

    fn next_string(&mut self, _name: &str) -> Option<&'a [u8]> {
        self.string()
    }

    fn unread(&self) -> &'a [u8] {
        self.rest()
    }
}

impl<'a> Input<'a> for Fields<'a, '_> {
    fn tag(&mut self, meaning: &str) -> Option<u64> {
        self.read("tag", Cursor::varint, |_| meaning.to_owned())
    }

    fn next_number(&mut self, name: &str) -> Option<u64> {
        self.varint(name, "")
    }

    fn next_string(&mut self, name: &str) -> Option<&'a [u8]> {
        self.string(name)
    }

    fn unread(&self) -> &'a [u8] {
        self.rest()
    }
}

/// The inner `None` is a log of which nothing has been synced yet.
fn tracked_log<'a>(input: &mut impl Input<'a>) -> Option<Option<TrackedLog>> {
    let number = input.next_number("number")?;
    let mut size = None;
    while input.next_number("extra field")? != END_OF_LOG_EXTRAS {
        size = Some(input.next_number("synced size")?);
    }
    Some(size.map(|size| TrackedLog { number, size }))
}
