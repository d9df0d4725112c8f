//! The layout for a browser: one page that needs no network.

use std::fmt::Write;

use super::tree::Item;
use super::{Explanation, json, rounded};
use crate::cli::terminal::harmless;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");

pub(super) fn render(explanation: &Explanation) -> String {
    let name = escaped(&explanation.name);
    let summary = explanation
        .analysis
        .as_ref()
        .map_or_else(|| "Estimates only: nothing was looked up.".to_owned(), |analysis| analysis.summary());
    let mut diagram = String::new();
    let total = explanation
        .tree
        .measured
        .map(|measured| measured.lookups as f64)
        .or_else(|| Some(explanation.tree.children.first()?.estimate?.lookups));
    draw(&explanation.tree, total.unwrap_or(0.0).max(1.0), &mut diagram);
    let notes: String = explanation
        .notes()
        .iter()
        .map(|(heading, note)| format!("<dt>{heading}</dt><dd>{}</dd>", escaped(note)))
        .collect();
    let listing = |heading: &str, text: &str| {
        format!("<section><h2>{heading}</h2><pre>{}</pre></section>", escaped(text))
    };
    let query = explanation.query.as_ref();
    let source = query.map(|query| listing("Source", &query.source)).unwrap_or_default();
    let ldql = query
        .and_then(|query| query.ldql.as_ref())
        .map(|ldql| listing("As it runs", ldql))
        .unwrap_or_default();
    let notes = if notes.is_empty() {
        notes
    } else {
        format!("<section><h2>Why this plan</h2><dl>{notes}</dl></section>")
    };
    let lookups = explanation.analysis.as_ref().map(|analysis| {
        // The table is drawn a page at a time from this data, in which no `<` can end the script.
        let data = analysis.lookups.iter().map(json::lookup).collect::<serde_json::Value>().to_string().replace('<', "\\u003c");
        format!(
            "<section id=\"lookups\"><h2>Documents</h2><nav><span id=\"kinds\"></span>\
             <input id=\"search\" type=\"search\" placeholder=\"Filter by URL, link or result\" aria-label=\"Filter\"></nav>\
             <table><thead><tr><th>URL<th>Result<th>Reached through<th class=\"number\">ms<tbody id=\"rows\"></table>\
             <nav><button id=\"earlier\">Previous</button><span id=\"place\"></span><button id=\"later\">Next</button></nav></section>\n\
             <script type=\"application/json\" id=\"data\">{data}</script>\n<script>\n{SCRIPT}</script>"
        )
    });
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>{name} · ldqlc explain</title>\n<style>\n{STYLE}</style>\n\
         <header><h1>{name}</h1><p>{summary}</p></header>\n\
         <main><div>{source}{notes}{ldql}</div><section><h2>Plan</h2><ul class=\"plan\">{diagram}</ul></section></main>\n{}\n</html>\n",
        lookups.unwrap_or_default()
    )
}

/// A box for an item, with a bar for its share of all lookups, and the boxes below it.
fn draw(item: &Item, total: f64, out: &mut String) {
    let figure = |noun: &str, estimate: Option<f64>, measured: Option<u64>| match (
        estimate.map(|figure| escaped(&rounded(figure))),
        measured,
    ) {
        (Some(estimate), Some(measured)) => {
            format!("<span>{noun} <b>{measured}</b> (est. {estimate})</span>")
        }
        (Some(estimate), None) => format!("<span>est. {noun} <b>{estimate}</b></span>"),
        (None, Some(measured)) => format!("<span>{noun} <b>{measured}</b></span>"),
        (None, None) => String::new(),
    };
    let estimate = item.estimate;
    let measured = item.measured;
    let rows = figure("rows", estimate.map(|e| e.rows), measured.map(|m| m.rows));
    let lookups = figure("lookups", estimate.map(|e| e.lookups), measured.map(|m| m.lookups));
    let time = figure("ms", None, measured.map(|m| m.time.as_millis() as u64));
    let share = measured.map(|m| m.lookups as f64).or(estimate.map(|e| e.lookups)).unwrap_or(0.0) / total;
    let kind = item.operator.rsplit(' ').next().unwrap_or_default();
    let _ = write!(
        out,
        "<li><div class=\"box {kind}\" style=\"--share:{:.0}%\"><p><strong>{}</strong> <code>{}</code></p><small>{rows}{lookups}{time}</small></div>",
        share.min(1.0) * 100.0,
        item.operator,
        escaped(&item.detail)
    );
    if !item.children.is_empty() {
        out.push_str("<ul>");
        for child in &item.children {
            draw(child, total, out);
        }
        out.push_str("</ul>");
    }
    out.push_str("</li>");
}

fn escaped(text: &str) -> String {
    harmless(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
