//! Finds the variable that an error about a `SELECT` clause is for.
//!
//! `spargebra` tells such an error at the end of the query, and names no variable. So the query is parsed again with
//! fewer and fewer of the clause's items, until the error is gone.

use crate::{Kind, Lexeme, Piece, Span, SyntaxError};

/// So many `SELECT`s before an error are searched, beside the first of the query.
const MAX_CLAUSES: usize = 16;
/// So many variables of one expression are tried.
const MAX_VARIABLES: usize = 64;
const AGGREGATES: [&str; 7] = ["COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT"];

/// A rule of SPARQL that a `SELECT` clause can break.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ProjectionRule {
    Grouped,
    Once,
    Fresh,
}

impl ProjectionRule {
    pub(crate) const fn message(self) -> &'static str {
        match self {
            Self::Grouped => "this SELECT uses a variable that is neither grouped nor aggregated",
            Self::Once => "this SELECT names a variable twice",
            Self::Fresh => "this SELECT assigns a variable that is already in scope",
        }
    }

    fn error(self, variable: Lexeme, text: &str) -> SyntaxError {
        let name = variable.text(text);
        let (fault, help) = match self {
            Self::Grouped => (
                "is neither grouped nor aggregated",
                format!("add it to GROUP BY, or use an aggregate such as SAMPLE({name})"),
            ),
            Self::Once => ("is selected twice", "each column needs a name of its own".to_owned()),
            Self::Fresh => {
                ("is already in scope", "AS needs a new variable, since it cannot bind one again".to_owned())
            }
        };
        SyntaxError::new(variable.span, format!("{name} {fault}")).with_help(help)
    }
}

/// A query whose parse ends at `place`, since it breaks `rule`.
pub(crate) struct BrokenQuery<'a> {
    pub(crate) text: &'a str,
    pub(crate) pieces: &'a [Piece<'a>],
    /// Those of its written pieces.
    pub(crate) lexemes: &'a [Lexeme],
    pub(crate) rule: ProjectionRule,
    pub(crate) place: Span,
    /// Whether a changed query breaks that rule there, or earlier.
    pub(crate) breaks: &'a dyn Fn(&[Piece<'_>]) -> bool,
}

impl BrokenQuery<'_> {
    pub(crate) fn error(&self) -> Option<SyntaxError> {
        let is_keyword = |at: &usize| {
            self.lexemes[*at].is(self.text, "SELECT") && self.lexemes[*at].span.start() < self.place.start()
        };
        let keywords = (0..self.lexemes.len()).filter(is_keyword);
        let mut searched = keywords.clone().rev().take(MAX_CLAUSES).chain(keywords.take(1));
        searched.find_map(|at| self.culprit(&self.items(at + 1))).map(|own| self.rule.error(own, self.text))
    }

    /// The items of the clause that starts at a lexeme: each a variable, or all between two parentheses.
    fn items(&self, start: usize) -> Vec<&[Lexeme]> {
        let mut rest = &self.lexemes[start..];
        rest = &rest
            [usize::from(rest.first().is_some_and(|own| own.is_any(self.text, &["DISTINCT", "REDUCED"])))..];
        let mut items = Vec::new();
        while let Some(first) =
            rest.first().filter(|own| own.kind == Kind::Variable || own.is(self.text, "("))
        {
            let (item, later) =
                rest.split_at(if first.kind == Kind::Variable { 1 } else { self.enclosed(rest) });
            items.push(item);
            rest = later;
        }
        items
    }

    /// How many lexemes there are from a first `(` to its `)`.
    fn enclosed(&self, lexemes: &[Lexeme]) -> usize {
        let mut depth = 0;
        let closes = |own: &Lexeme| {
            depth += i32::from(own.is(self.text, "(")) - i32::from(own.is(self.text, ")"));
            depth <= 0
        };
        lexemes.iter().position(closes).map_or(lexemes.len(), |last| last + 1)
    }

    /// Nothing if the fault is in another clause.
    fn culprit(&self, items: &[&[Lexeme]]) -> Option<Lexeme> {
        let end = items.last()?.last()?.span;
        // An aggregate takes the place of the later items, one of which may be why the query has groups.
        let aggregate = if self.rule == ProjectionRule::Grouped {
            "(COUNT(*) AS ?ldqlc_count)"
        } else {
            "(1 AS ?ldqlc_one)"
        };
        let breaks = |kept: usize, added: &str| {
            (self.breaks)(&self.replaced(items[kept][0].span.to(end), &format!(" {added} {aggregate} ")))
        };
        let counts: Vec<usize> = (0..items.len()).collect();
        let position = counts.partition_point(|kept| !breaks(*kept, "")).checked_sub(1)?;
        let item = items[position];
        match (self.rule, item) {
            (_, [variable]) => Some(*variable),
            (ProjectionRule::Grouped, [expression @ .., _, _]) => {
                let mut variables = self.outside_aggregates(expression).into_iter().take(MAX_VARIABLES);
                variables.find(|own| breaks(position, &format!("({} AS ?ldqlc_tried)", own.text(self.text))))
            }
            (_, [.., variable, _]) => Some(*variable).filter(|own| own.kind == Kind::Variable),
            _ => None,
        }
    }

    fn outside_aggregates(&self, mut rest: &[Lexeme]) -> Vec<Lexeme> {
        let mut variables = Vec::new();
        while let [first, later @ ..] = rest {
            variables.extend((first.kind == Kind::Variable).then_some(*first));
            rest = &later[if first.is_any(self.text, &AGGREGATES) { self.enclosed(later) } else { 0 }..];
        }
        variables
    }

    /// The query with `added` in the place of `cut`.
    fn replaced<'b>(&'b self, cut: Span, added: &'b str) -> Vec<Piece<'b>> {
        let replace = |piece: &Piece<'b>| match *piece {
            Piece::Written(span) if span.range().contains(&cut.start()) && cut.end() <= span.end() => vec![
                Piece::Written(Span::new(span.start(), cut.start())),
                Piece::Added(added),
                Piece::Written(Span::new(cut.end(), span.end())),
            ],
            other => vec![other],
        };
        self.pieces.iter().flat_map(replace).collect()
    }
}
