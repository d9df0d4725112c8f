//! The syntax trees. Chains are flat, so a tree is only as deep as its text is nested.

use ldql_sparql::{Lexeme, MAX_NESTING, MAX_OPERANDS, Span, SyntaxError};

/// An LDQL text after its prologue.
#[derive(Clone, Debug, PartialEq)]
pub struct Document {
    /// The named paths.
    pub paths: Vec<Declaration>,
    /// What stands before `WHERE`; nothing for a bare query.
    pub form: Option<Form>,
    /// The query.
    pub query: Query,
    /// The solution modifiers, as SPARQL text.
    pub modifiers: Option<Span>,
}

/// `PATH name(?a, ?b) = path ;`
#[derive(Clone, Debug, PartialEq)]
pub struct Declaration {
    /// All of it.
    pub span: Span,
    /// The name.
    pub name: Lexeme,
    /// The variables that stand for its arguments.
    pub parameters: Vec<Lexeme>,
    /// What the name stands for.
    pub path: Path,
}

/// The kind of answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// The `SELECT` or `DESCRIBE` clause, as SPARQL text.
    Select(Span),
    /// `ASK`
    Ask,
    /// The template of `CONSTRUCT`, as SPARQL text.
    Construct(Span),
}

/// A query.
#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    /// `FOLLOW path MATCH { … }`
    Match {
        /// The link path, if one is written.
        path: Option<Path>,
        /// The group graph pattern, as SPARQL text.
        pattern: Span,
        /// Whether `QUADS` stands before it.
        reads_quads: bool,
    },
    /// All of `SERVICE <endpoint> { … }`, as SPARQL text.
    Service(Span),
    /// `SEED <a> <b> query`
    Seed(Vec<Lexeme>, Box<Query>),
    /// `SEED ?v query`, with the span of its first two words.
    SeedVariable(Span, Lexeme, Box<Query>),
    /// `PROJECT ?a ?b query`, with the span of its keyword.
    Project(Span, Vec<Lexeme>, Box<Query>),
    /// A query and what is applied to it, from left to right.
    Conjunction(Box<Query>, Vec<Continuation>),
    /// `a UNION b UNION …`
    Union(Vec<Query>),
}

/// What can follow a query in a conjunction.
#[derive(Clone, Debug, PartialEq)]
pub enum Continuation {
    /// `AND query`
    And(Query),
    /// `OPTIONAL query`
    Optional(Query),
    /// `FILTER(…)`, with the expression as SPARQL text.
    Filter(Span),
    /// `BIND(… AS ?v)`, with the expression as SPARQL text.
    Bind(Span, Lexeme),
}

/// A link path.
#[derive(Clone, Debug, PartialEq)]
pub enum Path {
    /// `SELF`
    Stay,
    /// A link pattern, or a shorthand for one.
    Link([Place; 3]),
    /// `a / b / …`
    Sequence(Vec<Path>),
    /// `a | b | …`
    Alternative(Vec<Path>),
    /// `*`, `+`, `?` or `{n,m}`: the operator's span, and the least and most repeats.
    Repeat(Box<Path>, Span, u32, Option<u32>),
    /// `[path]`
    Test(Box<Path>),
    /// `(?v IN query)`
    Subquery(Lexeme, Box<Query>),
    /// `LINK(relation)`, with its span.
    Header(Span, Place),
    /// `name(arguments)`, with its span.
    Call(Span, Lexeme, Vec<Place>),
}

/// One of the three places of a link pattern.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    /// `+`
    Context,
    /// `_`
    Wildcard,
    /// `a`
    Type,
    /// An IRI, a prefixed name or a parameter.
    Iri(Lexeme),
    /// A literal, as SPARQL text.
    Literal(Span),
}

/// A NautiLOD expression.
#[derive(Clone, Debug, PartialEq)]
pub enum Navigation {
    /// `p`, or `<_>` for [`Place::Wildcard`].
    Forward(Place),
    /// `p^`
    Backward(Place),
    /// `a / b / …`
    Sequence(Vec<Navigation>),
    /// `a | b | …`
    Alternative(Vec<Navigation>),
    /// `a*`
    Star(Box<Navigation>),
    /// `a[ASK { … }]`, with the pattern as SPARQL text.
    Ask(Box<Navigation>, Span),
}

/// A tree under construction, with how deeply its prefix and postfix operators nest.
/// Brackets are counted by the lexer.
pub(crate) struct Nested<T> {
    pub(crate) tree: T,
    depth: usize,
}

impl<T> Nested<T> {
    pub(crate) fn leaf(tree: T) -> Self {
        Self { tree, depth: 0 }
    }

    pub(crate) fn map<U>(self, wrap: impl FnOnce(T) -> U) -> Nested<U> {
        Nested { tree: wrap(self.tree), depth: self.depth }
    }

    /// Applies the prefix or postfix operator at `span`.
    pub(crate) fn nest(self, span: Span, wrap: impl FnOnce(Box<T>) -> T) -> Result<Self, SyntaxError> {
        if self.depth == MAX_NESTING {
            return Err(SyntaxError::new(
                span,
                format!("operators are nested past the limit of {MAX_NESTING} levels"),
            ));
        }
        Ok(Self { tree: wrap(Box::new(self.tree)), depth: self.depth + 1 })
    }

    /// A chain of this one operand.
    pub(crate) fn chain(self) -> Nested<Vec<T>> {
        self.map(|first| vec![first])
    }
}

impl<T> Nested<Vec<T>> {
    /// Adds the operand at `span` to a chain.
    pub(crate) fn then(mut self, span: Span, next: Nested<T>) -> Result<Self, SyntaxError> {
        if self.tree.len() == MAX_OPERANDS {
            return Err(SyntaxError::new(
                span,
                format!("this chain is longer than the limit of {MAX_OPERANDS} operands"),
            ));
        }
        self.tree.push(next.tree);
        self.depth = self.depth.max(next.depth);
        Ok(self)
    }

    /// The only operand of a chain, or `wrap` of all of them.
    pub(crate) fn close(self, wrap: impl FnOnce(Vec<T>) -> T) -> Nested<T> {
        self.map(|operands| <[T; 1]>::try_from(operands).map_or_else(wrap, |[only]| only))
    }
}

impl Query {
    /// The conjunction of a chain that starts with an `And`.
    pub(crate) fn conjunction(mut chain: Vec<Continuation>) -> Self {
        match chain.remove(0) {
            Continuation::And(first) if chain.is_empty() => first,
            Continuation::And(first) => Self::Conjunction(Box::new(first), chain),
            _ => unreachable!("the grammar starts a conjunction with a query"),
        }
    }
}
