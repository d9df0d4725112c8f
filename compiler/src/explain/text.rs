//! The layout for a terminal: one operator a line.

use ldql_planner::Stop;
use unicode_width::UnicodeWidthStr;

use super::figures::rounded;
use super::tree::PlanItem;
use super::{Explanation, stop_reason};
use crate::text::one_line;

/// A longer label does not push the figures of the other lines to the right.
const MAX_LABEL_WIDTH: usize = 76;

pub(super) fn render(explanation: &Explanation) -> String {
    // A logical stage is LDQL that runs, so what is said about it is comments.
    let ldql = explanation
        .query
        .as_ref()
        .and_then(|query| query.ldql.clone())
        .filter(|_| explanation.stage.is_logical());
    let marker = if ldql.is_some() { "# " } else { "" };
    if let Some(view) = &explanation.view {
        let search = explanation.query.as_ref().and_then(|query| query.search.as_ref());
        let limit = search
            .filter(|own| own.stop != Stop::Saturated)
            .map(|own| format!("\nSearch: {}\n", stop_reason(own)));
        return view.text.clone() + &limit.unwrap_or_default();
    }
    let mut notes = explanation.notes();
    notes.extend(explanation.analysis.as_ref().map(|analysis| ("Measured", analysis.summary())));
    let notes: String = notes.iter().map(|(heading, note)| format!("{marker}{heading}: {note}\n")).collect();
    let body = ldql.unwrap_or_else(|| table(&explanation.tree));
    if notes.is_empty() { body } else { format!("{body}\n{notes}") }
}

pub(super) fn table(root: &PlanItem) -> String {
    let heading = if root.measured.is_some() {
        &["rows", "measured", "lookups", "measured", "ms"][..]
    } else {
        &["rows", "lookups"]
    };
    let mut lines = vec![(String::new(), heading.iter().map(|name| (*name).to_owned()).collect())];
    collect(root, "", "", &mut lines);
    let width = lines
        .iter()
        .map(|(label, _)| label.width())
        .filter(|width| *width <= MAX_LABEL_WIDTH)
        .max()
        .unwrap_or(0);
    let line = |(label, figures): &(String, Vec<String>)| {
        let figures: String = figures.iter().map(|figure| format!(" {figure:>8}")).collect();
        format!("{label}{}{figures}", " ".repeat(width.saturating_sub(label.width()))).trim_end().to_owned()
            + "\n"
    };
    lines.iter().map(line).collect()
}

fn collect(item: &PlanItem, branch: &str, indent: &str, lines: &mut Vec<(String, Vec<String>)>) {
    let estimate = |figure: f64| {
        Some(rounded(figure)).map(|text| match text.as_str() {
            _ if item.is_learned => format!("≈{text}"),
            "0" | "<1" => text,
            _ => format!("~{text}"),
        })
    };
    let [rows, lookups] =
        [item.estimate.and_then(|e| estimate(e.rows)), item.estimate.and_then(|e| estimate(e.lookups))]
            .map(Option::unwrap_or_default);
    let figures = match item.measured {
        Some(measured) => vec![
            rows,
            measured.rows.to_string(),
            lookups,
            measured.lookups.to_string(),
            measured.time.as_millis().to_string(),
        ],
        None => vec![rows, lookups],
    };
    lines.push((format!("{branch}{}", one_line(&item.label())), figures));
    // Deeper levels would only make every line longer.
    let indent = if indent.len() > 400 { "… " } else { indent };
    for (n, child) in item.children.iter().enumerate() {
        let (branch, rest) =
            if n + 1 == item.children.len() { ("└─ ", "   ") } else { ("├─ ", "│  ") };
        collect(child, &format!("{indent}{branch}"), &format!("{indent}{rest}"), lines);
    }
}
