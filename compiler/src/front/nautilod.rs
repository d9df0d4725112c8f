//! NautiLOD. All steps but the last are a link path. The last can end in a dead IRI, a literal or a
//! blank node, so it is a pattern; and wherever no step is left, the start has to be live.

use ldql_grammar::parse_nautilod;
use ldql_grammar::syntax::{self, Navigation};
use ldql_plan::tree::{Form, Path, Place};
use ldql_planner::{LinkPath, Query, TooLarge};
use ldql_sparql::{Direction, Modifiers, build};
use oxrdf::{Term, Variable};
use spargebra::algebra::GraphPattern;
use spargebra::term::NamedNodePattern;

use super::{FrontError, Lowered, QueryText};

pub(super) fn lower(text: &QueryText<'_>) -> Result<Lowered, FrontError> {
    let mut translator = NautilodTranslator { text, branches: Vec::new(), size: 0 };
    translator.results(Vec::new(), &parse_nautilod(text.source, text.lexemes, text.prologue)?)?;
    Ok(Lowered::new(Query::union(translator.branches), Form::Select, Modifiers::projecting(vec![end()])))
}

fn end() -> Variable {
    build::variable("x")
}

struct NautilodTranslator<'a> {
    text: &'a QueryText<'a>,
    branches: Vec<Query>,
    size: usize,
}

impl NautilodTranslator<'_> {
    /// Adds the branches that bind `?x` to what `expression` reaches from the live results of `before`.
    fn results(&mut self, mut before: Vec<LinkPath>, expression: &Navigation) -> Result<(), FrontError> {
        match expression {
            Navigation::Forward(predicate) => {
                self.branch(before, self.last_step(*predicate, Direction::Forward)?)
            }
            Navigation::Backward(predicate) => {
                self.branch(before, self.last_step(*predicate, Direction::Backward)?)
            }
            Navigation::Sequence(steps) => {
                let last = &steps[steps.len() - 1];
                let earlier = &steps[..steps.len() - 1];
                before.extend(self.paths(earlier)?);
                self.results(before, last)
            }
            Navigation::Alternative(choices) => {
                choices.iter().try_for_each(|choice| self.results(before.clone(), choice))
            }
            Navigation::Star(inner) => {
                self.branch(before.clone(), build::selected(&end()))?;
                before.push(self.path(expression)?);
                self.results(before, inner)
            }
            Navigation::Ask(..) => {
                before.push(self.path(expression)?);
                self.branch(before, build::selected(&end()))
            }
        }
    }

    fn branch(&mut self, before: Vec<LinkPath>, pattern: GraphPattern) -> Result<(), FrontError> {
        let branch = Query::follow(Path::sequence(before), pattern);
        self.size += branch.size();
        self.branches.push(branch);
        Ok(TooLarge::check(self.size)?)
    }

    /// A link path with the same live results.
    fn path(&self, expression: &Navigation) -> Result<LinkPath, FrontError> {
        Ok(match expression {
            // The link pattern `(+, _, _)` would follow the predicate too.
            Navigation::Forward(any @ syntax::Place::Wildcard) => {
                Query::matching(self.last_step(*any, Direction::Forward)?).step(end())
            }
            Navigation::Backward(any @ syntax::Place::Wildcard) => {
                Query::matching(self.last_step(*any, Direction::Backward)?).step(end())
            }
            Navigation::Forward(predicate) => {
                Path::Link([Place::Context, self.text.place(*predicate)?, Place::Wildcard])
            }
            Navigation::Backward(predicate) => {
                Path::Link([Place::Wildcard, self.text.place(*predicate)?, Place::Context])
            }
            Navigation::Sequence(steps) => Path::sequence(self.paths(steps)?),
            Navigation::Alternative(choices) => Path::alternative(self.paths(choices)?),
            Navigation::Star(inner) => Path::Star(Box::new(self.path(inner)?)),
            Navigation::Ask(inner, span) => {
                // The projection keeps the variables of the pattern its own.
                let holds = Query::Match(Path::Stay, self.text.parser.pattern(*span)?, *span).project([]);
                Path::sequence([
                    self.path(inner)?,
                    Query::matching(build::selected(&end())).and(holds).step(end()),
                ])
            }
        })
    }

    fn paths(&self, expressions: &[Navigation]) -> Result<Vec<LinkPath>, FrontError> {
        expressions.iter().map(|expression| self.path(expression)).collect()
    }

    /// Binds `?x` to the other end of each triple that a selected IRI has in its own document.
    fn last_step(&self, predicate: syntax::Place, direction: Direction) -> Result<GraphPattern, FrontError> {
        let predicate: NamedNodePattern = match self.text.place(predicate)? {
            Place::Term(Term::NamedNode(iri)) => iri.into(),
            _ => build::variable("p").into(),
        };
        let context = build::variable("context");
        let (subject, object) = match direction {
            Direction::Forward => (context.clone(), end()),
            Direction::Backward => (end(), context.clone()),
        };
        Ok(build::graph(context, build::triple(subject, predicate, object)))
    }
}
