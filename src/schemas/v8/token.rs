//! V8's tags, and what follows each.

use std::borrow::Cow;

use super::leaf::{Leaf, Primitive, REGEXP_FLAGS, Text};
use super::reader::{Reader, unknown};
use crate::bytes::is_zero;
use crate::schemas::data::{DataWriter, Decoded, Undecoded};

/// The time to find the decimal digits grows faster than their number.
const MAX_BIGINT_SIZE: usize = 16 << 10;
/// V8 writes a BigInt in words of at most this size, and the highest is not zero.
const BIGINT_WORD: usize = 8;
/// The flag of a view that runs to the end of its buffer.
const TRACKS_LENGTH: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Container {
    Object,
    DenseArray { length: u32 },
    SparseArray { length: u32 },
    Map,
    Set,
    Error,
}

/// The start of a value.
pub enum Token<'a> {
    Primitive(Primitive<'a>),
    Leaf(Leaf<'a>),
    Begin(Container),
    /// A view may follow, and take its place.
    Buffer {
        bytes: &'a [u8],
        is_resizable: bool,
    },
    /// If it is to a buffer, a view may follow.
    Reference(u32),
    /// One of Blink's tags follows.
    Host,
}

/// The name of a property.
pub enum Key<'a> {
    Number(i64),
    Text(Text<'a>),
}

impl<'a> Key<'a> {
    /// `None` if it has a lone surrogate.
    #[inline]
    pub fn to_str<'b>(&self, digits: &'b mut itoa::Buffer) -> Option<Cow<'b, str>>
    where
        'a: 'b,
    {
        match *self {
            Self::Number(number) => Some(digits.format(number).into()),
            Self::Text(text) => text.to_str(),
        }
    }

    #[inline]
    pub fn write(&self, out: &mut DataWriter) -> Decoded<()> {
        match *self {
            Self::Number(number) => out.text(itoa::Buffer::new().format(number)),
            Self::Text(text) => text.write(out),
        }
    }
}

pub enum ErrorPart<'a> {
    Name(&'static str),
    Message(Text<'a>),
    Stack(Text<'a>),
    /// A value follows.
    Cause,
    End,
}

/// A typed array or a `DataView`.
pub struct View<'a> {
    pub type_name: &'static str,
    pub bytes: &'a [u8],
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn token(&mut self) -> Decoded<Token<'a>> {
        let primitive = match self.tag()? {
            b'_' => Primitive::Undefined,
            b'0' => Primitive::Null,
            b'T' => Primitive::Flag(true),
            b'F' => Primitive::Flag(false),
            b'I' => {
                let zigzag = i64::from(self.varint32()?);
                Primitive::Integer((zigzag >> 1) ^ -(zigzag & 1))
            }
            b'U' => Primitive::Integer(self.varint32()?.into()),
            b'N' => Primitive::Double(self.double()?),
            b'Z' => self.bigint()?,
            tag @ (b'"' | b'c' | b'S') => Primitive::Text(self.text(tag)?),
            tag => return self.object(tag),
        };
        Ok(Token::Primitive(primitive))
    }

    fn object(&mut self, tag: u8) -> Decoded<Token<'a>> {
        let boxed = |primitive| Token::Leaf(Leaf::Boxed(primitive));
        Ok(match tag {
            b'o' => Token::Begin(Container::Object),
            b'A' => Token::Begin(Container::DenseArray {
                length: self.varint32()?,
            }),
            b'a' => Token::Begin(Container::SparseArray {
                length: self.varint32()?,
            }),
            b';' => Token::Begin(Container::Map),
            b'\'' => Token::Begin(Container::Set),
            b'r' => Token::Begin(Container::Error),
            b'^' => Token::Reference(self.varint32()?),
            b'D' => Token::Leaf(Leaf::Date(self.double()?)),
            b'y' => boxed(Primitive::Flag(true)),
            b'x' => boxed(Primitive::Flag(false)),
            b'n' => boxed(Primitive::Double(self.double()?)),
            b'z' => boxed(self.bigint()?),
            b's' => boxed(Primitive::Text(self.inner_text()?)),
            b'R' => Token::Leaf(self.regexp()?),
            b'B' => Token::Buffer {
                bytes: self.bytes()?,
                is_resizable: false,
            },
            b'~' => self.resizable_buffer()?,
            b'\\' => Token::Host,
            b't' | b'u' | b'w' | b'm' | b'p' => {
                return Err(Undecoded::because(
                    "it refers to memory of the program that wrote it",
                ));
            }
            _ if self.format.has_host_tag() => return Err(unknown("tag", tag)),
            _ => {
                self.seek(self.position() - 1);
                Token::Host
            }
        })
    }

    #[inline]
    fn text(&mut self, tag: u8) -> Decoded<Text<'a>> {
        match tag {
            b'"' => self.bytes().map(Text::Latin1),
            b'S' => self.utf8().map(Text::Utf8),
            b'c' => match self.bytes()?.as_chunks() {
                (pairs, []) => Ok(Text::Utf16(pairs)),
                _ => Err(Undecoded::because("a UTF-16 string has an odd length")),
            },
            _ => Err(unknown("kind of string", tag)),
        }
    }

    fn inner_text(&mut self) -> Decoded<Text<'a>> {
        if !self.format.has_tagged_inner_strings() {
            return self.utf8().map(Text::Utf8);
        }
        let tag = self.tag()?;
        self.text(tag)
    }

    fn bigint(&mut self) -> Decoded<Primitive<'a>> {
        let size_and_sign = self.varint()?;
        let magnitude = self.take(size_and_sign >> 1)?;
        if magnitude.len() > MAX_BIGINT_SIZE {
            return Err(Undecoded::because(format!(
                "it has a BigInt of more than {MAX_BIGINT_SIZE} bytes"
            )));
        }
        let highest = magnitude.last_chunk::<BIGINT_WORD>();
        if highest.is_some_and(|word| is_zero(word)) {
            return Err(Undecoded::because("a BigInt is longer than its digits"));
        }
        Ok(Primitive::BigInt {
            is_negative: size_and_sign & 1 == 1,
            magnitude,
        })
    }

    fn regexp(&mut self) -> Decoded<Leaf<'a>> {
        let source = self.inner_text()?;
        let flags = self.varint32()?;
        if flags >> REGEXP_FLAGS.len() != 0 {
            return Err(unknown("flag of a regular expression", flags));
        }
        Ok(Leaf::RegExp { source, flags })
    }

    fn resizable_buffer(&mut self) -> Decoded<Token<'a>> {
        let length = self.varint()?;
        if length > self.varint()? {
            return Err(Undecoded::because("a buffer is longer than its maximum"));
        }
        Ok(Token::Buffer {
            bytes: self.take(length)?,
            is_resizable: true,
        })
    }

    /// The view of `buffer`, if one is next.
    pub fn view(&mut self, buffer: &'a [u8], is_resizable: bool) -> Decoded<Option<View<'a>>> {
        if !self.accept(b'V') {
            return Ok(None);
        }
        let (type_name, element_size) = view_kind(self.byte()?)?;
        let offset = self.varint()?;
        let mut length = self.varint()?;
        let mut flags = 0;
        if self.format.has_view_flags {
            flags = self.varint32()?;
        }
        let available = (buffer.len() as u64).checked_sub(offset);
        // The flags of other buffers' views mean nothing, and some releases left them unset.
        if is_resizable && flags & TRACKS_LENGTH != 0 {
            length = available.unwrap_or(0) / element_size * element_size;
        }
        let is_aligned = offset % element_size == 0 && length % element_size == 0;
        if !is_aligned || available.is_none_or(|available| length > available) {
            return Err(Undecoded::because("a view does not fit its buffer"));
        }
        let bytes = &buffer[offset as usize..][..length as usize];
        Ok(Some(View { type_name, bytes }))
    }

    /// Passes the next element of a dense array only if it is a hole.
    #[inline]
    pub fn accept_hole(&mut self) -> bool {
        self.accept(b'-') || (!self.format.has_hole_tag() && self.accept(b'_'))
    }

    /// Passes the next tag only if it ends `container`.
    #[inline]
    pub fn accept_end(&mut self, container: Container) -> bool {
        self.accept(match container {
            Container::Object => b'{',
            Container::DenseArray { .. } => b'$',
            Container::SparseArray { .. } => b'@',
            Container::Map => b':',
            Container::Set => b',',
            Container::Error => b'.',
        })
    }

    #[inline]
    pub fn key(&mut self) -> Decoded<Key<'a>> {
        if self.accept(b'"') {
            return Ok(Key::Text(Text::Latin1(self.bytes()?)));
        }
        match self.token()? {
            Token::Primitive(Primitive::Text(text)) => Ok(Key::Text(text)),
            Token::Primitive(Primitive::Integer(number)) => Ok(Key::Number(number)),
            Token::Primitive(Primitive::Double(number)) if number == f64::from(number as u32) => {
                Ok(Key::Number(number as i64))
            }
            _ => Err(Undecoded::because(
                "a property's name is neither a string nor an index",
            )),
        }
    }

    /// Their order differs between releases.
    pub fn error_part(&mut self) -> Decoded<ErrorPart<'a>> {
        Ok(match self.byte()? {
            b'E' => ErrorPart::Name("EvalError"),
            b'R' => ErrorPart::Name("RangeError"),
            b'F' => ErrorPart::Name("ReferenceError"),
            b'S' => ErrorPart::Name("SyntaxError"),
            b'T' => ErrorPart::Name("TypeError"),
            b'U' => ErrorPart::Name("URIError"),
            b'm' => ErrorPart::Message(self.inner_text()?),
            b's' => ErrorPart::Stack(self.inner_text()?),
            b'c' => ErrorPart::Cause,
            b'.' => ErrorPart::End,
            tag => return Err(unknown("part of an error", tag)),
        })
    }
}

/// The type's name, and the size of an element.
fn view_kind(tag: u8) -> Decoded<(&'static str, u64)> {
    Ok(match tag {
        b'?' => ("DataView", 1),
        b'b' => ("Int8Array", 1),
        b'B' => ("Uint8Array", 1),
        b'C' => ("Uint8ClampedArray", 1),
        b'w' => ("Int16Array", 2),
        b'W' => ("Uint16Array", 2),
        b'h' => ("Float16Array", 2),
        b'd' => ("Int32Array", 4),
        b'D' => ("Uint32Array", 4),
        b'f' => ("Float32Array", 4),
        b'F' => ("Float64Array", 8),
        b'q' => ("BigInt64Array", 8),
        b'Q' => ("BigUint64Array", 8),
        _ => return Err(unknown("kind of view", tag)),
    })
}
