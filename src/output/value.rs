//! Numbers, times, bytes and named values as text.

use std::io::Write;

use anyhow::Result;

use super::encoding::{Encoding, PIECE};
use super::escape;
use super::out::Out;
use crate::event::Value;

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

/// Every line has a sequence number. Up to eight digits are worked out side by side in a `u64`,
/// which makes a dump 5% faster than `itoa` alone.
#[inline(always)]
pub fn number(out: &mut Vec<u8>, number: u64) {
    if number >= 100_000_000 {
        return out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    }
    // 12,345,678 becomes 1234 5678, then 12 34 56 78, then eight digits. The first is the lowest.
    let halves = (number / 10_000) | (number % 10_000) << 32;
    // A product and a shift divide each part by 100, and then by 10.
    let hundreds = ((halves * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let quarters = hundreds | (halves - 100 * hundreds) << 16;
    let tens = ((quarters * 103) >> 10) & 0x000f_000f_000f_000f;
    let digits = tens | (quarters - 10 * tens) << 8;
    let zeros = (digits.trailing_zeros() / u8::BITS).min(7);
    let text = (digits + u64::from(b'0') * EACH_BYTE) >> (u8::BITS * zeros);
    out.extend_from_slice(&text.to_le_bytes());
    out.truncate(out.len() - zeros as usize);
}

/// All eight digits at once, each in one byte of a `u64`.
#[inline(always)]
pub fn hex_digits(number: u32) -> [u8; 8] {
    const FROM_DIGIT_TO_LETTER: u64 = (b'a' - b'0' - 10) as u64;
    // 0x1234abcd becomes 0x0102_0304_0a0b_0c0d.
    let number = u64::from(number);
    let halves = (number << 16 | number) & 0x0000_ffff_0000_ffff;
    let quarters = (halves << 8 | halves) & 0x00ff_00ff_00ff_00ff;
    let digits = (quarters << 4 | quarters) & 0x0f0f_0f0f_0f0f_0f0f;
    // Adding 6 carries into the upper half of a byte just if its digit is above 9.
    let is_letter = ((digits + 6 * EACH_BYTE) >> 4) & EACH_BYTE;
    (digits + u64::from(b'0') * EACH_BYTE + FROM_DIGIT_TO_LETTER * is_letter).to_be_bytes()
}

/// A tid or an oid as 16 hex digits.
#[inline(always)]
pub fn id(out: &mut Vec<u8>, id: u64) {
    out.extend_from_slice(&hex_digits((id >> u32::BITS) as u32));
    out.extend_from_slice(&hex_digits(id as u32));
}

/// Microseconds since 1970 as a date in UTC, or as a number if no calendar reaches that far. A
/// segment has millions of dates, so those of our era are written without `format!`.
pub fn time(out: &mut Vec<u8>, microseconds: i64) {
    let Ok(time) = jiff::Timestamp::from_microsecond(microseconds) else {
        return out.extend_from_slice(itoa::Buffer::new().format(microseconds).as_bytes());
    };
    let civil = jiff::tz::Offset::UTC.to_datetime(time);
    if civil.year() < 0 {
        return out.extend_from_slice(format!("{time:.6}").as_bytes());
    }
    let mut text = *b"YYYY-MM-DDThh:mm:ss.uuuuuuZ";
    fill_digits(&mut text[0..4], civil.year() as u32);
    fill_digits(&mut text[5..7], civil.month() as u32);
    fill_digits(&mut text[8..10], civil.day() as u32);
    fill_digits(&mut text[11..13], civil.hour() as u32);
    fill_digits(&mut text[14..16], civil.minute() as u32);
    fill_digits(&mut text[17..19], civil.second() as u32);
    fill_digits(&mut text[20..26], civil.subsec_nanosecond() as u32 / 1000);
    out.extend_from_slice(&text);
}

#[inline(always)]
fn fill_digits(digits: &mut [u8], mut number: u32) {
    for digit in digits.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}

/// With `IN_JSON`, the result is further escaped for a JSON string.
#[inline(always)]
pub fn bytes<const IN_JSON: bool>(out: &mut Out, encoding: Encoding, bytes: &[u8]) -> Result<()> {
    if encoding != Encoding::Escaped || bytes.len() > PIECE {
        return in_pieces::<IN_JSON>(out, encoding, bytes);
    }
    escape::escape::<IN_JSON>(&mut out.buffer, bytes);
    Ok(())
}

#[inline(never)]
fn in_pieces<const IN_JSON: bool>(
    out: &mut Out,
    encoding: Encoding,
    mut rest: &[u8],
) -> Result<()> {
    loop {
        encoding.write::<IN_JSON>(&mut out.buffer, encoding.piece(&mut rest));
        if rest.is_empty() {
            return Ok(());
        }
        out.flush_if_full()?;
    }
}

/// As `name=value name=value`.
pub fn pairs(out: &mut Out, encoding: Encoding, pairs: &[(&str, Value<'_>)]) -> Result<()> {
    for (index, (name, item)) in pairs.iter().enumerate() {
        if index > 0 {
            out.buffer.push(b' ');
        }
        write!(out.buffer, "{name}=")?;
        value(out, encoding, item)?;
    }
    Ok(())
}

pub fn value(out: &mut Out, encoding: Encoding, item: &Value<'_>) -> Result<()> {
    match item {
        Value::Null => out.buffer.extend_from_slice(b"none"),
        Value::Flag(flag) => write!(out.buffer, "{flag}")?,
        Value::Number(value) => number(&mut out.buffer, *value),
        Value::Signed(number) => write!(out.buffer, "{number}")?,
        Value::Json(json) => out.write(json.as_bytes())?,
        Value::Id(number) => id(&mut out.buffer, *number),
        Value::Time(microseconds) => time(&mut out.buffer, *microseconds),
        Value::Word(word) => out.buffer.extend_from_slice(word.as_bytes()),
        Value::Text(text) => bytes::<false>(out, Encoding::Escaped, text)?,
        Value::Path(path) => out.write(escape::escaped_path(path).as_bytes())?,
        Value::Bytes(value) => bytes::<false>(out, encoding, value)?,
        Value::List(items) if items.is_empty() => out.buffer.extend_from_slice(b"none"),
        Value::List(items) => {
            for (index, item) in items.iter().enumerate() {
                if index > 0 {
                    out.buffer.extend_from_slice(b", ");
                }
                value(out, encoding, item)?;
            }
        }
        Value::Map(inner) => {
            out.buffer.push(b'(');
            pairs(out, encoding, inner)?;
            out.buffer.push(b')');
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_written_as_the_standard_library_does() {
        // Each value of each half, and both sides of each power of ten.
        let halves = (0..10_000).flat_map(|half| [half, half * 10_000 + 9999 - half]);
        let powers = (0..20).flat_map(|exponent| [10u64.pow(exponent) - 1, 10u64.pow(exponent)]);
        for number in halves.chain(powers).chain([u64::MAX]) {
            let mut out = b"#".to_vec();
            super::number(&mut out, number);
            assert_eq!(out, format!("#{number}").as_bytes());
        }
    }

    #[test]
    fn ids_and_times_read_as_the_general_formatters_write_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let number = random.i64(..) >> random.u32(..24);
            let mut out = Vec::new();
            super::id(&mut out, number as u64);
            super::time(&mut out, number);
            let time = jiff::Timestamp::from_microsecond(number)
                .map_or_else(|_| number.to_string(), |time| format!("{time:.6}"));
            assert_eq!(out, format!("{number:016x}{time}").as_bytes());
        }
    }
}
