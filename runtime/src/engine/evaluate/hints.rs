//! What the documents that were read say about why a query has no solution.

use ldql_plan::tree::{OperatorId, Place};
use ldql_sparql::{Expression, Pattern, VarSet, Variables, conjuncts};
use ldql_web::{url_of, without_password};
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, NamedNodeRef};
use rustc_hash::FxHashSet;
use spargebra::algebra::GraphPattern;

use crate::engine::node::LinkStep;
use crate::engine::state::Engine;
use crate::graph::Graph;
use crate::lookup::Status;
use crate::pattern::{Matcher, Use};
use crate::profile::Hint;
use crate::table::{Enough, Row};
use crate::term::TermId;
use crate::vocabulary::{Vocabulary, twin};

/// So many patterns are matched again without their filter, each for so many steps.
const MAX_PROBED: usize = 4;
const MAX_STEPS: u64 = 1_000_000;

const CONTAINS: &str = "http://www.w3.org/ns/ldp#contains";
const STORAGE: &str = "http://www.w3.org/ns/pim/space#storage";

impl Engine {
    pub(crate) fn hints(&self, seeds: &[NamedNode]) -> Vec<Hint> {
        let mut hints: Vec<Hint> = seeds.iter().filter_map(|seed| self.slip_in(seed)).collect();
        // Then the seed is why the steps from it have other subjects.
        if hints.is_empty() {
            hints.extend(self.prepared.links.iter().filter_map(|link| self.other_subject(link)));
        }
        hints.extend(self.lacks_storage().then_some(Hint::NoStorage));
        hints.extend(self.twins());
        let patterns = self.prepared.graph_patterns.iter();
        let mistaken = patterns.filter(|(id, own)| self.needs_quads(*id, own)).map(|(_, own)| own.clone());
        hints.extend(mistaken.take(1).map(Hint::OwnGraphs));
        hints.extend(self.context.failed_filters());
        hints
    }

    /// A seed that lacks its fragment or its last slash, or is escaped otherwise than in its document.
    fn slip_in(&self, seed: &NamedNode) -> Option<Hint> {
        let own = self.context.terms.borrow_mut().intern(seed);
        let terms = self.context.terms.borrow();
        let written = without_password(seed.as_str()).into_owned();
        let is_walked = self.prepared.vocabulary.predicates.contains(CONTAINS);
        let status = self.lookups.borrow_mut().outcome(own, &terms);
        let graph = match status {
            Status::Live(graph)
                if is_walked && !written.ends_with('/') && self.has_only_dead_members(&graph) =>
            {
                return Some(Hint::EmptyWithoutSlash(written));
            }
            Status::Live(graph) if graph.count([Some(own), None, None]) == 0 => graph,
            Status::Dead if is_walked => {
                let name = written
                    .rsplit('/')
                    .next()
                    .filter(|name| !name.is_empty() && !name.contains(['.', '#', '?']));
                return name.map(|_| Hint::DeadWithoutSlash(written.clone()));
            }
            _ => return None,
        };
        let subjects = graph.triples().iter().filter_map(|[subject, ..]| terms.iri(*subject));
        let url = url_of(&written);
        let near = subjects.filter(|iri| {
            iri.strip_prefix(&written).is_some_and(|rest| rest == "/" || rest.starts_with('#'))
                || (url.is_some() && url_of(iri) == url)
        });
        let used = near.min_by_key(|iri| !iri.ends_with("#me"))?.to_owned();
        Some(Hint::NearSeed { written, used })
    }

    /// The conditions that no row passed. One that became a part of its pattern's join was never tested, and counts if
    /// the pattern has a solution without it.
    pub(crate) fn rejecting_filters(&self) -> Vec<Expression> {
        let mut rejecting = self.context.rejecting_filters();
        let unmatched = self.prepared.filtered_patterns.iter().filter(|(id, _)| !self.has_matched(*id));
        for (_, pattern) in unmatched.take(MAX_PROBED) {
            if let GraphPattern::Filter { expr, inner } = pattern.tree()
                && !rejecting.iter().any(|own| conjuncts(expr).contains(&own.tree()))
                && self.has_solution(&Pattern::new((**inner).clone()))
            {
                rejecting.push(Expression::new(expr.clone()));
            }
        }
        rejecting
    }

    /// Whether the pattern of an operator had no solution, and has one in the graphs that the documents name themselves.
    fn needs_quads(&self, id: OperatorId, pattern: &Pattern) -> bool {
        self.lookups.borrow().documents().any(|own| own.names_graphs())
            && !self.has_matched(id)
            && self.has_solution(&pattern.clone().over_quads())
    }

    fn has_matched(&self, id: OperatorId) -> bool {
        self.prepared.metrics.iter().any(|(own, did)| *own == id && did.rows.get() > 0)
    }

    /// Whether a short search finds a solution in all documents that were read.
    fn has_solution(&self, pattern: &Pattern) -> bool {
        let documents: Vec<_> = self.lookups.borrow().documents().cloned().collect();
        let (names, none) = (&mut Variables::default(), &VarSet::default());
        let usage = Use { supplied: none, unread: none, seed: None };
        let (enough, any_name) = (Enough::default(), TermId::from_index(0));
        let witness = |_: &Row| enough.stop();
        self.context.aside(MAX_STEPS, || {
            let matcher = Matcher::new(pattern, &usage, names, &mut Vocabulary::default(), &self.context);
            let _ = matcher.start(&Row::unbound(names.count()), &witness).and_then(|matching| {
                documents
                    .iter()
                    .try_for_each(|own| matching.add(any_name, own))
                    .and_then(|()| matching.finish())
            });
        });
        enough.has_stopped()
    }

    fn has_only_dead_members(&self, container: &Graph) -> bool {
        let terms = self.context.terms.borrow();
        let links =
            container.triples().iter().filter(|[_, predicate, _]| terms.iri(*predicate) == Some(CONTAINS));
        let mut members =
            links.map(|[.., member]| self.lookups.borrow_mut().outcome(*member, &terms)).peekable();
        members.peek().is_some() && members.all(|status| matches!(status, Status::Dead))
    }

    /// Whether the plan reads `pim:storage`, and no document has that or any container.
    fn lacks_storage(&self) -> bool {
        let (terms, lookups) = (self.context.terms.borrow(), self.lookups.borrow());
        let mut triples = lookups.documents().flat_map(|graph| graph.triples());
        self.prepared.vocabulary.predicates.contains(STORAGE)
            && lookups.documents().next().is_some()
            && !triples.any(|[_, predicate, _]| matches!(terms.iri(*predicate), Some(STORAGE | CONTAINS)))
    }

    fn other_subject(&self, link: &LinkStep) -> Option<Hint> {
        if link.has_matched.get()
            || !matches!(link.written, [Place::Context, Place::Term(_), Place::Wildcard])
        {
            return None;
        }
        let terms = self.context.terms.borrow();
        link.contexts.borrow().iter().find_map(|context| {
            let Status::Live(graph) = self.lookups.borrow_mut().outcome(*context, &terms) else {
                return None;
            };
            let [subject, ..] = graph.matching([None, link.probe(*context)[1], None]).next()?;
            Some(Hint::OtherSubject(link.written.clone(), terms.term(subject).into_owned()))
        })
    }

    /// The predicates and classes that documents have only under the other of `http` and `https`.
    fn twins(&self) -> Vec<Hint> {
        let terms = &mut *self.context.terms.borrow_mut();
        let is_a = terms.intern(rdf::TYPE);
        let mut used = FxHashSet::default();
        for &[_, predicate, object] in self.lookups.borrow().documents().flat_map(|graph| graph.triples()) {
            used.extend([predicate].into_iter().chain((predicate == is_a).then_some(object)));
        }
        let mut is_used = |iri: &str| used.contains(&terms.intern(NamedNodeRef::new_unchecked(iri)));
        let vocabulary = &self.prepared.vocabulary;
        let hint = |written: &String| {
            let used = twin(written).filter(|twin| !is_used(written) && is_used(twin))?;
            Some(Hint::Twin { written: written.clone(), used })
        };
        vocabulary.predicates.iter().chain(&vocabulary.classes).filter_map(hint).collect()
    }
}
