//! Paths of only `SELF`, subqueries and `*` (the paper's Proposition 1).
//!
//! Only a test can tell a dead result from none. Once tests are pushed down to single steps, a path
//! only has to keep its live results, and `FOLLOW l MATCH { GRAPH ?v {} }` gives exactly those.

use ldql_plan::tree::Path;
use ldql_sparql::{Expression, Span, build};
use oxrdf::Variable;
use spargebra::algebra::Function;

use super::links;
use super::{LinkPath, Query, TooLarge};

/// An equivalent query whose paths hold only `SELF`, `(?v IN q)` and `*`, and `LINK`, which no pattern can say.
pub fn core_form(query: &Query) -> Result<Query, TooLarge> {
    Rewriter { steps: 0 }.query(query)
}

struct Rewriter {
    /// Repeats are written out, so the result can be far larger than the query.
    steps: usize,
}

impl Rewriter {
    fn query(&mut self, query: &Query) -> Result<Query, TooLarge> {
        match query {
            Query::Match(path, pattern, span) => Ok(Query::Match(self.path(path)?, pattern.clone(), *span)),
            other => other.map_operands(|operand| self.query(operand)),
        }
    }

    /// A core path with the same live results.
    fn path(&mut self, path: &LinkPath) -> Result<LinkPath, TooLarge> {
        self.steps += 1;
        TooLarge::check(self.steps)?;
        Ok(match path {
            Path::Stay | Path::Header(_) => path.clone(),
            Path::Named(_, path) => self.path(path)?,
            Path::Link(link) => Query::matching(links::to_pattern(link, &end())).step(end()),
            Path::Sequence(paths) => {
                sequence(paths.iter().map(|path| self.path(path)).collect::<Result<_, _>>()?)
            }
            Path::Alternative(paths) => {
                alternative(paths.iter().map(|path| self.path(path)).collect::<Result<_, _>>()?)
            }
            Path::Star(path) => Path::Star(Box::new(self.path(path)?)),
            Path::Repeat { path, least, most } => sequence(self.copies(path, *least, *most)?),
            Path::Test(path) => self.test(path)?,
            Path::Subquery { variable, query } => self.query(query)?.step(variable.clone()),
        })
    }

    fn copies(&mut self, path: &LinkPath, least: u32, most: Option<u32>) -> Result<Vec<LinkPath>, TooLarge> {
        let mut steps: Vec<LinkPath> = (0..least).map(|_| self.path(path)).collect::<Result<_, _>>()?;
        match most {
            None => steps.push(Path::Star(Box::new(self.path(path)?))),
            Some(most) => {
                for _ in least..most {
                    steps.push(alternative(vec![Path::Stay, self.path(path)?]));
                }
            }
        }
        Ok(steps)
    }

    /// A core path for `[path]`.
    fn test(&mut self, path: &LinkPath) -> Result<LinkPath, TooLarge> {
        let mut before = match path {
            Path::Stay | Path::Star(_) | Path::Repeat { least: 0, .. } => return Ok(Path::Stay),
            Path::Test(inner) | Path::Named(_, inner) => return self.test(inner),
            Path::Alternative(paths) => {
                return Ok(alternative(paths.iter().map(|path| self.test(path)).collect::<Result<_, _>>()?));
            }
            Path::Subquery { variable, query } => {
                let is_iri = Expression::new(build::call(Function::IsIri, variable.clone()));
                return Ok(context_if(Query::Filter(Box::new(self.query(query)?), is_iri)));
            }
            Path::Link(_) | Path::Header(_) => return Ok(context_if(ends(self.path(path)?, &end()))),
            Path::Sequence(paths) => {
                paths[..paths.len() - 1].iter().map(|path| self.path(path)).collect::<Result<_, _>>()?
            }
            // If more copies reach something, so do the fewest.
            Path::Repeat { path, least, .. } => self.copies(path, least - 1, Some(least - 1))?,
        };
        before.extend(path.children().last().map(|last| self.test(last)).transpose()?);
        Ok(context_if(ends(sequence(before), &end())))
    }
}

fn end() -> Variable {
    build::variable("end")
}

/// Binds `variable` to the live results of `path`.
fn ends(path: LinkPath, variable: &Variable) -> Query {
    Query::follow(path, build::selected(variable))
}

fn sequence(mut paths: Vec<LinkPath>) -> LinkPath {
    if paths.len() <= 1 {
        return paths.pop().unwrap_or(Path::Stay);
    }
    // In halves, so that a long sequence needs neither deep nesting nor many variables.
    let second = sequence(paths.split_off(paths.len() / 2));
    let middle = build::variable("middle");
    let from_middle = Query::SeedVariable(middle.clone(), Box::new(ends(second, &end())), Span::default());
    ends(sequence(paths), &middle).and(from_middle).step(end())
}

fn alternative(paths: Vec<LinkPath>) -> LinkPath {
    Query::union(paths.into_iter().map(|path| ends(path, &end()))).step(end())
}

/// The context, if `query` has a solution from it.
fn context_if(query: Query) -> LinkPath {
    ends(Path::Stay, &end()).and(query.project([])).step(end())
}
