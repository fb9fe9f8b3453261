//! Parses dates and times, and refuses ambiguous ones. A time without a zone is taken as UTC.

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, NaiveTime, Utc};

const DATE_FORMATS: [&str; 7] =
    ["%F", "%Y/%m/%d", "%d.%m.%Y", "%d %B %Y", "%d-%B-%Y", "%B %d, %Y", "%B %d %Y"];
const TIME_FORMATS: [&str; 4] = ["%T%.f", "%R", "%I:%M:%S %p", "%I:%M %p"];

/// How to read `01/02/2024`.
#[derive(Clone, Copy)]
pub(super) enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl DateOrder {
    /// Infers a column's order from dates such as `31/1/2024`, which are valid in only one order.
    /// Returns `None` if there are no such dates, or if they disagree.
    pub(super) fn of<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Self> {
        let readings = cells.map(|cell| parse_in_both_orders(cell).map(|time| time.is_some()));
        match readings
            .fold([false; 2], |[day, month], [d, m]| [day || (d && !m), month || (m && !d)])
        {
            [true, false] => Some(Self::DayFirst),
            [false, true] => Some(Self::MonthFirst),
            _ => None,
        }
    }
}

/// Parses a time. Without an `order`, a date that has two different readings gives `None`.
pub(super) fn parse(text: &str, order: Option<DateOrder>) -> Option<DateTime<Utc>> {
    match (order, parse_in_both_orders(text)) {
        (Some(DateOrder::DayFirst), [time, _]) | (Some(DateOrder::MonthFirst), [_, time]) => time,
        (None, [Some(one), Some(other)]) => (one == other).then_some(one),
        (None, [one, other]) => one.or(other),
    }
}

/// Returns two readings of the text: with the day first, and with the month first.
fn parse_in_both_orders(text: &str) -> [Option<DateTime<Utc>>; 2] {
    let unambiguous = parse_unix(text)
        .or_else(|| parse_with_zone(text))
        .or_else(|| parse_without_zone(text, &DATE_FORMATS));
    [["%d/%m/%Y", "%d-%m-%Y"], ["%m/%d/%Y", "%m-%d-%Y"]]
        .map(|formats| unambiguous.or_else(|| parse_without_zone(text, &formats)))
}

/// Parses Unix time in seconds or milliseconds. A smaller number is something else, such as a
/// spreadsheet's count of days.
fn parse_unix(text: &str) -> Option<DateTime<Utc>> {
    match text.parse::<f64>().ok()? {
        seconds @ 1e8..1e10 => DateTime::from_timestamp_micros((seconds * 1e6) as i64),
        millis @ 1e11..1e13 => DateTime::from_timestamp_millis(millis as i64),
        _ => None,
    }
}

fn parse_with_zone(text: &str) -> Option<DateTime<Utc>> {
    // Go programs write both an offset and a name: `+0000 UTC`.
    let text = text.strip_suffix("+0000 UTC").and(text.strip_suffix(" UTC")).unwrap_or(text);
    let time = text.parse::<DateTime<FixedOffset>>().or(DateTime::parse_from_rfc2822(text)).ok()?;
    has_full_year(text, time.date_naive()).then(|| time.to_utc())
}

fn parse_without_zone(text: &str, formats: &[&str]) -> Option<DateTime<Utc>> {
    let (date, rest) = formats.iter().find_map(|format| {
        NaiveDate::parse_and_remainder(text, format)
            .ok()
            .filter(|(date, _)| has_full_year(text, *date))
    })?;
    let time = match rest.trim_start_matches(['T', ',', ' ']).trim_end_matches(" UTC") {
        "" => NaiveTime::MIN,
        clock => {
            TIME_FORMATS.iter().find_map(|format| NaiveTime::parse_from_str(clock, format).ok())?
        }
    };
    Some(date.and_time(time).and_utc())
}

/// Whether the text has the year in four digits. chrono would read `31-Jan-24` as the year 24.
fn has_full_year(text: &str, date: NaiveDate) -> bool {
    text.contains(&format!("{:04}", date.year()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_read_only_if_it_has_one_meaning() {
        for (text, time) in [
            ("2024-02-01 09:30:15.5", "2024-02-01 09:30:15.500 UTC"),
            ("2024-02-01T09:30", "2024-02-01 09:30:00 UTC"),
            ("2024-02-01 09:30:00 UTC", "2024-02-01 09:30:00 UTC"),
            ("2024-02-01 09:30:00 +0000 UTC", "2024-02-01 09:30:00 UTC"),
            ("2024-02-01 9:30 PM", "2024-02-01 21:30:00 UTC"),
            ("01.02.2024 9:30", "2024-02-01 09:30:00 UTC"),
            ("1 Feb 2024", "2024-02-01 00:00:00 UTC"),
            ("February 1, 2024", "2024-02-01 00:00:00 UTC"),
            ("2/2/2024", "2024-02-02 00:00:00 UTC"),
            ("1706779800000", "2024-02-01 09:30:00 UTC"),
        ] {
            assert_eq!(parse(text, None).expect(text).to_string(), time);
        }
        for text in [
            "01/02/2024",
            "1/2/24",
            "01-02-2024",
            "1-Feb-24",
            "Feb 2024",
            "45323",
            "20240201",
            "2024-02-30",
            "2024-02-01 09:30:00 PST",
        ] {
            assert_eq!(parse(text, None), None, "{text}");
        }
    }
}
