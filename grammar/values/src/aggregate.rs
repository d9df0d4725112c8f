//! The set functions (SPARQL 1.1, section 18.5.1).

use std::cmp::Ordering;

use spargebra::algebra::AggregateFunction;

use crate::fault::{Fallible, Fault};
use crate::number::{Arithmetic, Number};
use crate::order::SortKey;
use crate::strings::check_length;
use crate::value::Value;

/// An aggregate over the values so far.
#[derive(Debug)]
pub struct Accumulator(Fallible<AccumulatorState>);

#[derive(Debug)]
enum AccumulatorState {
    Count(u64),
    Sum(Number),
    Average(Number, u64),
    /// `MIN` or `MAX`, by the order that a better value has to the best.
    Extreme(Ordering, Option<Box<(SortKey, Value<'static>)>>),
    Sample(Option<Box<Value<'static>>>),
    Concatenation {
        separator: String,
        text: Option<String>,
    },
}

impl Accumulator {
    /// The aggregate over no values.
    pub fn new(function: &AggregateFunction) -> Self {
        Self(Ok(match function {
            AggregateFunction::Count => AccumulatorState::Count(0),
            AggregateFunction::Sum => AccumulatorState::Sum(Number::integer(0)),
            AggregateFunction::Avg => AccumulatorState::Average(Number::integer(0), 0),
            AggregateFunction::Min => AccumulatorState::Extreme(Ordering::Less, None),
            AggregateFunction::Max => AccumulatorState::Extreme(Ordering::Greater, None),
            AggregateFunction::Sample => AccumulatorState::Sample(None),
            AggregateFunction::GroupConcat { separator } => AccumulatorState::Concatenation {
                separator: separator.as_deref().unwrap_or(" ").to_owned(),
                text: None,
            },
            AggregateFunction::Custom(_) => return Self(Err(Fault::Undefined)),
        }))
    }

    /// About how many bytes it takes, beside its own.
    pub fn size(&self) -> usize {
        match &self.0 {
            Ok(AccumulatorState::Extreme(_, Some(best))) => size_of_val(&**best) + 2 * best.0.size(),
            Ok(AccumulatorState::Sample(Some(value))) => size_of_val(&**value) + value.spelling().len(),
            Ok(AccumulatorState::Concatenation { separator, text }) => {
                separator.len() + text.as_ref().map_or(0, String::capacity)
            }
            _ => 0,
        }
    }

    /// Adds the value of one solution. Only `COUNT` and `SAMPLE` pass over one that has none.
    pub fn add(&mut self, value: Option<&Value<'_>>) {
        let outcome = match (&mut self.0, value) {
            (Err(_), _) | (Ok(AccumulatorState::Count(_) | AccumulatorState::Sample(_)), None) => Ok(()),
            (Ok(_), None) => Err(Fault::Undefined),
            (Ok(state), Some(value)) => state.add(value),
        };
        if let Err(fault) = outcome {
            self.0 = Err(fault);
        }
    }

    /// The aggregate of all values.
    pub fn finish(self) -> Result<Value<'static>, Fault> {
        Ok(match self.0? {
            AccumulatorState::Count(count) => Number::integer(count).into(),
            AccumulatorState::Sum(sum) | AccumulatorState::Average(sum, 0) => sum.into(),
            AccumulatorState::Average(sum, count) => {
                sum.apply(Arithmetic::Divide, &Number::integer(count))?.into()
            }
            AccumulatorState::Extreme(_, best) => best.ok_or(Fault::Undefined)?.1,
            AccumulatorState::Sample(value) => *value.ok_or(Fault::Undefined)?,
            AccumulatorState::Concatenation { text, .. } => Value::string(text.unwrap_or_default()),
        })
    }
}

impl AccumulatorState {
    fn add(&mut self, value: &Value<'_>) -> Fallible<()> {
        match self {
            Self::Count(count) => *count += 1,
            Self::Sum(sum) => *sum = sum.apply(Arithmetic::Add, &*value.number()?)?,
            Self::Average(sum, count) => {
                (*sum, *count) = (sum.apply(Arithmetic::Add, &*value.number()?)?, *count + 1)
            }
            Self::Extreme(wanted, best) => {
                let key = value.sort_key();
                // Equal values go by their spelling, so that the choice does not depend on which came first.
                let spelling = |value: &Value<'_>| value.to_term().to_string();
                let order = |(best_key, best): &(SortKey, Value<'_>)| {
                    key.cmp(best_key).then_with(|| spelling(value).cmp(&spelling(best)))
                };
                if best.as_deref().is_none_or(|best| order(best) == *wanted) {
                    *best = Some(Box::new((key, value.to_static())));
                }
            }
            Self::Sample(sample) => drop(sample.get_or_insert_with(|| Box::new(value.to_static()))),
            Self::Concatenation { separator, text } => {
                let separator = if text.is_some() { separator.as_str() } else { "" };
                let text = text.get_or_insert_default();
                text.extend([separator, &value.spelling()]);
                check_length(text.len())?;
            }
        }
        Ok(())
    }
}
