//! The variables for whose values a run notes which documents gave them.

use ldql_plan::tree::{Operator, Step};
use ldql_sparql::{Expression, visit};
use oxrdf::Variable;
use rustc_hash::FxHashMap;
use spargebra::algebra::GraphPattern;
use spargebra::term::NamedNodePattern;

/// Those whose values are looked up or asked as endpoints, and those that a `BIND` can copy into one of them.
pub(super) fn variables(root: &Operator) -> Vec<Variable> {
    let (mut watched, mut read_for) = (Vec::new(), FxHashMap::<Variable, Vec<Variable>>::default());
    let mut bind = |variable: &Variable, value: &Expression| {
        read_for.entry(variable.clone()).or_default().extend(value.variables());
    };
    let mut rest = vec![root];
    while let Some(operator) = rest.pop() {
        match operator {
            Operator::SeedVariable { variable, .. } => watched.push(variable.clone()),
            Operator::Service { service, .. } => watched.extend(service.variable().cloned()),
            Operator::Match { pattern, graphs, .. } => {
                for name in graphs.iter().flatten() {
                    watched.extend(if let NamedNodePattern::Variable(own) = name {
                        Some(own.clone())
                    } else {
                        None
                    });
                }
                visit::patterns(pattern.tree(), &mut |part| {
                    if let GraphPattern::Extend { variable, expression, .. } = part {
                        bind(variable, &Expression::new(expression.clone()));
                    }
                });
            }
            Operator::Pipeline { steps, .. } => {
                for step in steps {
                    if let Step::Bind { variable, expression } = step {
                        bind(variable, expression);
                    }
                }
            }
            _ => {}
        }
        rest.extend(operator.children());
    }
    let mut done = 0;
    while let Some(next) = watched.get(done) {
        let copied = read_for.remove(next);
        watched.extend(copied.into_iter().flatten());
        done += 1;
    }
    watched
}
