//! `--stage rewrites`: each step from the written query to the chosen one.

use std::fmt::Write;

use ldql_planner::{Derivation, Query, lemma};
use ldql_sparql::Printer;
use serde_json::json;
use similar::{Algorithm, capture_diff_slices};

use super::view::{View, on_one_line};
use crate::compiler::Checked;
use crate::print;

pub(super) fn view(derivation: &Derivation, checked: &Checked) -> View {
    let printer = Printer::new(&checked.lowered.prefixes);
    let lines =
        |query: &Query| print::parts(query, printer).iter().map(|line| on_one_line(line)).collect::<Vec<_>>();
    let (mut text, mut listed) = (String::new(), Vec::new());
    for (number, step) in derivation.steps.iter().enumerate() {
        let source = lemma(step.rule).map(|number| format!(" (Lemma {number})")).unwrap_or_default();
        let direction = if step.is_reversed { ", from right to left" } else { "" };
        let _ = writeln!(text, "{}. {}{source}{direction}", number + 1, step.rule);
        let change = step.change.as_ref().map(|parts| parts.each_ref().map(lines));
        match &change {
            Some([before, after]) => {
                for line in capture_diff_slices(Algorithm::Myers, before, after)
                    .iter()
                    .flat_map(|own| own.iter_changes(before, after))
                {
                    let _ = writeln!(text, "   {} {}", line.tag(), line.value());
                }
            }
            None => text += "   The query stays as it is.\n",
        }
        listed.push(json!({
            "rule": step.rule,
            "reversed": step.is_reversed,
            "before": change.as_ref().map(|[before, _]| before.join("\n")),
            "after": change.as_ref().map(|[_, after]| after.join("\n")),
            "ldql": checked.print(&step.query).ok(),
        }));
    }
    if derivation.is_cut {
        let _ = writeln!(
            text,
            "There are too many steps to list. All their rules: {}.",
            derivation.rules.join(", ")
        );
    } else if listed.is_empty() {
        text += "The query runs as it was written.\n";
    }
    View { heading: "Rewrites", text, member: "rewrites", json: listed.into(), dot: None }
}
