//! Checks all that a runtime relies on: supplied variables, restrictions and sizes.

use std::collections::HashSet;

use ldql_sparql::{Graphs, MAX_OPERANDS, MAX_PARAMETERS, Parameter, RemotePattern, VarSet, Variables, visit};
use oxiri::Iri;
use oxrdf::Variable;
use spargebra::algebra::GraphPattern;
use spargebra::term::NamedNodePattern;

use crate::operator::{Operator, Step};
use crate::path::Path;
use crate::program::{Program, version_needed};
use crate::service::Service;
use crate::shape::Shape;
use crate::{adaptive, rank};

/// Operators, and steps of paths with their repeats written out.
const MAX_SIZE: usize = 1_000_000;
/// Pipelines are flat, so this is far more than the limits on a query's nesting can lead to.
const MAX_DEPTH: usize = 1_024;

pub(crate) fn verify(program: &Program) -> Result<(), String> {
    for iri in program.base.iter().chain(program.prefixes.values()) {
        Iri::parse(iri.as_str()).map_err(|error| format!("<{iri:.60}> is not an IRI: {error}"))?;
    }
    if program.prefixes.len() > MAX_OPERANDS {
        return Err(format!("it has more prefixes than the limit of {MAX_OPERANDS}"));
    }
    let names: HashSet<_> = program.parameters.iter().map(Parameter::name).collect();
    if names.len() < program.parameters.len() || names.len() > MAX_PARAMETERS {
        return Err(format!("it has a parameter twice, or more than the limit of {MAX_PARAMETERS}"));
    }
    program.parameters.iter().try_for_each(Parameter::verify)?;
    let mut verifier = Verifier::default();
    verifier.measure(&program.root, 0)?;
    if verifier.ranks != rank::count_valid(&program.root, &program.select) {
        return Err("a `rank` stands where the order of the answer is not known".to_owned());
    }
    if verifier.limits != program.root.count_valid_limits(&program.form, &program.select) {
        return Err("a service has a `limit` that could shorten the answer".to_owned());
    }
    let needed = version_needed(&program.parameters, &program.form, &program.root);
    if program.version < needed {
        return Err(format!(
            "it has version {} of the format, and uses what came with version {needed}",
            program.version
        ));
    }
    verifier.operator(&program.root, &VarSet::default())
}

/// About how many bytes an operator would take as text.
pub(crate) fn size(operator: &Operator) -> usize {
    let mut parts = 1;
    match operator {
        Operator::Match { pattern, .. }
        | Operator::Service { service: Service { pattern: RemotePattern(pattern), .. }, .. } => {
            visit::patterns(pattern.tree(), &mut |part| {
                parts += if let GraphPattern::Bgp { patterns } = part { patterns.len() } else { 1 }
            });
        }
        Operator::Pipeline { steps, .. } => parts += steps.len(),
        _ => {}
    }
    8 * parts + operator.children().into_iter().map(size).sum::<usize>()
}

#[derive(Default)]
struct Verifier {
    names: Variables,
    size: usize,
    ranks: usize,
    limits: usize,
}

impl Verifier {
    /// Bounds the plan before any set of variables is built for it.
    fn measure(&mut self, operator: &Operator, depth: usize) -> Result<(), String> {
        let mut mentioned: Vec<&Variable> = Vec::new();
        let mut depth = depth + 1;
        match operator {
            Operator::Match { path, pattern, .. } => {
                if path.steps() > MAX_OPERANDS {
                    return Err(format!("a path has more steps than the limit of {MAX_OPERANDS}"));
                }
                self.size += path.steps();
                depth += path_depth(path)?;
                mentioned.extend(pattern.in_scope().iter().chain(pattern.strongly_bound()));
                mentioned.extend(path.subqueries().into_iter().map(|(variable, _)| variable));
            }
            Operator::Service { service, on, limit } => {
                if service.filters.iter().any(|own| visit::has_exists(own.tree())) {
                    return Err("EXISTS stands outside a pattern".to_owned());
                }
                self.limits += usize::from(limit.is_some());
                mentioned.extend(service.in_scope().chain(on));
            }
            Operator::SeedVariable { variable, .. } => mentioned.push(variable),
            Operator::Project { variables, .. } => mentioned.extend(variables),
            Operator::Pipeline { steps, .. } => {
                self.size += steps.len();
                for step in steps {
                    match step {
                        Step::DependentJoin { on, .. } | Step::Optional { on, .. } => mentioned.extend(on),
                        Step::Bind { variable, .. } => mentioned.push(variable),
                        Step::HashJoin(_) | Step::Scout(_) | Step::Filter(_) | Step::AdaptiveJoin { .. } => {}
                        Step::Rank { .. } => self.ranks += 1,
                    }
                    if let Step::Filter(expression) | Step::Bind { expression, .. } = step {
                        if visit::has_exists(expression.tree()) {
                            return Err("EXISTS stands outside a pattern".to_owned());
                        }
                        self.names.set(&expression.variables());
                    }
                }
                if !adaptive::is_well_formed(steps) {
                    return Err("an `adaptive-join` does not have the members that it counts".to_owned());
                }
                if steps.len() > 4 * MAX_OPERANDS {
                    return Err(format!("a pipeline is longer than the limit of {} steps", 4 * MAX_OPERANDS));
                }
            }
            Operator::Empty | Operator::Seed { .. } | Operator::Union(_) => {}
        }
        self.names.set(mentioned);
        self.size += 1;
        if self.names.count() > Variables::LIMIT {
            return Err(format!("it has more variables than the limit of {}", Variables::LIMIT));
        }
        if self.size > MAX_SIZE || depth > MAX_DEPTH {
            return Err(format!("it passes the limit of {MAX_SIZE} operators, or of {MAX_DEPTH} levels"));
        }
        operator.children().into_iter().try_for_each(|child| self.measure(child, depth))
    }

    fn operator(&mut self, operator: &Operator, supplied: &VarSet) -> Result<(), String> {
        match operator {
            Operator::Match { pattern, graphs, .. } => {
                if let Some(graphs) = graphs {
                    let is_within = match pattern.graphs() {
                        Graphs::Named(read) => read.iter().all(|name| graphs.contains(name)),
                        Graphs::All => false,
                    };
                    if !is_within {
                        return Err(
                            "a pattern reads more than the graphs that it is restricted to".to_owned()
                        );
                    }
                    for name in graphs {
                        if let NamedNodePattern::Variable(variable) = name {
                            self.require(variable, supplied)?;
                        }
                    }
                }
                operator
                    .children()
                    .into_iter()
                    .try_for_each(|subquery| self.operator(subquery, &VarSet::default()))
            }
            Operator::Service { service, on, .. } => {
                let inputs = service.inputs();
                if let Some(variable) = on.iter().find(|own| !inputs.contains(own)) {
                    return Err(format!("values of {variable} would change what a service means"));
                }
                service.variable().into_iter().chain(on).try_for_each(|own| self.require(own, supplied))
            }
            Operator::SeedVariable { variable, body } => {
                self.require(variable, supplied)?;
                self.operator(body, supplied)
            }
            Operator::Project { variables, body } => {
                let visible = supplied & &self.names.set(variables);
                self.operator(body, &visible)
            }
            Operator::Pipeline { first, steps } => self.pipeline(first, steps, supplied),
            other => other.children().into_iter().try_for_each(|child| self.operator(child, supplied)),
        }
    }

    fn pipeline(&mut self, first: &Operator, steps: &[Step], supplied: &VarSet) -> Result<(), String> {
        self.operator(first, supplied)?;
        let mut left = Shape::of(first, &mut self.names);
        for step in steps {
            match step {
                Step::HashJoin(right) | Step::Scout(right) => self.operator(right, supplied)?,
                Step::DependentJoin { on, right } | Step::Optional { on, right } => {
                    on.iter().try_for_each(|variable| self.require(variable, &left.strong))?;
                    let on = self.names.set(on);
                    let given = if matches!(step, Step::Optional { .. }) { on } else { &on | supplied };
                    self.operator(right, &given)?;
                }
                Step::Filter(_) | Step::Bind { .. } | Step::Rank { .. } | Step::AdaptiveJoin { .. } => {}
            }
            left = left.after(step, &mut self.names);
        }
        Ok(())
    }

    fn require(&self, variable: &Variable, supplied: &VarSet) -> Result<(), String> {
        if self.names.is_in(variable, supplied) {
            Ok(())
        } else {
            Err(format!("nothing supplies {variable}"))
        }
    }
}

fn path_depth(path: &Path<Operator>) -> Result<usize, String> {
    match path {
        Path::Repeat { least, most: Some(most), .. } if most < least => {
            Err("a repeat has `most` below `least`".to_owned())
        }
        Path::Sequence(paths) | Path::Alternative(paths) if paths.is_empty() => {
            Err("a path has an empty chain".to_owned())
        }
        _ => path.children().iter().try_fold(0, |deepest, child| Ok(deepest.max(path_depth(child)? + 1))),
    }
}
