//! The operators of a pattern over one default graph. They pass on bags, as SPARQL's do.

use std::cell::RefCell;
use std::rc::Rc;

use ldql_sparql::{Var, VarSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Dataset;
use super::triples::{Place, Search, TriplePattern};
use crate::graph::{Graph, SMALL};
use crate::sparql::{Context, Evaluator, Whole};
use crate::table::{Flow, Layout, Row, Sink, Table};
use crate::term::TermId;

pub(super) struct Body {
    pub(super) root: Part,
    /// The tables that its parts keep rows in.
    pub(super) layouts: Vec<Layout>,
    pub(super) scope: VarSet,
    pub(super) strong: VarSet,
    /// The predicates that it reads in the default graph; nothing for all.
    pub(super) predicates: Option<FxHashSet<TermId>>,
    pub(super) reads_names: bool,
    pub(super) has_whole_parts: bool,
    pub(super) memo: RefCell<Memo>,
}

/// The solutions in a large document, by the variables that they are looked up with. They are worked
/// out when that document is matched for the second time.
type Memo = FxHashMap<(*const Graph, VarSet), Option<Rc<Table>>>;

pub(super) enum Part {
    /// With the variables that they mention.
    Triples(Vec<TriplePattern>, Vec<Var>),
    Values(Vec<Vec<(Var, TermId)>>),
    /// With the number of the first of its two tables.
    Join(Box<[Part; 2]>, usize),
    Union(Vec<Part>),
    Filter(Box<Part>, Evaluator),
    Extend(Box<Part>, Var, Evaluator),
    Project(Box<Part>, Vec<Var>),
    Distinct(Box<Part>, usize),
    /// A document is complete when it arrives, so any body can be matched in it at once.
    Graph(Place, Box<Body>),
    Whole(Box<Whole>),
}

#[derive(Clone, Copy)]
enum Event<'a> {
    Start,
    Document { name: TermId, graph: &'a Rc<Graph>, is_new: bool },
    End,
}

impl Body {
    /// The solutions over a dataset of one document.
    pub(super) fn match_one(
        &self,
        name: TermId,
        graph: &Rc<Graph>,
        given: Row,
        context: &Rc<Context>,
        out: Sink<'_>,
    ) -> Flow {
        let evaluate = |given: Row, out: Sink<'_>| {
            let evaluation = Evaluation::new(self, given, context);
            evaluation.start(out)?;
            evaluation.add(name, graph, out)?;
            evaluation.finish(out)
        };
        // Triple patterns find what is given through indexes. Other parts read all of the document.
        if graph.triples().len() <= SMALL || self.reads_names || self.root.is_indexed() {
            return evaluate(given, out);
        }
        let key = (
            Rc::as_ptr(graph),
            self.strong.iter().filter(|variable| given[*variable].is_some()).collect::<VarSet>(),
        );
        let known = self.memo.borrow().get(&key).cloned();
        let table = match known {
            Some(Some(table)) => table,
            Some(None) => {
                let table = RefCell::new(Table::new(&Layout::new(&key.1, &self.scope)));
                evaluate(given.only(&[]), &|row| {
                    table.borrow_mut().push(row);
                    Ok(())
                })?;
                let table = Rc::new(table.into_inner());
                self.memo.borrow_mut().insert(key, Some(Rc::clone(&table)));
                table
            }
            None => {
                self.memo.borrow_mut().insert(key, None);
                return evaluate(given, out);
            }
        };
        let blank = given.only(&[]);
        table
            .with_key_of(&given)
            .filter_map(|number| table.merged(number, &blank))
            .try_for_each(|row| out(&row))
    }
}

impl Part {
    fn is_indexed(&self) -> bool {
        match self {
            Self::Triples(..) | Self::Values(_) => true,
            Self::Filter(inner, _) | Self::Extend(inner, ..) => inner.is_indexed(),
            Self::Union(branches) => branches.iter().all(Self::is_indexed),
            _ => false,
        }
    }
}

/// A body on its way through one dataset.
pub(super) struct Evaluation<'a> {
    body: &'a Body,
    given: Row,
    dataset: RefCell<Dataset>,
    tables: Vec<RefCell<Table>>,
    context: &'a Rc<Context>,
}

impl<'a> Evaluation<'a> {
    pub(super) fn new(body: &'a Body, given: Row, context: &'a Rc<Context>) -> Self {
        let tables = body.layouts.iter().map(|layout| Table::new(layout).into()).collect();
        Self { body, given, dataset: RefCell::default(), tables, context }
    }

    pub(super) fn start(&self, out: Sink<'_>) -> Flow {
        self.feed(&self.body.root, Event::Start, &self.given, out)
    }

    pub(super) fn add(&self, name: TermId, graph: &Rc<Graph>, out: Sink<'_>) -> Flow {
        let Body { root, predicates, reads_names, has_whole_parts, .. } = self.body;
        let is_new = !self.dataset.borrow().holds(graph);
        self.feed(root, Event::Document { name, graph, is_new }, &self.given, out)?;
        let mut dataset = self.dataset.borrow_mut();
        if is_new && predicates.as_ref().is_none_or(|read| !read.is_empty()) {
            dataset.add_to_default(graph, |[_, predicate, _]| {
                predicates.as_ref().is_none_or(|read| read.contains(predicate))
            });
        }
        if *reads_names && *has_whole_parts {
            dataset.add_named(name, graph);
        }
        Ok(())
    }

    pub(super) fn finish(&self, out: Sink<'_>) -> Flow {
        if self.body.has_whole_parts {
            self.feed(&self.body.root, Event::End, &self.given, out)
        } else {
            Ok(())
        }
    }

    /// Gives `out` the solutions of `part` that `event` adds.
    fn feed(&self, part: &Part, event: Event<'_>, given: &Row, out: Sink<'_>) -> Flow {
        let context = self.context;
        match (part, event) {
            (Part::Triples(patterns, variables), Event::Document { graph, is_new: true, .. }) => {
                Search { old: &self.dataset.borrow(), new: graph, context, out }
                    .run(patterns, &given.only(variables))
            }
            (Part::Values(rows), Event::Start) => rows.iter().try_for_each(|cells| {
                let mut row = given.only(&[]);
                for &(variable, value) in cells {
                    row[variable] = Some(value);
                }
                if row.agrees_with(given) { out(&row) } else { Ok(()) }
            }),
            (Part::Graph(place, body), Event::Document { name, graph, .. }) => match *place {
                Place::Term(wanted) if wanted == name => {
                    body.match_one(name, graph, given.clone(), context, out)
                }
                Place::Variable(variable) if let Some(given) = given.with(variable, name) => {
                    body.match_one(name, graph, given, context, &|row| {
                        row.with(variable, name).map_or(Ok(()), |row| out(&row))
                    })
                }
                _ => Ok(()),
            },
            (Part::Whole(whole), Event::End) => {
                whole.evaluate(&self.dataset.borrow(), &given.only(&[]), context, out)
            }
            (Part::Triples(..) | Part::Values(_) | Part::Graph(..) | Part::Whole(_), _) => Ok(()),
            (Part::Join(sides, first), _) => (0..2).try_for_each(|side| {
                self.feed(&sides[side], event, given, &|row| {
                    context.check()?;
                    self.tables[first + side].borrow_mut().push(row);
                    self.tables[first + 1 - side].borrow().join(row).try_for_each(|(_, joined)| out(&joined))
                })
            }),
            (Part::Union(branches), _) => {
                branches.iter().try_for_each(|branch| self.feed(branch, event, given, out))
            }
            (Part::Filter(inner, condition), _) => self.feed(inner, event, given, &|row| {
                if condition.passes(row, context)? { out(row) } else { Ok(()) }
            }),
            (Part::Extend(inner, variable, value), _) => {
                self.feed(inner, event, given, &|row| value.extend(row, *variable, context, out))
            }
            (Part::Project(inner, kept), _) => {
                self.feed(inner, event, &given.only(kept), &|row| out(&row.only(kept)))
            }
            (Part::Distinct(inner, table), _) => self.feed(inner, event, given, &|row| {
                let is_new = self.tables[*table].borrow_mut().insert(row);
                if is_new { out(row) } else { Ok(()) }
            }),
        }
    }
}
