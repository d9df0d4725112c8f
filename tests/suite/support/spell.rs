//! Writes generated algebra as LDQL, with every bracket and without the compiler's printer.

use ldql_plan::tree::{Path, Place};
use ldql_planner::{LinkPath, Query};

pub(crate) fn query(whole: &Query) -> String {
    let list = |items: Vec<String>| if items.is_empty() { "()".to_owned() } else { items.join(" ") };
    match whole {
        Query::Empty => "MATCH { FILTER(false) }".to_owned(),
        Query::Match(followed, pattern, _) => format!("FOLLOW {} MATCH {pattern}", path(followed)),
        Query::Service(own, _) => {
            format!("SERVICE {} {} {}", if own.is_silent { "SILENT" } else { "" }, own.endpoint, own.pattern)
        }
        Query::Seed(iris, q) => {
            format!("SEED {} {}", list(iris.iter().map(ToString::to_string).collect()), query(q))
        }
        Query::SeedVariable(variable, q, _) => format!("SEED {variable} {}", query(q)),
        Query::And(a, b) => format!("({} AND {})", query(a), query(b)),
        Query::Union(a, b) => format!("({} UNION {})", query(a), query(b)),
        Query::Project(kept, q, _) => {
            format!("PROJECT {} {}", list(kept.iter().map(ToString::to_string).collect()), query(q))
        }
        Query::Optional(a, b) => format!("({} OPTIONAL {})", query(a), query(b)),
        Query::Filter(q, condition) => format!("({} FILTER({condition}))", query(q)),
        Query::Bind(q, value, variable, _) => format!("({} BIND({value} AS {variable}))", query(q)),
    }
}

fn path(whole: &LinkPath) -> String {
    let chain = |paths: &[LinkPath], operator| {
        format!("({})", paths.iter().map(path).collect::<Vec<_>>().join(operator))
    };
    let place = |place: &Place| match place {
        Place::Context => "+".to_owned(),
        Place::Wildcard => "_".to_owned(),
        Place::Term(term) => term.to_string(),
    };
    match whole {
        Path::Stay => "SELF".to_owned(),
        Path::Link(places) => format!("({})", places.each_ref().map(place).join(", ")),
        Path::Header(relation) => format!("LINK({relation:?})"),
        Path::Named(call, _) => call.name.clone(),
        Path::Sequence(paths) => chain(paths, " / "),
        Path::Alternative(paths) => chain(paths, " | "),
        Path::Star(inner) => format!("{}*", path(inner)),
        Path::Repeat { path: inner, least, most } => {
            format!("{}{{{least},{}}}", path(inner), most.map(|most| most.to_string()).unwrap_or_default())
        }
        Path::Test(inner) => format!("[{}]", path(inner)),
        Path::Subquery { variable, query: inner } => format!("({variable} IN {})", query(inner)),
    }
}
