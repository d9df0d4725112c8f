//! The conditions that are better tested within a pattern than after it.

use ldql_sparql::build;

use super::filters::decided_by;
use super::walk::Surroundings;
use crate::ir::convert::Builder;
use crate::ir::language::{Node, Operand};
use crate::ir::pipeline::Part;

/// Moves a later condition into a `MATCH` that alone decides it, if it can spare work there: it joins two variables,
/// asks about an optional part, or tells which documents matter to a path that is walked from many seeds.
pub(super) fn push_filters(
    builder: &mut Builder,
    written: &[Part],
    context: &Surroundings,
) -> Option<Vec<Part>> {
    let mut parts: Vec<Option<Part>> = written.iter().copied().map(Some).collect();
    for (position, part) in written.iter().enumerate() {
        let (Part::Join(id), &Node::Match([path, pattern])) = (*part, builder.node(part.body())) else {
            continue;
        };
        let (scope, strong) = (builder.facts(id).scope.clone(), builder.facts(id).strong.clone());
        let is_repeated = !context.supplied.is_empty() && !builder.is_near(*part);
        let mut moved = Vec::new();
        for decided in decided_by(builder, written, position, [&scope, &strong]) {
            let condition = builder.facts(written[decided.position].body());
            let read = &condition.scope;
            let spares = is_repeated || read.iter().count() > 1 || !read.is_subset(&strong);
            if spares && !decided.is_decided_elsewhere && !read.is_subset(&context.supplied) {
                moved.push(condition.expression().tree());
                parts[decided.position] = None;
            }
        }
        if !moved.is_empty() {
            let pattern = builder.facts(pattern).pattern();
            let filtered = pattern.with_tree(build::filter_all(pattern.tree().clone(), moved));
            let filtered = builder.operand(Operand::Pattern(filtered));
            parts[position] = Some(Part::Join(builder.add(Node::Match([path, filtered]))));
        }
    }
    Some(parts.into_iter().flatten().collect()).filter(|parts| parts != written)
}
