//! SPARQL 1.1 CSV. `sparesults` quotes only literals, so that a comma in an IRI shifts the columns.

use oxrdf::Term;

pub(super) fn write_header<'a>(names: impl Iterator<Item = &'a str>, out: &mut Vec<u8>) {
    out.extend(names.collect::<Vec<_>>().join(",").bytes().chain(*b"\r\n"));
}

pub(super) fn write_row(values: &[Option<Term>], out: &mut Vec<u8>) {
    for (column, value) in values.iter().enumerate() {
        let (mark, text) = match value {
            None => ("", ""),
            Some(Term::NamedNode(iri)) => ("", iri.as_str()),
            Some(Term::BlankNode(node)) => ("_:", node.as_str()),
            Some(Term::Literal(literal)) => ("", literal.value()),
            #[allow(unreachable_patterns, reason = "a program can turn on `oxrdf/rdf-12`")]
            Some(_) => unreachable!("a run gives no triple term"),
        };
        out.extend((column > 0).then_some(b','));
        // Spreadsheets also split at semicolons and tabs, which could start a formula; and readers
        // skip an empty line.
        if text.contains([',', '"', '\r', '\n', ';', '\t']) || (text.is_empty() && values.len() == 1) {
            out.extend(["\"", &text.replace('"', "\"\""), "\""].concat().into_bytes());
        } else {
            out.extend(mark.bytes().chain(text.bytes()));
        }
    }
    out.extend(b"\r\n");
}
