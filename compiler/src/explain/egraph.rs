//! `--stage egraph`: the classes of equal forms, with the chosen ones marked.

use std::fmt::Write;

use ldql_planner::{Class, ClassNode};
use serde_json::{Value, json};

use super::dot;
use super::view::{View, on_one_line};

pub(super) fn view(classes: &[Class]) -> View {
    let node = |node: &ClassNode| json!({ "operator": node.label, "children": node.children, "chosen": node.is_chosen });
    let class = |class: &Class| json!({ "nodes": class.nodes.iter().map(node).collect::<Value>() });
    let json = classes.iter().map(class).collect();
    View { heading: "E-graph", text: text(classes), member: "classes", json, dot: Some(picture(classes)) }
}

fn text(classes: &[Class]) -> String {
    let mut text = String::new();
    for (number, class) in classes.iter().enumerate() {
        let _ = writeln!(text, "{}", name(number, class));
        for node in &class.nodes {
            let children: String = node.children.iter().map(|child| format!(" #{child}")).collect();
            let _ = writeln!(
                text,
                "  {} {}{children}",
                if node.is_chosen { '*' } else { ' ' },
                on_one_line(&node.label)
            );
        }
    }
    if classes.is_empty() { "No search was made.\n".to_owned() } else { text }
}

/// Graphviz has no arrow to a cluster, so each leads to the first node and is cut off at the border.
fn picture(classes: &[Class]) -> String {
    let (mut clusters, mut arrows) = (String::new(), String::new());
    for (number, class) in classes.iter().enumerate() {
        let _ = writeln!(
            clusters,
            "  subgraph cluster_{number} {{\n    label=\"{}\"; style=dashed;",
            name(number, class)
        );
        for (own, node) in class.nodes.iter().enumerate() {
            let style =
                if node.is_chosen { ", style=\"rounded,filled,bold\", fillcolor=lightblue" } else { "" };
            let _ = writeln!(
                clusters,
                "    n{number}_{own} [label=\"{}\"{style}];",
                dot::label(&node.label, &[])
            );
            for (position, child) in node.children.iter().enumerate() {
                let port = if node.children.len() == 2 { [":sw", ":se"][position] } else { "" };
                let border =
                    if *child == number { String::new() } else { format!(" [lhead=cluster_{child}]") };
                let _ = writeln!(arrows, "  n{number}_{own}{port} -> n{child}_0{border};");
            }
        }
        clusters += "  }\n";
    }
    format!("digraph egraph {{\n  compound=true;\n  {}\n{clusters}{arrows}}}\n", dot::NODE_STYLE)
}

fn name(number: usize, class: &Class) -> String {
    let parts: String = class.parts.iter().flatten().map(|position| format!(" {}", position + 1)).collect();
    if parts.is_empty() { format!("#{number}") } else { format!("#{number}, parts{parts}") }
}
