//! Spells a time as JavaScript's `toISOString` does.

use jiff::Timestamp;
use jiff::tz::Offset;

use crate::schemas::data::{DataWriter, Decoded};

/// A `Date` further from 1970 is invalid.
const MAX_MILLISECONDS: f64 = 8.64e15;
/// The calendar repeats after 400 years. That brings any date within the years that `jiff` has.
const CYCLE_YEARS: i64 = 400;
const CYCLE_MILLISECONDS: i64 = 146_097 * 86_400_000;

/// Writes the string, or null for an invalid date.
pub fn write_date(milliseconds: f64, out: &mut DataWriter) -> Decoded<()> {
    let mut buffer = *b"+000000-00-00T00:00:00.000Z";
    match spell(milliseconds, &mut buffer) {
        Some(text) => out.text(text),
        None => out.null(),
    }
}

fn spell(milliseconds: f64, text: &mut [u8; 27]) -> Option<&str> {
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
