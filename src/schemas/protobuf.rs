//! Reads protocol buffers without their definitions, so every result is a guess.
//!
//! A field with a length can be text, a message or bytes. It is taken for text if it is printable
//! throughout, else for a message if it parses to its end, else for text with line breaks, else for bytes.
//! For example, `0a 02 08 07` gives `{"1":[{"1":[7]}]}`, and `0a 02 68 69` gives `{"1":["hi"]}`.
//!
//! The crates for protobuf need definitions, or copy each nested message without a limit on their number.

use super::data::{DataWriter, Decoded, Undecoded, set_data};
use crate::bytes::{ByteOrder, Cursor};
use crate::event::{Body, Json, Meaning};

/// Messages inside each other, as in protobuf's own libraries.
const MAX_DEPTH: usize = 100;
/// The fields of one message and of those around it.
const MAX_FIELDS: usize = 2 << 20;
const MAX_FIELD_NUMBER: u64 = (1 << 29) - 1;

/// `None` for a record without a value.
pub fn meaning<'a>(body: &Body<'a>) -> Option<Meaning<'a>> {
    let value = body
        .value()
        .filter(|_| !matches!(body, Body::ValueStart(_)))?;
    let mut meaning = Meaning::new("protobuf", if body.key().is_some() { "{key}" } else { "" });
    let decoded = decode(value);
    meaning.is_guess = decoded.is_ok();
    set_data(&mut meaning, decoded);
    Some(meaning)
}

fn decode(bytes: &[u8]) -> Decoded<Json> {
    let mut out = DataWriter::new(bytes.len());
    let room = Room {
        depth: MAX_DEPTH,
        fields: MAX_FIELDS,
    };
    let fields = fields_of(bytes, room)?.ok_or(Undecoded::because("it is no protobuf message"))?;
    write_message(fields, room, &mut out)?;
    Ok(out.finish())
}

/// What is left of the limits.
#[derive(Clone, Copy)]
struct Room {
    depth: usize,
    fields: usize,
}

#[derive(Clone, Copy)]
enum Wire<'a> {
    Varint(u64),
    Fixed64(u64),
    Sized(&'a [u8]),
    GroupStart,
    GroupEnd,
    Group(&'a [u8]),
    Fixed32(u32),
}

#[derive(Clone, Copy)]
struct Field<'a> {
    number: u64,
    wire: Wire<'a>,
}

fn read_field<'a>(cursor: &mut Cursor<'a>) -> Option<Field<'a>> {
    let tag = cursor.varint()?;
    let wire = match tag & 7 {
        0 => Wire::Varint(cursor.varint()?),
        1 => Wire::Fixed64(cursor.u64(ByteOrder::Little)?),
        2 => Wire::Sized(cursor.string()?),
        3 => Wire::GroupStart,
        4 => Wire::GroupEnd,
        5 => Wire::Fixed32(cursor.u32(ByteOrder::Little)?),
        _ => return None,
    };
    let number = tag >> 3;
    (1..=MAX_FIELD_NUMBER)
        .contains(&number)
        .then_some(Field { number, wire })
}

/// The bytes up to the end of group `number`.
fn read_group<'a>(cursor: &mut Cursor<'a>, number: u64) -> Option<&'a [u8]> {
    let bytes = cursor.rest();
    let mut open = vec![number];
    loop {
        let length = bytes.len() - cursor.rest().len();
        let field = read_field(cursor)?;
        match field.wire {
            Wire::GroupStart if open.len() == MAX_DEPTH => return None,
            Wire::GroupStart => open.push(field.number),
            Wire::GroupEnd if open.pop() != Some(field.number) => return None,
            Wire::GroupEnd if open.is_empty() => return Some(&bytes[..length]),
            _ => {}
        }
    }
}

/// `None` if the bytes are no message.
fn fields_of(bytes: &[u8], room: Room) -> Decoded<Option<Vec<Field<'_>>>> {
    let mut cursor = Cursor::new(bytes);
    let mut fields = Vec::new();
    while !cursor.is_empty() {
        let field = read_field(&mut cursor).and_then(|field| match field.wire {
            Wire::GroupStart => {
                let wire = Wire::Group(read_group(&mut cursor, field.number)?);
                Some(Field { wire, ..field })
            }
            Wire::GroupEnd => None,
            _ => Some(field),
        });
        let Some(field) = field else { return Ok(None) };
        if fields.len() == room.fields {
            return Err(Undecoded::TooLarge);
        }
        fields.push(field);
    }
    Ok(Some(fields))
}

fn write_message(mut fields: Vec<Field<'_>>, room: Room, out: &mut DataWriter) -> Decoded<()> {
    let too_deep = || {
        Undecoded::because(format!(
            "its messages are nested more than {MAX_DEPTH} deep"
        ))
    };
    let room = Room {
        depth: room.depth.checked_sub(1).ok_or_else(too_deep)?,
        fields: room.fields - fields.len(),
    };
    fields.sort_by_key(|field| field.number);
    out.begin_object()?;
    for repeated in fields.chunk_by(|one, other| one.number == other.number) {
        out.name(itoa::Buffer::new().format(repeated[0].number))?
            .begin_list()?;
        for field in repeated {
            write_value(field.wire, room, out)?;
        }
        out.end_list();
    }
    out.end_object();
    Ok(())
}

fn write_value(wire: Wire<'_>, room: Room, out: &mut DataWriter) -> Decoded<()> {
    let (bytes, text) = match wire {
        Wire::Varint(number) => return out.integer(number),
        Wire::Fixed64(bits) => return write_fixed("fixed64", bits, f64::from_bits(bits), out),
        Wire::Fixed32(bits) => {
            return write_fixed("fixed32", bits.into(), f32::from_bits(bits).into(), out);
        }
        Wire::GroupStart | Wire::GroupEnd => return out.null(),
        Wire::Group(bytes) => (bytes, None),
        Wire::Sized(bytes) => (bytes, std::str::from_utf8(bytes).ok()),
    };
    if let Some(text) = text.filter(|text| !text.contains(char::is_control)) {
        return out.text(text);
    }
    if let Some(fields) = fields_of(bytes, room)? {
        return write_message(fields, room, out);
    }
    let is_binary = |character: char| character.is_control() && !character.is_ascii_whitespace();
    match text.filter(|text| !text.contains(is_binary)) {
        Some(text) => out.text(text),
        None => out.bytes("bytes", bytes),
    }
}

/// Such a field is an integer or a float, and nothing says which.
fn write_fixed(type_name: &str, integer: u64, float: f64, out: &mut DataWriter) -> Decoded<()> {
    out.begin_typed(type_name)?;
    out.name("integer")?.integer(integer)?;
    out.name("float")?.float(float)?;
    out.end_object();
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bytes::put_string;

    fn shown(bytes: &[u8]) -> String {
        decode(bytes).map_or_else(
            |why| why.to_string(),
            |json| String::from_utf8_lossy(json.as_bytes()).into(),
        )
    }

    #[test]
    fn each_wire_type_has_its_form() {
        assert_eq!(
            shown(b"\x10\x96\x01\x0a\x02hi\x10\x01"),
            r#"{"1":["hi"],"2":[150,1]}"#
        );
        assert_eq!(
            shown(b"\x0a\x02\x08\x07\x0a\x03a\nb"),
            r#"{"1":[{"1":[7]},"a\nb"]}"#
        );
        assert_eq!(
            shown(b"\x0b\x13\x14\x08\x01\x0c"),
            r#"{"1":[{"1":[1],"2":[{}]}]}"#
        );
        assert_eq!(
            shown(b"\x0a\x01\xff"),
            r#"{"1":[{"$type":"bytes","hex":"ff"}]}"#
        );
        assert_eq!(
            shown(b"\x0d\0\0\xc0\x3f"),
            r#"{"1":[{"$type":"fixed32","integer":1069547520,"float":1.5}]}"#
        );
        for malformed in [&b"\x00\x00"[..], b"\x0b\x14", b"\x0c", b"\x0a\x05hi"] {
            assert_eq!(shown(malformed), "it is no protobuf message");
        }
    }

    #[test]
    fn nesting_is_limited() {
        let mut message = b"\x08\x01".to_vec();
        for depth in 1..=MAX_DEPTH + 1 {
            assert_eq!(decode(&message).is_ok(), depth <= MAX_DEPTH);
            let inner = std::mem::replace(&mut message, vec![0x0a]);
            put_string(&mut message, &inner);
        }
    }
}
