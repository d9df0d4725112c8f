//! Which documents can matter to a pattern: a semi-join reduction over all documents that any evaluation reads.
//!
//! The solutions of a pattern follow from those of its basic graph patterns. So a document is *relevant* only if
//! one of its triples is part of a solution of one of those. For `{ ?v :licence ?l ; :number ?n }`, a version
//! without a licence is not, although it has a number.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use ldql_sparql::{Pattern, VarSet, Variables};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::dataset::{DefaultGraph, NamedGraphs};
use super::lower;
use super::stage::{Join, RunningStage, Stage, StageContext};
use super::tree::{After, Group, ItemKind, PatternTerm};
use crate::graph::Graph;
use crate::memory::Reservation;
use crate::sparql::{Condition, RunContext};
use crate::table::{Enough, Flow, Layout, Row, Stop};
use crate::term::{TermId, Triple};
use crate::vocabulary::Vocabulary;

/// With more solutions than this for each triple, the reduction costs more than it saves.
const MAX_SOLUTIONS: usize = 16;

/// The basic graph patterns of a pattern, each with the filters that read only its variables.
pub(crate) struct Relevance {
    joins: Vec<Join>,
    width: usize,
}

/// The search for relevant documents among some that arrive.
pub(crate) struct RelevantDocuments<'a> {
    joins: Vec<(&'a Join, Box<dyn RunningStage + 'a>)>,
    context: &'a RunContext,
    union: RefCell<DefaultGraph>,
    /// For each triple that is part of no solution yet: the documents that have it.
    unused: RefCell<FxHashMap<Triple, SmallVec<[usize; 2]>>>,
    used: RefCell<FxHashSet<Triple>>,
    solutions_left: Cell<usize>,
    reservation: Reservation,
}

impl Relevance {
    /// Nothing if a document can matter without a triple that matches: for a path of length zero, or an empty `GRAPH`.
    pub(crate) fn of(pattern: &Pattern, context: &RunContext) -> Option<Self> {
        let mut names = Variables::default();
        let whole = lower::group(pattern.tree(), &mut names, &mut Vocabulary::default(), context);
        let (mut joins, mut groups) = (Vec::new(), vec![(&whole, Vec::new())]);
        // The right side of an `OPTIONAL` or a negation comes with the triples of its left side.
        while let Some((group, left)) = groups.pop() {
            for item in &group.items {
                match &*item.kind {
                    ItemKind::Triple(_) | ItemKind::Values(_) => {}
                    ItemKind::Closure(..) => return None,
                    ItemKind::Graph(_, body) if triples(body).is_empty() => return None,
                    ItemKind::Graph(_, body) | ItemKind::Group(body) | ItemKind::Distinct(body) => {
                        groups.push((body, Vec::new()))
                    }
                    ItemKind::Union(branches) => groups.extend(branches.iter().map(|own| (own, Vec::new()))),
                    ItemKind::Slice(slice) => groups.push((&slice.body, Vec::new())),
                    ItemKind::Aggregate(aggregate) => groups.push((&aggregate.body, Vec::new())),
                }
            }
            let mut triples = triples(group);
            let bound = variables(&triples);
            let mut conditions = Vec::new();
            for after in &group.after {
                match after {
                    After::Filter(own) if own.read.is_subset(&bound) && !own.expression.is_volatile() => {
                        conditions.push(Condition::unreported(&own.expression, &mut names))
                    }
                    After::Lateral(lateral) => groups.push((&lateral.right, triples.clone())),
                    After::Filter(_) | After::Bind(..) => {}
                }
            }
            if bound.meets(&variables(&left)) {
                triples.extend(left);
            }
            if !triples.is_empty() {
                let input = Layout::set(&VarSet::default());
                joins.push(Join {
                    triples,
                    values: Vec::new(),
                    conditions,
                    input,
                    watched: VarSet::default(),
                    enough: None,
                });
            }
        }
        Some(Self { joins, width: names.count() })
    }

    pub(crate) fn start<'a>(&'a self, context: &'a RunContext) -> Result<RelevantDocuments<'a>, Stop> {
        let search = RelevantDocuments {
            joins: self.joins.iter().map(|join| (join, join.start())).collect(),
            context,
            union: RefCell::default(),
            unused: RefCell::default(),
            used: RefCell::default(),
            solutions_left: Cell::new(0),
            reservation: Reservation::default(),
        };
        search
            .each_join(|_, running, context| running.push(&Row::unbound(self.width), context, &|_| Ok(())))?;
        Ok(search)
    }
}

fn triples(group: &Group) -> Vec<[PatternTerm; 3]> {
    let kinds = group.items.iter().map(|item| &*item.kind);
    kinds.filter_map(|kind| if let ItemKind::Triple(places) = kind { Some(*places) } else { None }).collect()
}

fn variables(triples: &[[PatternTerm; 3]]) -> VarSet {
    triples.iter().flatten().filter_map(|place| place.variable()).collect()
}

impl RelevantDocuments<'_> {
    /// Adds a document with a number. `out` gets the number of each document that has become relevant, at least once.
    ///
    /// Returns whether the search can go on. If not, it has given only some of the numbers.
    pub(crate) fn add(
        &self,
        number: usize,
        graph: &Rc<Graph>,
        out: &dyn Fn(usize) -> Flow,
    ) -> Result<bool, Stop> {
        for triple in graph.triples() {
            if self.used.borrow().contains(triple) {
                out(number)?;
            } else {
                self.unused.borrow_mut().entry(*triple).or_default().push(number);
                self.reservation.add_entry(size_of::<(Triple, Vec<TermId>)>());
            }
        }
        self.solutions_left.update(|left| left + MAX_SOLUTIONS * graph.triples().len());
        self.union.borrow_mut().announce(graph);
        let enough = Enough::default();
        enough.settle(self.each_join(|join, running, context| {
            running.arrive(context, &|row| {
                let Some(left) = self.solutions_left.get().checked_sub(1) else { return enough.stop() };
                self.solutions_left.set(left);
                join.triples
                    .iter()
                    .try_for_each(|places| self.note_use(places.map(|place| place.value(row)), out))
            })
        }))?;
        self.union.borrow_mut().absorb(|_| true);
        Ok(!enough.has_stopped())
    }

    fn note_use(&self, terms: [Option<TermId>; 3], out: &dyn Fn(usize) -> Flow) -> Flow {
        let [Some(subject), Some(predicate), Some(object)] = terms else { return Ok(()) };
        let triple = [subject, predicate, object];
        self.used.borrow_mut().insert(triple);
        let documents = self.unused.borrow_mut().remove(&triple);
        documents.into_iter().flatten().try_for_each(out)
    }

    fn each_join(&self, event: impl Fn(&Join, &dyn RunningStage, &StageContext<'_>) -> Flow) -> Flow {
        let context = StageContext {
            default: &self.union.borrow(),
            named: &NamedGraphs::default(),
            is_complete: false,
            is_one_document: false,
            run: self.context,
        };
        self.joins.iter().try_for_each(|(join, running)| event(join, &**running, &context))
    }
}
