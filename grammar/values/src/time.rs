//! Dates, times and durations (XPath, sections 8 and 9). SPARQL 1.1 has only `xsd:dateTime`, but
//! published data is full of the others.

use std::cmp::Ordering;
use std::fmt;

use oxsdatatypes::{
    Date, DateTime, DayTimeDuration, Decimal, Duration, GDay, GMonth, GYear, GYearMonth, Time,
    TimezoneOffset, YearMonthDuration,
};

use crate::month_day::GMonthDay;

/// A twelfth of the mean Gregorian year.
const SECONDS_PER_MONTH: i64 = 2_629_746;

/// Declares the types, each with its name in XSD's namespace.
macro_rules! temporal_types {
    ($($type:ident = $name:literal),*) => {
        #[derive(Clone, Copy, Debug)]
        pub(crate) enum Temporal {
            $($type($type)),*
        }

        impl Temporal {
            pub(crate) const NAMES: &[&str] = &[$($name),*];

            pub(crate) fn parse(text: &str, name: &str) -> Option<Self> {
                match name {
                    $($name => text.parse().ok().map(Self::$type),)*
                    "dateTimeStamp" => Self::parse(text, "dateTime").filter(|own| own.zone().flatten().is_some()),
                    _ => None,
                }
            }

            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(Self::$type(_) => $name),*
                }
            }
        }

        impl fmt::Display for Temporal {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$type(value) => value.fmt(f)),*
                }
            }
        }
    };
}

temporal_types!(
    DateTime = "dateTime",
    Date = "date",
    Time = "time",
    GYear = "gYear",
    GYearMonth = "gYearMonth",
    GMonth = "gMonth",
    GMonthDay = "gMonthDay",
    GDay = "gDay",
    Duration = "duration",
    YearMonthDuration = "yearMonthDuration",
    DayTimeDuration = "dayTimeDuration"
);

#[derive(Clone, Copy, Debug)]
pub(crate) enum Field {
    Year,
    Month,
    Day,
    Hours,
    Minutes,
    Seconds,
}

impl Temporal {
    pub(crate) fn duration(self) -> Option<Duration> {
        match self {
            Self::Duration(own) => Some(own),
            Self::YearMonthDuration(own) => Some(own.into()),
            Self::DayTimeDuration(own) => Some(own.into()),
            _ => None,
        }
    }

    /// Nothing for a duration, which cannot have one.
    pub(crate) fn zone(self) -> Option<Option<TimezoneOffset>> {
        Some(match self {
            Self::DateTime(own) => own.timezone_offset(),
            Self::Date(own) => own.timezone_offset(),
            Self::Time(own) => own.timezone_offset(),
            Self::GYear(own) => own.timezone_offset(),
            Self::GYearMonth(own) => own.timezone_offset(),
            Self::GMonth(own) => own.timezone_offset(),
            Self::GMonthDay(own) => own.timezone_offset(),
            Self::GDay(own) => own.timezone_offset(),
            _ => return None,
        })
    }

    /// The name that all values share which can be compared with this one.
    pub(crate) fn family(self) -> &'static str {
        if self.duration().is_some() { "duration" } else { self.name() }
    }

    /// Where it stands among its family, in seconds: without a zone as if in UTC, and a month at its
    /// mean length. Equal values stand at one place.
    pub(crate) fn position(self) -> Decimal {
        // The bytes are the seconds on the time line, and then the zone.
        let [seconds @ .., _, _] = match self {
            Self::DateTime(own) => own.to_be_bytes(),
            Self::Date(own) => own.to_be_bytes(),
            Self::Time(own) => own.to_be_bytes(),
            Self::GYear(own) => own.to_be_bytes(),
            Self::GYearMonth(own) => own.to_be_bytes(),
            Self::GMonth(own) => own.to_be_bytes(),
            Self::GMonthDay(own) => own.to_be_bytes(),
            Self::GDay(own) => own.to_be_bytes(),
            _ => return length(self.duration().unwrap_or_default()),
        };
        Decimal::from_be_bytes(seconds)
    }

    /// Nothing if the order depends on what is not known. The implicit zone of a time is UTC; a date
    /// without a zone is some 24 hours in any, as the W3C's tests have it.
    pub(crate) fn compare(self, other: Self) -> Option<Ordering> {
        if let Some((a, b)) = self.duration().zip(other.duration()) {
            return a.partial_cmp(&b);
        }
        let is_vague = !matches!(self, Self::DateTime(_) | Self::Time(_))
            && self.zone()?.is_some() != other.zone()?.is_some();
        let is_near = || {
            self.position()
                .checked_sub(other.position())
                .and_then(Decimal::checked_abs)
                .is_some_and(|gap| gap <= Decimal::from(14 * 3_600))
        };
        (self.name() == other.name() && !(is_vague && is_near()))
            .then(|| self.position().cmp(&other.position()))
    }

    pub(crate) fn add(self, other: Self) -> Option<Self> {
        Some(match (self, other) {
            (Self::YearMonthDuration(a), Self::YearMonthDuration(b)) => {
                Self::YearMonthDuration(a.checked_add(b)?)
            }
            (Self::DayTimeDuration(a), Self::DayTimeDuration(b)) => Self::DayTimeDuration(a.checked_add(b)?),
            (Self::DateTime(own), _) => Self::DateTime(own.checked_add_duration(other.duration()?)?),
            (Self::Date(own), _) => Self::Date(own.checked_add_duration(other.duration()?)?),
            (Self::Time(own), Self::Duration(_) | Self::DayTimeDuration(_)) => {
                Self::Time(own.checked_add_duration(other.duration()?)?)
            }
            (_, Self::DateTime(_) | Self::Date(_) | Self::Time(_)) if self.duration().is_some() => {
                other.add(self)?
            }
            _ => Self::Duration(self.duration()?.checked_add(other.duration()?)?),
        })
    }

    pub(crate) fn subtract(self, other: Self) -> Option<Self> {
        match self {
            _ if other.duration().is_some() => self.add(other.negated()?),
            Self::DateTime(_) | Self::Date(_) | Self::Time(_) if self.name() == other.name() => Some(
                Self::DayTimeDuration(DayTimeDuration::new(self.position().checked_sub(other.position())?)),
            ),
            _ => None,
        }
    }

    pub(crate) fn negated(self) -> Option<Self> {
        match self {
            Self::Duration(own) => own.checked_neg().map(Self::Duration),
            Self::YearMonthDuration(own) => own.checked_neg().map(Self::YearMonthDuration),
            Self::DayTimeDuration(own) => own.checked_neg().map(Self::DayTimeDuration),
            _ => None,
        }
    }

    pub(crate) fn field(self, field: Field) -> Option<Decimal> {
        let part = |name| self.cast(name).or(Some(self));
        Some(
            match (
                field,
                part(if matches!(field, Field::Year | Field::Month | Field::Day) { "date" } else { "time" })?,
            ) {
                (Field::Year, Self::Date(own)) => own.year().into(),
                (Field::Year, Self::GYearMonth(own)) => own.year().into(),
                (Field::Year, Self::GYear(own)) => own.year().into(),
                (Field::Month, Self::Date(own)) => own.month().into(),
                (Field::Month, Self::GYearMonth(own)) => own.month().into(),
                (Field::Month, Self::GMonthDay(own)) => own.month().into(),
                (Field::Month, Self::GMonth(own)) => own.month().into(),
                (Field::Day, Self::Date(own)) => own.day().into(),
                (Field::Day, Self::GMonthDay(own)) => own.day().into(),
                (Field::Day, Self::GDay(own)) => own.day().into(),
                (Field::Hours, Self::Time(own)) => own.hour().into(),
                (Field::Minutes, Self::Time(own)) => own.minute().into(),
                (Field::Seconds, Self::Time(own)) => own.second(),
                _ => return None,
            },
        )
    }

    /// Sections 19.1.4 and 19.1.5.
    pub(crate) fn cast(self, name: &str) -> Option<Self> {
        let months = |own: Duration| YearMonthDuration::new(12 * own.years() + own.months());
        Some(match (self, name) {
            _ if self.name() == name => self,
            (Self::DateTime(own), "time") => Self::Time(own.into()),
            (Self::DateTime(own), _) => Self::Date(own.try_into().ok()?).cast(name)?,
            (Self::Date(own), "dateTime") => Self::DateTime(own.try_into().ok()?),
            (Self::Date(own), "gYear") => Self::GYear(own.try_into().ok()?),
            (Self::Date(own), "gYearMonth") => Self::GYearMonth(own.into()),
            (Self::Date(own), "gMonth") => Self::GMonth(own.into()),
            (Self::Date(own), "gMonthDay") => Self::GMonthDay(GMonthDay::of(own)?),
            (Self::Date(own), "gDay") => Self::GDay(own.into()),
            (Self::GYearMonth(own), "gYear") => Self::GYear(own.try_into().ok()?),
            (Self::GYearMonth(own), "gMonth") => Self::GMonth(own.into()),
            (Self::GMonthDay(own), "gMonth") => Self::GMonth((*own).into()),
            (Self::GMonthDay(own), "gDay") => Self::GDay((*own).into()),
            (_, "duration") => Self::Duration(self.duration()?),
            (_, "yearMonthDuration") => Self::YearMonthDuration(months(self.duration()?)),
            (_, "dayTimeDuration") => Self::DayTimeDuration(
                self.duration()?.checked_sub(months(self.duration()?))?.try_into().ok()?,
            ),
            _ => return None,
        })
    }
}

fn length(duration: Duration) -> Decimal {
    let parts = [
        (duration.years(), 12 * SECONDS_PER_MONTH),
        (duration.months(), SECONDS_PER_MONTH),
        (duration.days(), 86_400),
        (duration.hours(), 3_600),
        (duration.minutes(), 60),
    ];
    let add = |sum: Decimal, (count, unit): (i64, i64)| {
        sum.checked_add(Decimal::try_from(i128::from(count) * i128::from(unit)).ok()?)
    };
    let beyond_range = if duration < Duration::default() { Decimal::MIN } else { Decimal::MAX };
    parts.into_iter().try_fold(duration.seconds(), add).unwrap_or(beyond_range)
}
