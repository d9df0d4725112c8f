//! The layout for programs.

use ldql_planner::{Estimate, Search, Stop};
use ldql_runtime::Measured;
use serde_json::{Value, json};

use super::Explanation;
use super::analysis::Looked;
use super::figures::hundredths;
use super::tree::PlanItem;

pub(super) fn render(explanation: &Explanation) -> String {
    let query = explanation.query.as_ref();
    let analysis = explanation.analysis.as_ref();
    let mut page = json!({
        "stage": format!("{:?}", explanation.stage).to_lowercase(),
        "ldql": query.map(|query| &query.ldql),
        "parameters": Some(explanation.plan.parameters()).filter(|all| !all.is_empty()),
        "root": item(&explanation.tree),
        "safeness": query.map(|query| &query.safeness),
        "search": query.and_then(|query| Some(search(query.search.as_ref()?, &query.rewrites))),
        "stats": analysis.map(|analysis| analysis.stats),
        "lookups": analysis.map(|analysis| analysis.answered().map(lookup).collect::<Value>()),
        "unanswered": analysis.map(|own| own.unanswered().map(lookup).collect::<Vec<_>>()).filter(|all| !all.is_empty()),
    });
    if let Some(view) = &explanation.view {
        page[view.member] = view.json.clone();
    }
    format!("{:#}\n", without_nulls(page))
}

pub(super) fn item(item: &PlanItem) -> Value {
    let estimate =
        |Estimate { rows, lookups }| json!({ "rows": hundredths(rows), "lookups": hundredths(lookups) });
    let measured = |Measured { runs, rows, lookups, spared, time, .. }| {
        let ms = time.as_millis();
        let spared = (spared > 0).then_some(spared);
        without_nulls(json!({ "runs": runs, "rows": rows, "lookups": lookups, "spared": spared, "ms": ms }))
    };
    let step = |(step, lookups): (&String, &u64)| json!({ "step": step, "lookups": lookups });
    let mut value = without_nulls(json!({
        "operator": item.operator,
        "detail": Some(&item.detail).filter(|detail| !detail.is_empty()),
        "estimate": item.estimate.map(estimate),
        "learned": item.is_learned.then_some(true),
        "measured": item.measured.map(measured),
        "steps": Some(&item.steps).filter(|all| !all.is_empty()).map(|all| all.iter().map(step).collect::<Value>()),
    }));
    // `json!` would copy all that is below, once for each level.
    value["children"] = item.children.iter().map(self::item).collect();
    value
}

fn search(search: &Search, rewrites: &[&str]) -> Value {
    json!({
        "rewrites": rewrites,
        "lookups-before": hundredths(search.lookups_before),
        "lookups-after": hundredths(search.lookups_after),
        "nodes": search.nodes,
        "stop": match search.stop {
            Stop::Saturated => "saturated",
            Stop::IterationLimit => "iteration-limit",
            Stop::NodeLimit => "node-limit",
            Stop::OrderLimit => "order-limit",
            Stop::ExtractionLimit => "extraction-limit",
            Stop::TooLarge => "too-large",
            Stop::NotRun => "not-run",
        },
        "fired": search.fired,
        "blocked": search.blocked.iter().map(|(rule, guard)| format!("{rule}/{guard}")).collect::<Value>(),
    })
}

pub(super) fn lookup(looked: &Looked) -> Value {
    without_nulls(json!({
        "url": looked.url,
        "status": looked.status,
        "detail": looked.detail,
        "from": looked.from,
        "link": looked.link,
        "variable": looked.variable,
        "translated": looked.is_translated.then_some(true),
        "ms": looked.time.as_millis(),
        "denied": looked.is_denied.then_some(true),
        "mentioned-in": looked.mentioned_in,
        "given-by": looked.given_by,
        "path": looked.path,
        "alternate": looked.alternate,
        "target": looked.target,
    }))
}

fn without_nulls(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}
