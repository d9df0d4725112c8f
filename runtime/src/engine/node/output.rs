//! What becomes of the solutions of the root: their modifiers, and the form of the answer.

use crate::sparql::{Aggregation, Bindings, Condition, DirectedKey, RunContext, SortOrder};
use crate::table::{Layout, Row, Stop};
use crate::term::TermId;
use ldql_plan::tree::{Form, Program, Shape};
use ldql_sparql::{Expression, Modifiers, Var, VarSet, Variables};
use oxrdf::{BlankNode, Term};
use rustc_hash::FxHashMap;
use spargebra::term::{TermPattern, TriplePattern};
use std::cell::RefCell;

/// All that happens to the root's solutions.
pub(crate) struct Output {
    pub(crate) grouped: Option<Grouped>,
    pub(crate) bindings: Bindings,
    pub(crate) order: SortOrder,
    pub(crate) columns: Vec<Var>,
    pub(crate) projected: Layout,
    /// Whether two solutions can give the same row.
    pub(crate) has_duplicates: bool,
    pub(crate) offset: usize,
    pub(crate) limit: Option<usize>,
    pub(crate) form: Shown,
    pub(crate) is_ranked: bool,
}

pub(crate) struct Grouped {
    /// The keys that are computed.
    pub(crate) keys: Bindings,
    pub(crate) grouping: Aggregation,
    pub(crate) having: Option<Condition>,
}

/// What is shown of a solution.
pub(crate) enum Shown {
    Columns,
    Template(Vec<[TemplateTerm; 3]>),
    /// The descriptions of its values, beside those of these IRIs.
    Descriptions(Vec<TermId>),
}

/// A place in a `CONSTRUCT` template.
#[derive(Clone, Copy)]
pub(crate) enum TemplateTerm {
    Term(TermId),
    Variable(Var),
    /// The number of a blank node, which is new for each solution.
    Blank(usize),
}

impl Output {
    pub(crate) fn new(program: &Program, root: &Shape, names: &mut Variables, context: &RunContext) -> Self {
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
    pub(crate) fn places(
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

    pub(crate) fn key_count(&self) -> usize {
        self.order.len()
    }

    /// How many rows the answer reaches to.
    pub(crate) fn window_size(&self) -> usize {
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
