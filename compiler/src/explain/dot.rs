//! The layout for Graphviz. Arrows point the way that rows flow.

use super::tree::Item;
use super::{Explanation, rounded};
use crate::text::one_line;

const LINE_LENGTH: usize = 48;

pub(super) fn render(explanation: &Explanation) -> String {
    let mut lines = Vec::new();
    node(&explanation.tree, &mut 0, &mut lines);
    format!(
        "digraph plan {{\n  rankdir=BT;\n  node [shape=box, style=rounded, fontname=\"monospace\"];\n{}}}\n",
        lines.concat()
    )
}

fn node(item: &Item, count: &mut usize, lines: &mut Vec<String>) -> usize {
    let number = *count;
    *count += 1;
    let mut label = wrapped(&one_line(&item.label()));
    label.extend(item.estimate.map(|estimate| {
        let source = if item.is_learned { "learned" } else { "estimated" };
        format!("{source}: {} rows, {} lookups", rounded(estimate.rows), rounded(estimate.lookups))
    }));
    label.extend(item.measured.map(|measured| {
        format!(
            "measured: {} rows, {} lookups, {} ms",
            measured.rows,
            measured.lookups,
            measured.time.as_millis()
        )
    }));
    // Graphviz reads both backslash escapes and entities in a label.
    let escaped =
        |line: &String| line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;") + "\\l";
    lines.push(format!("  n{number} [label=\"{}\"];\n", label.iter().map(escaped).collect::<String>()));
    for child in &item.children {
        let child = node(child, count, lines);
        lines.push(format!("  n{child} -> n{number};\n"));
    }
    number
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
