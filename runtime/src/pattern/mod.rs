//! Matches a SPARQL pattern while its documents arrive.
//!
//! What is monotone is matched incrementally: each document yields exactly the solutions that it
//! completes. The other parts wait for the whole dataset, and feed the same operators then.

mod body;
mod compile;
mod dataset;
mod reads;
mod triples;

use std::cell::RefCell;
use std::rc::Rc;

use ldql_sparql::{Pattern, Var, Variables};

pub(crate) use dataset::Dataset;
pub(crate) use reads::add_predicates;

use self::body::{Body, Evaluation};
use crate::graph::Graph;
use crate::sparql::Context;
use crate::table::{Flow, Layout, Row, Sink, Stop, Table};
use crate::term::TermId;

/// A compiled pattern. Inside, it numbers its variables and blank nodes on its own.
pub(crate) struct Matcher {
    body: Body,
    width: usize,
    /// For each variable in scope: its number inside, and in the plan.
    columns: Vec<(Var, Var)>,
    /// Present if the same solution can be found twice.
    distinct: Option<Layout>,
    context: Rc<Context>,
}

impl Matcher {
    pub(crate) fn new(pattern: &Pattern, outer: &mut Variables, context: &Rc<Context>) -> Result<Self, Stop> {
        let mut names = Variables::default();
        let body = compile::body(pattern.tree(), &mut names, context)?;
        let columns =
            pattern.in_scope().iter().map(|name| (names.number(name), outer.number(name))).collect();
        let distinct =
            (!compile::gives_a_set(pattern.tree())).then(|| Layout::set(&names.set(pattern.in_scope())));
        Ok(Self { body, width: names.count(), columns, distinct, context: Rc::clone(context) })
    }

    /// Whether its solutions depend on the names of documents, and not only on their triples.
    pub(crate) fn reads_names(&self) -> bool {
        self.body.reads_names
    }

    /// Starts on a dataset that is still empty. Solutions that disagree with `given` may be left out.
    pub(crate) fn start<'a>(&'a self, given: &Row, out: Sink<'a>) -> Result<Matching<'a>, Stop> {
        let matching = Matching {
            evaluation: Evaluation::new(&self.body, self.inside(given), &self.context),
            exit: self.exit(given, out),
        };
        matching.evaluation.start(&|row| matching.exit.pass(row))?;
        Ok(matching)
    }

    /// The solutions over a dataset of one document.
    pub(crate) fn match_one(&self, name: TermId, graph: &Rc<Graph>, given: &Row, out: Sink<'_>) -> Flow {
        let exit = self.exit(given, out);
        self.body.match_one(name, graph, self.inside(given), &self.context, &|row| exit.pass(row))
    }

    fn inside(&self, given: &Row) -> Row {
        let mut row = Row::unbound(self.width);
        for &(inner, outer) in &self.columns {
            row[inner] = given[outer];
        }
        row
    }

    fn exit<'a>(&'a self, given: &Row, out: Sink<'a>) -> Exit<'a> {
        Exit {
            matcher: self,
            blank: given.only(&[]),
            seen: self.distinct.as_ref().map(|layout| Box::new(Table::new(layout).into())),
            out,
        }
    }
}

/// A pattern on its way through one dataset.
pub(crate) struct Matching<'a> {
    evaluation: Evaluation<'a>,
    exit: Exit<'a>,
}

impl Matching<'_> {
    /// Adds a named graph. No name comes twice; a document can, under several names.
    pub(crate) fn add(&self, name: TermId, graph: &Rc<Graph>) -> Flow {
        self.evaluation.add(name, graph, &|row| self.exit.pass(row))
    }

    pub(crate) fn finish(&self) -> Flow {
        self.evaluation.finish(&|row| self.exit.pass(row))
    }
}

/// Turns a bag of inner rows into a set of the plan's.
struct Exit<'a> {
    matcher: &'a Matcher,
    blank: Row,
    seen: Option<Box<RefCell<Table>>>,
    out: Sink<'a>,
}

impl Exit<'_> {
    fn pass(&self, inner: &Row) -> Flow {
        if self.seen.as_ref().is_some_and(|seen| !seen.borrow_mut().insert(inner)) {
            return Ok(());
        }
        let mut row = self.blank.clone();
        for &(from, to) in &self.matcher.columns {
            row[to] = inner[from];
        }
        (self.out)(&row)
    }
}
