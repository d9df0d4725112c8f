//! LDQL's syntax tree to the algebra, with each named path written out.

use indexmap::IndexSet;
use ldql_grammar::syntax;
use ldql_plan::tree::{Call, Path, Place};
use ldql_planner::{LinkPath, Query, TooLarge};
use ldql_sparql::{Lexeme, MAX_OPERANDS, Parser, Pattern, Piece, Span, SyntaxError, build, parameter_of};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Term, Variable};
use spargebra::term::{NamedNodePattern, TermPattern};

use super::named::{Definition, Definitions, PathNames, Size, with_built_in_text};
use super::services::Lifter;
use super::{FrontError, QueryText};
use crate::diagnostic::Report;

pub(super) type PathScope = IndexSet<Variable>;

/// The algebra of a query, and its variables. Each definition is checked, whether it is used or not.
pub(super) fn query(
    query: &syntax::Query,
    definitions: &Definitions,
    text: &QueryText<'_>,
    warnings: &mut Vec<Report>,
) -> Result<(Query, PathScope), FrontError> {
    let tally = &mut Tally::default();
    for (definition, names) in definitions.iter() {
        let any = vec![Term::from(rdf::VALUE.into_owned()); definition.declaration.parameters.len()];
        write_out(definition, &any, Lowerer { text, parser: text.parser, names, role: Role::Check, tally })?;
    }
    let mut lowerer =
        Lowerer { text, parser: text.parser, names: definitions.names(), role: Role::Query, tally };
    let lowered = lowerer.query(query)?;
    warnings.append(&mut tally.warnings);
    Ok(lowered)
}

/// A built-in path, for a translation.
pub(super) fn built_in(name: &str, arguments: Vec<Term>) -> Result<LinkPath, FrontError> {
    with_built_in_text(|text| {
        let tally = &mut Tally::default();
        Lowerer { text, parser: text.parser, names: PathNames::built_in(), role: Role::Use, tally }.call(
            name,
            arguments,
            Span::default(),
        )
    })
}

/// The path of a definition, with `arguments` for its parameters.
fn write_out(
    definition: &Definition,
    arguments: &[Term],
    lowerer: Lowerer<'_>,
) -> Result<LinkPath, FrontError> {
    let Lowerer { text, names, role, tally, .. } = lowerer;
    let parameters = definition.declaration.parameters.iter().map(|own| &own.text(text.source)[1..]);
    let arguments: Vec<_> =
        parameters.zip(arguments.iter().cloned()).chain(text.parser.arguments().iter().cloned()).collect();
    let parser = text.parser.with_arguments(&arguments);
    Lowerer { text, parser, names, role, tally }.path(&definition.declaration.path, PathPurpose::Follow)
}

#[derive(Default)]
struct Tally {
    warnings: Vec<Report>,
    operators: usize,
    /// Of all named paths that the query has used.
    written_out: Size,
}

/// What is being lowered.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Query,
    /// A definition, only for its errors and warnings. The names in it are not written out.
    Check,
    /// A definition, for one use.
    Use,
}

/// What the results of a path are for.
#[derive(Clone, Copy, PartialEq)]
enum PathPurpose {
    Follow,
    Test,
}

struct Lowerer<'a> {
    text: &'a QueryText<'a>,
    parser: Parser<'a>,
    names: PathNames<'a>,
    role: Role,
    tally: &'a mut Tally,
}

impl Lowerer<'_> {
    /// The algebra of a query, and its variables.
    fn query(&mut self, query: &syntax::Query) -> Result<(Query, PathScope), FrontError> {
        self.count()?;
        let text = self.text;
        Ok(match query {
            syntax::Query::Match { path, pattern: span, reads_quads } => {
                let path =
                    path.as_ref().map_or(Ok(Path::Stay), |path| self.path(path, PathPurpose::Follow))?;
                check_steps(&path, *span)?;
                let tree = self.parser.asked(&[Piece::Added("ASK"), Piece::Written(*span)])?;
                if self.role != Role::Use {
                    self.tally.warnings.extend(text.out_of_scope(*span, &tree));
                }
                let matching = |tree| {
                    let pattern = Pattern::new(tree);
                    let pattern = if *reads_quads { pattern.over_quads() } else { pattern };
                    Query::Match(path.clone(), pattern, self.place_of(*span))
                };
                with_scope(Lifter { text, span: *span, matching: &matching }.query(&tree)?)
            }
            syntax::Query::Service(span) => {
                let tree =
                    self.parser.asked(&[Piece::Added("ASK {"), Piece::Written(*span), Piece::Added("}")])?;
                with_scope(Lifter { text, span: *span, matching: &Query::matching }.query(&tree)?)
            }
            syntax::Query::Seed(iris, body) => {
                let iris = iris.iter().map(|iri| self.seed(*iri)).collect::<Result<IndexSet<_>, _>>()?;
                let (body, scope) = self.query(body)?;
                (Query::Seed(iris.into_iter().collect(), Box::new(body)), scope)
            }
            syntax::Query::SeedVariable(span, variable, body) => {
                let (body, mut scope) = self.query(body)?;
                scope.insert(text.variable(*variable));
                (Query::SeedVariable(text.variable(*variable), Box::new(body), self.place_of(*span)), scope)
            }
            syntax::Query::Project(keyword, variables, body) => {
                let (body, scope) = self.query(body)?;
                let span = variables.last().map_or(*keyword, |last| keyword.to(last.span));
                self.warn_unbound(span, &scope, "so it is never projected");
                let kept: PathScope = variables
                    .iter()
                    .filter(|own| self.parser.argument(**own).is_none())
                    .map(|own| text.variable(*own))
                    .collect();
                (Query::Project(kept.iter().cloned().collect(), Box::new(body), span), &kept & &scope)
            }
            syntax::Query::Conjunction(first, rest) => {
                let first = self.query(first)?;
                rest.iter().try_fold(first, |(left, scope), next| self.continuation(left, scope, next))?
            }
            syntax::Query::Union(branches) => {
                let (queries, scopes): (Vec<_>, Vec<_>) =
                    branches.iter().map(|branch| self.query(branch)).collect::<Result<_, _>>()?;
                (Query::union(queries), scopes.into_iter().flatten().collect())
            }
        })
    }

    fn continuation(
        &mut self,
        left: Query,
        mut scope: PathScope,
        next: &syntax::Continuation,
    ) -> Result<(Query, PathScope), FrontError> {
        self.count()?;
        let text = self.text;
        let left = Box::new(left);
        let query = match next {
            syntax::Continuation::And(right) | syntax::Continuation::Optional(right) => {
                let (right, more) = self.query(right)?;
                scope.extend(more);
                let join =
                    if matches!(next, syntax::Continuation::And(_)) { Query::And } else { Query::Optional };
                join(left, Box::new(right))
            }
            syntax::Continuation::Filter(span) => {
                self.warn_unbound(*span, &scope, "since a FILTER sees only what stands before it");
                Query::Filter(left, self.parser.expression(*span)?)
            }
            syntax::Continuation::Bind(span, lexeme) => {
                self.warn_unbound(*span, &scope, "since a BIND sees only what stands before it");
                let variable = text.variable(*lexeme);
                let is_parameter = self.parser.argument(*lexeme).is_some();
                if is_parameter || !scope.insert(variable.clone()) {
                    let why = if is_parameter { "a parameter" } else { "already in scope" };
                    let error =
                        SyntaxError::new(lexeme.span, format!("BIND cannot assign {variable}: it is {why}"));
                    return Err(error.with_help("choose a new variable, or compare with FILTER").into());
                }
                Query::Bind(left, self.parser.expression(*span)?, variable, lexeme.span)
            }
        };
        Ok((query, scope))
    }

    fn path(&mut self, path: &syntax::Path, purpose: PathPurpose) -> Result<LinkPath, FrontError> {
        let text = self.text;
        let mut all = |paths: &[syntax::Path]| {
            paths.iter().map(|path| self.path(path, purpose)).collect::<Result<Vec<_>, _>>()
        };
        Ok(match path {
            syntax::Path::Sequence(paths) => Path::sequence(all(paths)?),
            syntax::Path::Alternative(paths) => Path::alternative(all(paths)?),
            syntax::Path::Stay => self.count().map(|()| Path::Stay)?,
            syntax::Path::Link(places) => self.link(places, purpose)?,
            syntax::Path::Header(span, relation) => {
                self.count()?;
                Path::Header(relation_type(self.place(*relation)?, *span)?)
            }
            syntax::Path::Call(..) if self.role == Role::Check => Path::Stay,
            syntax::Path::Call(span, name, arguments) => {
                let places: Vec<Place> =
                    arguments.iter().map(|own| self.place(*own)).collect::<Result<_, _>>()?;
                let terms = places
                    .into_iter()
                    .filter_map(|own| if let Place::Term(term) = own { Some(term) } else { None });
                self.call(name.text(text.source), terms.collect(), *span)?
            }
            syntax::Path::Repeat(inner, _, 0, None) => Path::Star(Box::new(self.path(inner, purpose)?)),
            syntax::Path::Repeat(inner, span, least, most) => {
                let repeat =
                    Path::Repeat { path: Box::new(self.path(inner, purpose)?), least: *least, most: *most };
                check_steps(&repeat, *span)?;
                repeat
            }
            syntax::Path::Test(inner) => Path::Test(Box::new(self.path(inner, PathPurpose::Test)?)),
            syntax::Path::Subquery(variable, query) => {
                let (query, scope) = self.query(query)?;
                self.warn_unbound(variable.span, &scope, "so this step leads nowhere");
                query.step(text.variable(*variable))
            }
        })
    }

    fn link(&mut self, places: &[syntax::Place; 3], purpose: PathPurpose) -> Result<LinkPath, FrontError> {
        self.count()?;
        let [subject, predicate, object] = places.map(|place| self.place(place));
        let link = [subject?, predicate?, object?];
        if link[..2].iter().any(|place| matches!(place, Place::Term(Term::Literal(_)))) {
            let is_literal = |own: &&Lexeme| self.parser.argument(**own).is_some_and(Term::is_literal);
            let written = places
                .iter()
                .filter_map(|own| if let syntax::Place::Iri(own) = own { Some(own) } else { None });
            let span = written.into_iter().find(is_literal).map_or(Span::default(), |own| own.span);
            let error = SyntaxError::new(span, "only the object of a link pattern can be a literal");
            return Err(error
                .with_help("a parameter is a string unless it is declared with the kind IRI")
                .into());
        }
        if link.contains(&Place::Wildcard) {
            return Ok(Path::Link(link));
        }
        // Outside a declaration it leads nowhere even in a test, as in the paper and in earlier releases.
        if purpose == PathPurpose::Test && self.role != Role::Query {
            return Ok(context_if_stated(link));
        }
        let iri = places
            .iter()
            .find_map(|place| if let syntax::Place::Iri(iri) = place { Some(iri.span) } else { None });
        if let Some(span) = iri.filter(|_| self.role != Role::Use) {
            let help = "to ask whether the triple is there, declare this test as a PATH";
            let help = (purpose == PathPurpose::Test).then(|| help.to_owned());
            self.tally.warnings.push(Report {
                help,
                ..Report::at(span, "this link pattern has no `_`, so it leads nowhere")
            });
        }
        Ok(Path::Link(link))
    }

    fn call(&mut self, name: &str, arguments: Vec<Term>, span: Span) -> Result<LinkPath, FrontError> {
        let (definition, names) = self.names.find(name, arguments.len(), span)?;
        let is_outermost = self.role == Role::Query;
        if is_outermost {
            let longest = arguments.iter().map(|term| term.to_string().len()).max().unwrap_or(0);
            self.tally.written_out = self.tally.written_out.beside(definition.size.with_arguments(longest));
            if let Some(limit) = self.tally.written_out.excess() {
                return Err(SyntaxError::new(
                    span,
                    format!("with `{name}` written out, the query is past the limit of {limit}"),
                )
                .into());
            }
        }
        let is_built_in = names.definitions.are_built_in;
        let tally = &mut *self.tally;
        let mut within = |text: &QueryText<'_>| {
            write_out(
                definition,
                &arguments,
                Lowerer { text, parser: text.parser, names, role: Role::Use, tally },
            )
        };
        let path = if is_built_in && !self.names.definitions.are_built_in {
            with_built_in_text(within)
        } else {
            within(self.text)
        };
        match path {
            Ok(path) => {
                Ok(Path::Named(Call { name: name.to_owned(), arguments, is_built_in }, Box::new(path)))
            }
            // The definition is valid, so the fault lies with this use.
            Err(FrontError::Syntax(error)) if is_outermost => {
                Err(SyntaxError::new(span, format!("in the path `{name}`: {}", error.message)).into())
            }
            Err(fault) => Err(fault),
        }
    }

    fn place(&self, place: syntax::Place) -> Result<Place, SyntaxError> {
        match place {
            syntax::Place::Iri(lexeme) if let Some(term) = self.parser.argument(lexeme) => {
                Ok(Place::Term(term.clone()))
            }
            other => self.text.place(other),
        }
    }

    fn seed(&self, lexeme: Lexeme) -> Result<oxrdf::NamedNode, SyntaxError> {
        match self.place(syntax::Place::Iri(lexeme))? {
            Place::Term(Term::NamedNode(iri)) => Ok(iri),
            _ => Err(SyntaxError::new(lexeme.span, "a seed cannot be a literal").with_help(format!(
                "a parameter is a string unless it is declared as PARAMETER {} IRI",
                lexeme.text(self.text.source)
            ))),
        }
    }

    /// An operator of a built-in path has no place in the user's text.
    fn place_of(&self, span: Span) -> Span {
        if self.names.definitions.are_built_in { Span::default() } else { span }
    }

    fn warn_unbound(&mut self, span: Span, scope: &PathScope, consequence: &str) {
        if self.role != Role::Use {
            let lexemes =
                self.parser.lexemes(span).iter().filter(|own| self.parser.argument(**own).is_some());
            let parameters: PathScope = lexemes.map(|own| self.text.variable(*own)).collect();
            let is_bound = |variable: &Variable| scope.contains(variable) || parameters.contains(variable);
            self.tally.warnings.extend(self.text.unbound(span, is_bound, consequence));
        }
    }

    /// Stops before a query that is too large is parsed to its end.
    fn count(&mut self) -> Result<(), TooLarge> {
        self.tally.operators += 1;
        TooLarge::check(self.tally.operators)
    }
}

fn with_scope(query: Query) -> (Query, PathScope) {
    let scope = query.in_scope();
    (query, scope)
}

/// The context, if its document has the triple of a link pattern without `_`.
fn context_if_stated(link: [Place; 3]) -> LinkPath {
    let here = build::variable("here");
    let [subject, predicate, object] =
        link.map(
            |place| if let Place::Term(term) = place { term.into() } else { TermPattern::from(here.clone()) },
        );
    let predicate = if let TermPattern::NamedNode(iri) = predicate {
        iri.into()
    } else {
        NamedNodePattern::from(here.clone())
    };
    Query::matching(build::graph(here.clone(), build::triple(subject, predicate, object))).step(here)
}

/// The argument of `LINK(…)` at `span`.
fn relation_type(argument: Place, span: Span) -> Result<String, SyntaxError> {
    let is_word = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic());
    match argument {
        Place::Term(Term::NamedNode(iri)) => Ok(iri.into_string()),
        Place::Term(Term::Literal(ref own)) if let Some(name) = parameter_of(own) => {
            Ok(format!("{}:{name}", own.datatype().as_str()))
        }
        Place::Term(Term::Literal(name)) if name.datatype() == xsd::STRING && is_word(name.value()) => {
            Ok(name.value().to_owned())
        }
        _ => Err(SyntaxError::new(span, "LINK takes one relation type: a word such as \"next\", or an IRI")),
    }
}

fn check_steps(path: &LinkPath, span: Span) -> Result<(), SyntaxError> {
    if path.steps() > MAX_OPERANDS {
        return Err(SyntaxError::new(
            span,
            format!("with its repeats written out, the path has more steps than the limit of {MAX_OPERANDS}"),
        ));
    }
    Ok(())
}
