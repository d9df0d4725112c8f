//! `--stage orders`: the order that each conjunction got, and why the others lost.

use std::fmt::Write;

use ldql_planner::{Conjunct, Order, Orders, Verdict};
use ldql_sparql::Printer;
use serde_json::{Value, json};

use super::figures::{hundredths, rounded};
use super::view::{View, on_one_line};
use crate::compiler::Checked;
use crate::print;

pub(super) fn view(all: &[Orders], checked: &Checked) -> View {
    let printer = Printer::new(&checked.lowered.prefixes);
    let mut listed = Vec::new();
    let mut text = String::new();
    for (number, orders) in all.iter().enumerate() {
        let _ = writeln!(
            text,
            "{}Conjunction {}, once simplified:",
            if number > 0 { "\n" } else { "" },
            number + 1
        );
        for (position, part) in orders.parts.iter().enumerate() {
            let _ = writeln!(text, "{:>4}  {}", position + 1, spelled(part, printer));
        }
        let width = positions(&orders.orders[0]).len().max("order".len());
        let _ = writeln!(text, "\n  {:width$}  {:>8}", "order", "lookups");
        for order in &orders.orders {
            let mark = if order.verdict == Verdict::Chosen { '*' } else { ' ' };
            let lookups = format!("{}{}", if orders.is_learned { '≈' } else { '~' }, rounded(order.lookups));
            let _ =
                writeln!(text, "{mark} {:width$}  {lookups:>8}  {}", positions(order), reason(order, orders));
            listed.push(json!({
                "conjunction": number + 1,
                "parts": order.positions.iter().map(|position| position + 1).collect::<Value>(),
                "ldql": checked.print(&order.query).ok(),
                "lookups": hundredths(order.lookups),
                "chosen": order.verdict == Verdict::Chosen,
                "reason": reason(order, orders),
            }));
        }
        for (position, variable) in &orders.unsupplied {
            let _ = writeln!(
                text,
                "Not Web-safe: an order with part {} before all that bind {variable}.",
                position + 1
            );
        }
    }
    if all.is_empty() {
        text += "No order was chosen: no conjunction with lookups was searched.\n";
    }
    View { heading: "Orders", text, member: "orders", json: listed.into(), dot: None }
}

/// One sentence on the order of a conjunction.
pub(super) fn summary(orders: &Orders) -> String {
    let chosen = &orders.orders[0];
    let order = if is_written(chosen) { "kept".to_owned() } else { format!("parts {}", positions(chosen)) };
    format!("{order}, {}.", why_chosen(orders))
}

fn why_chosen(orders: &Orders) -> String {
    let [chosen, others @ ..] = orders.orders.as_slice() else { return String::new() };
    let source = if orders.is_learned { "by the recording" } else { "by the estimates" };
    let has = |test: fn(Verdict) -> bool| others.iter().any(|other| test(other.verdict));
    let why = match others.iter().find(|other| is_written(other)) {
        Some(written) if written.verdict == Verdict::Dearer => {
            format!(
                "with {} lookups for the written order's {}, {source}",
                rounded(chosen.lookups),
                rounded(written.lookups)
            )
        }
        Some(_) => "which drops rows sooner and adds no lookup".to_owned(),
        None if others.is_empty() => "as its lookups have no other".to_owned(),
        None if has(|own| matches!(own, Verdict::CouldAddLookups(_) | Verdict::LeftToTheRun(_))) => {
            "since no other is better on every Web".to_owned()
        }
        None => format!("since no other is cheaper {source}"),
    };
    if orders.is_adaptive { why + "; the run may look up in another" } else { why }
}

fn reason(order: &Order, orders: &Orders) -> String {
    let verdict = match order.verdict {
        Verdict::Chosen if orders.orders.len() == 1 => "chosen, as the only one".to_owned(),
        Verdict::Chosen if orders.is_learned => "chosen, as the cheapest by the recording".to_owned(),
        Verdict::Chosen => "chosen, as the cheapest that adds no lookup on any Web".to_owned(),
        Verdict::Dearer => "dearer".to_owned(),
        Verdict::Tie => "a tie in lookups, and no faster".to_owned(),
        Verdict::Dominated => "it puts off a part that drops rows at no cost".to_owned(),
        Verdict::CouldAddLookups(part) => format!("could add lookups, for part {}", part + 1),
        Verdict::LeftToTheRun(part) => format!("left to the run, which may try part {} early", part + 1),
    };
    if is_written(order) { format!("as written: {verdict}") } else { verdict }
}

fn is_written(order: &Order) -> bool {
    order.positions.is_sorted()
}

fn positions(order: &Order) -> String {
    order.positions.iter().map(|position| (position + 1).to_string()).collect::<Vec<_>>().join(" ")
}

fn spelled(part: &Conjunct, printer: Printer<'_>) -> String {
    on_one_line(&match part {
        Conjunct::Join(query) => print::unit(query, printer),
        Conjunct::Optional(query) => format!("OPTIONAL {}", print::unit(query, printer)),
        Conjunct::Filter(condition) => format!("FILTER({})", printer.expression(condition.tree())),
        Conjunct::Bind(value, variable) => {
            format!("BIND({} AS {variable})", printer.expression(value.tree()))
        }
    })
}
