//! What an endpoint can do in the place of the engine.

use ldql_plan::tree::Service;
use ldql_sparql::{Expression, visit};
use spargebra::algebra::{Expression as Value, Function};

use super::filters::decided_by;
use super::walk::Surroundings;
use crate::ir::convert::Builder;
use crate::ir::language::{Node, Operand};
use crate::ir::pipeline::Part;

/// Gives each service the later conditions that its rows decide. A condition that other parts can decide stays here
/// too, since it spares the values that are sent.
pub(super) fn send_filters(builder: &mut Builder, written: &[Part], _: &Surroundings) -> Option<Vec<Part>> {
    let mut parts: Vec<Option<Part>> = written.iter().copied().map(Some).collect();
    for (position, part) in written.iter().enumerate() {
        // A silent service that fails gives a row which no endpoint has tested.
        let Some(mut service) = service_of(builder, *part).filter(|own| !own.is_silent) else { continue };
        let [columns, strong] =
            [&service.columns, &service.certain_columns()].map(|own| builder.operands.names.set(own));
        let before = service.filters.len();
        for decided in decided_by(builder, written, position, [&columns, &strong]) {
            let condition = builder.facts(written[decided.position].body()).expression();
            if can_send(condition) && !service.filters.contains(condition) {
                service.filters.push(condition.clone());
                parts[decided.position].take_if(|_| !decided.is_decided_elsewhere);
            }
        }
        if service.filters.len() > before {
            parts[position] = Some(as_part(builder, service));
        }
    }
    Some(parts.into_iter().flatten().collect()).filter(|parts| parts != written)
}

/// Leaves out the columns of a service that nobody reads.
pub(super) fn send_projection(
    builder: &mut Builder,
    parts: &[Part],
    context: &Surroundings,
) -> Option<Vec<Part>> {
    // The parts of a longer conjunction are each visited by themselves.
    let [only] = *parts else { return None };
    let (mut service, read) = (service_of(builder, only)?, context.live.as_ref()? | &context.supplied);
    let before = service.columns.len();
    service.columns.retain(|column| builder.operands.names.is_in(column, &read));
    (service.columns.len() < before).then(|| vec![as_part(builder, service)])
}

/// The time and the base IRI are this run's, and not the endpoint's.
fn can_send(condition: &Expression) -> bool {
    let mut is_local = false;
    visit::parts(condition.tree(), &mut |part| {
        is_local |= matches!(part, Value::FunctionCall(Function::Now | Function::Iri, _));
    });
    !is_local
}

fn service_of(builder: &Builder, part: Part) -> Option<Service> {
    let (Part::Join(_), Node::Service(service)) = (part, builder.node(part.body())) else { return None };
    Some(builder.facts(*service).service().clone())
}

fn as_part(builder: &mut Builder, service: Service) -> Part {
    let operand = builder.operand(Operand::Service(service));
    Part::Join(builder.add(Node::Service(operand)))
}
