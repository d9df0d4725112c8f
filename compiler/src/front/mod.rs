//! The front ends. Each lowers its language to the one algebra, and has no evaluator of its own.

mod closure;
mod context;
mod duplicates;
mod expand;
mod ldql;
mod named;
mod nautilod;
mod reachability;
mod regexes;
mod services;
mod solid;
mod sparql;
mod text;
mod whole;

#[cfg(feature = "reports")]
pub(crate) use self::named::BUILT_IN_SOURCE;

use indexmap::IndexSet;
use ldql_plan::tree::Form;
use ldql_planner::{Query, Refusal, TooLarge};
use ldql_sparql::{Kind, Modifiers, Parameter, Prefixes, Prologue, SyntaxError, lex};
use oxrdf::{NamedNode, Term};

use self::text::QueryText;
use crate::diagnostic::{Error, Report};
use crate::language::Language;
use crate::refusal;
use crate::source::Source;

/// A query in the algebra, with all that stands around it.
pub(crate) struct Lowered {
    pub(crate) query: Query,
    pub(crate) form: Form,
    pub(crate) select: Modifiers,
    pub(crate) prefixes: Prefixes,
    /// The declared base, if `IRI(…)` can need it.
    pub(crate) base: Option<String>,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) default_seeds: Vec<NamedNode>,
    /// The `PATH` declarations, as they are written.
    pub(crate) declarations: Vec<String>,
    /// Likely slips.
    pub(crate) warnings: Vec<Report>,
}

/// Why a front end gives no algebra.
enum FrontError {
    Syntax(SyntaxError),
    Refusal(Refusal),
}

/// What the parameters of a query are lowered to.
#[derive(Clone, Copy)]
pub(crate) enum Arguments<'a> {
    Placeholders,
    /// The value of each, as if it were written in its place.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the reference evaluator has values"))]
    Values(&'a [(&'a str, Term)]),
}

pub(crate) fn lower(
    source: &Source,
    language: Language,
    location: Option<&str>,
    arguments: Arguments<'_>,
) -> Result<Lowered, Error> {
    let lower = || -> Result<Lowered, FrontError> {
        let mut lexemes = lex(&source.text)?;
        lexemes.retain(|lexeme| lexeme.kind != Kind::Comment);
        let (prologue, body) = Prologue::read(&source.text, &lexemes, location)?;
        let declared = prologue.parameters().iter().map(|(own, _)| own);
        let placeholders: Vec<_> = declared.clone().map(|own| (own.name(), own.placeholder())).collect();
        let arguments = if let Arguments::Values(values) = arguments { values } else { &placeholders };
        let text = QueryText::new(&source.text, body, &prologue)?.with_arguments(arguments);
        let mut lowered = match language {
            Language::Ldql => ldql::lower(&text)?,
            Language::Nautilod => nautilod::lower(&text)?,
            Language::SparqlContext => context::lower(&text)?,
            Language::SparqlSolid => solid::lower(&text)?,
            Language::SparqlNone | Language::SparqlMatch | Language::SparqlAll => {
                reachability::lower(&text, language)?
            }
        };
        lowered.warnings.extend(regexes::warnings(&text));
        lowered.warnings.extend(text.parameter_warnings());
        lowered.parameters = declared.cloned().collect();
        lowered.prefixes = prologue.prefixes();
        lowered.base =
            prologue.declared_base().filter(|_| text.keyword(&["IRI", "URI"]).is_some()).map(str::to_owned);
        Ok(lowered)
    };
    lower().map_err(|fault| match fault {
        FrontError::Syntax(error) => Error::syntax(source, error),
        FrontError::Refusal(refusal) => refusal::error(refusal, source, language),
    })
}

impl Lowered {
    fn new(query: Query, form: Form, mut select: Modifiers) -> Self {
        // The answer is a set whether it says so or not.
        select.distinct = false;
        if form == Form::Ask {
            select.order.clear();
            if select.offset == 0 {
                select = Modifiers { limit: select.limit, ..Modifiers::default() };
            }
        }
        Self {
            query,
            form,
            select,
            prefixes: Prefixes::default(),
            base: None,
            parameters: Vec::new(),
            default_seeds: Vec::new(),
            declarations: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn could_be_bare(&self) -> bool {
        self.form == Form::Select && self.select.only_project()
    }

    /// The constants after `SEED` and `DESCRIBE`, before any rewrite: a rewrite must not grant anything.
    pub(crate) fn written_seeds(&self) -> Vec<NamedNode> {
        let mut seeds = IndexSet::new();
        self.query.walk(&mut |query| {
            if let Query::Seed(iris, _) = query {
                seeds.extend(iris.iter().cloned());
            }
        });
        if let Form::Describe(iris) = &self.form {
            seeds.extend(iris.iter().cloned());
        }
        seeds.into_iter().collect()
    }
}

impl From<SyntaxError> for FrontError {
    fn from(error: SyntaxError) -> Self {
        Self::Syntax(error)
    }
}

impl From<TooLarge> for FrontError {
    fn from(limit: TooLarge) -> Self {
        Self::Refusal(Refusal::TooLarge(limit))
    }
}
