//! The layout for a browser: one page that needs no network.

use std::fmt::Write;

use serde_json::Value;

use super::analysis::Measurements;
use super::figures::rounded;
use super::tree::PlanItem;
use super::view::View;
use super::{Explanation, json};
use crate::text::harmless;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
const LOOKUPS: &str = include_str!("lookups.html");
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

pub(super) fn render(explanation: &Explanation) -> String {
    let name = escaped(&explanation.name);
    let (summary, lookups) = match &explanation.analysis {
        Some(analysis) => (analysis.summary(), lookups(analysis)),
        None => ("Estimates only: nothing was looked up.".to_owned(), String::new()),
    };
    let reasons = reasons(explanation);
    let plan = section("Plan", &diagram(&explanation.tree));
    let listing =
        |view: &View| section(view.heading, &format!(r#"<pre class="view">{}</pre>"#, escaped(&view.text)));
    let view = explanation.view.as_ref().map(listing).unwrap_or_default();
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name} · ldqlc explain</title>
<style>
{STYLE}</style>
<header><h1>{name}</h1><p>{summary}</p></header>
{view}<main><div>{reasons}</div>{plan}</main>
{lookups}</html>
"#
    )
}

/// The source, the notes on it, and the query as it runs.
fn reasons(explanation: &Explanation) -> String {
    let listing = |heading: &str, text: &str| section(heading, &format!("<pre>{}</pre>", escaped(text)));
    let entry = |(heading, note): (&str, String)| format!("<dt>{heading}</dt><dd>{}</dd>", escaped(&note));
    let Some(query) = &explanation.query else { return String::new() };
    let notes: String = query.notes().into_iter().map(entry).collect();
    let mut sections =
        listing("Source", &query.source) + &section("Why this plan", &format!("<dl>{notes}</dl>"));
    sections.extend(query.ldql.as_ref().map(|ldql| listing("As it runs", ldql)));
    sections
}

/// The script draws the table a page at a time from this data, in which no `<` can end its element.
fn lookups(analysis: &Measurements) -> String {
    let data: Value = analysis.answered().map(json::lookup).collect();
    let data = data.to_string().replace('<', "\\u003c");
    format!(
        "{LOOKUPS}<script type=\"application/json\" id=\"data\">{data}</script>\n\
         <script>\n{SCRIPT}</script>\n"
    )
}

fn diagram(root: &PlanItem) -> String {
    let total = root.children.first().map_or(0.0, lookups_of).max(1.0);
    let mut boxes = String::new();
    draw(root, total, &mut boxes);
    format!(r#"<ul class="plan">{boxes}</ul>"#)
}

/// A box for an item, with a bar for its share of all lookups, and the boxes below it.
fn draw(item: &PlanItem, total: f64, out: &mut String) {
    let PlanItem { operator, estimate, measured, .. } = item;
    let source = if item.is_learned { "learned" } else { "est." };
    let figures = [
        figure("rows", source, estimate.map(|e| e.rows), measured.map(|m| m.rows)),
        figure("lookups", source, estimate.map(|e| e.lookups), measured.map(|m| m.lookups)),
        figure("ms", source, None, measured.map(|m| m.time.as_millis() as u64)),
    ];
    let kind = operator.rsplit(' ').next().unwrap_or_default();
    let share = (lookups_of(item) / total).min(1.0) * 100.0;
    let _ = write!(out, r#"<li><div class="box {kind}" style="--share:{share:.0}%">"#);
    let _ = write!(out, "<p><strong>{operator}</strong> <code>{}</code></p>", escaped(&item.detail));
    let _ = write!(out, "<small>{}</small></div>", figures.concat());
    if !item.children.is_empty() {
        out.push_str("<ul>");
        for child in &item.children {
            draw(child, total, out);
        }
        out.push_str("</ul>");
    }
    out.push_str("</li>");
}

/// As measured, or else as estimated.
fn lookups_of(item: &PlanItem) -> f64 {
    let measured = item.measured.map(|measured| measured.lookups as f64);
    measured.or(item.estimate.map(|estimate| estimate.lookups)).unwrap_or(0.0)
}

fn figure(noun: &str, source: &str, estimate: Option<f64>, measured: Option<u64>) -> String {
    match (estimate.map(|figure| escaped(&rounded(figure))), measured) {
        (Some(estimate), Some(measured)) => {
            format!("<span>{noun} <b>{measured}</b> ({source} {estimate})</span>")
        }
        (Some(estimate), None) => format!("<span>{source} {noun} <b>{estimate}</b></span>"),
        (None, Some(measured)) => format!("<span>{noun} <b>{measured}</b></span>"),
        (None, None) => String::new(),
    }
}

fn section(heading: &str, content: &str) -> String {
    format!("<section><h2>{heading}</h2>{content}</section>")
}

fn escaped(text: &str) -> String {
    harmless(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
