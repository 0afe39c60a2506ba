//! V8's values that hold no others, and the JSON of each.

use std::borrow::Cow;

use jiff::Timestamp;
use jiff::tz::Offset;
use num_bigint::{BigInt, Sign};

use crate::schemas::data::{DataWriter, Decoded};

/// In alphabetical order, each with its bit.
pub const REGEXP_FLAGS: [(char, u32); 9] = [
    ('d', 1 << 7),
    ('g', 1 << 0),
    ('i', 1 << 1),
    ('l', 1 << 6),
    ('m', 1 << 2),
    ('s', 1 << 5),
    ('u', 1 << 4),
    ('v', 1 << 8),
    ('y', 1 << 3),
];

#[derive(Clone, Copy)]
pub enum Text<'a> {
    Latin1(&'a [u8]),
    Utf16(&'a [[u8; 2]]),
    Utf8(&'a str),
}

impl<'a> Text<'a> {
    /// `None` if it has a lone surrogate.
    #[inline]
    pub fn to_str(self) -> Option<Cow<'a, str>> {
        match self {
            Self::Latin1(bytes) => Some(bytes.iter().copied().map(char::from).collect()),
            Self::Utf16(pairs) => char::decode_utf16(units(pairs)).map(Result::ok).collect(),
            Self::Utf8(text) => Some(text.into()),
        }
    }

    /// Its JSON has at least so many bytes.
    pub fn least_size(self) -> usize {
        match self {
            Self::Latin1(bytes) => bytes.len(),
            Self::Utf16(pairs) => pairs.len(),
            Self::Utf8(text) => text.len(),
        }
    }

    #[inline]
    pub fn write(self, out: &mut DataWriter) -> Decoded<()> {
        match self {
            Self::Latin1(bytes) => out.latin1(bytes),
            Self::Utf16(pairs) => out.utf16(units(pairs)),
            Self::Utf8(text) => out.text(text),
        }
    }
}

fn units(pairs: &[[u8; 2]]) -> impl Iterator<Item = u16> + Clone {
    pairs.iter().copied().map(u16::from_le_bytes)
}

#[derive(Clone, Copy)]
pub enum Primitive<'a> {
    Undefined,
    Null,
    Flag(bool),
    Integer(i64),
    Double(f64),
    BigInt {
        is_negative: bool,
        magnitude: &'a [u8],
    },
    Text(Text<'a>),
}

impl Primitive<'_> {
    #[inline]
    pub fn least_size(self) -> usize {
        match self {
            Self::Text(text) => text.least_size(),
            Self::BigInt { magnitude, .. } => magnitude.len(),
            _ => 0,
        }
    }

    #[inline]
    pub fn write(self, out: &mut DataWriter) -> Decoded<()> {
        match self {
            Self::Undefined => write_marker("undefined", out),
            Self::Null => out.null(),
            Self::Flag(flag) => out.flag(flag),
            Self::Integer(number) => out.integer(number),
            Self::Double(number) => out.float(number),
            Self::Text(text) => text.write(out),
            Self::BigInt {
                is_negative,
                magnitude,
            } => {
                let sign = if is_negative { Sign::Minus } else { Sign::Plus };
                let digits = BigInt::from_bytes_le(sign, magnitude).to_string();
                out.begin_typed("bigint")?;
                out.name("value")?.text(&digits)?;
                out.end_object();
                Ok(())
            }
        }
    }
}

/// An object, so it has an id.
#[derive(Clone, Copy)]
pub enum Leaf<'a> {
    Date(f64),
    Boxed(Primitive<'a>),
    RegExp { source: Text<'a>, flags: u32 },
}

impl Leaf<'_> {
    pub fn least_size(self) -> usize {
        let inner = match self {
            Self::Date(_) => 0,
            Self::Boxed(primitive) => primitive.least_size(),
            Self::RegExp { source, .. } => source.least_size(),
        };
        r#"{"$type":"","value":}"#.len() + inner
    }

    pub fn write(self, out: &mut DataWriter) -> Decoded<()> {
        match self {
            Self::Date(milliseconds) => {
                out.begin_typed("date")?;
                write_date(milliseconds, out.name("value")?)?;
            }
            Self::Boxed(primitive) => {
                out.begin_typed("boxed")?;
                primitive.write(out.name("value")?)?;
            }
            Self::RegExp { source, flags } => {
                let set = REGEXP_FLAGS.iter().filter(|(_, bit)| flags & bit != 0);
                let letters: String = set.map(|(letter, _)| letter).collect();
                out.begin_typed("regexp")?;
                source.write(out.name("source")?)?;
                out.name("flags")?.text(&letters)?;
            }
        }
        out.end_object();
        Ok(())
    }
}

/// An object with nothing but its `$type`.
pub fn write_marker(type_name: &str, out: &mut DataWriter) -> Decoded<()> {
    out.begin_typed(type_name)?;
    out.end_object();
    Ok(())
}

/// A `Date` further from 1970 is invalid.
const MAX_MILLISECONDS: f64 = 8.64e15;
/// The calendar repeats after 400 years. That brings any date within the years that `jiff` has.
const CYCLE_YEARS: i64 = 400;
const CYCLE_MILLISECONDS: i64 = 146_097 * 86_400_000;

/// Writes the string, or null for an invalid date.
pub fn write_date(milliseconds: f64, out: &mut DataWriter) -> Decoded<()> {
    let mut buffer = *b"+000000-00-00T00:00:00.000Z";
    match format_date(milliseconds, &mut buffer) {
        Some(text) => out.text(text),
        None => out.null(),
    }
}

fn format_date(milliseconds: f64, text: &mut [u8; 27]) -> Option<&str> {
    if !(-MAX_MILLISECONDS..=MAX_MILLISECONDS).contains(&milliseconds) {
        return None;
    }
    let cycles = (milliseconds as i64).div_euclid(CYCLE_MILLISECONDS);
    let within = (milliseconds as i64).rem_euclid(CYCLE_MILLISECONDS);
    let time = Offset::UTC.to_datetime(Timestamp::from_millisecond(within).ok()?);
    let year = i64::from(time.year()) + cycles * CYCLE_YEARS;
    put_digits(&mut text[1..7], year.abs());
    put_digits(&mut text[8..10], time.month().into());
    put_digits(&mut text[11..13], time.day().into());
    put_digits(&mut text[14..16], time.hour().into());
    put_digits(&mut text[17..19], time.minute().into());
    put_digits(&mut text[20..22], time.second().into());
    put_digits(&mut text[23..26], within % 1000);
    if year < 0 {
        text[0] = b'-';
    }
    let start = if (0..=9999).contains(&year) { 3 } else { 0 };
    str::from_utf8(&text[start..]).ok()
}

fn put_digits(digits: &mut [u8], mut number: i64) {
    for digit in digits.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}
