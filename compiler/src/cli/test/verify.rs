//! `ldqlc test --verify`: compares the answer of a case with that of the reference evaluator.

use std::collections::HashSet;
use std::str::FromStr;

use ldql_plan::tree::Form;
use ldql_sparql::Modifiers;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use oxsdatatypes::{Boolean, Date, DateTime, Duration, Time, TimezoneOffset};
use spargebra::algebra::OrderExpression;

use super::cases::Case;
use super::doubts::doubt;
use super::replay::Replayed;
use crate::RecordedWeb;
use crate::cli::failure::Failure;
use crate::cli::input::Input;
use crate::cli::reference::question;
use crate::reference::{FiniteWeb, Question};

type Rows = Vec<Vec<Option<Term>>>;

pub(super) enum Verdict {
    Agrees,
    /// With a sentence on how.
    Differs(String),
    /// With the reason.
    Unknown(String),
}

pub(super) fn verify(input: &Input, case: &Case, recording: &RecordedWeb, replayed: &Replayed) -> Verdict {
    let question = match question(input, &case.flags.compiling, &case.flags.running, recording) {
        Ok(question) => question,
        Err(Failure::Usage(why)) => return Verdict::Unknown(why),
        Err(_) => return Verdict::Unknown("the query is not valid with its values written in".to_owned()),
    };
    let web = FiniteWeb::of(recording);
    match difference(&question, &web, &replayed.rows) {
        Ok(None) => Verdict::Agrees,
        Ok(Some(how)) => doubt(&input.text, &question, &web, &replayed.rows)
            .map_or(Verdict::Differs(how), |why| Verdict::Unknown(why.to_owned())),
        Err(why) => Verdict::Unknown(format!("the reference evaluator failed: {why}")),
    }
}

/// Nothing if `ours` is an answer that the query allows.
fn difference(question: &Question, web: &FiniteWeb, ours: &Rows) -> Result<Option<String>, String> {
    let (select, solutions) = (&question.lowered.select, question.solutions(web)?);
    let answer = |select: &Modifiers| question.answer(solutions.clone(), select, web).map(|own| own.rows);
    // The order is total if it makes no difference which way its ties are broken.
    let with_ties = |direction: fn(_) -> OrderExpression| {
        let ties = select.projection.iter().map(|column| direction(column.clone().into()));
        answer(&Modifiers { order: select.order.iter().cloned().chain(ties).collect(), ..select.clone() })
    };
    let [first, last] = [with_ties(OrderExpression::Asc)?, with_ties(OrderExpression::Desc)?];
    let is_select = question.lowered.form == Form::Select;
    if is_select && !select.order.is_empty() && first == last {
        let [ours, theirs] = [ours, &first].map(|rows| spelled(rows, true));
        let position = (0..ours.len().max(theirs.len())).find(|n| ours.get(*n) != theirs.get(*n));
        let row =
            |rows: &[String], n: usize| rows.get(n).map_or("missing".to_owned(), |row| format!("`{row}`"));
        return Ok(position
            .map(|n| format!("row {} is {} here, and {} there", n + 1, row(&ours, n), row(&theirs, n))));
    }
    let [ours_spelled, first_spelled, last_spelled] = [ours, &first, &last].map(|rows| spelled(rows, false));
    let is_cut = (select.offset, select.limit) != (0, None) && first_spelled != last_spelled;
    let allowed = if is_cut {
        spelled(&answer(&Modifiers { offset: 0, limit: None, ..select.clone() })?, false)
    } else {
        first_spelled.clone()
    };
    let [given, allowed]: [HashSet<&String>; 2] = [&ours_spelled, &allowed].map(|rows| rows.iter().collect());
    let extra =
        ours_spelled.iter().find(|row| !allowed.contains(row)).map(|row| format!("it lacks the row `{row}`"));
    let missing = || {
        first_spelled
            .iter()
            .find(|row| !is_cut && !given.contains(row))
            .map(|row| format!("it has the row `{row}`"))
    };
    let counts = || {
        (ours.len() != first.len() && (is_select || !is_cut))
            .then(|| format!("it has {} rows, and not {}", first.len(), ours.len()))
    };
    Ok(extra.or_else(missing).or_else(counts))
}

/// A line for each row, with numbers and times in one spelling for each value, and all blank nodes alike.
fn spelled(rows: &Rows, is_ordered: bool) -> Vec<String> {
    let cell = |value: &Option<Term>| match value {
        Some(Term::Literal(literal)) => Some(by_value(literal).unwrap_or_else(|| literal.to_string())),
        Some(Term::BlankNode(_)) => Some("_:b".to_owned()),
        other => other.as_ref().map(Term::to_string),
    };
    let mut all: Vec<String> = rows
        .iter()
        .map(|row| {
            row.iter()
                .map(|own| cell(own).unwrap_or_else(|| "UNDEF".to_owned()))
                .collect::<Vec<_>>()
                .join(" ")
        })
        .collect();
    if !is_ordered {
        all.sort_unstable();
    }
    all
}

fn by_value(literal: &Literal) -> Option<String> {
    let (text, utc) = (literal.value(), Some(TimezoneOffset::UTC));
    let name = literal.datatype().as_str().strip_prefix("http://www.w3.org/2001/XMLSchema#")?;
    Some(match name {
        "boolean" => Boolean::from_str(text).ok()?.to_string(),
        "dateTime" => {
            let time = DateTime::from_str(text).ok()?;
            time.timezone().map_or(Some(time), |_| time.adjust(utc))?.to_string()
        }
        "date" => Date::from_str(text).ok()?.to_string(),
        "time" => Time::from_str(text).ok()?.to_string(),
        "duration" | "dayTimeDuration" | "yearMonthDuration" => Duration::from_str(text).ok()?.to_string(),
        // Quotients and sums are rounded in different ways.
        "decimal" | "double" | "float" => {
            let digits = if literal.datatype() == xsd::FLOAT { 5 } else { 12 };
            (format!("{:.digits$e}", text.parse::<f64>().ok()?).parse::<f64>().ok()? + 0.0).to_string()
        }
        _ if name.starts_with('g') || name == "string" => return None,
        _ => text.parse::<i128>().ok()?.to_string(),
    })
}
