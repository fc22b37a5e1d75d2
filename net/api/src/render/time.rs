//! Times as text. The ledger counts seconds since 2000.

use std::io::Write;
use std::time::{SystemTime, UNIX_EPOCH};

use millrace_protocol::LedgerHeader;
use millrace_protocol::json::{ToJson, Writer};

const UNIX_TIME_OF_2000_S: u64 = LedgerHeader::UNIX_EPOCH_OFFSET_S as u64;
const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

/// `2000-01-01T00:00:10Z`
pub struct IsoTime(pub u32);

/// `2000-01-01T00:00:10+0000`
pub(crate) struct OffsetTime(pub u32);

/// `2000-Jan-01 00:00:10.000000000 UTC`
pub(crate) struct HumanTime(pub u32);

/// The system's clock, as `2000-Jan-01 00:00:10.000000 UTC`.
pub(crate) struct WallClock;

/// The year, month, day, hour, minute and second.
fn calendar(unix_s: u64) -> [u64; 6] {
    // Years that begin in March end with their leap day, and 400 of them have 146,097 days.
    let days = unix_s / 86_400 + 719_468;
    let (era, day_of_era) = (days / 146_097, days % 146_097);
    let year_of_era = (day_of_era - day_of_era / 1460 + day_of_era / 36_524 - day_of_era / 146_096) / 365;
    let day_of_year = day_of_era - (365 * year_of_era + year_of_era / 4 - year_of_era / 100);
    let months_since_march = (5 * day_of_year + 2) / 153;
    let day = day_of_year - (153 * months_since_march + 2) / 5 + 1;
    let (year, month) =
        (era * 400 + year_of_era + months_since_march / 10, (months_since_march + 2) % 12 + 1);
    [year, month, day, unix_s / 3600 % 24, unix_s / 60 % 60, unix_s % 60]
}

fn write_human(unix_s: u64, fraction: std::fmt::Arguments<'_>, w: &mut Writer<'_>) {
    let [year, month, day, hour, minute, second] = calendar(unix_s);
    let month = MONTHS[month as usize - 1];
    w.plain_string(|out| {
        _ = write!(out, "{year}-{month}-{day:02} {hour:02}:{minute:02}:{second:02}.{fraction} UTC")
    });
}

fn write_iso(time: u32, zone: &[u8], w: &mut Writer<'_>) {
    let [year, rest @ ..] = calendar(UNIX_TIME_OF_2000_S + u64::from(time));
    let digits = |number: u64| [b'0' + (number / 10 % 10) as u8, b'0' + (number % 10) as u8];
    w.plain_string(|out| {
        out.extend_from_slice([digits(year / 100), digits(year)].as_flattened());
        for (separator, [tens, ones]) in b"--T::".iter().zip(rest.map(digits)) {
            out.extend_from_slice(&[*separator, tens, ones]);
        }
        out.extend_from_slice(zone);
    });
}

impl ToJson for IsoTime {
    fn write(&self, w: &mut Writer<'_>) {
        write_iso(self.0, b"Z", w);
    }
}

impl ToJson for OffsetTime {
    fn write(&self, w: &mut Writer<'_>) {
        write_iso(self.0, b"+0000", w);
    }
}

impl ToJson for HumanTime {
    fn write(&self, w: &mut Writer<'_>) {
        write_human(UNIX_TIME_OF_2000_S + u64::from(self.0), format_args!("000000000"), w);
    }
}

impl ToJson for WallClock {
    fn write(&self, w: &mut Writer<'_>) {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        write_human(now.as_secs(), format_args!("{:06}", now.subsec_micros()), w);
    }
}

#[cfg(test)]
mod tests {
    use millrace_protocol::json::to_tree;

    use super::*;

    #[test]
    fn the_calendar_holds_from_the_first_second_to_the_last() {
        assert_eq!(to_tree(IsoTime(0)), "2000-01-01T00:00:00Z");
        assert_eq!(to_tree(IsoTime(59 * 86_400)), "2000-02-29T00:00:00Z");
        assert_eq!(to_tree(IsoTime(u32::MAX)), "2136-02-07T06:28:15Z");
        assert_eq!(to_tree(HumanTime(446_000_020)), "2014-Feb-18 00:53:40.000000000 UTC");
    }
}
