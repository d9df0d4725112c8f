//! The e-graph as a list of classes, to be looked at.

use egg::{Id, Language};
use indexmap::IndexSet;
use ldql_plan::tree::Place;
use ldql_sparql::{Printer, Variables};
use rustc_hash::FxHashSet;

use super::Trace;
use crate::ir::language::{Node, Operand};

/// Forms that are all equal.
#[derive(Debug)]
pub struct Class {
    /// If it joins numbered parts: their positions, counted from zero.
    pub parts: Option<Vec<usize>>,
    /// Its forms.
    pub nodes: Vec<ClassNode>,
}

/// An operator over classes.
#[derive(Debug)]
pub struct ClassNode {
    /// As the rules spell it, with those of its operands that are no classes.
    pub label: String,
    /// The positions of its other operands among the classes.
    pub children: Vec<usize>,
    /// Whether the chosen form has it.
    pub is_chosen: bool,
}

impl Trace {
    /// The classes of queries and paths, from the root of the chosen form down, and then those that led to it.
    pub fn classes(&self, printer: Printer<'_>) -> Vec<Class> {
        let (egraph, names) = (&self.searched.saturation.egraph, &self.searched.builder.operands.names);
        let (mut chosen, mut rest) =
            (FxHashSet::default(), Vec::from_iter(self.searched.numbered.map(|_| &*self.chosen)));
        let mut seen = FxHashSet::default();
        while let Some(form) = rest.pop() {
            chosen.insert(form.node.clone().map_children(|child| egraph.find(child)));
            rest.extend(
                form.children
                    .iter()
                    .map(|child| &**child)
                    .filter(|child| seen.insert(std::ptr::from_ref(*child))),
            );
        }
        let roots =
            self.searched.numbered.into_iter().chain(self.searched.simplified.map(|[written, _]| written));
        let (mut ids, mut classes) = (IndexSet::<Id>::new(), Vec::new());
        for root in roots {
            ids.insert(egraph.find(root));
            while let Some(class) = ids.get_index(classes.len()).map(|id| &egraph[*id]) {
                let node = |node: &Node| {
                    let (mut label, mut children) = (node.to_string(), Vec::new());
                    for child in node.children().iter().map(|child| egraph.find(*child)) {
                        match egraph[child].data.operand() {
                            Some(operand) => label = format!("{label} {}", spelled(operand, names, printer)),
                            None => children.push(ids.insert_full(child).0),
                        }
                    }
                    ClassNode { label, children, is_chosen: chosen.contains(node) }
                };
                let nodes = class.nodes.iter().map(node).collect();
                classes.push(Class {
                    parts: class.data.parts.as_ref().map(|set| set.parts.ones().collect()),
                    nodes,
                });
            }
        }
        classes
    }
}

fn spelled(operand: &Operand, names: &Variables, printer: Printer<'_>) -> String {
    fn list(items: impl IntoIterator<Item = String>, separator: &str) -> String {
        format!("({})", items.into_iter().collect::<Vec<_>>().join(separator))
    }

    let term = |term: &oxrdf::Term| printer.term(&term.clone().into());
    let place = |place: &Place| match place {
        Place::Context => "+".to_owned(),
        Place::Wildcard => "_".to_owned(),
        Place::Term(own) => term(own),
    };
    match operand {
        Operand::Variable(variable) => names.name(*variable).to_string(),
        Operand::Variables(set) => list(set.iter().map(|own| names.name(own).to_string()), " "),
        Operand::Iris(iris) => list(iris.iter().map(|iri| printer.iri(iri)), " "),
        Operand::Pattern(pattern) => printer.pattern(pattern),
        Operand::Service(service) => {
            let filters = service.filters.iter().map(|own| format!(" ({})", printer.expression(own.tree())));
            let columns = list(service.columns.iter().map(ToString::to_string), " ");
            let (endpoint, pattern) = (service.endpoint.clone().into(), service.pattern.0.tree());
            format!(
                "{} {columns} {}{}",
                printer.term(&endpoint),
                printer.group(pattern),
                filters.collect::<String>()
            )
        }
        Operand::Expression(expression) => format!("({})", printer.expression(expression.tree())),
        Operand::Link(link) => list(link.iter().map(place), ", "),
        Operand::Relation(relation) => format!("{relation:?}"),
        Operand::Call(call) => call.name.clone() + &list(call.arguments.iter().map(term), ", "),
        Operand::Bounds(least, most) => {
            format!("{{{least},{}}}", most.map(|own| own.to_string()).unwrap_or_default())
        }
        Operand::Label(set) => set.parts.ones().map(|position| (position + 1).to_string()).collect(),
    }
}
