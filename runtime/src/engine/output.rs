//! The end of the dataflow: the solution modifiers, and the form of the answer.

use std::cell::{Cell, RefCell};

use ldql_plan::tree::{Form, Program, Shape};
use ldql_sparql::{Expression, Modifiers, Var, VarSet, Variables};
use oxrdf::{BlankNode, Term, TermRef};
use rustc_hash::{FxHashMap, FxHashSet};
use spargebra::term::{TermPattern, TriplePattern};

use super::Engine;
use super::describe::Descriptions;
use super::node::Env;
use crate::sparql::{Aggregation, Bindings, Condition, DirectedKey, Groups, RunContext, SortOrder, Sorter};
use crate::table::{Enough, Flow, Layout, Row, Sink, Stop, Table};
use crate::term::{TermId, Triple};

/// All that happens to the root's solutions.
pub(super) struct Output {
    grouped: Option<Grouped>,
    bindings: Bindings,
    order: SortOrder,
    columns: Vec<Var>,
    projected: Layout,
    /// Whether two solutions can give the same row.
    has_duplicates: bool,
    offset: usize,
    limit: Option<usize>,
    form: Shown,
    is_ranked: bool,
}

struct Grouped {
    /// The keys that are computed.
    keys: Bindings,
    grouping: Aggregation,
    having: Option<Condition>,
}

/// What is shown of a solution.
enum Shown {
    Columns,
    Template(Vec<[TemplateTerm; 3]>),
    /// The descriptions of its values, beside those of these IRIs.
    Descriptions(Vec<TermId>),
}

/// A place in a `CONSTRUCT` template.
#[derive(Clone, Copy)]
enum TemplateTerm {
    Term(TermId),
    Variable(Var),
    /// The number of a blank node, which is new for each solution.
    Blank(usize),
}

impl Output {
    pub(super) fn new(program: &Program, root: &Shape, names: &mut Variables, context: &RunContext) -> Self {
        let select = &program.select;
        let mut bindings = Bindings::default();
        for (name, value) in &select.bindings {
            bindings.push(names.number(name), value, names);
        }
        let projected = names.set(&select.projection);
        let is_ask = program.form == Form::Ask;
        let has_one_row = is_ask || select.projection.is_empty();
        let columns = select.projection.iter().filter(|_| !is_ask).map(|name| names.number(name)).collect();
        Self {
            grouped: Grouped::new(select, names, context),
            bindings,
            order: SortOrder::new(&select.order, names),
            columns,
            projected: Layout::set(&projected),
            has_duplicates: select.grouping.is_some() || !root.scope.is_subset(&projected),
            offset: select.offset,
            limit: if has_one_row { Some(select.limit.unwrap_or(1).min(1)) } else { select.limit },
            is_ranked: program.root.is_ranked(),
            form: match &program.form {
                Form::Select | Form::Ask => Shown::Columns,
                Form::Construct(triples) => Shown::Template(template(triples, names, context)),
                Form::Describe(iris) => Shown::Descriptions(
                    iris.iter().map(|iri| context.terms.borrow_mut().intern(iri)).collect(),
                ),
            },
        }
    }

    /// The place in the answer, by so many keys, of all solutions that extend `row`.
    pub(super) fn places(
        &self,
        row: &Row,
        keys: usize,
        context: &RunContext,
    ) -> Result<Vec<DirectedKey>, Stop> {
        let places = RefCell::new(Vec::new());
        self.bindings.extend(row, context, &|row| {
            self.order.places(row, context).map(|all| drop(places.replace(all)))
        })?;
        places.borrow_mut().truncate(keys);
        Ok(places.take())
    }

    pub(super) fn key_count(&self) -> usize {
        self.order.len()
    }

    /// How many rows the answer reaches to.
    pub(super) fn window_size(&self) -> usize {
        self.limit.map_or(usize::MAX, |limit| limit.saturating_add(self.offset))
    }
}

impl Grouped {
    fn new(select: &Modifiers, names: &mut Variables, context: &RunContext) -> Option<Self> {
        let grouping = select.grouping.as_ref()?;
        let (mut keys, mut variables) = (Bindings::default(), VarSet::default());
        for (name, value) in &grouping.keys {
            variables.insert(names.number(name));
            if let Some(value) = value {
                keys.push(names.number(name), value, names);
            }
        }
        let aggregates: Vec<_> =
            grouping.aggregates.iter().map(|(name, own)| (names.number(name), own)).collect();
        let having =
            grouping.having.clone().map(|having| Condition::new(&Expression::new(having), names, context));
        Some(Self {
            keys,
            grouping: Aggregation::new(&variables, aggregates.into_iter(), None, names),
            having,
        })
    }
}

fn template(
    triples: &[TriplePattern],
    names: &mut Variables,
    context: &RunContext,
) -> Vec<[TemplateTerm; 3]> {
    let mut blank_nodes: FxHashMap<BlankNode, usize> = FxHashMap::default();
    let constant = |term: Term| TemplateTerm::Term(context.terms.borrow_mut().intern(&term));
    let mut place = |term: TermPattern| match term {
        TermPattern::NamedNode(iri) => constant(iri.into()),
        TermPattern::Literal(literal) => constant(literal.into()),
        TermPattern::Variable(variable) => TemplateTerm::Variable(names.number(&variable)),
        TermPattern::BlankNode(node) => {
            let number = blank_nodes.len();
            TemplateTerm::Blank(*blank_nodes.entry(node).or_insert(number))
        }
        #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
        _ => unreachable!("the parser refuses triple terms"),
    };
    triples
        .iter()
        .cloned()
        .map(|triple| [triple.subject, triple.predicate.into(), triple.object].map(&mut place))
        .collect()
}

impl Engine {
    pub(super) async fn answer(&self, env: Env) -> Flow {
        let Output { columns, form, .. } = &self.prepared.output;
        match form {
            Shown::Columns => {
                self.window(&env, &|row| self.send(columns.iter().map(|column| row[*column]))).await
            }
            Shown::Template(template) => {
                let written = RefCell::default();
                self.window(&env, &|row| self.construct(template, row, &written)).await
            }
            Shown::Descriptions(iris) => {
                let descriptions = Descriptions::new(self);
                iris.iter().for_each(|iri| descriptions.add(*iri));
                let add = |row: &Row| {
                    columns
                        .iter()
                        .filter_map(|column| row[*column])
                        .for_each(|value| descriptions.add(value));
                    Ok(())
                };
                let finding =
                    async { if columns.is_empty() { Ok(()) } else { self.window(&env, &add).await } };
                descriptions.run(finding, &|triple| self.send(triple.map(Some).into_iter())).await
            }
        }
    }

    /// The distinct solutions within `OFFSET` and `LIMIT`.
    async fn window(&self, env: &Env, out: Sink<'_>) -> Flow {
        let Output { projected, has_duplicates, offset, limit, .. } = &self.prepared.output;
        if *limit == Some(0) {
            return Ok(());
        }
        let seen = has_duplicates.then(|| RefCell::new(Table::new(projected)));
        let count = Cell::new(0_usize);
        let enough = Enough::default();
        let give = |row: &Row| {
            if seen.as_ref().is_some_and(|seen| !seen.borrow_mut().insert(row)) {
                return Ok(());
            }
            count.update(|count| count + 1);
            if count.get() <= *offset {
                return Ok(());
            }
            out(row)?;
            if Some(count.get() - offset) == *limit { enough.stop() } else { Ok(()) }
        };
        enough.settle(self.sorted(env, &give).await)
    }

    async fn sorted(&self, env: &Env, out: Sink<'_>) -> Flow {
        let (output, context) = (&self.prepared.output, &self.context);
        let Output { bindings, order, .. } = output;
        if order.is_empty() {
            return self.grouped(env, &|row| bindings.extend(row, context, out)).await;
        }
        let sorter = RefCell::new(Sorter::default());
        let seen = output.is_ranked.then(|| RefCell::new(Table::new(&output.projected)));
        let keep = |row: &Row| {
            if let Some(mut seen) = seen.as_ref().map(RefCell::borrow_mut) {
                seen.insert(row);
                self.sorted_rows.set(seen.len());
            }
            sorter.borrow_mut().add(row, order, context)
        };
        self.grouped(env, &|row| bindings.extend(row, context, &keep)).await?;
        sorter.take().finish().try_for_each(|row| out(&row))
    }

    async fn grouped(&self, env: &Env, out: Sink<'_>) -> Flow {
        let context = &self.context;
        let Some(Grouped { keys, grouping, having }) = &self.prepared.output.grouped else {
            return self.solutions(env, out).await;
        };
        let groups = RefCell::new(Groups::new(grouping));
        self.solutions(env, &|row| keys.extend(row, context, &|row| groups.borrow_mut().add(row, context)))
            .await?;
        groups.into_inner().finish(&self.blank(), context, &|row| match having {
            Some(having) if !having.passes(row, context)? => Ok(()),
            _ => out(row),
        })
    }

    async fn solutions(&self, env: &Env, out: Sink<'_>) -> Flow {
        let note = |row: &Row| {
            self.has_solutions.set(true);
            out(row)
        };
        self.run(&self.prepared.root, env, &note).await
    }

    /// Leaves out what is not a triple, and what was written before.
    fn construct(
        &self,
        template: &[[TemplateTerm; 3]],
        row: &Row,
        written: &RefCell<FxHashSet<Triple>>,
    ) -> Flow {
        let terms = &self.context.terms;
        let mut blank_nodes = FxHashMap::default();
        for places in template {
            let filled = places.map(|place| match place {
                TemplateTerm::Term(term) => Some(term),
                TemplateTerm::Variable(variable) => row[variable],
                TemplateTerm::Blank(number) => {
                    Some(*blank_nodes.entry(number).or_insert_with(|| terms.borrow_mut().fresh_blank_node()))
                }
            });
            let [Some(subject), Some(predicate), Some(object)] = filled else { continue };
            let is_triple = terms.borrow().iri(predicate).is_some()
                && !matches!(terms.borrow().term(subject), TermRef::Literal(_));
            if is_triple && written.borrow_mut().insert([subject, predicate, object]) {
                self.reservation.add_entry(size_of::<Triple>());
                self.send(filled.into_iter())?;
            }
        }
        Ok(())
    }

    fn send(&self, cells: impl Iterator<Item = Option<TermId>>) -> Flow {
        let terms = self.context.terms.borrow();
        self.context.check()?;
        self.results.push(cells.map(|cell| cell.map(|id| terms.term(id).into_owned())).collect())
    }
}
