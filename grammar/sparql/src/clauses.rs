//! Spells the value of a parameter so that it fits the clause which it stands in. `SELECT`, `GROUP BY` and `ORDER BY`
//! take a variable where they take no bare constant.

use oxrdf::Term;

use crate::Lexeme;

/// The clause that is being read, and those around it.
#[derive(Default)]
pub(crate) struct Clauses {
    current: Clause,
    outer: Vec<Clause>,
}

#[derive(Clone, Copy, Default)]
enum Clause {
    #[default]
    Other,
    Select,
    Keys,
}

impl Clauses {
    pub(crate) fn step(&mut self, lexeme: Lexeme, text: &str) {
        if lexeme.is(text, "{") {
            self.outer.push(std::mem::take(&mut self.current));
        } else if lexeme.is(text, "}") {
            self.current = self.outer.pop().unwrap_or_default();
        } else if lexeme.is(text, "SELECT") {
            self.current = Clause::Select;
        } else if lexeme.is(text, "BY") {
            self.current = Clause::Keys;
        } else if lexeme.is_any(text, &["WHERE", "HAVING", "VALUES"]) {
            self.current = Clause::Other;
        }
    }

    /// `value` in the place of the parameter that `lexemes` start with, after a terminal `previous`.
    pub(crate) fn spell(
        &self,
        value: &Term,
        previous: Option<Lexeme>,
        lexemes: &[Lexeme],
        text: &str,
    ) -> String {
        let is_only_column = || {
            previous.is_some_and(|own| own.is_any(text, &["SELECT", "DISTINCT", "REDUCED"]))
                && lexemes.get(1).is_none_or(|next| next.is_any(text, &["WHERE", "{"]))
        };
        match self.current {
            Clause::Select | Clause::Keys if lexemes[0].in_expression => value.to_string(),
            // Around a sub-select the parameter has its value anyway, and must not become a variable.
            Clause::Select if !self.outer.is_empty() && !is_only_column() => String::new(),
            Clause::Select => format!("({value} AS {})", lexemes[0].text(text)),
            Clause::Keys => format!("({value})"),
            Clause::Other => value.to_string(),
        }
    }
}
