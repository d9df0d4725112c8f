//! From SPARQL's algebra to groups.
//!
//! A variable that a sub-select hides gets a name of its own, so that a projection is no operator.
//! Such names, and those of blank nodes, hold a space, which no query can spell.

use std::rc::Rc;

use ldql_sparql::{Expression, Var, VarSet, Variables, build, conjuncts, in_scope, listed_terms, visit};
use oxrdf::vocab::rdf;
use oxrdf::{Term, Variable};
use rustc_hash::FxHashSet;
use spargebra::algebra::{
    AggregateExpression, AggregateFunction, Expression as Tree, GraphPattern, OrderExpression,
    PropertyPathExpression as Path,
};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern};

use super::tree::{
    After, Aggregate, Computed, Group, Item, ItemKind, LateralJoin, Mode, Outline, PatternTerm, Reads, Sight,
    Slice,
};
use crate::sparql::RunContext;
use crate::vocabulary::Vocabulary;

pub(super) fn group(
    pattern: &GraphPattern,
    names: &mut Variables,
    vocabulary: &mut Vocabulary,
    context: &RunContext,
) -> Group {
    PatternLowerer { names, vocabulary, context, selects: Vec::new(), invented: 0, keeps_order: false }
        .group(pattern)
}

struct PatternLowerer<'a> {
    names: &'a mut Variables,
    vocabulary: &'a mut Vocabulary,
    context: &'a RunContext,
    /// The sub-selects around the pattern at hand, each with a number and its columns.
    selects: Vec<(usize, FxHashSet<Variable>)>,
    invented: usize,
    /// Whether something around it depends on the order of solutions.
    keeps_order: bool,
}

impl PatternLowerer<'_> {
    fn group(&mut self, pattern: &GraphPattern) -> Group {
        match pattern {
            GraphPattern::Bgp { patterns } => patterns
                .iter()
                .map(|own| {
                    if let (NamedNodePattern::NamedNode(predicate), TermPattern::NamedNode(class)) =
                        (&own.predicate, &own.object)
                        && *predicate == rdf::TYPE
                    {
                        self.vocabulary.add_class(class.as_str());
                    }
                    Item::triple(
                        [&own.subject, &own.predicate.clone().into(), &own.object]
                            .map(|term| self.place(term)),
                    )
                })
                .collect(),
            GraphPattern::Path { subject, path, object } => {
                let ends = [subject, object].map(|term| self.place(term));
                self.path(ends, path)
            }
            GraphPattern::Join { left, right } => self.group(left).join(self.group(right)),
            GraphPattern::Union { .. } => {
                Item::union(visit::branches(pattern).into_iter().map(|branch| self.group(branch)).collect())
                    .into()
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                let left = self.group(left);
                left.then(self.lateral(Mode::Optional, right, expression.as_ref()))
            }
            GraphPattern::Minus { left, right } => {
                let left = self.group(left);
                left.then(self.lateral(Mode::Minus, right, None))
            }
            GraphPattern::Filter { expr, inner } => {
                let inner = self.group(inner);
                conjuncts(expr).into_iter().fold(inner, |group, conjunct| self.filter(group, conjunct))
            }
            GraphPattern::Extend { inner, variable, expression } => {
                let mut group = self.group(inner);
                let value = self.computed(expression, &mut group);
                let is_strong =
                    value.expression.always_binds(|_| value.read.is_subset(&group.outline.strong));
                let variable = self.number(variable);
                group = group.then(After::Bind(variable, value));
                if is_strong {
                    group.outline.strong.insert(variable);
                }
                group
            }
            GraphPattern::Graph { name, inner } => {
                let name = self.place(&name.clone().into());
                within(name, self.group(inner))
            }
            GraphPattern::Values { variables, bindings } => self.values(variables, bindings).into(),
            GraphPattern::Group { inner, variables, aggregates } => {
                self.aggregate(inner, variables, aggregates).into()
            }
            GraphPattern::Slice { .. }
            | GraphPattern::Distinct { .. }
            | GraphPattern::Reduced { .. }
            | GraphPattern::Project { .. }
            | GraphPattern::OrderBy { .. } => self.select(pattern),
            // Each `SERVICE` is an operator of its own.
            _ => Item::union(Vec::new()).into(),
        }
    }

    /// Only a closure is left as a path (SPARQL 1.1, section 18.2.2.4).
    fn path(&mut self, [start, end]: [PatternTerm; 2], path: &Path) -> Group {
        match path {
            Path::NamedNode(iri) => Item::triple([start, self.place(&iri.clone().into()), end]).into(),
            Path::Reverse(inner) => self.path([end, start], inner),
            Path::Sequence(first, second) => {
                let between = self.invent();
                let between = PatternTerm::Variable(self.names.number(&between));
                self.path([start, between], first).join(self.path([between, end], second))
            }
            Path::Alternative(a, b) => {
                Item::union(vec![self.path([start, end], a), self.path([start, end], b)]).into()
            }
            Path::NegatedPropertySet(iris) => {
                let predicate = self.invent();
                let triple = Item::triple([start, PatternTerm::Variable(self.names.number(&predicate)), end]);
                let listed =
                    Tree::In(Box::new(predicate.into()), iris.iter().cloned().map(Tree::from).collect());
                Group::from(triple).then(After::Filter(self.finished(Tree::Not(Box::new(listed)))))
            }
            _ => Item::new(Outline::of_places(&[start, end]), ItemKind::Closure([start, end], path.clone()))
                .into(),
        }
    }

    fn filter(&mut self, mut group: Group, condition: &Tree) -> Group {
        let (mode, tested) =
            if let Tree::Not(inner) = condition { (Mode::Anti, &**inner) } else { (Mode::Semi, condition) };
        if let Tree::Exists(pattern) = tested {
            return group.then(self.exists(mode, pattern));
        }
        // A row with a match is dropped, so the `OPTIONAL` that would give it one is a negation.
        if let (Mode::Anti, Tree::Bound(name)) = (mode, tested) {
            group.negate_optionals(self.number(name));
        }
        // Each of these terms equals only itself, so the condition is a join.
        if let Some((name, terms)) = listed_terms(condition)
            && group.joined_strongly().contains(self.number(name))
        {
            let rows: Vec<_> = terms.into_iter().map(|term| vec![Some(term)]).collect();
            group.items.insert(0, self.values(std::slice::from_ref(name), &rows));
            return group;
        }
        let condition = self.computed(condition, &mut group);
        group.then(After::Filter(condition))
    }

    fn exists(&mut self, mode: Mode, pattern: &GraphPattern) -> After {
        match pattern {
            GraphPattern::Filter { expr, inner } => self.lateral(mode, inner, Some(expr)),
            _ => self.lateral(mode, pattern, None),
        }
    }

    /// `condition` sees the left row as well as the solution of `right`.
    fn lateral(&mut self, mode: Mode, right: &GraphPattern, condition: Option<&Tree>) -> After {
        let mut right = self.group(right);
        let mut sight =
            if matches!(mode, Mode::Optional | Mode::Minus) { Sight::Nothing } else { Sight::Everywhere };
        let (nested, plain): (Vec<_>, Vec<_>) =
            condition.into_iter().flat_map(conjuncts).partition(|part| visit::has_exists(part));
        let mut conditions = Vec::new();
        for conjunct in plain {
            let computed = self.computed(conjunct, &mut right);
            if computed.read.is_subset(&right.outline.strong) && !computed.expression.is_volatile() {
                right = self.filter(right, conjunct);
            } else {
                conditions.push(computed);
            }
        }
        if !nested.is_empty() && sight == Sight::Nothing {
            (right, sight) =
                (if right.after.is_empty() { right } else { right.enclosed() }, Sight::Outermost);
        }
        let right = nested.into_iter().fold(right, |group, conjunct| self.filter(group, conjunct));
        After::Lateral(Rc::new(LateralJoin { mode, right, conditions, sight }))
    }

    /// Each `EXISTS` in the expression becomes a variable, which `group` is made to bind.
    fn computed(&mut self, expression: &Tree, group: &mut Group) -> Computed {
        let mut expression = expression.clone();
        visit::parts_mut(&mut expression, &mut |part| match part {
            Tree::Variable(name) | Tree::Bound(name) => *name = self.name(name),
            Tree::Exists(pattern) => {
                let mark = self.invent();
                let mode = Mode::Mark(self.names.number(&mark));
                *group = std::mem::take(group).then(self.exists(mode, pattern));
                *part = mark.into();
            }
            _ => {}
        });
        self.finished(expression)
    }

    fn finished(&mut self, expression: Tree) -> Computed {
        Computed::new(Expression::new(expression), self.names)
    }

    fn values(&mut self, variables: &[Variable], bindings: &[Vec<Option<GroundTerm>>]) -> Item {
        let columns: Vec<Var> = variables.iter().map(|name| self.number(name)).collect();
        let mut outline = Outline::binding(columns.iter().copied().collect());
        let mut terms = self.context.terms.borrow_mut();
        let mut cell = |(column, cell): (&Var, &Option<GroundTerm>)| {
            if cell.is_none() {
                outline.strong = outline.strong.without(*column);
            }
            Some((*column, terms.intern(&Term::from(cell.clone()?))))
        };
        let rows =
            bindings.iter().map(|row| columns.iter().zip(row).filter_map(&mut cell).collect()).collect();
        Item::new(outline, ItemKind::Values(rows))
    }

    fn select(&mut self, mut pattern: &GraphPattern) -> Group {
        let (mut offset, mut limit, mut keys) = (0, None, &[][..]);
        if let GraphPattern::Slice { inner, start, length } = pattern {
            (offset, limit, pattern) = (*start, *length, inner);
        }
        let is_distinct = matches!(pattern, GraphPattern::Distinct { .. });
        if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = pattern {
            pattern = inner;
        }
        let columns = in_scope(pattern);
        if let GraphPattern::Project { inner, .. } = pattern {
            pattern = inner;
        }
        let is_sliced = (offset, limit) != (0, None);
        if let GraphPattern::OrderBy { inner, expression } = pattern {
            (keys, pattern) = (if is_sliced || self.keeps_order { expression } else { keys }, inner);
        }
        let kept: VarSet = columns.iter().map(|name| self.number(name)).collect();
        self.invented += 1;
        self.selects.push((self.invented, columns.into_iter().collect()));
        let mut body = self.ordered_if(keys.is_empty() && (is_sliced || self.keeps_order), pattern);
        let (mut order, mut read) = (keys.to_vec(), VarSet::default());
        for OrderExpression::Asc(key) | OrderExpression::Desc(key) in &mut order {
            *key = self.operand(key, &mut body, &mut read);
        }
        self.selects.pop();
        if is_sliced || !order.is_empty() {
            let outline = body.outline.only(&kept).over_all_graphs();
            Item::new(outline, ItemKind::Slice(Slice { body, order, is_distinct, offset, limit, read }))
                .into()
        } else if is_distinct {
            Item::distinct(body, &kept).into()
        } else {
            body
        }
    }

    fn aggregate(
        &mut self,
        inner: &GraphPattern,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Item {
        let keeps_order = aggregates.iter().any(|(_, aggregate)| {
            use AggregateFunction::{GroupConcat, Sample};
            matches!(aggregate, AggregateExpression::FunctionCall { name: GroupConcat { .. } | Sample, .. })
        });
        let mut body = self.ordered_if(keeps_order, inner);
        let mut read = VarSet::default();
        let mut aggregates: Vec<_> =
            aggregates.iter().map(|(name, own)| (self.number(name), own.clone())).collect();
        for (_, aggregate) in &mut aggregates {
            match aggregate {
                AggregateExpression::FunctionCall { expr, .. } => {
                    *expr = self.operand(expr, &mut body, &mut read)
                }
                AggregateExpression::CountSolutions { distinct: true } => {
                    in_scope(inner).iter().for_each(|name| read.insert(self.number(name)));
                }
                AggregateExpression::CountSolutions { distinct: false } => {}
            }
        }
        let keys: VarSet = keys.iter().map(|name| self.number(name)).collect();
        let results: VarSet = aggregates.iter().map(|(variable, _)| *variable).collect();
        let mut outline = body.outline.clone().over_all_graphs();
        outline.scope = &(&outline.scope & &keys) | &results;
        outline.strong = &outline.strong & &keys;
        outline.mentioned = &outline.mentioned | &results;
        Item::new(outline, ItemKind::Aggregate(Aggregate { body, keys, aggregates, read }))
    }

    fn ordered_if(&mut self, keeps_order: bool, pattern: &GraphPattern) -> Group {
        let outer = std::mem::replace(&mut self.keeps_order, keeps_order);
        let group = self.group(pattern);
        self.keeps_order = outer;
        group
    }

    /// A sort key or the operand of an aggregate. Its variables are added to `read`.
    fn operand(&mut self, expression: &Tree, body: &mut Group, read: &mut VarSet) -> Tree {
        let computed = self.computed(expression, body);
        *read = &*read | &computed.read;
        body.outline.is_volatile |= computed.expression.is_volatile();
        computed.expression.tree().clone()
    }

    fn place(&mut self, term: &TermPattern) -> PatternTerm {
        match term {
            TermPattern::NamedNode(iri) => PatternTerm::Term(self.context.terms.borrow_mut().intern(iri)),
            TermPattern::Literal(literal) => {
                PatternTerm::Term(self.context.terms.borrow_mut().intern(literal))
            }
            TermPattern::BlankNode(node) => {
                PatternTerm::Variable(self.number(&build::variable(&format!(" {node}"))))
            }
            TermPattern::Variable(name) => PatternTerm::Variable(self.number(name)),
            #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
            _ => unreachable!("the parser refuses triple terms"),
        }
    }

    fn number(&mut self, written: &Variable) -> Var {
        let name = self.name(written);
        self.names.number(&name)
    }

    fn name(&self, written: &Variable) -> Variable {
        match self.selects.iter().rfind(|(_, columns)| !columns.contains(written)) {
            Some((select, _)) => build::hidden(written, *select),
            None => written.clone(),
        }
    }

    fn invent(&mut self) -> Variable {
        self.invented += 1;
        build::variable(&format!(" {}", self.invented))
    }
}

/// `GRAPH name { body }`. A `GRAPH` in the body ignores the one around it, so it is joined outside.
fn within(name: PatternTerm, mut body: Group) -> Group {
    let mut outside = Vec::new();
    if body.after.is_empty() && body.outline.reads_names {
        let inside: Vec<Item>;
        (outside, inside) =
            body.items.into_iter().partition(|item| matches!(*item.kind, ItemKind::Graph(..)));
        body = inside.into_iter().collect();
    }
    let mut outline = body.outline.clone();
    outline.join(&Outline::of_places(&[name]));
    outline.reads = if outline.reads_names { Reads::More } else { Reads::Graph(name) };
    outline.reads_names = true;
    [Item::new(outline, ItemKind::Graph(name, body))].into_iter().chain(outside).collect()
}
