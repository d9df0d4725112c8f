//! Prints the algebra as LDQL. It chooses line breaks, and leaves indentation to the formatter.

use ldql_plan::tree::{Call, Form, LinkPattern, Path, Place, Service};
use ldql_planner::Query;
use ldql_sparql::{Parameter, ParameterKind, Pattern, Printer, build, parameter_of, visit};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term, Variable};
use spargebra::algebra::GraphPattern;

use crate::front::Lowered;

/// A longer operand in brackets gets lines of its own.
const WIDTH: usize = 80;

/// Whether a query stands alone, or inside `SELECT` or another form.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spelling {
    Bare,
    WithForm,
}

/// A whole text, with the prologue and the form of `lowered` around `query`.
pub(crate) fn document(lowered: &Lowered, query: &Query, spelling: Spelling) -> String {
    let printer = Printer::new(&lowered.prefixes);
    let mut lines: Vec<String> = lowered.base.iter().map(|base| format!("BASE <{base}>")).collect();
    lines.extend(lowered.prefixes.iter().map(|(name, namespace)| format!("PREFIX {name}: <{namespace}>")));
    lines.extend(lowered.parameters.iter().map(|own| format!("PARAMETER {}", parameter(own, printer))));
    if !lowered.default_seeds.is_empty() {
        let seeds: Vec<String> = lowered
            .default_seeds
            .iter()
            .map(|seed| {
                format!(
                    "--seed {}",
                    parameter_of(seed).map_or_else(|| seed.as_str().to_owned(), |name| format!("?{name}"))
                )
            })
            .collect();
        let comment = format!("# Given no seeds, the original starts from: {}", seeds.join(" "));
        lines.push(if lines.is_empty() { comment } else { format!("\n{comment}") });
    }
    let mut has_names = false;
    query.walk(&mut |part| {
        has_names |=
            matches!(part, Query::Match(path, ..) if path.any(&|own| matches!(own, Path::Named(..))));
    });
    lines.extend(lowered.declarations.iter().filter(|_| has_names).cloned());
    let mut body = parts(query, printer).join("\n");
    if spelling == Spelling::Bare {
        lines.push(body);
        return lines.join("\n");
    }
    let select = &lowered.select;
    // No clause can list no columns, so `*` has to find none.
    if (lowered.form == Form::Select || lowered.form == Form::Describe(Vec::new()))
        && select.projection.is_empty()
        && select.grouping.is_none()
        && !query.in_scope().is_empty()
    {
        body = format!("PROJECT () {}", unit(query, printer));
    }
    lines.extend([format!("{} WHERE", head(&lowered.form, select, printer)), body]);
    lines.extend(printer.clauses(select));
    lines.join("\n")
}

/// What follows `PARAMETER`.
pub(crate) fn parameter(parameter: &Parameter, printer: Printer<'_>) -> String {
    let kind = match parameter.kind() {
        ParameterKind::Datatype(datatype) if *datatype == xsd::STRING => String::new(),
        ParameterKind::Datatype(datatype) => format!(" {}", printer.iri(datatype)),
        other => format!(" {}", String::from(other.clone())),
    };
    let default = parameter.default().map(|text| format!(" = {}", Literal::from(text)));
    format!("?{}{kind}{}", parameter.name(), default.unwrap_or_default())
}

/// What stands before `WHERE`.
pub(crate) fn head(form: &Form, select: &ldql_sparql::Modifiers, printer: Printer<'_>) -> String {
    match form {
        Form::Select => format!("SELECT {}", printer.columns(select)),
        Form::Ask => "ASK".to_owned(),
        Form::Construct(template) => format!("CONSTRUCT {}", printer.template(template)),
        Form::Describe(iris) if iris.is_empty() && select.projection.is_empty() => "DESCRIBE *".to_owned(),
        Form::Describe(iris) => {
            let listed = iris
                .iter()
                .map(|iri| printer.iri(iri))
                .chain(select.projection.iter().map(ToString::to_string));
            format!("DESCRIBE {}", listed.collect::<Vec<_>>().join(" "))
        }
    }
}

/// The outermost chain of a query: its first operand, and each further one with its keyword.
pub(crate) fn parts(query: &Query, printer: Printer<'_>) -> Vec<String> {
    if let Query::Union(..) = query {
        let mut lines = Vec::new();
        let mut rest = vec![query];
        while let Some(next) = rest.pop() {
            let keyword = if lines.is_empty() { "" } else { "UNION " };
            match next {
                Query::Union(a, b) => rest.extend([&**b, a]),
                branch => lines.push(format!("{keyword}{}", unit(branch, printer))),
            }
        }
        return lines;
    }
    let mut lines = Vec::new();
    let mut first = query;
    loop {
        let (left, line) = match first {
            Query::And(a, b) => (a, format!("AND {}", unit(b, printer))),
            Query::Optional(a, b) => (a, format!("OPTIONAL {}", unit(b, printer))),
            Query::Filter(q, condition) => (q, format!("FILTER({})", printer.expression(condition.tree()))),
            Query::Bind(q, value, variable, _) => {
                (q, format!("BIND({} AS {variable})", printer.expression(value.tree())))
            }
            _ => break,
        };
        lines.push(line);
        first = left;
    }
    lines.push(unit(first, printer));
    lines.reverse();
    lines
}

pub(crate) fn unit(query: &Query, printer: Printer<'_>) -> String {
    match query {
        Query::Empty => format!("MATCH {}", printer.group(&build::nothing())),
        Query::Match(Path::Stay, pattern, _) => format!("MATCH {}", group(pattern, printer)),
        Query::Service(own, _) => format!("SERVICE {}", service(own, printer)),
        Query::Match(followed, pattern, _) => {
            let subquery = &mut |variable: &Variable, query: &Query| {
                bracketed(&format!("{variable} IN"), parts(query, printer))
            };
            let followed = path(followed, printer, subquery);
            let pattern = group(pattern, printer);
            let is_long = followed.rsplit('\n').next().unwrap_or_default().len() + pattern.len() > WIDTH;
            format!("FOLLOW {followed}{}MATCH {pattern}", if is_long { "\n" } else { " " })
        }
        Query::Seed(iris, body) => {
            format!("SEED {} {}", list(iris.iter().map(|iri| printer.iri(iri))), unit(body, printer))
        }
        Query::SeedVariable(variable, body, _) => format!("SEED {variable} {}", unit(body, printer)),
        Query::Project(variables, body, _) => format!("PROJECT {} {}", list(variables), unit(body, printer)),
        other => bracketed("", parts(other, printer)),
    }
}

/// What follows `SERVICE`.
pub(crate) fn service(service: &Service, printer: Printer<'_>) -> String {
    let (endpoint, pattern) =
        (printer.term(&service.endpoint.clone().into()), printer.group(service.pattern.0.tree()));
    format!("{}{endpoint} {pattern}", if service.is_silent { "SILENT " } else { "" })
}

/// A long union gets a line for each branch.
fn group(pattern: &Pattern, printer: Printer<'_>) -> String {
    let line = printer.pattern(pattern);
    if line.len() <= WIDTH || pattern.reads_quads() || !matches!(pattern.tree(), GraphPattern::Union { .. }) {
        return line;
    }
    let branches: Vec<_> =
        visit::branches(pattern.tree()).into_iter().map(|branch| printer.group(branch)).collect();
    format!("{{\n{}\n}}", branches.join("\nUNION "))
}

fn bracketed(head: &str, parts: Vec<String>) -> String {
    if parts.iter().map(String::len).sum::<usize>() <= WIDTH && !parts.iter().any(|part| part.contains('\n'))
    {
        format!("({head}{}{})", if head.is_empty() { "" } else { " " }, parts.join(" "))
    } else {
        format!("({head}\n{}\n)", parts.join("\n"))
    }
}

/// Items with spaces between them, or `()` for none.
pub(crate) fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    let text = items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ");
    if text.is_empty() { "()".to_owned() } else { text }
}

pub(crate) fn path<Q>(
    whole: &Path<Q>,
    printer: Printer<'_>,
    subquery: &mut dyn FnMut(&Variable, &Q) -> String,
) -> String {
    let mut operand = |inner: &Path<Q>| {
        let text = path(inner, printer, subquery);
        match (whole, inner) {
            (Path::Test(_), _) | (Path::Alternative(_), Path::Sequence(_)) => text,
            (_, Path::Sequence(_) | Path::Alternative(_)) => format!("({text})"),
            _ => text,
        }
    };
    match whole {
        Path::Stay => "SELF".to_owned(),
        Path::Link(pattern) => link(pattern, printer),
        Path::Header(relation) => header(relation, printer),
        Path::Named(own, _) => call(own, printer),
        Path::Sequence(paths) => paths.iter().map(operand).collect::<Vec<_>>().join(" / "),
        Path::Alternative(paths) => paths.iter().map(operand).collect::<Vec<_>>().join(" | "),
        Path::Star(inner) => operand(inner) + "*",
        Path::Repeat { path, least, most } => {
            operand(path)
                + &match (least, most) {
                    (0, Some(1)) => "?".to_owned(),
                    (1, None) => "+".to_owned(),
                    (_, None) => format!("{{{least},}}"),
                    (_, Some(most)) if most == least => format!("{{{least}}}"),
                    (_, Some(most)) => format!("{{{least},{most}}}"),
                }
        }
        Path::Test(inner) => format!("[{}]", operand(inner)),
        Path::Subquery { variable, query } => subquery(variable, query),
    }
}

pub(crate) fn header(relation: &str, printer: Printer<'_>) -> String {
    match NamedNode::new(relation) {
        Ok(iri) => format!("LINK({})", printer.iri(&iri)),
        Err(_) => format!("LINK({})", printer.literal(&relation.into())),
    }
}

pub(crate) fn call(Call { name, arguments, .. }: &Call, printer: Printer<'_>) -> String {
    let arguments: Vec<String> = arguments.iter().map(|term| printer.term(&term.clone().into())).collect();
    if arguments.is_empty() { name.clone() } else { format!("{name}({})", arguments.join(", ")) }
}

pub(crate) fn link(pattern: &LinkPattern, printer: Printer<'_>) -> String {
    let place = |position: usize| match &pattern[position] {
        Place::Context => "+".to_owned(),
        Place::Wildcard => "_".to_owned(),
        Place::Term(Term::NamedNode(iri)) if position == 1 => printer.predicate(iri),
        Place::Term(term) => printer.term(&term.clone().into()),
    };
    match pattern {
        [Place::Context, Place::Term(_), Place::Wildcard] => place(1),
        [Place::Wildcard, Place::Term(_), Place::Context] => format!("^{}", place(1)),
        _ => format!("({}, {}, {})", place(0), place(1), place(2)),
    }
}
