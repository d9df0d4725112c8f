//! What public endpoints do to a scan, and to a join of two batches.
//! Each habit gives either the whole answer, or exit code 5 and no row of the failed part.

use libtest_mimic::Trial;
use sparesults::QueryResultsFormat;

use crate::services::{JOIN, SCAN, Setting};
use crate::support::server::{Delivery, Reply};
use crate::support::stand_in::Question;

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        a_cap_is_paged_past_whether_it_is_admitted_or_not,
        a_batch_past_the_cap_is_split,
        a_limit_past_the_cap_is_paged_to,
        pages_that_do_not_add_up_fail,
        a_late_error_fails_with_its_words,
        a_partial_answer_is_split_or_fails,
        a_refused_batch_is_halved,
        values_fall_back_to_a_filter,
        a_query_that_is_always_refused_is_asked_thrice_for_each_batch,
        the_other_method_is_tried_and_remembered,
        a_post_is_repeated_where_it_has_moved,
        xml_is_read_under_any_label
    ]
}

fn a_cap_is_paged_past_whether_it_is_admitted_or_not() {
    let admitting = |own: &Question<'_>| own.capped(70).header("X-SPARQL-MaxRows", "70");
    for setting in [Setting::with(admitting), Setting::with(|own| own.capped(100))] {
        assert_eq!(setting.ask(SCAN, "").exits(0).rows("").len(), 300);
        assert!(setting.endpoint.queries().len() <= 8);
    }
}

fn a_batch_past_the_cap_is_split() {
    let setting = Setting::with(|own| own.capped(50));
    assert_eq!(setting.ask(JOIN, "").exits(0).rows("").len(), 280);
    assert!(!setting.endpoint.queries().concat().contains("ORDER BY"));
}

fn a_limit_past_the_cap_is_paged_to() {
    let setting = Setting::with(|own| own.capped(50));
    assert_eq!(setting.ask(&format!("SELECT * WHERE {SCAN} LIMIT 120"), "").exits(0).rows("").len(), 120);
    assert!(setting.endpoint.rows() < 200);
}

/// One ignores `OFFSET`, one counts no further than its cap, and one cannot count.
fn pages_that_do_not_add_up_fail() {
    let count = r#"{"head":{},"results":{"bindings":[{"ldqlNumber":{"type":"literal","value":"100"}}]}}"#;
    for (setting, words) in [
        (
            Setting::with(|own| own.with_query(&own.query.replace("OFFSET 100", "")).capped(100)),
            "do not add up",
        ),
        (
            Setting::with(
                move |own| if own.query.contains("COUNT") { Reply::new("", count) } else { own.capped(100) },
            ),
            "do not add up",
        ),
        (
            Setting::with(move |own| {
                if own.query.contains("COUNT") { Reply::error(400, "no COUNT") } else { own.capped(100) }
            }),
            "no COUNT",
        ),
    ] {
        assert_eq!(
            setting.ask(SCAN, "").exits(5).says("cuts its answer at 100 rows").says(words).rows(""),
            [""; 0]
        );
    }
}

fn a_late_error_fails_with_its_words() {
    for format in [QueryResultsFormat::Json, QueryResultsFormat::Xml] {
        let setting = Setting::with(move |own| {
            let body = own.body(usize::MAX, format).unwrap();
            Reply::new(
                "application/json",
                [&body[..body.len() / 2], b"\njava.util.concurrent.TimeoutException"].concat(),
            )
        });
        assert_eq!(setting.ask(SCAN, "").exits(5).says("TimeoutException").rows(""), [""; 0]);
    }
    Setting::with(|own| own.answer().delivered(Delivery::Cut)).ask(SCAN, "").exits(5).says("cut short");
    Setting::with(|_| Reply::new("text/html", "<html><b>Welcome</b></html>"))
        .ask(SCAN, "")
        .exits(5)
        .says("not SPARQL results: Welcome");
}

fn a_partial_answer_is_split_or_fails() {
    let slow = Setting::with(|own| match own.query.matches("<").count() {
        ..100 => own.answer(),
        _ => own.capped(3).header("X-SQL-State", "S1TAT"),
    });
    assert_eq!(slow.ask(JOIN, "").exits(0).rows("").len(), 280);
    let hopeless = Setting::with(|own| own.capped(1).header("X-SQL-State", "S1TAT"));
    assert_eq!(hopeless.ask(JOIN, "").exits(5).says("S1TAT").rows(""), [""; 0]);
    assert!(hopeless.endpoint.queries().len() < 20);
}

fn a_refused_batch_is_halved() {
    let setting =
        Setting::with(
            |own| if own.query.matches("<").count() > 70 { Reply::status(400) } else { own.answer() },
        );
    assert_eq!(setting.ask(JOIN, "").exits(0).rows("").len(), 280);
    assert!(setting.endpoint.queries().len() <= 16, "{}", setting.endpoint.queries().len());
}

fn values_fall_back_to_a_filter() {
    let setting =
        Setting::with(|own| if own.query.contains("VALUES") { Reply::status(400) } else { own.answer() });
    assert_eq!(setting.ask(JOIN, "").exits(0).rows("").len(), 280);
    assert!(setting.endpoint.rows() <= 282);
}

/// With the batch, with one value, and with that in a `FILTER`.
fn a_query_that_is_always_refused_is_asked_thrice_for_each_batch() {
    let setting = Setting::with(|_| Reply::error(400, "Error SP030: unknown function"));
    setting.ask(JOIN, "").exits(5).says("SP030");
    assert!(setting.endpoint.queries().len() <= 2 * 3);
}

fn the_other_method_is_tried_and_remembered() {
    for refuses_get in [true, false] {
        let setting = Setting::with(move |own| {
            if own.asked.body.is_empty() == refuses_get { Reply::status(405) } else { own.answer() }
        });
        assert_eq!(setting.ask(JOIN, "").exits(0).rows("").len(), 280);
        assert!(setting.endpoint.queries().len() <= 2 * 2);
    }
}

fn a_post_is_repeated_where_it_has_moved() {
    let setting = Setting::with(|own| match own.asked.path.strip_prefix("sparql") {
        Some(_) => Reply::status(301).header("Location", "/new?graph=1"),
        None if own.asked.path.starts_with("new?graph=1") => own.answer(),
        None => Reply::status(404),
    });
    assert_eq!(setting.ask(JOIN, "").exits(0).rows("").len(), 280);
    assert!(setting.endpoint.queries().len() <= 2 * 2);
}

fn xml_is_read_under_any_label() {
    let setting =
        Setting::with(|own| Reply::new("text/plain", own.body(usize::MAX, QueryResultsFormat::Xml).unwrap()));
    assert_eq!(setting.ask(JOIN, "").exits(0).rows("").len(), 280);
}
