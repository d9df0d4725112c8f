//! SPARQL over pods: one `MATCH`, over the documents that the query's own joins lead to.
//!
//! The path reads them in *rounds*. Round 0 starts from the seeds and the query's constants. Each
//! later one matches some of the query's patterns in all documents so far, and starts from the values
//! of a variable. No round waits for the end of the one before it.

mod known;
mod parts;
mod steer;

use indexmap::{IndexMap, IndexSet};
use ldql_plan::tree::Path;
use ldql_planner::{LinkPath, Query};
use ldql_sparql::{Direction, Pattern, Span, build};
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, PropertyPathExpression as Property};

use self::steer::LookupsByStart;
use super::expand::built_in;
use super::{FrontError, Lowered, QueryText, sparql};

/// Every seed leads to all constants, and repeats all rounds. So a few are enough.
const MAX_DEFAULT_SEEDS: usize = 8;

/// The IRIs that a lookup starts from.
#[derive(Clone, PartialEq, Eq, Hash)]
enum LookupStart {
    Seeds,
    /// The seeds, if none of these IRIs is a WebID with a pod of its own to search.
    SeedsUnlessWebId(Vec<NamedNode>),
    Iri(NamedNode),
    /// The values of a variable in the solutions of a pattern, over the documents of the earlier rounds.
    Values {
        round: usize,
        variable: Variable,
        pattern: GraphPattern,
    },
}

/// The documents that are read for an IRI.
#[derive(Clone, PartialEq, Eq, Hash)]
enum DocumentsRead {
    Document,
    Profile,
    /// Its own document; and its profile, if that document gives it none of the properties that are wanted.
    Stating(Property),
    /// For a WebID, its instances of these classes. With no class, its pod.
    Holdings(Vec<NamedNode>),
    /// Those of all that any number of steps of this path lead to.
    Closure(Property),
}

impl LookupStart {
    fn round(&self) -> usize {
        if let Self::Values { round, .. } = self { *round } else { 0 }
    }
}

pub(super) fn lower(text: &QueryText<'_>) -> Result<Lowered, FrontError> {
    let parsed = sparql::parse(text)?;
    let lookups = steer::lookups(&parts::of_query(&parsed.select, &parsed.body, text), text)?;
    let mut rounds = Rounds { document: text.fresh("document"), starts: Vec::new(), text };
    let mut path = first_round(&lookups)?;
    for round in 1..=lookups.keys().map(LookupStart::round).max().unwrap_or(0) {
        path = rounds.next(path, lookups.iter().filter(|(start, _)| start.round() == round))?;
    }
    let constants = lookups
        .keys()
        .filter_map(|start| if let LookupStart::Iri(iri) = start { Some(iri.clone()) } else { None });
    let most = if lookups.contains_key(&LookupStart::Seeds) { usize::MAX } else { MAX_DEFAULT_SEEDS };
    let lowered = parsed.over(path, constants.take(most).collect(), text)?;
    Ok(Lowered { query: lowered.query.bounded()?, ..lowered })
}

fn first_round(lookups: &LookupsByStart) -> Result<LinkPath, FrontError> {
    let mut paths = vec![Path::Stay];
    let mut constants = IndexMap::<Vec<&DocumentsRead>, Vec<NamedNode>>::new();
    for (start, reaches) in lookups {
        match start {
            // Whoever gives a seed means it, so it need not look like a WebID.
            LookupStart::Seeds => paths.push(reached(reaches, Path::Stay)?),
            LookupStart::SeedsUnlessWebId(iris) => {
                let [here, other] = ["here", "other"].map(build::variable);
                let none = build::filter(GraphPattern::default(), not_exists(build::selected(&other)));
                let webids = Path::sequence([listed(iris.clone()), named("webid")?]);
                let unless =
                    Query::matching(build::selected(&here)).and(Query::follow(webids, none)).step(here);
                paths.push(Path::sequence([unless, reached(reaches, named("webid")?)?]));
            }
            LookupStart::Iri(iri) => constants.entry(reaches.iter().collect()).or_default().push(iri.clone()),
            LookupStart::Values { .. } => {}
        }
    }
    for (reaches, iris) in constants {
        paths.push(Path::sequence([listed(iris), reached(reaches, named("webid")?)?]));
    }
    Ok(Path::alternative(paths))
}

struct Rounds<'a> {
    text: &'a QueryText<'a>,
    document: Variable,
    /// A round has one of these for each different path that it takes from values.
    starts: Vec<Variable>,
}

impl Rounds<'_> {
    /// A step to the results of `earlier`, and to all that the lookups of one round reach.
    ///
    /// It names `earlier` only once, so the path does not double with each round. One pattern gives both
    /// the earlier documents and the new starts, and `false` stands where a solution has no start.
    fn next<'l>(
        &mut self,
        earlier: LinkPath,
        lookups: impl Iterator<Item = (&'l LookupStart, &'l IndexSet<DocumentsRead>)>,
    ) -> Result<LinkPath, FrontError> {
        let mut by_reach = IndexMap::<Vec<&DocumentsRead>, Vec<(&Variable, &GraphPattern)>>::new();
        for (start, reaches) in lookups {
            if let LookupStart::Values { variable, pattern, .. } = start {
                by_reach.entry(reaches.iter().collect()).or_default().push((variable, pattern));
            }
        }
        while self.starts.len() < by_reach.len() {
            self.starts.push(self.text.fresh("start"));
        }
        let starts = &self.starts[..by_reach.len()];
        let with_starts = |pattern, own: Option<(&Variable, &Variable)>| {
            starts.iter().fold(pattern, |pattern, start| {
                let value = own.filter(|(name, _)| *name == start).map(|(_, value)| value.clone().into());
                build::bind(pattern, start.clone(), value.unwrap_or(Expression::Literal(false.into())))
            })
        };
        let mut branches = vec![with_starts(build::selected(&self.document), None)];
        let mut onward = Vec::new();
        for (start, (reaches, values)) in starts.iter().zip(by_reach) {
            branches.extend(values.into_iter().map(|(variable, pattern)| {
                let iris = build::filter(pattern.clone(), build::call(Function::IsIri, variable.clone()));
                with_starts(iris, Some((start, variable)))
            }));
            let documents =
                Query::follow(reached(reaches, named("webid")?)?, build::selected(&self.document));
            onward.push(Query::SeedVariable(start.clone(), Box::new(documents), Span::default()));
        }
        if onward.is_empty() {
            return Ok(earlier);
        }
        let found = Query::Match(earlier, Pattern::new(build::union(branches)), Span::default());
        Ok(Query::Optional(Box::new(found), Box::new(Query::union(onward))).step(self.document.clone()))
    }
}

/// The path to all of `reaches`. `owner` keeps the IRIs whose pods are searched.
fn reached<'r>(
    reaches: impl IntoIterator<Item = &'r DocumentsRead>,
    owner: LinkPath,
) -> Result<LinkPath, FrontError> {
    let (mut paths, mut holdings) = (Vec::new(), IndexSet::new());
    let (mut is_own_read, mut wanted) = (false, Vec::new());
    for reach in reaches {
        match reach {
            DocumentsRead::Document => is_own_read = true,
            DocumentsRead::Stating(property) => wanted.push(property.clone()),
            DocumentsRead::Profile => paths.push(named("profile")?),
            DocumentsRead::Holdings(classes) if classes.is_empty() => holdings.extend([None]),
            DocumentsRead::Holdings(classes) => holdings.extend(classes.iter().map(Some)),
            DocumentsRead::Closure(path) => paths.push(closure(path)?),
        }
    }
    if is_own_read || !wanted.is_empty() {
        paths.insert(0, Path::Stay);
    }
    if let Some(any) = any_of(wanted) {
        let [here, value] = ["here", "value"].map(build::variable);
        let stated = GraphPattern::Path { subject: here.clone().into(), path: any, object: value.into() };
        let silent = Query::matching(build::filter(build::selected(&here), not_exists(stated)));
        paths.push(Path::sequence([silent.step(here), named("profile")?]));
    }
    let of_class = |class: Option<&NamedNode>| {
        class.map_or_else(|| named("pod"), |class| built_in("instances", vec![class.clone().into()]))
    };
    if !holdings.is_empty() {
        let held = Path::alternative(holdings.into_iter().map(of_class).collect::<Result<Vec<_>, _>>()?);
        paths.push(if owner == Path::Stay { held } else { Path::sequence([owner, held]) });
    }
    Ok(Path::alternative(paths))
}

/// The documents of all that the steps of `path` lead to, taken in any order and any number of times.
fn closure(path: &Property) -> Result<LinkPath, FrontError> {
    fn add_steps(path: &Property, direction: Direction, steps: &mut IndexSet<Property>) {
        match path {
            Property::NamedNode(_) | Property::NegatedPropertySet(_) if direction == Direction::Backward => {
                steps.extend([Property::Reverse(Box::new(path.clone()))])
            }
            Property::NamedNode(_) | Property::NegatedPropertySet(_) => steps.extend([path.clone()]),
            Property::Reverse(inner) => add_steps(inner, direction.reversed(), steps),
            Property::ZeroOrMore(inner) | Property::OneOrMore(inner) | Property::ZeroOrOne(inner) => {
                add_steps(inner, direction, steps)
            }
            Property::Sequence(a, b) | Property::Alternative(a, b) => {
                [a, b].into_iter().for_each(|own| add_steps(own, direction, steps))
            }
        }
    }

    let mut steps = IndexSet::new();
    add_steps(path, Direction::Forward, &mut steps);
    let goes_back = steps.iter().any(|step| matches!(step, Property::Reverse(_)));
    let reaches = [Some(DocumentsRead::Profile), goes_back.then(|| DocumentsRead::Holdings(Vec::new()))];
    let documents = reached(reaches.iter().flatten(), named("webid")?)?;
    let any = any_of(steps).unwrap_or_else(|| path.clone());
    let [here, next] = ["here", "next"].map(build::variable);
    let onward = GraphPattern::Path {
        subject: here.clone().into(),
        path: Property::OneOrMore(Box::new(any)),
        object: next.clone().into(),
    };
    let step = Query::matching(build::selected(&here))
        .and(Query::follow(documents.clone(), build::join(build::selected(&here), onward)));
    Ok(Path::sequence([Path::Star(Box::new(step.step(next))), documents]))
}

fn any_of(paths: impl IntoIterator<Item = Property>) -> Option<Property> {
    paths.into_iter().reduce(|a, b| Property::Alternative(Box::new(a), Box::new(b)))
}

fn not_exists(pattern: GraphPattern) -> Expression {
    Expression::Not(Box::new(Expression::Exists(Box::new(pattern))))
}

/// A step to these IRIs, from anywhere.
fn listed(iris: Vec<NamedNode>) -> LinkPath {
    let iri = build::variable("iri");
    Query::matching(build::values(&iri, iris)).step(iri)
}

fn named(name: &str) -> Result<LinkPath, FrontError> {
    built_in(name, Vec::new())
}
