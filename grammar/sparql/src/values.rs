//! Patterns and expressions as values: cheap to copy, analysed once, and stored as SPARQL text.

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;
use std::sync::Arc;

use indexmap::IndexSet;
use oxrdf::Variable;
use spargebra::algebra::{Expression as Tree, GraphPattern};

use crate::lexeme::{Start, lex_to_depth};
use crate::{Graphs, Kind, MAX_NESTING, Modifiers, Parser, Piece, Printer, Prologue, Span, SyntaxError};
use crate::{analysis, visit, with_deep_stack};

/// The printer can add a bracket or a keyword for each one that the user wrote.
const PRINTED_SLACK: usize = 4;

/// A SPARQL graph pattern.
#[derive(Clone, Debug)]
pub struct Pattern {
    analysed: Arc<Analysed>,
    reads_quads: bool,
}

#[derive(Debug)]
struct Analysed {
    tree: GraphPattern,
    in_scope: IndexSet<Variable>,
    strongly_bound: IndexSet<Variable>,
    graphs: Graphs,
    is_volatile: bool,
    is_unsatisfiable: bool,
}

impl Pattern {
    /// Analyses a pattern.
    pub fn new(tree: GraphPattern) -> Self {
        let mut is_volatile = false;
        visit::expressions(&tree, &mut |part| is_volatile |= analysis::is_volatile_call(part));
        let analysed = Arc::new(Analysed {
            in_scope: analysis::in_scope(&tree),
            strongly_bound: analysis::strongly_bound(&tree),
            graphs: Graphs::of(&tree),
            is_unsatisfiable: analysis::is_unsatisfiable(&tree),
            is_volatile,
            tree,
        });
        Self { analysed, reads_quads: false }
    }

    /// This pattern as `MATCH QUADS` has it.
    #[must_use]
    pub fn over_quads(self) -> Self {
        Self { reads_quads: true, ..self }
    }

    /// Whether its `GRAPH`s are those that documents name themselves, and not the documents.
    pub fn reads_quads(&self) -> bool {
        self.reads_quads
    }

    /// Another pattern over the same kind of dataset.
    #[must_use]
    pub fn with_tree(&self, tree: GraphPattern) -> Self {
        Self { reads_quads: self.reads_quads, ..Self::new(tree) }
    }

    /// Its algebra.
    pub fn tree(&self) -> &GraphPattern {
        &self.analysed.tree
    }

    /// The variables that a solution may bind.
    pub fn in_scope(&self) -> &IndexSet<Variable> {
        &self.analysed.in_scope
    }

    /// The variables that every solution binds.
    pub fn strongly_bound(&self) -> &IndexSet<Variable> {
        &self.analysed.strongly_bound
    }

    /// The documents that it reads. Under `QUADS`, any of them can have a graph of any name.
    pub fn graphs(&self) -> &Graphs {
        match &self.analysed.graphs {
            Graphs::Named(names) if self.reads_quads && !names.is_empty() => &Graphs::All,
            graphs => graphs,
        }
    }

    /// Whether its solutions depend on the dataset at all.
    pub fn reads_data(&self) -> bool {
        !matches!(self.graphs(), Graphs::Named(names) if names.is_empty())
    }

    /// Whether two evaluations can differ, as with `RAND()`.
    pub fn is_volatile(&self) -> bool {
        self.analysed.is_volatile
    }

    /// Whether its solutions over any documents are those over each of them, together.
    pub fn is_distributive(&self) -> bool {
        !self.is_volatile() && !self.reads_quads && analysis::is_distributive(self.tree())
    }

    /// Whether it has no solutions on any dataset.
    pub fn is_unsatisfiable(&self) -> bool {
        self.analysed.is_unsatisfiable
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        (self.tree(), self.reads_quads) == (other.tree(), other.reads_quads)
    }
}

impl Eq for Pattern {}

impl Hash for Pattern {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.tree().hash(state);
    }
}

/// A pattern that an endpoint evaluates, with functions and services of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RemotePattern(pub Pattern);

/// A SPARQL expression without `EXISTS`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Expression(Arc<Tree>);

impl Expression {
    /// Wraps an expression.
    pub fn new(tree: Tree) -> Self {
        Self(Arc::new(tree))
    }

    /// Its algebra.
    pub fn tree(&self) -> &Tree {
        &self.0
    }

    /// The variables that it reads.
    pub fn variables(&self) -> IndexSet<Variable> {
        let mut variables = IndexSet::new();
        visit::parts(&self.0, &mut |part| {
            if let Tree::Variable(variable) | Tree::Bound(variable) = part {
                variables.insert(variable.clone());
            }
        });
        variables
    }

    /// The variables that are strongly bound after a filter with this condition.
    pub fn required(&self) -> Vec<Variable> {
        analysis::required_by(&self.0)
    }

    /// Whether a `BIND` of it always binds, given which variables are strongly bound.
    pub fn always_binds(&self, is_bound: impl Fn(&Variable) -> bool) -> bool {
        analysis::is_constant(&self.0) || matches!(&*self.0, Tree::Variable(variable) if is_bound(variable))
    }

    /// Whether two evaluations can differ, as with `RAND()`.
    pub fn is_volatile(&self) -> bool {
        let mut is_volatile = false;
        visit::parts(&self.0, &mut |part| is_volatile |= analysis::is_volatile_call(part));
        is_volatile
    }

    /// Whether it passes as a filter, if that is the same for every solution.
    pub fn truth(&self) -> Option<bool> {
        analysis::truth(&self.0)
    }
}

/// Makes SPARQL text with full IRIs the form that a type is shown, parsed and stored in.
macro_rules! stored_as_text {
    ($type:ident, $description:literal, $start:expr, $print:expr, $parse:expr) => {
        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&with_deep_stack(0, || $print(Printer::default(), self)))
            }
        }

        impl FromStr for $type {
            type Err = SyntaxError;

            fn from_str(text: &str) -> Result<Self, SyntaxError> {
                let mut lexemes = lex_to_depth(text, MAX_NESTING * PRINTED_SLACK, $start)?;
                lexemes.retain(|lexeme| lexeme.kind != Kind::Comment);
                let prologue = Prologue::default();
                let parser = Parser::new(text, &lexemes, &prologue).with_slack(PRINTED_SLACK);
                with_deep_stack(text.len(), || $parse(parser, Span::new(0, text.len())))
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }

        impl schemars::JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "type": "string", "description": $description })
            }
        }
    };
}

stored_as_text!(
    Pattern,
    "A SPARQL 1.1 group graph pattern, with full IRIs. Since version 4, `QUADS` can stand before it.",
    Start::Query,
    |printer: Printer<'_>, pattern: &Pattern| printer.pattern(pattern),
    |parser: Parser<'_>, all| match parser.after("QUADS", all) {
        Some(rest) => parser.pattern(rest).map(Pattern::over_quads),
        None => parser.pattern(all),
    }
);

stored_as_text!(
    RemotePattern,
    "A SPARQL 1.1 group graph pattern with full IRIs, which can call any function and any `SERVICE`.",
    Start::Query,
    |printer: Printer<'_>, pattern: &RemotePattern| printer.group(pattern.0.tree()),
    |parser: Parser<'_>, all| {
        match parser.asked(&[
            Piece::Added("ASK { SERVICE <urn:any>"),
            Piece::Written(all),
            Piece::Added("}"),
        ])? {
            GraphPattern::Service { inner, .. } => Ok(RemotePattern(Pattern::new(*inner))),
            _ => Err(SyntaxError::new(all, "expected one pattern in braces")),
        }
    }
);

stored_as_text!(
    Expression,
    "A SPARQL 1.1 expression, with full IRIs.",
    Start::Expression,
    |printer: Printer<'_>, expression: &Expression| printer.expression(expression.tree()),
    |parser: Parser<'_>, all| parser.expression(all)
);

stored_as_text!(
    Modifiers,
    "A SPARQL 1.1 SELECT query with full IRIs, whose `WHERE {}` stands for the root's solutions.",
    Start::Query,
    |printer: Printer<'_>, modifiers: &Modifiers| printer.select(modifiers, "{}"),
    |parser: Parser<'_>, all| {
        parser.refuse_exists(all)?;
        if let spargebra::Query::Select { pattern, .. } = parser.query(&[Piece::Written(all)])? {
            let (modifiers, body) = Modifiers::split(pattern);
            if body == GraphPattern::default() && modifiers.values.is_none() {
                return Ok(modifiers);
            }
        }
        Err(SyntaxError::new(all, "expected a SELECT query over `{}`"))
    }
);
