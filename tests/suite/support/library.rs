//! Runs plans through the library, and puts answers into a form that can be compared.

use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

use futures_util::TryStreamExt;
use ldql_sparql::{Prefixes, Printer};
use ldqlc::{Options, Plan, RunError, Stats};
use oxrdf::Term;

pub(crate) type Row = BTreeMap<String, Term>;

pub(crate) static RUNTIME: LazyLock<tokio::runtime::Runtime> =
    LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());

pub(crate) fn run(plan: &Plan, options: Options) -> Result<(Vec<Row>, Stats), RunError> {
    RUNTIME.block_on(async {
        let mut run = ldqlc::run(plan, options)?;
        let mut rows = Vec::new();
        while let Some(solution) = run.try_next().await? {
            rows.push(
                solution.iter().map(|(name, value)| (name.as_str().to_owned(), value.clone())).collect(),
            );
        }
        Ok((rows, run.stats()))
    })
}

/// A line for each row, such as `?x=:a ?n=1`. Unless they are `ordered`, the lines are sorted with
/// their blank nodes masked; then the blank nodes are numbered.
pub(crate) fn lines(rows: impl IntoIterator<Item = Row>, base: &str, ordered: bool) -> Vec<String> {
    let mut rows: Vec<Row> = rows.into_iter().collect();
    if !ordered {
        rows.sort_by_cached_key(|row| line(row, base, &mut |_| 0));
    }
    let mut numbers = HashMap::new();
    let mut number = |node: &Term| {
        let next = numbers.len() + 1;
        *numbers.entry(node.clone()).or_insert(next)
    };
    rows.iter().map(|row| line(row, base, &mut number)).collect()
}

/// The sorted lines with all blank nodes alike, and how many different ones there are.
pub(crate) fn masked(rows: impl IntoIterator<Item = Row>, base: &str) -> (Vec<String>, usize) {
    let mut nodes = std::collections::HashSet::new();
    let mut mask = |node: &Term| {
        nodes.insert(node.clone());
        0
    };
    let mut lines: Vec<String> = rows.into_iter().map(|row| line(&row, base, &mut mask)).collect();
    lines.sort();
    (lines, nodes.len())
}

fn line(row: &Row, base: &str, number: &mut dyn FnMut(&Term) -> usize) -> String {
    let prefixes = Prefixes::new([
        (String::new(), base.to_owned()),
        ("xsd".to_owned(), "http://www.w3.org/2001/XMLSchema#".to_owned()),
    ]);
    let mut cell = |(name, value): (&String, &Term)| match value {
        Term::BlankNode(_) => format!("?{name}=_:{}", number(value)),
        _ => format!("?{name}={}", Printer::new(&prefixes).term(&value.clone().into()).replace(base, "")),
    };
    if row.is_empty() { "{}".to_owned() } else { row.iter().map(&mut cell).collect::<Vec<_>>().join(" ") }
}
