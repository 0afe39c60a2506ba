//! The second pass: writes a value that `outline` has checked.
//!
//! A container is entered in the same way from its own place and from a reference. Its frame keeps
//! the place at which reading goes on afterwards.

use super::host::{self, Blobs};
use super::leaf::write_marker;
use super::outline::{Nested, Object, Place, Shape};
use super::reader::Reader;
use super::token::{Container, ErrorPart, Key, Token};
use crate::schemas::data::{DataWriter, Decoded};

/// A container that is being written.
struct Frame {
    id: u32,
    nested: Nested,
    resume: Place,
    /// The next index of an array, or the number of a map's keys and values so far.
    index: u32,
    /// The list of a key and its value is open.
    is_in_pair: bool,
}

struct Writer<'a, 'b> {
    reader: Reader<'a>,
    objects: Vec<Object<'a>>,
    next_id: u32,
    blobs: &'b mut dyn Blobs,
    out: &'b mut DataWriter,
}

pub fn write<'a>(
    reader: Reader<'a>,
    objects: Vec<Object<'a>>,
    blobs: &mut dyn Blobs,
    out: &mut DataWriter,
) -> Decoded<()> {
    let mut writer = Writer {
        reader,
        objects,
        next_id: 0,
        blobs,
        out,
    };
    let mut stack = Vec::new();
    writer.value(&mut stack)?;
    while let Some(frame) = stack.last_mut() {
        if writer.next_item(frame)? {
            writer.value(&mut stack)?;
        } else {
            writer.leave(frame);
            stack.pop();
        }
    }
    Ok(())
}

impl<'a> Writer<'a, '_> {
    /// Writes a value, or the start of a container.
    #[inline]
    fn value(&mut self, stack: &mut Vec<Frame>) -> Decoded<()> {
        match self.reader.token()? {
            Token::Primitive(primitive) => primitive.write(self.out),
            Token::Leaf(leaf) => {
                self.take_id();
                leaf.write(self.out)
            }
            Token::Host => {
                self.take_id();
                host::write(&mut self.reader, self.blobs, self.out)
            }
            Token::Reference(id) => self.object(id, stack),
            Token::Buffer { .. } | Token::Begin(_) => {
                let id = self.take_id();
                if let Shape::Nested(nested) = self.objects[id as usize].shape {
                    self.go_to(nested.end);
                }
                self.object(id, stack)
            }
        }
    }

    fn take_id(&mut self) -> u32 {
        self.next_id += 1;
        self.next_id - 1
    }

    fn go_to(&mut self, place: Place) {
        self.reader.seek(place.position);
        self.next_id = place.next_id;
    }

    /// The reader is just after the object, or after the reference to it.
    fn object(&mut self, id: u32, stack: &mut Vec<Frame>) -> Decoded<()> {
        match &mut self.objects[id as usize].shape {
            Shape::Single { position } => {
                let mut reader = self.reader;
                reader.seek(*position);
                match reader.token()? {
                    Token::Leaf(leaf) => leaf.write(self.out),
                    _ => host::write(&mut reader, self.blobs, self.out),
                }
            }
            Shape::Buffer {
                bytes,
                is_resizable,
            } => match self.reader.view(bytes, *is_resizable)? {
                Some(view) => {
                    self.take_id();
                    self.out.bytes(view.type_name, view.bytes)
                }
                None => self.out.bytes("bytes", bytes),
            },
            Shape::View(view) => self.out.bytes(view.type_name, view.bytes),
            Shape::Nested(nested) if nested.is_open => write_marker("cycle", self.out),
            Shape::Nested(nested) => {
                nested.is_open = true;
                let nested = *nested;
                stack.push(self.enter(id, nested)?);
                Ok(())
            }
        }
    }

    fn enter(&mut self, id: u32, nested: Nested) -> Decoded<Frame> {
        let resume = Place {
            position: self.reader.position(),
            next_id: self.next_id,
        };
        self.go_to(Place {
            position: nested.start,
            next_id: id + 1,
        });
        match nested.container {
            Container::Object if nested.needs_entries => self.begin_wrapped("object", "entries")?,
            Container::Object => self.out.begin_object()?,
            Container::DenseArray { length } | Container::SparseArray { length } => {
                if nested.needs_entries {
                    self.out.begin_typed("array")?;
                    self.out.name("length")?.integer(length)?;
                    self.out.name("entries")?;
                }
                self.out.begin_list()?;
            }
            Container::Map => self.begin_wrapped("map", "entries")?,
            Container::Set => self.begin_wrapped("set", "values")?,
            Container::Error => {
                self.out.begin_typed("error")?;
                let name = self.error_name()?;
                self.out.name("name")?.text(name)?;
            }
        }
        Ok(Frame {
            id,
            nested,
            resume,
            index: 0,
            is_in_pair: false,
        })
    }

    fn begin_wrapped(&mut self, type_name: &str, list_name: &str) -> Decoded<()> {
        self.out.begin_typed(type_name)?;
        self.out.name(list_name)?.begin_list()
    }

    fn leave(&mut self, frame: &Frame) {
        match (frame.nested.container, frame.nested.needs_entries) {
            (Container::Map | Container::Set, _) | (_, true) => {
                self.out.end_list();
                self.out.end_object();
            }
            (Container::Object | Container::Error, false) => self.out.end_object(),
            (_, false) => self.out.end_list(),
        }
        if let Shape::Nested(nested) = &mut self.objects[frame.id as usize].shape {
            nested.is_open = false;
        }
        self.go_to(frame.resume);
    }

    /// Writes what comes before the container's next value. False if it has no more.
    #[inline]
    fn next_item(&mut self, frame: &mut Frame) -> Decoded<bool> {
        let container = frame.nested.container;
        match container {
            Container::Map => self.next_of_map(frame),
            Container::Set => Ok(!self.reader.accept_end(container)),
            Container::Error => self.next_of_error(),
            _ if frame.nested.needs_entries => self.next_entry(frame),
            Container::Object => self.next_member(),
            Container::DenseArray { length } => self.next_of_dense(frame, length),
            Container::SparseArray { length } => self.next_of_sparse(frame, length),
        }
    }

    #[inline]
    fn next_member(&mut self) -> Decoded<bool> {
        if self.reader.accept_end(Container::Object) {
            return Ok(false);
        }
        self.reader.key()?.write(self.out)?;
        self.out.end_name();
        Ok(true)
    }

    fn next_of_dense(&mut self, frame: &mut Frame, length: u32) -> Decoded<bool> {
        while frame.index < length {
            frame.index += 1;
            if !self.reader.accept_hole() {
                return Ok(true);
            }
            write_marker("hole", self.out)?;
        }
        Ok(false)
    }

    fn next_of_sparse(&mut self, frame: &mut Frame, length: u32) -> Decoded<bool> {
        let mut next = length;
        if !self.reader.accept_end(frame.nested.container)
            && let Key::Number(index) = self.reader.key()?
        {
            next = index as u32;
        }
        for _ in frame.index..next {
            write_marker("hole", self.out)?;
        }
        frame.index = next.saturating_add(1);
        Ok(next < length)
    }

    fn next_entry(&mut self, frame: &mut Frame) -> Decoded<bool> {
        self.end_pair(frame);
        let Some(key) = self.next_key(frame)? else {
            return Ok(false);
        };
        self.begin_pair(frame)?;
        key.write(self.out)?;
        Ok(true)
    }

    fn next_key(&mut self, frame: &mut Frame) -> Decoded<Option<Key<'a>>> {
        if let Container::DenseArray { length } = frame.nested.container {
            while frame.index < length {
                frame.index += 1;
                if !self.reader.accept_hole() {
                    return Ok(Some(Key::Number(i64::from(frame.index - 1))));
                }
                self.out.spend(1)?;
            }
        }
        if self.reader.accept_end(frame.nested.container) {
            return Ok(None);
        }
        self.reader.key().map(Some)
    }

    fn next_of_map(&mut self, frame: &mut Frame) -> Decoded<bool> {
        if frame.index.is_multiple_of(2) {
            self.end_pair(frame);
            if self.reader.accept_end(Container::Map) {
                return Ok(false);
            }
            self.begin_pair(frame)?;
        }
        frame.index += 1;
        Ok(true)
    }

    fn begin_pair(&mut self, frame: &mut Frame) -> Decoded<()> {
        frame.is_in_pair = true;
        self.out.begin_list()
    }

    fn end_pair(&mut self, frame: &mut Frame) {
        if std::mem::take(&mut frame.is_in_pair) {
            self.out.end_list();
        }
    }

    /// Only an error's first part can be its name.
    fn error_name(&self) -> Decoded<&'static str> {
        let mut ahead = self.reader;
        match ahead.error_part()? {
            ErrorPart::Name(name) => Ok(name),
            _ => Ok("Error"),
        }
    }

    fn next_of_error(&mut self) -> Decoded<bool> {
        loop {
            match self.reader.error_part()? {
                ErrorPart::Name(_) => {}
                ErrorPart::Message(text) => text.write(self.out.name("message")?)?,
                ErrorPart::Stack(text) => text.write(self.out.name("stack")?)?,
                ErrorPart::Cause => return self.out.name("cause").and(Ok(true)),
                ErrorPart::End => return Ok(false),
            }
        }
    }
}
