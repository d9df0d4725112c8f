//! Which documents can matter to a pattern: a semi-join reduction over all documents that any evaluation reads.
//!
//! The solutions of a pattern follow from those of its basic graph patterns. So a document is *relevant* only if
//! one of its triples is part of a solution of one of those. For `{ ?v :licence ?l ; :number ?n }`, a version
//! without a licence is not, although it has a number.
//!
//! If the pattern has the variable of its `SEED`, a solution with one value for it matters only to the evaluation from
//! that seed. So a document can be relevant to some seeds alone.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use ldql_sparql::{Pattern, Var, VarSet, Variables};
use oxrdf::Variable;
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

/// With more solutions and findings than this for each triple, the reduction costs more than it saves.
const MAX_WORK: usize = 32;

/// The basic graph patterns of a pattern, each with the filters that read only its variables.
pub(crate) struct Relevance {
    parts: Vec<BasicPattern>,
    width: usize,
}

struct BasicPattern {
    join: Join,
    /// Present if only the solutions matter in which this variable is the seed.
    seed: Option<Var>,
}

/// Takes the number of a document, and the seed that it is relevant to; nothing for all seeds.
pub(crate) type RelevanceSink<'a> = &'a dyn Fn(usize, Option<TermId>) -> Flow;

/// The search for relevant documents among some that arrive.
pub(crate) struct RelevantDocuments<'a> {
    parts: Vec<(&'a BasicPattern, Box<dyn RunningStage + 'a>)>,
    context: &'a RunContext,
    union: RefCell<DefaultGraph>,
    triples: RefCell<FxHashMap<Triple, TripleUses>>,
    /// Each triple of a solution, with the seed of that solution.
    used: RefCell<FxHashSet<(Triple, Option<TermId>)>>,
    work_left: Cell<usize>,
    /// Stops the search when no work is left.
    spent: Enough,
    reservation: Reservation,
}

/// Each of the documents that have a triple is relevant to each of the seeds whose solutions use it.
#[derive(Default)]
struct TripleUses {
    documents: SmallVec<[u32; 2]>,
    seeds: SmallVec<[Option<TermId>; 2]>,
}

impl Relevance {
    /// Nothing if a document can matter without a triple that matches: for a path of length zero, or an empty `GRAPH`.
    /// `seed` is the variable of the `SEED` around it, if the pattern starts from that value.
    pub(crate) fn of(pattern: &Pattern, seed: Option<&Variable>, context: &RunContext) -> Option<Self> {
        let mut names = Variables::default();
        let whole = lower::group(pattern.tree(), &mut names, &mut Vocabulary::default(), context);
        let seed = seed.map(|own| names.number(own));
        let (mut parts, mut groups) = (Vec::new(), vec![(&whole, Vec::new(), seed)]);
        // The right side of an `OPTIONAL` or a negation comes with the triples of its left side.
        while let Some((group, left, seed)) = groups.pop() {
            // On such a right side, a solution for another seed still decides whether a left row has a match.
            let seed = seed.filter(|own| !group.exposed.contains(*own));
            for item in &group.items {
                match &*item.kind {
                    ItemKind::Triple(_) | ItemKind::Values(_) => {}
                    ItemKind::Closure(..) => return None,
                    ItemKind::Graph(_, body) if triples(body).is_empty() => return None,
                    ItemKind::Graph(_, body) | ItemKind::Group(body) | ItemKind::Distinct(body) => {
                        groups.push((body, Vec::new(), seed))
                    }
                    ItemKind::Union(branches) => {
                        groups.extend(branches.iter().map(|own| (own, Vec::new(), seed)))
                    }
                    ItemKind::Slice(slice) => groups.push((&slice.body, Vec::new(), None)),
                    ItemKind::Aggregate(aggregate) => groups.push((&aggregate.body, Vec::new(), None)),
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
                    After::Lateral(lateral) => groups.push((
                        &lateral.right,
                        triples.clone(),
                        seed.filter(|own| bound.contains(*own)),
                    )),
                    After::Filter(_) | After::Bind(..) => {}
                }
            }
            if bound.meets(&variables(&left)) {
                triples.extend(left);
            }
            if !triples.is_empty() {
                let input = Layout::set(&VarSet::default());
                let seed = seed.filter(|own| variables(&triples).contains(*own));
                let (values, watched) = Default::default();
                parts.push(BasicPattern {
                    join: Join { triples, values, conditions, input, watched, enough: None },
                    seed,
                });
            }
        }
        Some(Self { parts, width: names.count() })
    }

    /// Whether a document can be relevant to some seeds alone.
    pub(crate) fn tells_seeds_apart(&self) -> bool {
        self.parts.iter().any(|own| own.seed.is_some())
    }

    pub(crate) fn start<'a>(&'a self, context: &'a RunContext) -> Result<RelevantDocuments<'a>, Stop> {
        let search = RelevantDocuments {
            parts: self.parts.iter().map(|own| (own, own.join.start())).collect(),
            context,
            union: RefCell::default(),
            triples: RefCell::default(),
            used: RefCell::default(),
            work_left: Cell::new(0),
            spent: Enough::default(),
            reservation: Reservation::default(),
        };
        search
            .each_part(|_, running, context| running.push(&Row::unbound(self.width), context, &|_| Ok(())))?;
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
    /// Adds a document with a number. `out` hears of each document that has become relevant, at least once.
    ///
    /// Returns whether the search can go on. If not, it has told of only some.
    pub(crate) fn add(&self, number: usize, graph: &Rc<Graph>, out: RelevanceSink<'_>) -> Result<bool, Stop> {
        self.work_left.update(|left| left + MAX_WORK * graph.triples().len());
        let out = |number, seed| self.spend().and_then(|()| out(number, seed));
        self.spent.settle(self.search(number, graph, &out))?;
        Ok(!self.spent.has_stopped())
    }

    fn search(&self, number: usize, graph: &Rc<Graph>, out: RelevanceSink<'_>) -> Flow {
        for triple in graph.triples() {
            let mut triples = self.triples.borrow_mut();
            let TripleUses { documents, seeds } = triples.entry(*triple).or_default();
            documents.push(number as u32);
            self.reservation.add_entry(size_of::<(Triple, TripleUses)>());
            seeds.iter().try_for_each(|seed| out(number, *seed))?;
        }
        self.union.borrow_mut().announce(graph);
        self.each_part(|BasicPattern { join, seed }, running, context| {
            running.arrive(context, &|row| {
                self.spend()?;
                let mut triples = join.triples.iter().map(|places| places.map(|place| place.value(row)));
                triples.try_for_each(|terms| self.note_use(terms, seed.and_then(|own| row[own]), out))
            })
        })?;
        self.union.borrow_mut().absorb(|_| true);
        Ok(())
    }

    fn note_use(&self, terms: [Option<TermId>; 3], seed: Option<TermId>, out: RelevanceSink<'_>) -> Flow {
        let [Some(subject), Some(predicate), Some(object)] = terms else { return Ok(()) };
        let triple = [subject, predicate, object];
        if !self.used.borrow_mut().insert((triple, seed)) {
            return Ok(());
        }
        self.reservation.add_entry(size_of::<Triple>() + 2 * size_of::<TermId>());
        let mut triples = self.triples.borrow_mut();
        let TripleUses { documents, seeds } = triples.entry(triple).or_default();
        seeds.push(seed);
        documents.iter().try_for_each(|number| out(*number as usize, seed))
    }

    fn spend(&self) -> Flow {
        let Some(left) = self.work_left.get().checked_sub(1) else { return self.spent.stop() };
        self.work_left.set(left);
        Ok(())
    }

    fn each_part(&self, event: impl Fn(&BasicPattern, &dyn RunningStage, &StageContext<'_>) -> Flow) -> Flow {
        let context = StageContext {
            default: &self.union.borrow(),
            named: &NamedGraphs::default(),
            is_complete: false,
            is_one_document: false,
            run: self.context,
        };
        self.parts.iter().try_for_each(|(part, running)| event(part, &**running, &context))
    }
}
