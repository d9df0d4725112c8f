//! Matches a SPARQL pattern while its documents arrive.
//!
//! A pattern is lowered to groups (`lower`), whose parts are ordered (`order`) and become a pipeline
//! of stages (`compile`). Each document then yields exactly the solutions that it makes certain.

mod compile;
mod dataset;
mod lower;
mod path;
mod places;
mod quads;
mod relevance;
mod seed;
mod stage;
mod tree;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use ldql_sparql::{Expression, Pattern, Var, VarSet, Variables};
use rustc_hash::FxHashSet;

pub(crate) use self::relevance::{Relevance, RelevantDocuments};

use self::compile::{PatternCompiler, Provided, Required};
use self::dataset::{DefaultGraph, NamedGraphs};
use self::quads::OwnGraphs;
use self::stage::{Pipeline, RunningStage, StageContext};
use crate::graph::{Graph, OwnGraph};
use crate::sparql::RunContext;
use crate::table::{Flow, Layout, Row, Sink, Stop, Table};
use crate::term::TermId;
use crate::vocabulary::Vocabulary;

/// A compiled pattern. Inside, it numbers its variables and blank nodes on its own.
pub(crate) struct Matcher {
    pipeline: Pipeline,
    width: usize,
    /// The variables whose supplied values it starts from.
    inputs: Vec<Column>,
    /// The variables that somebody reads.
    outputs: Vec<Column>,
    /// Present if the same solution can be found twice.
    distinct: Option<Layout>,
    /// The predicates that it reads in the default graph; nothing for all.
    predicates: Option<FxHashSet<TermId>>,
    reads_names: bool,
    reads_data: bool,
    reads_quads: bool,
    /// Whether any evaluation has had a document.
    pub(crate) has_documents: Rc<Cell<bool>>,
    context: Rc<RunContext>,
}

/// The number of a variable in the pattern, and in the plan.
#[derive(Clone, Copy)]
struct Column {
    inner: Var,
    outer: Var,
}

/// What the plan does with the variables of a pattern.
pub(crate) struct Use<'a> {
    pub(crate) supplied: &'a VarSet,
    /// Solutions may leave these out, and need not differ in them.
    pub(crate) unread: &'a VarSet,
    /// A supplied variable that is always bound, and conditions that later filters test.
    pub(crate) seed: Option<(Var, &'a [Expression])>,
}

impl Matcher {
    pub(crate) fn new(
        pattern: &Pattern,
        usage: &Use<'_>,
        outer: &mut Variables,
        vocabulary: &mut Vocabulary,
        context: &Rc<RunContext>,
    ) -> Self {
        let mut names = Variables::default();
        vocabulary.has_graphs |= pattern.reads_quads();
        let mut group = lower::group(pattern.tree(), &mut names, vocabulary, context);
        let column = |name| Column { inner: names.number(name), outer: outer.number(name) };
        let mut outputs: Vec<Column> = pattern.in_scope().iter().map(column).collect();
        let (outline, exposed) = (&group.outline, &group.exposed);
        let mut inputs = outputs.clone();
        inputs.retain(|own| {
            usage.supplied.contains(own.outer)
                && outline.strong.contains(own.inner)
                && !exposed.contains(own.inner)
        });
        outputs.retain(|own| !usage.unread.contains(own.outer));
        let live: VarSet = outputs.iter().map(|own| own.inner).collect();
        let distinct = (!group.gives_a_set() || !outline.scope.is_subset(&live)).then(|| Layout::set(&live));
        let mut input = Provided::default();
        if let Some((outer_seed, conditions)) = usage.seed {
            let is_input = inputs.iter().any(|own| own.outer == outer_seed);
            let name = outer.name(outer_seed);
            if !is_input && let Some(inner) = seed::restrict(&mut group, name, conditions, &mut names) {
                input.strong.insert(inner);
                inputs.push(Column { inner, outer: outer_seed });
            }
        }
        input.scope = inputs.iter().map(|own| own.inner).collect();
        let mut compiler = PatternCompiler::new(&mut names, vocabulary, context);
        let pipeline = compiler.group(&group, &input, &Required { live: &live | &input.scope, is_set: true });
        Self {
            pipeline,
            predicates: compiler.predicates,
            width: names.count(),
            inputs,
            outputs,
            distinct,
            reads_names: group.outline.reads_names,
            reads_data: pattern.reads_data(),
            reads_quads: pattern.reads_quads(),
            has_documents: Rc::new(Cell::new(!pattern.reads_data())),
            context: Rc::clone(context),
        }
    }

    /// Whether its solutions depend on the names of documents, and not only on their triples.
    pub(crate) fn reads_names(&self) -> bool {
        self.reads_names
    }

    /// The supplied variables that it starts from.
    pub(crate) fn inputs(&self) -> VarSet {
        self.inputs.iter().map(|own| own.outer).collect()
    }

    /// The variables that its solutions may bind.
    pub(crate) fn outputs(&self) -> VarSet {
        self.outputs.iter().map(|own| own.outer).collect()
    }

    /// Whether all that is read is given, so that there is one solution at most.
    pub(crate) fn needs_one(&self, given: &Row) -> bool {
        self.outputs
            .iter()
            .all(|own| given[own.outer].is_some() && self.inputs.iter().any(|input| input.inner == own.inner))
    }

    /// Starts on a dataset that is still empty. Solutions that disagree with `given` may be left out.
    pub(crate) fn start<'a>(&'a self, given: &Row, out: Sink<'a>) -> Result<Matching<'a>, Stop> {
        let matching = self.prepare(given, out);
        matching.push(given).map(|()| matching)
    }

    /// As `start`, but nothing is matched until [`Matching::push`] gives values for the inputs.
    pub(crate) fn prepare<'a>(&'a self, given: &Row, out: Sink<'a>) -> Matching<'a> {
        Matching {
            running: self.pipeline.start(),
            after_end: OnceCell::new(),
            default: RefCell::default(),
            named: RefCell::default(),
            own_graphs: self.reads_quads.then(Box::default),
            exit: self.exit(given, out),
        }
    }

    /// The solutions over a dataset of one document.
    pub(crate) fn match_one(&self, name: TermId, graph: &Rc<Graph>, given: &Row, out: Sink<'_>) -> Flow {
        self.has_documents.set(true);
        if self.reads_quads {
            let matching = self.start(given, out)?;
            return matching.add(name, graph).and_then(|()| matching.finish());
        }
        let exit = self.exit(given, out);
        let mut named = NamedGraphs::default();
        if self.reads_names {
            named.add(name, graph);
        }
        let context = StageContext {
            default: &DefaultGraph::of(graph),
            named: &named,
            is_complete: true,
            is_one_document: true,
            run: &self.context,
        };
        self.pipeline.start().push(&self.inside(given), &context, &|row| exit.pass(row))
    }

    fn inside(&self, given: &Row) -> Row {
        let mut row = Row::unbound(self.width);
        for column in &self.inputs {
            row[column.inner] = given[column.outer];
        }
        row
    }

    fn exit<'a>(&'a self, given: &Row, out: Sink<'a>) -> Exit<'a> {
        Exit {
            matcher: self,
            blank: given.only(&[]),
            seen: self.distinct.as_ref().map(|layout| Table::new(layout).into()),
            needs_one: self.needs_one(given),
            has_passed: Cell::new(false),
            out,
        }
    }
}

/// A pattern on its way through one dataset.
pub(crate) struct Matching<'a> {
    running: Box<dyn RunningStage + 'a>,
    /// Takes the place of `running` once the dataset is complete.
    after_end: OnceCell<Box<dyn RunningStage + 'a>>,
    default: RefCell<DefaultGraph>,
    named: RefCell<NamedGraphs>,
    /// Present under `QUADS`.
    own_graphs: Option<Box<RefCell<OwnGraphs>>>,
    exit: Exit<'a>,
}

impl Matching<'_> {
    /// Matches the pattern for some values of its inputs, in the documents so far and in those to come.
    pub(crate) fn push(&self, given: &Row) -> Flow {
        self.tell(|running, context, out| running.push(&self.exit.matcher.inside(given), context, out))
    }

    /// As `push`, after `finish`.
    pub(crate) fn push_late(&self, given: &Row) -> Flow {
        self.after_end.get_or_init(|| self.exit.matcher.pipeline.start());
        self.push(given)
    }

    /// Adds a document. No name comes twice; a document can, under several names.
    pub(crate) fn add(&self, name: TermId, document: &Rc<Graph>) -> Flow {
        self.exit.matcher.has_documents.set(true);
        let Some(own_graphs) = &self.own_graphs else { return self.arrive(Some(name), true, document) };
        let ready = own_graphs.borrow_mut().add(document, &self.exit.matcher.context.terms.borrow());
        ready.into_iter().try_for_each(|own| self.add_own(own))
    }

    fn add_own(&self, (name, graph): OwnGraph) -> Flow {
        self.arrive(name, name.is_none(), &graph)
    }

    /// Adds a graph: under a name, to the default graph, or both.
    fn arrive(&self, name: Option<TermId>, is_default: bool, graph: &Rc<Graph>) -> Flow {
        let Matcher { predicates, reads_names, .. } = self.exit.matcher;
        match name.filter(|_| *reads_names) {
            Some(name) => self.named.borrow_mut().add(name, graph),
            None => self.named.borrow_mut().skip(),
        }
        if is_default && predicates.as_ref().is_none_or(|read| !read.is_empty()) {
            self.default.borrow_mut().announce(graph);
        }
        self.tell(|running, context, out| running.arrive(context, out))?;
        self.default
            .borrow_mut()
            .absorb(|triple| predicates.as_ref().is_none_or(|read| read.contains(&triple[1])));
        Ok(())
    }

    /// Whether all solutions are out although documents may still come, so that none need be read.
    pub(crate) fn is_done(&self) -> bool {
        let exit = &self.exit;
        exit.matcher.reads_data && ((exit.needs_one && exit.has_passed.get()) || self.running.is_done())
    }

    /// No more documents come.
    pub(crate) fn finish(&self) -> Flow {
        let waiting = self.own_graphs.iter().flat_map(|own| own.take().finish());
        waiting.into_iter().try_for_each(|own| self.add_own(own))?;
        self.tell(|running, context, out| running.end(context, out))
    }

    fn tell(&self, event: impl FnOnce(&dyn RunningStage, &StageContext<'_>, Sink<'_>) -> Flow) -> Flow {
        let (default, named) = (&self.default.borrow(), &self.named.borrow());
        let context = StageContext {
            default,
            named,
            is_complete: self.after_end.get().is_some(),
            is_one_document: false,
            run: &self.exit.matcher.context,
        };
        event(&**self.after_end.get().unwrap_or(&self.running), &context, &|row| self.exit.pass(row))
    }
}

/// Turns a bag of inner rows into a set of the plan's.
struct Exit<'a> {
    matcher: &'a Matcher,
    blank: Row,
    seen: Option<RefCell<Table>>,
    needs_one: bool,
    has_passed: Cell<bool>,
    out: Sink<'a>,
}

impl Exit<'_> {
    fn pass(&self, inner: &Row) -> Flow {
        if self.seen.as_ref().is_some_and(|seen| !seen.borrow_mut().insert(inner)) {
            return Ok(());
        }
        self.has_passed.set(true);
        let mut row = self.blank.clone().citing(&inner.provenance);
        for column in &self.matcher.outputs {
            row[column.outer] = inner[column.inner];
        }
        (self.out)(&row)
    }
}
