//! The first pass: checks a value, and lists its objects in the order of their ids.
//!
//! It also adds up a size that the JSON cannot be below, in which a reference counts as much as its
//! object. So a few bytes that would expand past the limit are refused before anything is written.

use super::host::{self, NoBlobs};
use super::leaf::Text;
use super::reader::Reader;
use super::token::{Container, ErrorPart, Key, Token, View};
use crate::bytes::is_zero;
use crate::schemas::data::{DataWriter, Decoded, MAX_DEPTH, Undecoded};

/// Bounds the memory of the list.
const MAX_OBJECTS: usize = 1 << 22;
/// An array with more is written as entries.
const MAX_HOLES: u32 = 100;
/// A value takes a character, and a comma or a bracket.
const LEAST_VALUE_SIZE: usize = 2;

/// A place between two tokens.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub position: u32,
    /// The id of the first object that begins after it.
    pub next_id: u32,
}

pub struct Object<'a> {
    pub shape: Shape<'a>,
    least_size: u32,
}

pub enum Shape<'a> {
    /// A date, a box, a regular expression or a host object, whose token is at `position`.
    Single {
        position: u32,
    },
    Buffer {
        bytes: &'a [u8],
        is_resizable: bool,
    },
    View(View<'a>),
    Nested(Nested),
}

#[derive(Clone, Copy)]
pub struct Nested {
    pub container: Container,
    /// The position of its first item.
    pub start: u32,
    pub end: Place,
    /// A plain JSON object or list would lose something, or be too long.
    pub needs_entries: bool,
    /// The second pass is inside it.
    pub is_open: bool,
}

/// A container whose end is still to come.
struct Open {
    id: usize,
    nested: Nested,
    size_before: usize,
    /// Those of a dense array, with its holes.
    elements: u32,
    holes: u32,
    /// What V8 counts at its end: properties, or the keys and values of a map or set.
    items: u32,
    /// The lowest index that a sparse array may have next.
    next_index: i64,
    /// Where its own begin in `Outliner::key_hashes`.
    first_key: usize,
    /// A bit for each part of an error that was read.
    error_parts: u8,
}

struct Outliner<'a> {
    reader: Reader<'a>,
    objects: Vec<Object<'a>>,
    /// Those of all open objects.
    key_hashes: Vec<u64>,
    least_size: usize,
    /// Host objects have no length, so they are written here to find their ends.
    scratch: Option<DataWriter>,
}

/// `room` is the size that the JSON may have.
pub fn read(reader: Reader<'_>, room: usize) -> Decoded<Vec<Object<'_>>> {
    let mut outliner = Outliner {
        reader,
        objects: Vec::with_capacity(16),
        key_hashes: Vec::with_capacity(32),
        least_size: 0,
        scratch: None,
    };
    let mut stack = Vec::new();
    outliner.value(&mut stack)?;
    while let Some(open) = stack.last_mut() {
        if outliner.next_item(open)? {
            outliner.value(&mut stack)?;
        } else {
            outliner.close(open)?;
            stack.pop();
        }
        if outliner.least_size > room {
            return Err(Undecoded::TooLarge);
        }
    }
    if !is_zero(outliner.reader.rest()) {
        return Err(Undecoded::because("more bytes follow its end"));
    }
    Ok(outliner.objects)
}

impl<'a> Outliner<'a> {
    /// Reads a value, or the start of a container.
    #[inline]
    fn value(&mut self, stack: &mut Vec<Open>) -> Decoded<()> {
        let position = self.reader.position();
        self.least_size += LEAST_VALUE_SIZE;
        self.least_size += match self.reader.token()? {
            Token::Primitive(primitive) => primitive.least_size(),
            Token::Leaf(leaf) => self.add(Shape::Single { position }, leaf.least_size())?,
            Token::Host => {
                let size = self.pass_host()?;
                self.add(Shape::Single { position }, size)?
            }
            Token::Buffer {
                bytes,
                is_resizable,
            } => {
                let buffer = Shape::Buffer {
                    bytes,
                    is_resizable,
                };
                self.add(buffer, bytes.len())?;
                self.refer(self.objects.len() - 1)?
            }
            Token::Reference(id) => self.refer(id as usize)?,
            Token::Begin(container) => self.open(container, stack)?,
        };
        Ok(())
    }

    /// Gives the object the next id, and hands back its size.
    fn add(&mut self, shape: Shape<'a>, size: usize) -> Decoded<usize> {
        if self.objects.len() == MAX_OBJECTS {
            return Err(Undecoded::because(format!(
                "it has more than {MAX_OBJECTS} objects"
            )));
        }
        let least_size = size as u32;
        self.objects.push(Object { shape, least_size });
        Ok(size)
    }

    /// The size of the object, or of the view that takes its place. That of an open one is 0.
    fn refer(&mut self, id: usize) -> Decoded<usize> {
        let Some(object) = self.objects.get(id) else {
            return Err(Undecoded::because("a reference leads to no earlier object"));
        };
        if let Shape::Buffer {
            bytes,
            is_resizable,
        } = object.shape
            && let Some(view) = self.reader.view(bytes, is_resizable)?
        {
            let size = view.bytes.len();
            return self.add(Shape::View(view), size);
        }
        Ok(object.least_size as usize)
    }

    fn pass_host(&mut self) -> Decoded<usize> {
        let stored = self.reader.rest().len();
        let scratch = self.scratch.get_or_insert_with(|| DataWriter::new(stored));
        let room = scratch.room();
        host::write(&mut self.reader, &mut NoBlobs, scratch)?;
        Ok(room - scratch.room())
    }

    fn open(&mut self, container: Container, stack: &mut Vec<Open>) -> Decoded<usize> {
        if stack.len() == MAX_DEPTH {
            return Err(Undecoded::TooDeep);
        }
        let nested = Nested {
            container,
            start: self.reader.position(),
            end: Place::default(),
            needs_entries: false,
            is_open: false,
        };
        stack.push(Open {
            id: self.objects.len(),
            nested,
            size_before: self.least_size,
            elements: 0,
            holes: 0,
            items: 0,
            next_index: 0,
            first_key: self.key_hashes.len(),
            error_parts: 0,
        });
        self.add(Shape::Nested(nested), 0)
    }

    /// Reads up to the container's next value. False if its end tag came instead.
    #[inline]
    fn next_item(&mut self, open: &mut Open) -> Decoded<bool> {
        let container = open.nested.container;
        if container == Container::Error {
            return self.next_error_part(open);
        }
        if let Container::DenseArray { length } = container {
            while open.elements < length {
                open.elements += 1;
                if !self.reader.accept_hole() {
                    return Ok(true);
                }
                open.holes += 1;
                // A hole may write nothing, but it is read again for each reference.
                self.least_size += 1;
            }
        }
        let lacks_value = container == Container::Map && open.items % 2 == 1;
        if !lacks_value && self.reader.accept_end(container) {
            return Ok(false);
        }
        open.items += 1;
        if !matches!(container, Container::Map | Container::Set) {
            let key = self.reader.key()?;
            open.nested.needs_entries |= !self.is_plain_key(&key, open);
            if let Key::Text(text) = key {
                self.least_size += text.least_size();
            }
        }
        Ok(true)
    }

    /// Whether a plain JSON object or list has a place for this property.
    #[inline]
    fn is_plain_key(&mut self, key: &Key<'_>, open: &mut Open) -> bool {
        match (open.nested.container, key) {
            (Container::SparseArray { length }, &Key::Number(index)) => {
                let is_in_order = (open.next_index..length.into()).contains(&index);
                open.next_index = index + 1;
                is_in_order
            }
            (Container::Object, Key::Text(Text::Latin1(name))) if name.is_ascii() => {
                self.add_name(name)
            }
            (Container::Object, _) => key
                .to_str(&mut itoa::Buffer::new())
                .is_some_and(|name| self.add_name(name.as_bytes())),
            _ => false,
        }
    }

    #[inline]
    fn add_name(&mut self, name: &[u8]) -> bool {
        self.key_hashes.push(hash(name));
        name != b"$type"
    }

    fn next_error_part(&mut self, open: &mut Open) -> Decoded<bool> {
        loop {
            let part = self.reader.error_part()?;
            let (bit, size) = match part {
                ErrorPart::End => return Ok(false),
                ErrorPart::Name(_) if open.error_parts != 0 => {
                    return Err(Undecoded::because("an error's name is not its first part"));
                }
                ErrorPart::Name(name) => (1, name.len()),
                ErrorPart::Message(text) => (2, text.least_size()),
                ErrorPart::Stack(text) => (4, text.least_size()),
                ErrorPart::Cause => (8, 0),
            };
            if open.error_parts & bit != 0 {
                return Err(Undecoded::because("an error has the same part twice"));
            }
            open.error_parts |= bit;
            self.least_size += size;
            if let ErrorPart::Cause = part {
                return Ok(true);
            }
        }
    }

    fn close(&mut self, open: &mut Open) -> Decoded<()> {
        let container = open.nested.container;
        if container != Container::Error {
            self.check_count(open.items)?;
        }
        if let Container::DenseArray { length } | Container::SparseArray { length } = container {
            self.check_count(length)?;
            let present = (open.elements - open.holes).saturating_add(open.items);
            open.nested.needs_entries |= length.saturating_sub(present) > MAX_HOLES;
        }
        // Readers of JSON keep only one of two members with the same name.
        let hashes = &mut self.key_hashes[open.first_key..];
        hashes.sort_unstable();
        open.nested.needs_entries |= hashes.windows(2).any(|pair| pair[0] == pair[1]);
        self.key_hashes.truncate(open.first_key);
        open.nested.end = Place {
            position: self.reader.position(),
            next_id: self.objects.len() as u32,
        };
        self.objects[open.id] = Object {
            shape: Shape::Nested(open.nested),
            least_size: (self.least_size - open.size_before) as u32,
        };
        Ok(())
    }

    fn check_count(&mut self, found: u32) -> Decoded<()> {
        match self.reader.varint()? {
            stated if stated == u64::from(found) => Ok(()),
            stated => Err(Undecoded::because(format!(
                "an object or array ends with the count {stated}, where {found} is right"
            ))),
        }
    }
}

/// FNV-1a. Two names with the same hash only cost their object its plain form.
#[inline]
fn hash(name: &[u8]) -> u64 {
    name.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}
