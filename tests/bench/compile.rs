//! The time from query text to a verified plan.

use std::time::Instant;

use ldqlc::{Compiler, RecordedWeb};

use crate::median;

pub(crate) fn times() {
    let backwards = |count: usize, conjunct: fn(usize) -> String| {
        (0..count)
            .rev()
            .map(conjunct)
            .chain(["MATCH { :a :p ?v0 }".to_owned()])
            .collect::<Vec<_>>()
            .join(" AND ")
    };
    let link: fn(usize) -> String = |n| format!("SEED ?v{n} MATCH {{ ?v{n} :p ?v{} }}", n + 1);
    let ray: fn(usize) -> String = |n| format!("SEED ?v0 MATCH {{ ?v0 :p{n} ?w{n} }}");
    let union: fn(usize) -> String =
        |n| format!("(SEED ?v{n} MATCH {{ ?v{n} :p ?v{0} }} UNION MATCH {{ ?v{0} :p ?v{n} }})", n + 1);
    let fan = |count: usize| {
        let links: String = (0..count).map(|n| format!("?r :p{n} ?v{n} . ")).collect();
        let seeds: String =
            (0..count).map(|n| format!("SEED ?v{n} MATCH {{ ?v{n} :q ?w{n} }} AND ")).collect();
        format!("{seeds}MATCH {{ {links} }}")
    };
    let queries = [
        ("2 conjuncts", backwards(1, link)),
        ("4 conjuncts in a chain", backwards(3, link)),
        ("8 conjuncts in a chain", backwards(7, link)),
        ("8 conjuncts in a star", backwards(7, ray)),
        ("8 conjuncts on a variable each", fan(7)),
        ("200 conjuncts on a variable each", fan(199)),
        ("200 conjuncts in a chain", backwards(199, link)),
        ("200 conjuncts in a star", backwards(199, ray)),
        ("30 joined unions", backwards(30, union)),
    ];
    println!("\n| query | compile time, ms |\n|---|--:|");
    for (name, query) in queries {
        let text = format!("PREFIX : <http://example.org/> {query}");
        let time = |_| {
            let start = Instant::now();
            ldqlc::compile(&text).unwrap();
            start.elapsed().as_secs_f64()
        };
        let seconds = median((0..15).map(time).collect(), |seconds| *seconds);
        println!("| {name} | {:.1} |", seconds * 1e3);
    }
    learned(&format!("PREFIX : <http://example.org/> {}", fan(7)));
}

/// With figures there are no gates, so all orders are compared. Learning them is timed apart, by leaving the orders out.
fn learned(text: &str) {
    let values = || (0..7).map(|n| format!(":r :p{n} :v{n} ."));
    let documents: String = (0..7).map(|n| format!(":v{n} {{ :v{n} :q 1 }}")).collect();
    let web = format!("PREFIX : <http://example.org/> :a {{ {} }} {documents}", values().collect::<String>());
    let taught = Compiler::new().learn_from(RecordedWeb::parse(web).unwrap());
    let [all, learning] = [taught.clone(), taught.without("reorder-parts")].map(|compiler| {
        let time = |_| {
            let start = Instant::now();
            compiler.compile(text).unwrap();
            start.elapsed().as_secs_f64()
        };
        median((0..15).map(time).collect(), |seconds| *seconds) * 1e3
    });
    println!(
        "| 8 conjuncts on a variable each, learned | {all:.1} |\n| the same, without its orders | {learning:.1} |"
    );
}
