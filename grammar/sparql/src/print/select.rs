//! Prints the clauses of a `SELECT`.

use oxrdf::{Literal, Variable};
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, OrderExpression};

use super::Printer;
use crate::Modifiers;

impl<'a> Printer<'a> {
    /// A whole `SELECT` around the text of its `WHERE`.
    pub fn select(self, modifiers: &'a Modifiers, body: &str) -> String {
        let distinct = if modifiers.distinct { "DISTINCT " } else { "" };
        let head = format!("SELECT {distinct}{} WHERE {body}", self.columns(modifiers));
        std::iter::once(head).chain(self.clauses(modifiers)).collect::<Vec<_>>().join(" ")
    }

    /// What stands between `SELECT` and `WHERE`.
    pub fn columns(self, modifiers: &'a Modifiers) -> String {
        let printer = Self { grouping: modifiers.grouping.as_ref(), ..self };
        let column = |name: &Variable| {
            let binding = modifiers.bindings.iter().find(|(bound, _)| bound == name);
            printer.named(name, binding.map(|(_, expression)| expression))
        };
        match modifiers.projection.as_slice() {
            [] => "*".to_owned(),
            columns => columns.iter().map(column).collect::<Vec<_>>().join(" "),
        }
    }

    /// The clauses that follow the `WHERE`.
    pub fn clauses(self, modifiers: &'a Modifiers) -> Vec<String> {
        let printer = Self { grouping: modifiers.grouping.as_ref(), ..self };
        let clause = |keyword: &str, items: Vec<String>| {
            (!items.is_empty()).then(|| format!("{keyword} {}", items.join(" ")))
        };
        let keys = modifiers.grouping.iter().flat_map(|grouping| &grouping.keys);
        let having = modifiers.grouping.as_ref().and_then(|grouping| grouping.having.as_ref());
        let order = modifiers.order.iter().map(|key| match key {
            OrderExpression::Asc(key @ Expression::Variable(_)) => printer.expression(key),
            OrderExpression::Asc(key) => format!("ASC({})", printer.expression(key)),
            OrderExpression::Desc(key) => format!("DESC({})", printer.expression(key)),
        });
        let clauses = [
            clause(
                "GROUP BY",
                keys.map(|(name, expression)| self.named(name, expression.as_ref())).collect(),
            ),
            having.map(|condition| format!("HAVING ({})", printer.expression(condition))),
            clause("ORDER BY", order.collect()),
            modifiers.limit.map(|limit| format!("LIMIT {limit}")),
            (modifiers.offset > 0).then(|| format!("OFFSET {}", modifiers.offset)),
            modifiers.values.as_ref().map(|values| self.values(values)),
        ];
        clauses.into_iter().flatten().collect()
    }

    fn named(self, name: &Variable, expression: Option<&Expression>) -> String {
        // A parameter that is selected is its own expression.
        let value = expression.map(|own| self.expression(own)).filter(|own| *own != name.to_string());
        value.map_or_else(|| name.to_string(), |value| format!("({value} AS {name})"))
    }

    /// The call that `variable` stands for, if it stands for an aggregate.
    pub(super) fn aggregate(self, variable: &Variable) -> Option<String> {
        let (_, aggregate) = self.grouping?.aggregates.iter().find(|(name, _)| name == variable)?;
        let (name, distinct, argument) = match aggregate {
            AggregateExpression::CountSolutions { distinct } => {
                ("COUNT".to_owned(), distinct, "*".to_owned())
            }
            AggregateExpression::FunctionCall { name, expr, distinct } => {
                let mut argument = self.expression(expr);
                if let AggregateFunction::GroupConcat { separator: Some(separator) } = name {
                    argument += &format!("; SEPARATOR={}", Literal::new_simple_literal(separator));
                }
                (name.to_string(), distinct, argument)
            }
        };
        Some(format!("{name}({}{argument})", if *distinct { "DISTINCT " } else { "" }))
    }
}
