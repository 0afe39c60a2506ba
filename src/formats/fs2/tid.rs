//! Transaction ids as times. The upper 32 bits count minutes since 1900, in months of 31 days.
//! The lower 32 are a fraction of a minute.

const FRACTION_BITS: u32 = 32;
const FIRST_YEAR: u64 = 1900;
const MONTHS_A_YEAR: u64 = 12;
const DAYS_A_MONTH: u64 = 31;
const MINUTES_A_DAY: u64 = 24 * 60;
const MICROSECONDS_A_MINUTE: u64 = 60_000_000;

/// The difference between two tids that are a month apart.
pub const MONTH: u64 = (DAYS_A_MONTH * MINUTES_A_DAY) << FRACTION_BITS;

/// Microseconds since 1970, or `None` if there is no such day.
pub fn time(tid: u64) -> Option<i64> {
    let minutes = tid >> FRACTION_BITS;
    let fraction = tid % (1 << FRACTION_BITS);
    let days = minutes / MINUTES_A_DAY;
    let months = days / DAYS_A_MONTH;
    let year = i16::try_from(FIRST_YEAR + months / MONTHS_A_YEAR).ok()?;
    let month = (months % MONTHS_A_YEAR + 1) as i8;
    let day = (days % DAYS_A_MONTH + 1) as i8;
    let date = jiff::civil::Date::new(year, month, day).ok()?;
    let midnight = jiff::tz::Offset::UTC.to_timestamp(date.into()).ok()?;
    let whole_minutes = minutes % MINUTES_A_DAY * MICROSECONDS_A_MINUTE;
    let part_of_minute = (fraction * MICROSECONDS_A_MINUTE) >> FRACTION_BITS;
    Some(midnight.as_microsecond() + (whole_minutes + part_of_minute) as i64)
}

#[cfg(test)]
mod tests {
    #[test]
    fn tids_are_dates() {
        let minutes = |year: u64, month: u64, day: u64| {
            (((year - 1900) * 12 + month - 1) * 31 + day - 1) * 1440
        };
        assert_eq!(
            super::time((minutes(1970, 1, 2) + 1) << 32 | 1 << 31),
            Some(86_490_000_000)
        );
        assert_eq!(super::time(minutes(2001, 2, 30) << 32), None);
    }
}
