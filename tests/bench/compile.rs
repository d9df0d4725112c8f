//! The time from query text to a verified plan.

use std::time::Instant;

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
    let queries = [
        ("2 conjuncts", backwards(1, link)),
        ("4 conjuncts in a chain", backwards(3, link)),
        ("8 conjuncts in a chain", backwards(7, link)),
        ("8 conjuncts in a star", backwards(7, ray)),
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
}
