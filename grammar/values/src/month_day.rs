//! `xsd:gMonthDay`, as a date in a leap year. The type of `oxsdatatypes` has no 29 February.

use std::fmt;
use std::ops::Deref;
use std::str::FromStr;

use oxsdatatypes::Date;

const YEAR: &str = "1972-";

#[derive(Clone, Copy, Debug)]
pub(crate) struct GMonthDay(Date);

impl GMonthDay {
    pub(crate) fn of(date: Date) -> Option<Self> {
        let zone = date.timezone_offset().map(|zone| zone.to_string()).unwrap_or_default();
        format!("--{:02}-{:02}{zone}", date.month(), date.day()).parse().ok()
    }
}

impl Deref for GMonthDay {
    type Target = Date;

    fn deref(&self) -> &Date {
        &self.0
    }
}

impl FromStr for GMonthDay {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        [YEAR, text.strip_prefix("--").ok_or(())?].concat().parse().map(Self).map_err(drop)
    }
}

impl fmt::Display for GMonthDay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--{}", self.0.to_string().trim_start_matches(YEAR))
    }
}
