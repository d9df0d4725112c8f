//! What is collected while a pattern is compiled.

use crate::pattern::tree::Computed;
use crate::sparql::{Condition, RunContext};
use crate::term::TermId;
use crate::vocabulary::Vocabulary;
use ldql_sparql::{Var, Variables, build};
use rustc_hash::FxHashSet;

pub(crate) struct PatternCompiler<'a> {
    pub(crate) names: &'a mut Variables,
    pub(crate) context: &'a RunContext,
    vocabulary: &'a mut Vocabulary,
    /// The predicates that are read in the default graph; nothing for all.
    pub(crate) predicates: Option<FxHashSet<TermId>>,
    pub(super) is_in_graph: bool,
    /// Whether it compiles a copy of some parts for the way back of a closure. The closures in those get none.
    pub(super) is_on_way_back: bool,
    /// The variable that tells the rows in a lateral's body which left rows they are for.
    pub(crate) correlation: Var,
}

impl<'a> PatternCompiler<'a> {
    pub(crate) fn new(
        names: &'a mut Variables,
        vocabulary: &'a mut Vocabulary,
        context: &'a RunContext,
    ) -> Self {
        let correlation = names.number(&build::variable("the correlated bindings"));
        Self {
            names,
            context,
            vocabulary,
            predicates: Some(FxHashSet::default()),
            is_in_graph: false,
            is_on_way_back: false,
            correlation,
        }
    }

    pub(crate) fn condition(&mut self, condition: &Computed) -> Condition {
        Condition::new(&condition.expression, self.names, self.context)
    }

    /// Notes that triples with a predicate, or with any, can change the solutions.
    pub(crate) fn reads(&mut self, predicate: Option<TermId>) {
        let terms = self.context.terms.borrow();
        self.vocabulary.add_predicate(predicate.and_then(|own| terms.iri(own)));
        match (&mut self.predicates, predicate) {
            _ if self.is_in_graph => {}
            (Some(read), Some(predicate)) => drop(read.insert(predicate)),
            (all, _) => *all = None,
        }
    }
}
