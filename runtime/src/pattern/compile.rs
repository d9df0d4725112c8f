//! Splits a pattern into the parts that can be matched incrementally and those that cannot.

use std::rc::Rc;

use ldql_sparql::{Expression, Graphs, VarSet, Variables, build, in_scope, strongly_bound, visit};
use ldql_web::Predicates;
use oxrdf::{BlankNode, Term};
use spargebra::algebra::{Expression as Value, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, TermPattern};

use super::body::{Body, Part};
use super::reads::add_predicates;
use super::triples::Place;
use crate::sparql::{Context, Evaluator, Whole};
use crate::table::{Layout, Stop};

pub(super) fn body(
    pattern: &GraphPattern,
    names: &mut Variables,
    context: &Rc<Context>,
) -> Result<Body, Stop> {
    let mut pattern = pattern.clone();
    let mut joints = 0;
    visit::patterns_mut(&mut pattern, &mut |part| {
        if let GraphPattern::Path { subject, path, object } = part
            && let Some(unrolled) = unrolled(subject, path, object, &mut joints)
        {
            *part = unrolled;
        }
    });
    // A blank node is a variable that no query can spell, and that is left out of the solutions.
    visit::patterns_mut(&mut pattern, &mut |part| {
        for term in subjects_and_objects(part) {
            if let TermPattern::BlankNode(node) = term {
                *term = build::variable(&node.to_string()).into();
            }
        }
    });
    Compiler { names, context, layouts: Vec::new(), has_whole_parts: false }.body(&pattern)
}

/// Whether no solution can be found twice.
pub(super) fn gives_a_set(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { patterns } => !patterns
            .iter()
            .flat_map(|triple| [&triple.subject, &triple.object])
            .any(|term| matches!(term, TermPattern::BlankNode(_))),
        GraphPattern::Filter { inner, .. } | GraphPattern::Extend { inner, .. } => gives_a_set(inner),
        GraphPattern::Graph { inner, .. } => gives_a_set(inner) && in_scope(inner) == strongly_bound(inner),
        _ => false,
    }
}

struct Compiler<'a> {
    names: &'a mut Variables,
    context: &'a Rc<Context>,
    layouts: Vec<Layout>,
    has_whole_parts: bool,
}

impl Compiler<'_> {
    fn body(mut self, pattern: &GraphPattern) -> Result<Body, Stop> {
        let root = self.part(pattern)?;
        let mut predicates = Predicates::none();
        if Graphs::of(pattern) == Graphs::All {
            add_predicates(pattern, &mut predicates);
        }
        let (scope, strong) = self.shape(pattern);
        let intern =
            |iri: &String| self.context.terms.borrow_mut().intern(oxrdf::NamedNodeRef::new_unchecked(iri));
        Ok(Body {
            root,
            scope,
            strong,
            predicates: if let Predicates::Only(iris) = &predicates {
                Some(iris.iter().map(intern).collect())
            } else {
                None
            },
            reads_names: has_graph(pattern),
            has_whole_parts: self.has_whole_parts,
            layouts: self.layouts,
            memo: Default::default(),
        })
    }

    fn part(&mut self, pattern: &GraphPattern) -> Result<Part, Stop> {
        let context = self.context;
        Ok(match pattern {
            GraphPattern::Bgp { patterns } if patterns.is_empty() => Part::Values(vec![Vec::new()]),
            GraphPattern::Bgp { patterns } => {
                let terms = patterns.iter().map(|triple| {
                    [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()]
                });
                Part::Triples(
                    terms.map(|terms| terms.map(|term| self.place(term))).collect(),
                    self.shape(pattern).0.iter().collect(),
                )
            }
            GraphPattern::Values { variables, bindings } => {
                let places: Vec<_> = variables.iter().map(|name| self.names.number(name)).collect();
                let intern = |term: GroundTerm| context.terms.borrow_mut().intern(&Term::from(term));
                let cells = |row: &Vec<Option<GroundTerm>>| {
                    places
                        .iter()
                        .zip(row)
                        .filter_map(|(place, cell)| Some((*place, intern(cell.clone()?))))
                        .collect()
                };
                Part::Values(bindings.iter().map(cells).collect())
            }
            GraphPattern::Join { left, right } => {
                let sides = Box::new([self.part(left)?, self.part(right)?]);
                let shapes = [self.shape(left), self.shape(right)];
                let key = &shapes[0].1 & &shapes[1].1;
                self.layouts.extend(shapes.iter().map(|(scope, _)| Layout::new(&key, scope)));
                Part::Join(sides, self.layouts.len() - 2)
            }
            GraphPattern::Union { left, right } => Part::Union(vec![self.part(left)?, self.part(right)?]),
            GraphPattern::Filter { expr, inner } if !visit::has_exists(expr) => Part::Filter(
                Box::new(self.part(inner)?),
                Evaluator::condition(&Expression::new(expr.clone()), self.names, context)?,
            ),
            GraphPattern::Extend { inner, variable, expression } if !visit::has_exists(expression) => {
                let value = Evaluator::new(&Expression::new(expression.clone()), self.names, context)?;
                Part::Extend(Box::new(self.part(inner)?), self.names.number(variable), value)
            }
            GraphPattern::Project { inner, variables } => {
                Part::Project(Box::new(self.part(inner)?), self.names.set(variables).iter().collect())
            }
            GraphPattern::Distinct { inner } => {
                let part = Box::new(self.part(inner)?);
                self.layouts.push(Layout::set(&self.names.set(&in_scope(inner))));
                Part::Distinct(part, self.layouts.len() - 1)
            }
            GraphPattern::Reduced { inner } | GraphPattern::OrderBy { inner, .. } => self.part(inner)?,
            GraphPattern::Graph { name, inner } if !has_graph(inner) => {
                let compiler =
                    Compiler { names: self.names, context, layouts: Vec::new(), has_whole_parts: false };
                let body = Box::new(compiler.body(inner)?);
                Part::Graph(self.place(name.clone().into()), body)
            }
            _ => {
                self.has_whole_parts = true;
                Part::Whole(Box::new(Whole::new(pattern, self.names, context)))
            }
        })
    }

    fn place(&mut self, term: TermPattern) -> Place {
        let constant = |term: Term| Place::Term(self.context.terms.borrow_mut().intern(&term));
        match term {
            TermPattern::NamedNode(iri) => constant(iri.into()),
            TermPattern::Literal(literal) => constant(literal.into()),
            TermPattern::BlankNode(node) => constant(node.into()),
            TermPattern::Variable(variable) => Place::Variable(self.names.number(&variable)),
        }
    }

    /// The places that a row of `pattern` may fill, and those that it must.
    fn shape(&mut self, pattern: &GraphPattern) -> (VarSet, VarSet) {
        let strong = self.names.set(&strongly_bound(pattern));
        (&self.names.set(&in_scope(pattern)) | &strong, strong)
    }
}

/// A property path without repeats, as triple patterns.
fn unrolled(
    subject: &TermPattern,
    path: &Path,
    object: &TermPattern,
    joints: &mut usize,
) -> Option<GraphPattern> {
    Some(match path {
        Path::NamedNode(predicate) => build::triple(subject.clone(), predicate.clone(), object.clone()),
        Path::Reverse(path) => unrolled(object, path, subject, joints)?,
        Path::Alternative(a, b) => {
            build::union(vec![unrolled(subject, a, object, joints)?, unrolled(subject, b, object, joints)?])
        }
        Path::Sequence(a, b) => {
            *joints += 1;
            let joint = BlankNode::new_unchecked(format!("joint{joints}")).into();
            build::join(unrolled(subject, a, &joint, joints)?, unrolled(&joint, b, object, joints)?)
        }
        Path::NegatedPropertySet(excluded) => {
            *joints += 1;
            let predicate = build::variable(&format!("predicate {joints}"));
            let is_excluded = Value::In(
                Box::new(predicate.clone().into()),
                excluded.iter().cloned().map(Value::from).collect(),
            );
            build::filter(
                build::triple(subject.clone(), predicate, object.clone()),
                Value::Not(Box::new(is_excluded)),
            )
        }
        Path::ZeroOrMore(_) | Path::OneOrMore(_) | Path::ZeroOrOne(_) => return None,
    })
}

fn has_graph(pattern: &GraphPattern) -> bool {
    let mut found = false;
    visit::patterns(pattern, &mut |part| found |= matches!(part, GraphPattern::Graph { .. }));
    found
}

fn subjects_and_objects(pattern: &mut GraphPattern) -> Vec<&mut TermPattern> {
    match pattern {
        GraphPattern::Bgp { patterns } => {
            patterns.iter_mut().flat_map(|triple| [&mut triple.subject, &mut triple.object]).collect()
        }
        GraphPattern::Path { subject, object, .. } => vec![subject, object],
        _ => Vec::new(),
    }
}
