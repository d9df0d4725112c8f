//! `GRAPH`. A document is complete when it arrives, so any body can be matched in it at once.

use std::cell::RefCell;
use std::rc::Rc;

use ldql_sparql::Var;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::pipeline::{Pipeline, RunningStage, Stage, StageContext};
use crate::graph::{Graph, Probe};
use crate::memory::Reservation;
use crate::pattern::dataset::{DefaultGraph, Named};
use crate::pattern::tree::PatternTerm;
use crate::relation::{JoinKey, Relation, VisitOrder};
use crate::table::{Flow, Layout, Row, Sink, Stop};
use crate::term::TermId;

/// Up to so many documents, or rows, are all tried.
const MAX_TRIED: usize = 2;

pub(crate) struct InGraph {
    pub(crate) name: PatternTerm,
    pub(crate) body: Pipeline,
    pub(crate) anchors: Vec<Anchor>,
    /// How rows that name no graph are kept for later documents.
    pub(crate) input: Layout,
    /// Whether the body reads other graphs too, and so has to wait for all.
    pub(crate) is_deferred: bool,
    pub(crate) names: NameUse,
}

/// What the name of a graph matters for. A vocabulary of hash IRIs is one document with a name for each term.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NameUse {
    /// The body is matched for each name.
    InBody,
    /// The body is matched once in each document, and its rows are given for each name.
    Later,
    /// They are given for one name.
    Nowhere,
}

/// A variable that rows come with, and where a document must have its value to match the body. It
/// spares trying each row in each document.
pub(crate) struct Anchor {
    pub(crate) variable: Var,
    /// Each is a place in the triples that fit a probe.
    pub(crate) places: Vec<(usize, Probe)>,
}

struct RunningGraph<'a> {
    stage: &'a InGraph,
    /// The rows whose graph has not arrived. Under no name are those that wait for the end.
    waiting: RefCell<FxHashMap<Option<TermId>, Vec<Row>>>,
    /// The rows that name no graph, and a row that binds nothing.
    open: RefCell<Option<(Relation, Row)>>,
    directory: RefCell<Directory>,
    /// The rows of the body in each document that has come under a second name.
    matched: RefCell<FxHashMap<*const Graph, Vec<Row>>>,
    reservation: Reservation,
}

/// The numbers of the documents that have a term at the places of an anchor.
#[derive(Default)]
struct Directory {
    documents: FxHashMap<(Var, TermId), SmallVec<[u32; 2]>>,
    length: usize,
}

impl Stage for InGraph {
    fn start(&self) -> Box<dyn RunningStage + '_> {
        Box::new(RunningGraph {
            stage: self,
            waiting: RefCell::default(),
            open: RefCell::default(),
            directory: RefCell::default(),
            matched: RefCell::default(),
            reservation: Reservation::default(),
        })
    }
}

impl RunningStage for RunningGraph<'_> {
    fn push(&self, row: &Row, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let wait = |name| {
            if !context.is_complete {
                self.reservation.add_entry(row.size());
                self.waiting.borrow_mut().entry(name).or_default().push(row.clone());
            }
            Ok(())
        };
        if self.stage.is_deferred && !context.is_complete {
            return wait(None);
        }
        if let Some(name) = self.stage.name.value(row) {
            return context
                .named
                .get(name)
                .map_or_else(|| wait(Some(name)), |graph| self.evaluate(row, name, graph, context, out));
        }
        if !context.is_complete {
            let mut open = self.open.borrow_mut();
            open.get_or_insert_with(|| (Relation::new(&self.stage.input), row.only(&[])))
                .0
                .push(row, &JoinKey::plain());
        }
        let mut documents = self.documents_for(row, context).into_iter();
        documents.try_for_each(|number| {
            self.under_all_names(row, context.named.document(number as usize), context, out)
        })
    }

    fn arrive(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let Some((name, document)) =
            context.named.latest().and_then(|name| Some((name, context.named.named(name)?)))
        else {
            return Ok(());
        };
        let graph = &document.graph;
        let named = self.waiting.borrow_mut().remove(&Some(name));
        named.iter().flatten().try_for_each(|row| self.evaluate(row, name, graph, context, out))?;
        let Some((open, blank)) = &*self.open.borrow() else { return Ok(()) };
        let match_open = |out: Sink<'_>| {
            let mut rows = self
                .rows_for(graph, open, blank)?
                .into_iter()
                .filter_map(|number| open.merged(number, blank));
            rows.try_for_each(|row| self.evaluate(&row, name, graph, context, out))
        };
        match self.stage.names {
            NameUse::Nowhere if document.names.len() > 1 => Ok(()),
            NameUse::Later if document.names.len() > 1 => {
                if !self.matched.borrow().contains_key(&Rc::as_ptr(graph)) {
                    self.matched.borrow_mut().insert(Rc::as_ptr(graph), Vec::new());
                    match_open(&|row| self.keep(row, graph))?;
                }
                self.matched.borrow()[&Rc::as_ptr(graph)]
                    .iter()
                    .try_for_each(|row| out(&self.named(row, name)))
            }
            _ => match_open(out),
        }
    }

    fn end(&self, context: &StageContext<'_>, out: Sink<'_>) -> Flow {
        let deferred = self.waiting.borrow_mut().remove(&None);
        deferred
            .iter()
            .flatten()
            .try_for_each(|row| self.push(row, &StageContext { is_complete: true, ..*context }, out))
    }

    fn is_done(&self) -> bool {
        self.waiting.borrow().is_empty() && self.open.borrow().is_none()
    }
}

impl RunningGraph<'_> {
    fn under_all_names(
        &self,
        row: &Row,
        document: &Named,
        context: &StageContext<'_>,
        out: Sink<'_>,
    ) -> Flow {
        let Named { graph, names } = document;
        match self.stage.names {
            NameUse::InBody => {
                names.iter().try_for_each(|name| self.evaluate(row, *name, graph, context, out))
            }
            NameUse::Later => self.evaluate(row, names[0], graph, context, &|row| {
                self.keep(row, graph)?;
                names.iter().try_for_each(|name| out(&self.named(row, *name)))
            }),
            NameUse::Nowhere => self.evaluate(row, names[0], graph, context, out),
        }
    }

    /// Keeps a row of the body for the names to come, if its document has had more than one.
    fn keep(&self, row: &Row, graph: &Rc<Graph>) -> Flow {
        if let Some(rows) = self.matched.borrow_mut().get_mut(&Rc::as_ptr(graph)) {
            self.reservation.add_entry(row.size());
            rows.push(row.clone());
        }
        Ok(())
    }

    fn named(&self, row: &Row, name: TermId) -> Row {
        let mut row = row.clone();
        if let Some(variable) = self.stage.name.variable() {
            row[variable] = Some(name);
        }
        row
    }

    fn evaluate(
        &self,
        row: &Row,
        name: TermId,
        graph: &Rc<Graph>,
        context: &StageContext<'_>,
        out: Sink<'_>,
    ) -> Flow {
        context.run.check()?;
        let context = StageContext {
            default: &DefaultGraph::of(graph),
            is_complete: true,
            is_one_document: true,
            ..*context
        };
        let mut row = self.named(row, name);
        // The body may match no triple, and the row still depends on the document.
        row.provenance = context.run.tracker.cite(&row.provenance, graph.source(), None);
        self.stage.body.start().push(&row, &context, out)
    }

    /// The numbers of the documents so far in which a row can match.
    fn documents_for(&self, row: &Row, context: &StageContext<'_>) -> SmallVec<[u32; 2]> {
        let (anchors, count) = (&self.stage.anchors, context.named.count());
        let keys = || anchors.iter().filter_map(|anchor| Some((anchor.variable, row[anchor.variable]?)));
        if count <= MAX_TRIED || keys().next().is_none() {
            return (0..count as u32).collect();
        }
        let Directory { documents, length } = &mut *self.directory.borrow_mut();
        for number in std::mem::replace(length, count)..count {
            for anchor in anchors {
                for term in anchor.terms(&context.named.document(number).graph) {
                    self.reservation.add_entry(size_of::<((Var, TermId), SmallVec<[u32; 2]>)>());
                    documents.entry((anchor.variable, term)).or_default().push(number as u32);
                }
            }
        }
        let fewest =
            keys().map(|key| documents.get(&key)).min_by_key(|found| found.map_or(0, |found| found.len()));
        fewest.flatten().cloned().unwrap_or_default()
    }

    /// The numbers of the open rows that can match in a document.
    fn rows_for(&self, graph: &Graph, open: &Relation, blank: &Row) -> Result<Vec<usize>, Stop> {
        let probes = |anchor: &Anchor| -> Vec<Row> {
            anchor.terms(graph).into_iter().filter_map(|term| blank.with(anchor.variable, term)).collect()
        };
        let count = |probes: &Vec<Row>| probes.iter().map(|probe| open.count(probe)).sum::<usize>();
        let anchors = self.stage.anchors.iter().filter(|_| open.len() > MAX_TRIED);
        let Some(probes) = anchors.map(probes).min_by_key(count).filter(|probes| count(probes) < open.len())
        else {
            return Ok((0..open.len()).collect());
        };
        let mut numbers = Vec::new();
        for probe in &probes {
            open.join(probe, &JoinKey::plain(), VisitOrder::Arrival, &mut |number, _| {
                numbers.push(number);
                Ok::<(), Stop>(())
            })?;
        }
        numbers.sort_unstable();
        numbers.dedup();
        Ok(numbers)
    }
}

impl Anchor {
    /// The distinct terms at its places.
    fn terms(&self, graph: &Graph) -> Vec<TermId> {
        let at = |&(place, probe): &(usize, Probe)| graph.matching(probe).map(move |triple| triple[place]);
        let mut terms: Vec<TermId> = self.places.iter().flat_map(at).collect();
        terms.sort_unstable();
        terms.dedup();
        terms
    }
}
