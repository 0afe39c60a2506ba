//! Little-endian NBT, as tokens and as JSON.
//!
//! A tag is a type byte, a name and a payload. A compound holds tags up to a zero byte, and a list a
//! type, a count and that many bare payloads: `0a 0000 01 0100 'a' 07 00` is `{"a":7}`.
//!
//! NBT crates build a tree by recursion, outside our limits of depth and size. This reader keeps its
//! stack on the heap, and each token takes at least one byte or ends a list.

use crate::bytes::{ByteOrder, Cursor};
use crate::event::Json;
use crate::output::escaped;
use crate::schemas::data::{DataWriter, Decoded, MAX_DEPTH, Undecoded};

/// A compound with an empty name.
pub const START: [u8; 3] = [COMPOUND, 0, 0];

const END: u8 = 0;
const BYTE: u8 = 1;
const SHORT: u8 = 2;
const INT: u8 = 3;
const LONG: u8 = 4;
const FLOAT: u8 = 5;
const DOUBLE: u8 = 6;
const BYTE_ARRAY: u8 = 7;
const STRING: u8 = 8;
const LIST: u8 = 9;
const COMPOUND: u8 = 10;
const INT_ARRAY: u8 = 11;
const LONG_ARRAY: u8 = 12;

enum Token<'a> {
    Integer(i64),
    Float(f32),
    Double(f64),
    Bytes(&'a [u8]),
    String(&'a [u8]),
    BeginList,
    EndList,
    BeginCompound,
    EndCompound,
}

enum Open {
    Compound,
    List { element: u8, left: u32 },
}

struct Tag<'a> {
    /// Only the members of a compound have one.
    name: Option<&'a [u8]>,
    token: Token<'a>,
}

/// Reads the content of one root compound.
struct Reader<'a, 'c> {
    cursor: &'c mut Cursor<'a>,
    root_name: &'a [u8],
    open: Vec<Open>,
}

impl<'a, 'c> Reader<'a, 'c> {
    fn begin(cursor: &'c mut Cursor<'a>) -> Decoded<Self> {
        if array(cursor)? != [COMPOUND] {
            return Err(Undecoded::because("it is not an NBT compound"));
        }
        Ok(Self {
            root_name: string(cursor)?,
            cursor,
            open: vec![Open::Compound],
        })
    }

    /// The last tag is the end of the root.
    fn next(&mut self) -> Decoded<Option<Tag<'a>>> {
        let mut name = None;
        let token = match self.open.last_mut() {
            None => return Ok(None),
            Some(Open::List { left: 0, .. }) => self.close(Token::EndList),
            Some(Open::List { element, left }) => {
                *left -= 1;
                let element = *element;
                self.payload(element)?
            }
            Some(Open::Compound) => match array(self.cursor)? {
                [END] => self.close(Token::EndCompound),
                [kind] => {
                    name = Some(string(self.cursor)?);
                    self.payload(kind)?
                }
            },
        };
        Ok(Some(Tag { name, token }))
    }

    fn close(&mut self, token: Token<'a>) -> Token<'a> {
        self.open.pop();
        token
    }

    fn payload(&mut self, kind: u8) -> Decoded<Token<'a>> {
        let cursor = &mut *self.cursor;
        Ok(match kind {
            BYTE => Token::Integer(i8::from_le_bytes(array(cursor)?).into()),
            SHORT => Token::Integer(i16::from_le_bytes(array(cursor)?).into()),
            INT => Token::Integer(i32::from_le_bytes(array(cursor)?).into()),
            LONG => Token::Integer(i64::from_le_bytes(array(cursor)?)),
            FLOAT => Token::Float(f32::from_le_bytes(array(cursor)?)),
            DOUBLE => Token::Double(f64::from_le_bytes(array(cursor)?)),
            BYTE_ARRAY => {
                let length = u32::from_le_bytes(array(cursor)?);
                Token::Bytes(cursor.take(length as usize).ok_or(Undecoded::CUT)?)
            }
            STRING => Token::String(string(cursor)?),
            LIST => {
                let [element] = array(cursor)?;
                self.begin_list(element)?
            }
            INT_ARRAY => self.begin_list(INT)?,
            LONG_ARRAY => self.begin_list(LONG)?,
            COMPOUND => {
                self.enter(Open::Compound)?;
                Token::BeginCompound
            }
            _ => {
                return Err(Undecoded::because(format!(
                    "NBT has no value of type {kind}"
                )));
            }
        })
    }

    fn begin_list(&mut self, element: u8) -> Decoded<Token<'a>> {
        let left = u32::from_le_bytes(array(self.cursor)?);
        self.enter(Open::List { element, left })?;
        Ok(Token::BeginList)
    }

    fn enter(&mut self, open: Open) -> Decoded<()> {
        if self.open.len() == MAX_DEPTH {
            return Err(Undecoded::TooDeep);
        }
        self.open.push(open);
        Ok(())
    }
}

fn array<const N: usize>(cursor: &mut Cursor<'_>) -> Decoded<[u8; N]> {
    cursor.array().ok_or(Undecoded::CUT)
}

fn string<'a>(cursor: &mut Cursor<'a>) -> Decoded<&'a [u8]> {
    let length = u16::from_le_bytes(array(cursor)?);
    cursor.take(length.into()).ok_or(Undecoded::CUT)
}

/// Reads past one compound, and gives its string `name` if it has one.
pub fn skip<'a>(cursor: &mut Cursor<'a>) -> Decoded<Option<&'a [u8]>> {
    let mut reader = Reader::begin(cursor)?;
    let mut found = None;
    while let Some(tag) = reader.next()? {
        if let (Some(b"name"), Token::String(text), 1) = (tag.name, tag.token, reader.open.len()) {
            found = Some(text);
        }
    }
    Ok(found)
}

/// Whether it is compounds to its last byte, and more than an empty one.
pub fn is_whole(value: &[u8]) -> bool {
    if !value.starts_with(&START) || value.get(START.len()) == Some(&END) {
        return false;
    }
    let mut cursor = Cursor::new(value);
    while !cursor.is_empty() {
        if skip(&mut cursor).is_err() {
            return false;
        }
    }
    true
}

/// One compound is an object, and several in a row are a list.
pub fn decode(value: &[u8]) -> Decoded<Json> {
    let mut cursor = Cursor::new(value);
    let mut out = DataWriter::new(value.len());
    write_compound(&mut cursor, &mut out)?;
    if cursor.is_empty() {
        return Ok(out.finish());
    }
    let mut cursor = Cursor::new(value);
    let mut out = DataWriter::new(value.len());
    out.begin_list()?;
    while !cursor.is_empty() {
        write_compound(&mut cursor, &mut out)?;
    }
    out.end_list();
    Ok(out.finish())
}

/// An object from each hash, in hex, to its compound.
pub fn decode_by_hash(value: &[u8]) -> Decoded<Json> {
    let mut cursor = Cursor::new(value);
    let mut out = DataWriter::new(value.len());
    let count = cursor.u32(ByteOrder::Little).ok_or(Undecoded::CUT)?;
    out.begin_object()?;
    for _ in 0..count {
        let hash: [u8; 8] = array(&mut cursor)?;
        write_compound(&mut cursor, out.name(&hex::encode(hash))?)?;
    }
    out.end_object();
    if !cursor.is_empty() {
        return Err(Undecoded::because("bytes follow its last entry"));
    }
    Ok(out.finish())
}

/// A root with a name, which the game does not write, is put inside an object under that name.
fn write_compound(cursor: &mut Cursor<'_>, out: &mut DataWriter) -> Decoded<()> {
    let mut reader = Reader::begin(cursor)?;
    let is_named = !reader.root_name.is_empty();
    if is_named {
        out.begin_object()?;
        write_name(reader.root_name, out)?;
    }
    out.begin_object()?;
    while let Some(tag) = reader.next()? {
        if let Some(name) = tag.name {
            write_name(name, out)?;
        }
        write_token(tag.token, out)?;
    }
    if is_named {
        out.end_object();
    }
    Ok(())
}

fn write_name(name: &[u8], out: &mut DataWriter) -> Decoded<()> {
    match str::from_utf8(name) {
        Ok(name) => out.name(name)?,
        Err(_) => out.name(&escaped(name))?,
    };
    Ok(())
}

fn write_token(token: Token<'_>, out: &mut DataWriter) -> Decoded<()> {
    match token {
        Token::Integer(number) => out.integer(number)?,
        // By way of its shortest digits, or 0.1 would become 0.10000000149011612.
        Token::Float(number) => out.float(number.to_string().parse().unwrap_or(number.into()))?,
        Token::Double(number) => out.float(number)?,
        Token::Bytes(bytes) => out.bytes("bytes", bytes)?,
        Token::String(bytes) => match str::from_utf8(bytes) {
            Ok(text) => out.text(text)?,
            Err(_) => out.bytes("string", bytes)?,
        },
        Token::BeginList => out.begin_list()?,
        Token::EndList => out.end_list(),
        Token::BeginCompound => out.begin_object()?,
        Token::EndCompound => out.end_object(),
    }
    Ok(())
}
