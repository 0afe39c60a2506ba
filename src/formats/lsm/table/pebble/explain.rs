//! The fields of a columnar block, for `map --at`.

use super::columns::{Columns, Type};
use super::rows;
use crate::bytes::{ByteOrder, Cursor};
use crate::formats::fields::Fields;

const ORDER: ByteOrder = ByteOrder::Little;

/// `None` where the bytes do not parse, after which no more fields are listed.
pub fn columns(fields: &mut Fields<'_, '_>) -> Option<()> {
    let contents = fields.rest();
    let shape = rows::shape_of(contents)?;
    let columns = Columns::open(contents, shape)?;
    let lead = "the longest key of a data block, or the number of bounds";
    fields.take("lead", shape.lead, lead)?;
    fields.number("version", 1, ORDER, "")?;
    fields.number("columns", 2, ORDER, "column")?;
    fields.number("rows", 4, ORDER, "row")?;
    for (number, &kind) in shape.types.iter().enumerate() {
        let name = format!("column {number} type");
        fields.read(&name, Cursor::u8, |_| word(kind).to_owned())?;
        fields.number(&format!("column {number} offset"), 4, ORDER, "")?;
    }
    for (number, &kind) in shape.types.iter().enumerate() {
        let length = columns.place(number)?.len();
        fields.take(&format!("column {number}"), length, word(kind))?;
    }
    fields.take("padding", 1, "should be zero").map(drop)
}

fn word(kind: Type) -> &'static str {
    match kind {
        Type::Bits => "bits",
        Type::Numbers => "numbers",
        Type::Bytes => "bytes",
        Type::Prefixed => "bytes with shared prefixes",
    }
}
