//! The end of the dataflow: solution modifiers, the form of the answer, and the way to the reader.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use ldql_plan::tree::{Form, Program, Shape};
use ldql_sparql::{Expression, Var, Variables};
use oxrdf::{BlankNode, Term, TermRef};
use rustc_hash::{FxHashMap, FxHashSet};
use spargebra::term::{TermPattern, TriplePattern};

use super::Engine;
use super::node::Env;
use super::operators::Enough;
use crate::report::RunError;
use crate::sparql::{Context, Evaluator, Modified};
use crate::table::{Flow, Layout, Row, Sink, Stop, Table};
use crate::term::{TermId, Triple};

/// Rows go to the reader in batches: at once after a pause, else when a batch is full or this old.
const MAX_DELAY: Duration = Duration::from_millis(10);
const BATCH_SIZE: usize = 1_024;

pub(crate) enum Output {
    Rows(Vec<Vec<Option<Term>>>),
    End(Result<(), RunError>),
}

/// All that happens to the root's solutions.
pub(super) struct Answering {
    modifiers: Modifiers,
    columns: Vec<Var>,
    /// Present unless the rows are distinct as they are.
    distinct: Option<Layout>,
    offset: usize,
    limit: Option<usize>,
    template: Option<Vec<[Slot; 3]>>,
}

enum Modifiers {
    RowByRow(Vec<(Var, Evaluator)>),
    AtTheEnd(Box<Modified>),
}

/// A place in a `CONSTRUCT` template.
#[derive(Clone, Copy)]
enum Slot {
    Term(TermId),
    Variable(Var),
    /// The number of a blank node, which is new for each solution.
    Blank(usize),
}

impl Answering {
    pub(super) fn new(
        program: &Program,
        root: &Shape,
        names: &mut Variables,
        context: &Rc<Context>,
    ) -> Result<Self, Stop> {
        let select = &program.select;
        let modifiers = if select.grouping.is_some() || !select.order.is_empty() {
            let inputs = names.names(&root.scope);
            Modifiers::AtTheEnd(Box::new(Modified::new(select, |name| inputs.contains(name), names, context)))
        } else {
            let binding = |(name, value): &(_, spargebra::algebra::Expression)| {
                Ok((names.number(name), Evaluator::new(&Expression::new(value.clone()), names, context)?))
            };
            Modifiers::RowByRow(select.bindings.iter().map(binding).collect::<Result<_, _>>()?)
        };
        let projected = names.set(&select.projection);
        let is_ask = program.form == Form::Ask;
        Ok(Self {
            modifiers,
            columns: if is_ask {
                Vec::new()
            } else {
                select.projection.iter().map(|name| names.number(name)).collect()
            },
            distinct: (select.grouping.is_some() || !root.scope.is_subset(&projected))
                .then(|| Layout::set(&projected)),
            offset: select.offset,
            limit: if is_ask { Some(select.limit.unwrap_or(1).min(1)) } else { select.limit },
            template: if let Form::Construct(triples) = &program.form {
                Some(template(triples, names, context))
            } else {
                None
            },
        })
    }
}

fn template(triples: &[TriplePattern], names: &mut Variables, context: &Context) -> Vec<[Slot; 3]> {
    let mut blank_nodes: FxHashMap<BlankNode, usize> = FxHashMap::default();
    let constant = |term: Term| Slot::Term(context.terms.borrow_mut().intern(&term));
    let mut place = |term: TermPattern| match term {
        TermPattern::NamedNode(iri) => constant(iri.into()),
        TermPattern::Literal(literal) => constant(literal.into()),
        TermPattern::Variable(variable) => Slot::Variable(names.number(&variable)),
        TermPattern::BlankNode(node) => {
            let number = blank_nodes.len();
            Slot::Blank(*blank_nodes.entry(node).or_insert(number))
        }
    };
    triples
        .iter()
        .cloned()
        .map(|triple| [triple.subject, triple.predicate.into(), triple.object].map(&mut place))
        .collect()
}

impl Engine {
    pub(super) async fn answer(&self, env: Env) -> Flow {
        let Answering { modifiers, columns, distinct, offset, limit, template } = &self.prepared.answering;
        if *limit == Some(0) {
            return Ok(());
        }
        let seen = distinct.as_ref().map(|layout| RefCell::new(Table::new(layout)));
        let written = RefCell::default();
        let count = Cell::new(0_usize);
        let enough = Enough::default();
        let give = |row: &Row| {
            if seen.as_ref().is_some_and(|seen| !seen.borrow_mut().insert(row)) {
                return Ok(());
            }
            count.update(|count| count + 1);
            match template {
                _ if count.get() <= *offset => return Ok(()),
                Some(template) => self.construct(template, row, &written)?,
                None => self.send(columns.iter().map(|column| row[*column]))?,
            }
            if Some(count.get() - offset) == *limit { enough.stop() } else { Ok(()) }
        };
        let root = &self.prepared.root;
        enough.settle(match modifiers {
            Modifiers::RowByRow(bindings) => {
                self.run(root, &env, &|row| self.bind_all(bindings, row, &give)).await
            }
            Modifiers::AtTheEnd(modified) => {
                let keep = |row: &Row| {
                    modified.push(row);
                    Ok(())
                };
                self.run(root, &env, &keep).await?;
                modified.finish(&self.blank(), &self.context, &give)
            }
        })
    }

    fn bind_all(&self, bindings: &[(Var, Evaluator)], row: &Row, out: Sink<'_>) -> Flow {
        match bindings {
            [] => out(row),
            [(variable, value), rest @ ..] => {
                value.extend(row, *variable, &self.context, &|row| self.bind_all(rest, row, out))
            }
        }
    }

    /// Leaves out what is not a triple, and what was written before.
    fn construct(&self, template: &[[Slot; 3]], row: &Row, written: &RefCell<FxHashSet<Triple>>) -> Flow {
        let terms = &self.context.terms;
        let mut blank_nodes = FxHashMap::default();
        for places in template {
            let filled = places.map(|place| match place {
                Slot::Term(term) => Some(term),
                Slot::Variable(variable) => row[variable],
                Slot::Blank(number) => {
                    Some(*blank_nodes.entry(number).or_insert_with(|| terms.borrow_mut().fresh_blank_node()))
                }
            });
            let [Some(subject), Some(predicate), Some(object)] = filled else { continue };
            let is_triple = terms.borrow().iri(predicate).is_some()
                && !matches!(terms.borrow().term(subject), TermRef::Literal(_));
            if is_triple && written.borrow_mut().insert([subject, predicate, object]) {
                self.send(filled.into_iter())?;
            }
        }
        Ok(())
    }

    fn send(&self, cells: impl Iterator<Item = Option<TermId>>) -> Flow {
        let terms = self.context.terms.borrow();
        self.outlet.push(cells.map(|cell| cell.map(|id| terms.term(id).into_owned())).collect())
    }
}

pub(super) struct Outlet {
    reader: tokio::sync::mpsc::Sender<Output>,
    batch: RefCell<Vec<Vec<Option<Term>>>>,
    /// When the batch has to go, however small it is.
    due: Cell<Instant>,
}

impl Outlet {
    pub(super) fn new(reader: tokio::sync::mpsc::Sender<Output>) -> Self {
        Self { reader, batch: RefCell::default(), due: Instant::now().into() }
    }

    /// Sends the batch if it is due; else says when it will be, if it holds anything.
    pub(super) fn flush_if_due(&self) -> Result<Option<Instant>, Stop> {
        let size = self.batch.borrow().len();
        if size == 0 || (size < BATCH_SIZE && Instant::now() < self.due.get()) {
            return Ok((size > 0).then(|| self.due.get()));
        }
        self.reader.blocking_send(Output::Rows(self.batch.take())).map_err(|_| Stop)?;
        self.due.set(Instant::now() + MAX_DELAY);
        Ok(None)
    }

    pub(super) fn end(&self, outcome: Result<(), RunError>) {
        let _ = self.reader.blocking_send(Output::Rows(self.batch.take()));
        let _ = self.reader.blocking_send(Output::End(outcome));
    }

    fn push(&self, row: Vec<Option<Term>>) -> Flow {
        self.batch.borrow_mut().push(row);
        self.flush_if_due().map(drop)
    }
}
