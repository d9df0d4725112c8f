//! The layout for Graphviz. Arrows point the way that rows flow.

use super::Explanation;
use super::figures::rounded;
use super::tree::PlanItem;
use crate::text::one_line;

pub(super) const NODE_STYLE: &str = "node [shape=box, style=rounded, fontname=\"monospace\"];";
const LINE_LENGTH: usize = 48;

pub(super) fn render(explanation: &Explanation) -> String {
    if let Some(picture) = explanation.view.as_ref().and_then(|view| view.dot.clone()) {
        return picture;
    }
    let mut lines = Vec::new();
    node(&explanation.tree, &mut 0, &mut lines);
    format!("digraph plan {{\n  rankdir=BT;\n  {NODE_STYLE}\n{}}}\n", lines.concat())
}

fn node(item: &PlanItem, count: &mut usize, lines: &mut Vec<String>) -> usize {
    let number = *count;
    *count += 1;
    let mut figures = Vec::new();
    figures.extend(item.estimate.map(|estimate| {
        let source = if item.is_learned { "learned" } else { "estimated" };
        format!("{source}: {} rows, {} lookups", rounded(estimate.rows), rounded(estimate.lookups))
    }));
    figures.extend(item.measured.map(|measured| {
        format!(
            "measured: {} rows, {} lookups, {} ms",
            measured.rows,
            measured.lookups,
            measured.time.as_millis()
        )
    }));
    lines.push(format!("  n{number} [label=\"{}\"];\n", label(&item.label(), &figures)));
    for child in &item.children {
        let child = node(child, count, lines);
        lines.push(format!("  n{child} -> n{number};\n"));
    }
    number
}

/// The label of a node: `text` wrapped, and `more` lines below it.
pub(super) fn label(text: &str, more: &[String]) -> String {
    // Graphviz reads both backslash escapes and entities in a label.
    let escaped =
        |line: &String| line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;") + "\\l";
    wrapped(&one_line(text)).iter().chain(more).map(escaped).collect()
}

fn wrapped(text: &str) -> Vec<String> {
    text.split(' ').fold(Vec::new(), |mut lines: Vec<String>, word| {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < LINE_LENGTH => line.extend([" ", word]),
            _ => lines.push(word.to_owned()),
        }
        lines
    })
}
