//! A plan with the values of its parameters.

use ldql_sparql::{Expression, Pattern, Substitution, parameter_of};
use oxrdf::{NamedNodeRef, Term};

use crate::operator::{Operator, Step};
use crate::path::{Path, Place};
use crate::program::{Form, Program};

/// The program keeps its shape, so each of its operators has a twin in the original.
pub(crate) fn program(program: &mut Program, values: Substitution<'_>) {
    program.parameters.clear();
    program.written_seeds.iter_mut().chain(&mut program.default_seeds).for_each(|seed| values.iri(seed));
    match &mut program.form {
        Form::Construct(template) => template.iter_mut().for_each(|triple| values.triple(triple)),
        Form::Describe(iris) => iris.iter_mut().for_each(|iri| values.iri(iri)),
        Form::Select | Form::Ask => {}
    }
    values.modifiers(&mut program.select);
    operator(&mut program.root, values);
}

fn operator(own: &mut Operator, values: Substitution<'_>) {
    match own {
        Operator::Empty => {}
        Operator::Service { service, .. } => {
            values.name(&mut service.endpoint);
            pattern(&mut service.pattern.0, values);
            service.filters.iter_mut().for_each(|own| expression(own, values));
        }
        Operator::Match { path: followed, pattern: matched, graphs } => {
            path(followed, values);
            pattern(matched, values);
            graphs.iter_mut().flatten().for_each(|name| values.name(name));
        }
        Operator::Seed { iris, body } => {
            iris.iter_mut().for_each(|iri| values.iri(iri));
            operator(body, values);
        }
        Operator::SeedVariable { body, .. } | Operator::Project { body, .. } => operator(body, values),
        Operator::Union(branches) => branches.iter_mut().for_each(|branch| operator(branch, values)),
        Operator::Pipeline { first, steps } => {
            operator(first, values);
            steps.iter_mut().for_each(|own| step(own, values));
        }
    }
}

fn step(own: &mut Step, values: Substitution<'_>) {
    match own {
        Step::HashJoin(right)
        | Step::Scout(right)
        | Step::DependentJoin { right, .. }
        | Step::Optional { right, .. } => operator(right, values),
        Step::Filter(own) | Step::Bind { expression: own, .. } => expression(own, values),
        Step::Rank { .. } | Step::AdaptiveJoin { .. } => {}
    }
}

fn pattern(own: &mut Pattern, values: Substitution<'_>) {
    let mut tree = own.tree().clone();
    values.pattern(&mut tree);
    *own = own.with_tree(tree);
}

fn expression(own: &mut Expression, values: Substitution<'_>) {
    let mut tree = own.tree().clone();
    values.expression(&mut tree);
    *own = Expression::new(tree);
}

fn path(own: &mut Path<Operator>, values: Substitution<'_>) {
    match own {
        Path::Stay => {}
        Path::Link(places) => places.iter_mut().for_each(|place| match place {
            Place::Term(Term::NamedNode(iri)) => values.iri(iri),
            Place::Term(Term::Literal(literal)) => values.literal(literal),
            _ => {}
        }),
        Path::Header(relation) => match values.value(parameter_of(NamedNodeRef::new_unchecked(relation))) {
            Some(Term::NamedNode(iri)) => iri.as_str().clone_into(relation),
            Some(Term::Literal(literal)) => literal.value().clone_into(relation),
            _ => {}
        },
        Path::Sequence(paths) | Path::Alternative(paths) => {
            paths.iter_mut().for_each(|inner| path(inner, values))
        }
        Path::Star(inner) | Path::Repeat { path: inner, .. } | Path::Test(inner) | Path::Named(_, inner) => {
            path(inner, values)
        }
        Path::Subquery { query, .. } => operator(query, values),
    }
}
