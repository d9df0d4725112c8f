//! The steps from the written query to the chosen one, read from the proof that `egg` keeps of their equality.

use std::rc::Rc;

use egg::{Id, Language, TreeTerm};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::Trace;
use crate::algebra::Query;
use crate::ir::convert::Builder;
use crate::ir::language::{Node, rebuild};

/// Above this many nodes, the shortest chain of rewrites takes too long to find. Any chain will do.
const MAX_NODES_FOR_SHORTEST: usize = 800;
/// Each step holds the whole query. These bound their number, and the operators in all of them.
const MAX_STEPS: usize = 200;
const MAX_OPERATORS: usize = 100_000;

/// How the written query became the chosen one.
#[derive(Debug)]
pub struct Derivation {
    /// The rules of all steps, each once.
    pub rules: Vec<&'static str>,
    /// The steps, if they were asked for.
    pub steps: Vec<Rewrite>,
    /// Whether there were too many to list them all.
    pub is_cut: bool,
}

/// One application of a rule.
#[derive(Debug)]
pub struct Rewrite {
    /// Its name.
    pub rule: &'static str,
    /// Whether it is read from right to left.
    pub is_reversed: bool,
    /// The smallest part that changed, before and after. Nothing if only the plan did.
    pub change: Option<[Query; 2]>,
    /// The whole query afterwards.
    pub query: Query,
}

impl Trace {
    /// The rules that lead from the written query to the chosen one.
    pub fn rules(&mut self) -> Derivation {
        self.derive(0)
    }

    /// Likewise, with each step.
    pub fn derivation(&mut self) -> Derivation {
        let size = self.searched.builder.to_query(self.proven).size();
        self.derive(MAX_STEPS.min(MAX_OPERATORS / size))
    }

    fn derive(&mut self, most_steps: usize) -> Derivation {
        let chosen = self.copy_chosen();
        let ordered = self.searched.numbered.map(|numbered| [numbered, self.searched.add(chosen)]);
        let egraph = &mut self.searched.saturation.egraph;
        rebuild(egraph);
        if egraph.total_size() > MAX_NODES_FOR_SHORTEST {
            *egraph = std::mem::take(egraph).without_explanation_length_optimization();
        }
        let legs = [self.searched.simplified, ordered].into_iter().flatten();
        let proofs: Vec<_> = legs.map(|[from, to]| egraph.explain_id_equivalence(from, to)).collect();
        let mut reader = ProofReader {
            builder: &mut self.searched.builder,
            rules: self.proof_steps.iter().copied().collect(),
            steps: self.proof_steps.iter().map(|step| (*step, false, self.proven)).collect(),
            most_steps,
            is_cut: false,
            around: Vec::new(),
            known: FxHashMap::default(),
        };
        for proof in &proofs {
            reader.follow(&proof.explanation_trees);
        }
        let ProofReader { mut rules, mut steps, is_cut, .. } = reader;
        let choices = self.choices(chosen);
        rules.extend(&choices);
        steps.extend(choices.into_iter().filter(|_| !is_cut).map(|rule| (rule, false, chosen)));
        let mut before = self.shown(self.written);
        let rewrite = |(rule, is_reversed, form)| {
            let query = self.shown(form);
            let change = difference(&before, &query).map(|parts| parts.map(Query::clone));
            before = query.clone();
            Rewrite { rule, is_reversed, change, query }
        };
        let steps = steps.into_iter().filter(|_| most_steps > 0).map(rewrite).collect();
        Derivation { rules: rules.into_iter().collect(), steps, is_cut }
    }
}

/// Turns a proof, which is a tree of rewrites with shared branches, into a list.
struct ProofReader<'a> {
    builder: &'a mut Builder,
    rules: IndexSet<&'static str>,
    /// Each rule, whether it is reversed, and the whole query after it.
    steps: Vec<(&'static str, bool, Id)>,
    most_steps: usize,
    is_cut: bool,
    /// The nodes above the term that is being rewritten, each with the position that leads to it.
    around: Vec<(Node, usize)>,
    known: FxHashMap<*const TreeTerm<Node>, Known>,
}

/// What has been worked out about a term of the proof.
#[derive(Clone, Copy)]
struct Known {
    first: Id,
    /// Its form after the rewrites within it, once they have been followed.
    last: Option<Id>,
}

impl ProofReader<'_> {
    /// Notes the steps of a proof, and returns its last form.
    fn follow(&mut self, proof: &[Rc<TreeTerm<Node>>]) -> Id {
        let mut form = Id::default();
        for term in proof {
            let Known { first, last } = self.known(term);
            if let Some(rule) = term.forward_rule.or(term.backward_rule) {
                self.note(rule.as_str(), term.backward_rule.is_some(), first);
            }
            form = match last {
                Some(last) if last == first || self.is_cut => last,
                _ => self.follow_children(term, first),
            };
            self.known.insert(Rc::as_ptr(term), Known { first, last: Some(form) });
        }
        form
    }

    fn follow_children(&mut self, term: &TreeTerm<Node>, first: Id) -> Id {
        let mut node = self.builder.node(first).clone();
        for (position, proof) in term.child_proofs.iter().enumerate() {
            self.around.push((node.clone(), position));
            node.children_mut()[position] = self.follow(proof);
            self.around.pop();
        }
        if node == *self.builder.node(first) { first } else { self.builder.add(node) }
    }

    fn known(&mut self, term: &Rc<TreeTerm<Node>>) -> Known {
        if let Some(known) = self.known.get(&Rc::as_ptr(term)) {
            return *known;
        }
        let mut node = term.node.clone();
        for (place, proof) in node.children_mut().iter_mut().zip(&term.child_proofs) {
            *place = self.known(&proof[0]).first;
        }
        let known = Known { first: self.builder.add(node), last: None };
        self.known.insert(Rc::as_ptr(term), known);
        known
    }

    fn note(&mut self, rule: &'static str, is_reversed: bool, part: Id) {
        self.rules.insert(rule);
        self.is_cut |= self.steps.len() >= self.most_steps;
        if !self.is_cut {
            let whole = self.around.iter().rev().fold(part, |part, (node, position)| {
                let mut node = node.clone();
                node.children_mut()[*position] = part;
                self.builder.add(node)
            });
            self.steps.push((rule, is_reversed, whole));
        }
    }
}

/// The smallest parts in which two queries differ.
fn difference<'q>(mut a: &'q Query, mut b: &'q Query) -> Option<[&'q Query; 2]> {
    let head = |query: &Query| query.map_operands(|_| Ok::<_, ()>(Query::Empty));
    while head(a) == head(b) {
        let mut changed = a.operands().into_iter().zip(b.operands()).filter(|(a, b)| a != b);
        match (changed.next()?, changed.next()) {
            (only, None) => (a, b) = only,
            _ => break,
        }
    }
    Some([a, b])
}
