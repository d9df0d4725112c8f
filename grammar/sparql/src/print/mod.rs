//! Prints SPARQL on one line so that it means the same when parsed again.
//!
//! `spargebra`'s own `Display` does not: it drops parentheses and moves filters.

mod expression;
mod select;
mod term;

use spargebra::algebra::GraphPattern;
use spargebra::term::{GroundTerm, TriplePattern};

use crate::{Modifiers, Pattern, Prefixes};

/// Prints patterns, expressions and terms, with or without prefixes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Printer<'a> {
    prefixes: Option<&'a Prefixes>,
    /// Inside a grouped `SELECT`: the aggregates to print in place of their variables.
    grouping: Option<&'a crate::Grouping>,
}

impl<'a> Printer<'a> {
    /// A printer that shortens IRIs.
    pub fn new(prefixes: &'a Prefixes) -> Self {
        Self { prefixes: Some(prefixes), grouping: None }
    }

    /// What follows `MATCH`.
    pub fn pattern(self, pattern: &Pattern) -> String {
        format!("{}{}", if pattern.reads_quads() { "QUADS " } else { "" }, self.group(pattern.tree()))
    }

    /// A group graph pattern, braces included.
    pub fn group(self, pattern: &GraphPattern) -> String {
        if is_select(pattern) {
            let (modifiers, body) = Modifiers::split(pattern.clone());
            return format!("{{ {} }}", self.select(&modifiers, &self.group(&body)));
        }
        match pattern {
            GraphPattern::Filter { expr, inner } => self.filtered_group(inner, Some(expr)),
            other => self.filtered_group(other, None),
        }
    }

    /// Triple patterns in braces, as a `CONSTRUCT` template.
    pub fn template(self, triples: &[TriplePattern]) -> String {
        self.group(&GraphPattern::Bgp { patterns: triples.to_vec() })
    }

    fn filtered_group(
        self,
        pattern: &GraphPattern,
        filter: Option<&spargebra::algebra::Expression>,
    ) -> String {
        let mut elements = Elements::default();
        self.sequence(pattern, &mut elements);
        if let Some(condition) = filter {
            elements.push(&format!("FILTER({})", self.expression(condition)));
        }
        if elements.text.is_empty() { "{}".to_owned() } else { format!("{{{} }}", elements.text) }
    }

    /// Writes `pattern` at the start of a group, where `OPTIONAL`, `MINUS` and `BIND` apply to all
    /// before them.
    fn sequence(self, pattern: &GraphPattern, out: &mut Elements) {
        match pattern {
            GraphPattern::Join { left, right } => {
                self.sequence(left, out);
                self.joined(right, out);
            }
            GraphPattern::LeftJoin { left, right, expression } => {
                self.sequence(left, out);
                out.push(&format!("OPTIONAL {}", self.filtered_group(right, expression.as_ref())));
            }
            GraphPattern::Minus { left, right } => {
                self.sequence(left, out);
                out.push(&format!("MINUS {}", self.group(right)));
            }
            GraphPattern::Extend { inner, variable, expression } => {
                self.sequence(inner, out);
                out.push(&format!("BIND({} AS {variable})", self.expression(expression)));
            }
            other => self.joined(other, out),
        }
    }

    /// Writes `pattern` so that it only joins with what stands before it.
    fn joined(self, pattern: &GraphPattern, out: &mut Elements) {
        match pattern {
            GraphPattern::Bgp { patterns } => {
                for triple in patterns {
                    out.triple(
                        self.term(&triple.subject),
                        &self.verb(&triple.predicate),
                        &self.term(&triple.object),
                    );
                }
            }
            GraphPattern::Path { subject, path, object } => {
                out.triple(self.term(subject), &self.property_path(path), &self.term(object));
            }
            // Triples and paths that share a blank node have to stay in one group.
            GraphPattern::Join { left, right } if is_block_of_triples(pattern) => {
                self.joined(left, out);
                self.joined(right, out);
            }
            GraphPattern::Union { .. } => out.push(&self.union(pattern)),
            GraphPattern::Graph { name, inner } => {
                out.push(&format!("GRAPH {} {}", self.term(&name.clone().into()), self.group(inner)));
            }
            GraphPattern::Values { .. } => out.push(&self.values(pattern)),
            GraphPattern::Service { name, inner, silent } => {
                let (silent, name) = (if *silent { "SILENT " } else { "" }, self.term(&name.clone().into()));
                out.push(&format!("SERVICE {silent}{name} {}", self.group(inner)))
            }
            other => out.push(&self.group(other)),
        }
    }

    fn union(self, pattern: &GraphPattern) -> String {
        match pattern {
            GraphPattern::Union { left, right } => {
                format!("{} UNION {}", self.union(left), self.group(right))
            }
            other => self.group(other),
        }
    }

    fn values(self, pattern: &GraphPattern) -> String {
        let GraphPattern::Values { variables, bindings } = pattern else { return String::new() };
        let cell = |cell: &Option<GroundTerm>| {
            cell.clone().map_or("UNDEF".to_owned(), |term| self.term(&oxrdf::Term::from(term).into()))
        };
        let row = |cells: Vec<String>| {
            if cells.len() == 1 { cells.concat() } else { format!("({})", cells.join(" ")) }
        };
        let rows: String = bindings.iter().map(|cells| row(cells.iter().map(cell).collect()) + " ").collect();
        format!("VALUES {} {{ {rows}}}", row(variables.iter().map(ToString::to_string).collect()))
    }
}

fn is_select(pattern: &GraphPattern) -> bool {
    use GraphPattern::*;
    matches!(
        pattern,
        Project { .. } | Distinct { .. } | Reduced { .. } | Slice { .. } | OrderBy { .. } | Group { .. }
    )
}

fn is_block_of_triples(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Join { left, right } => is_block_of_triples(left) && is_block_of_triples(right),
        other => matches!(other, GraphPattern::Bgp { .. } | GraphPattern::Path { .. }),
    }
}

/// The inside of a group, each element with a space before it.
#[derive(Default)]
struct Elements {
    text: String,
    /// The subject of the last element, if that is a triple pattern.
    subject: Option<String>,
}

impl Elements {
    fn push(&mut self, element: &str) {
        self.text.extend([" ", element]);
        self.subject = None;
    }

    fn triple(&mut self, subject: String, verb: &str, object: &str) {
        match &self.subject {
            Some(previous) if *previous == subject => self.text.push_str(" ;"),
            Some(_) => self.text.extend([" . ", &subject]),
            None => self.text.extend([" ", &subject]),
        }
        self.text.extend([" ", verb, " ", object]);
        self.subject = Some(subject);
    }
}

#[cfg(test)]
mod tests {
    use crate::Pattern;

    #[test]
    fn printing_keeps_the_algebra() {
        for text in [
            "{ ?s <a:p> ?y BIND((?y + 2) * 3 - (4 - 1) AS ?z) FILTER(!(?y < 1 || ?y NOT IN (1, 2)) && -?y != 0) }",
            "{ ?s <a:p> ?y { ?s <a:q> ?n FILTER(BOUND(?y)) } }",
            "{ ?s <a:p> ?y OPTIONAL { { ?s <a:q> ?n FILTER(?y) } } OPTIONAL { ?s <a:q> ?m FILTER(?y) } }",
            "{ ?s <a:p> ?y { ?s <a:q> ?n OPTIONAL { ?n <a:q> ?y } } MINUS { ?s a ?c } }",
            "{ GRAPH ?g {} ?s <a:p>/(<a:q>|^<a:r>/!<a:s>)*/<a:t> [ <a:u> (1 +2 -3.0 4e0 'x'@en) ] }",
            "{ SELECT DISTINCT ?k (SUM(?y) / COUNT(*) AS ?n) { ?s ?p ?y } GROUP BY (STR(?s) AS ?k) LANG(?y) \
               HAVING (MIN(?y) > 0) ORDER BY DESC(MAX(?y)) LIMIT 2 OFFSET 1 VALUES ?k { 'a' UNDEF } }",
            "{ SELECT (GROUP_CONCAT(DISTINCT ?y; SEPARATOR='\"') AS ?n) { ?s ?p ?y FILTER NOT EXISTS { ?y ?p ?s } } }",
            "{ SELECT * { BIND(1 AS ?b) BIND(?b AS ?a) { SELECT * {} } VALUES () { () () } } }",
        ] {
            let pattern: Pattern = text.parse().unwrap();
            let printed = pattern.to_string();
            assert_eq!(printed.parse::<Pattern>().unwrap().tree(), pattern.tree(), "{printed}");
        }
    }
}
