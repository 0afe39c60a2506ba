//! Transactions and objects as text and JSON. A segment has millions, so none of this allocates.

use anyhow::Result;

use super::encoding::Encoding;
use super::out::Out;
use super::value::{self, bytes, hex_digits, number};
use crate::event::{Object, Transaction};

pub fn transaction_text(
    out: &mut Out,
    encoding: Encoding,
    transaction: &Transaction<'_>,
) -> Result<()> {
    id(&mut out.buffer, transaction.tid);
    out.buffer.extend_from_slice(b"  ");
    match transaction.time {
        Some(microseconds) => time(&mut out.buffer, microseconds),
        None => out.buffer.extend_from_slice(b"(no date)"),
    }
    out.buffer.extend_from_slice(b"  ");
    out.buffer
        .extend_from_slice(transaction.state.word().as_bytes());
    unless_empty(out, encoding, b"  user=", transaction.user)?;
    unless_empty(out, encoding, b"  description=", transaction.description)?;
    unless_empty(out, encoding, b"  extension=", transaction.extension)
}

#[inline(always)]
fn unless_empty(out: &mut Out, encoding: Encoding, label: &[u8], field: &[u8]) -> Result<()> {
    if field.is_empty() {
        return Ok(());
    }
    out.buffer.extend_from_slice(label);
    bytes::<false>(out, encoding, field)
}

pub fn object_text(out: &mut Out, encoding: Encoding, object: &Object<'_>) -> Result<()> {
    if !object.state.is_committed() {
        out.buffer.push(b'[');
        out.buffer.extend_from_slice(object.state.word().as_bytes());
        out.buffer.extend_from_slice(b"] ");
    }
    id(&mut out.buffer, object.tid);
    out.buffer.extend_from_slice(b"  oid ");
    id(&mut out.buffer, object.oid);
    if object.value.is_empty() {
        out.buffer.extend_from_slice(b" deleted");
        return Ok(());
    }
    out.buffer.extend_from_slice(b" = ");
    bytes::<false>(out, encoding, object.value)
}

/// The fields that `fields::of_record` names.
pub fn transaction_json(
    out: &mut Out,
    encoding: Encoding,
    transaction: &Transaction<'_>,
) -> Result<()> {
    out.buffer.extend_from_slice(br#","tid":""#);
    id(&mut out.buffer, transaction.tid);
    if let Some(microseconds) = transaction.time {
        out.buffer.extend_from_slice(br#"","time":""#);
        time(&mut out.buffer, microseconds);
        out.buffer.extend_from_slice(br#"","user":""#);
    } else {
        out.buffer.extend_from_slice(br#"","time":null,"user":""#);
    }
    bytes::<true>(out, encoding, transaction.user)?;
    out.buffer.extend_from_slice(br#"","description":""#);
    bytes::<true>(out, encoding, transaction.description)?;
    out.buffer.extend_from_slice(br#"","extension":""#);
    bytes::<true>(out, encoding, transaction.extension)?;
    out.buffer.extend_from_slice(br#"","state":""#);
    out.buffer
        .extend_from_slice(transaction.state.word().as_bytes());
    out.buffer.push(b'"');
    Ok(())
}

/// The fields that `fields::of_record` names.
pub fn object_json(out: &mut Out, encoding: Encoding, object: &Object<'_>) -> Result<()> {
    out.buffer.extend_from_slice(br#","tid":""#);
    id(&mut out.buffer, object.tid);
    out.buffer.extend_from_slice(br#"","oid":""#);
    id(&mut out.buffer, object.oid);
    out.buffer.extend_from_slice(br#"","previous":"#);
    number(&mut out.buffer, object.previous);
    out.buffer.extend_from_slice(br#","value":""#);
    bytes::<true>(out, encoding, object.value)?;
    out.buffer.extend_from_slice(br#"","state":""#);
    out.buffer.extend_from_slice(object.state.word().as_bytes());
    out.buffer.push(b'"');
    Ok(())
}

#[inline(always)]
fn id(out: &mut Vec<u8>, id: u64) {
    out.extend_from_slice(&hex_digits((id >> u32::BITS) as u32));
    out.extend_from_slice(&hex_digits(id as u32));
}

/// Appends what `value::time` returns.
fn time(out: &mut Vec<u8>, microseconds: i64) {
    let civil = jiff::Timestamp::from_microsecond(microseconds)
        .map(|time| jiff::tz::Offset::UTC.to_datetime(time));
    let Some(civil) = civil.ok().filter(|civil| civil.year() >= 0) else {
        return out.extend_from_slice(value::time(microseconds).as_bytes());
    };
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_and_times_read_as_the_general_formatters_write_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let number = random.i64(..) >> random.u32(..24);
            let mut out = Vec::new();
            id(&mut out, number as u64);
            time(&mut out, number);
            let expected = format!("{number:016x}{}", value::time(number));
            assert_eq!(String::from_utf8(out).unwrap(), expected);
        }
    }
}
