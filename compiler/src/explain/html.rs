//! The layout for a browser: one page that needs no network.

use serde_json::{Value, json};

use super::{Explanation, json, text};
use crate::text::harmless;
use crate::views;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

pub(super) fn render(explanation: &Explanation) -> String {
    let name = escaped(&explanation.name);
    let analysis = explanation.analysis.as_ref();
    let summary = analysis.map_or("Estimates only: nothing was looked up.".to_owned(), |own| own.summary());
    let view = explanation.view.as_ref().map(|view| listing(view.heading, &view.text)).unwrap_or_default();
    let query = explanation.query.as_ref();
    let source = query.map(|own| listing("Source", &own.source)).unwrap_or_default();
    let ldql = query.and_then(|own| Some(listing("As it runs", own.ldql.as_ref()?))).unwrap_or_default();
    let operators = escaped(&text::table(&explanation.tree));
    let plan =
        section("Plan", &format!(r#"<div id="plan"><noscript><pre>{operators}</pre></noscript></div>"#));
    let lookups = analysis.map(|own| own.in_order().map(json::lookup).collect::<Value>());
    let mut data = json!({ "lookups": lookups });
    data["plan"] = explanation.for_views();
    // No `<` can then end the element.
    let data = data.to_string().replace('<', "\\u003c");
    let (style, script) =
        ([views::STYLE, include_str!("page.css")].concat(), views::bundled_with(include_str!("page.js")));
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name} · ldqlc explain</title>
<style>
{style}</style>
<header><h1>{name}</h1><p>{summary}</p></header>
{view}<main>{source}{ldql}</main>
{plan}
<section id="traversal" aria-label="Traversal" hidden></section>
<script type="application/json" id="data">{data}</script>
<script type="module">
{script}</script>
</html>
"#
    )
}

fn listing(heading: &str, text: &str) -> String {
    section(heading, &format!(r#"<pre tabindex="0">{}</pre>"#, escaped(text)))
}

fn section(heading: &str, content: &str) -> String {
    format!(r#"<section><div class="bar"><h2>{heading}</h2></div>{content}</section>"#)
}

fn escaped(text: &str) -> String {
    harmless(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
