//! Reads SPARQL's results in JSON or XML, and makes sure that their end is there.

use std::borrow::Cow;
use std::collections::HashMap;

use oxrdf::{BlankNode, Literal, NamedNode, Term};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode_byte};
use quick_xml::events::{BytesStart, Event};
use serde::Deserialize;
use serde::de::{MapAccess, Visitor};
use sha2::{Digest, Sha256};
use url::Url;

use super::RemoteRow;
use crate::http::words;

const NOT_IN_IRI: &[u8] = b" <>\"{}|^`\\";
const OFTEN_MISPLACED: &AsciiSet = &CONTROLS.add(b'%').add(b'[').add(b']').add(b'#');

/// Why a body gives no rows.
#[derive(Debug, PartialEq)]
pub(super) enum Unreadable {
    /// It starts as results, and breaks off. So do time-outs with status 200.
    Broken(String),
    Other(String),
}

/// Makes rows of the terms of one response.
pub(super) struct ResultsReader<'a> {
    columns: &'a [String],
    base: &'a Url,
    /// The request and the response, which give its blank nodes labels that no other has.
    exchange: [&'a [u8]; 2],
    mark: Option<String>,
    labels: HashMap<String, usize>,
}

#[derive(Deserialize)]
struct JsonDocument<'a> {
    #[serde(borrow)]
    results: JsonResults<'a>,
}

#[derive(Deserialize)]
struct JsonResults<'a> {
    #[serde(borrow)]
    bindings: Vec<Bindings<'a>>,
}

#[derive(Default)]
struct Bindings<'a>(Vec<(Text<'a>, Cell<'a>)>);

#[derive(Default, Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// A term as either format spells it.
#[derive(Default, Deserialize)]
struct Cell<'a> {
    #[serde(rename = "type", borrow)]
    kind: Text<'a>,
    value: String,
    #[serde(rename = "xml:lang")]
    language: Option<String>,
    datatype: Option<String>,
}

impl<'a> ResultsReader<'a> {
    pub(super) fn new(columns: &'a [String], base: &'a Url, request: &'a str, body: &'a [u8]) -> Self {
        Self { columns, base, exchange: [request.as_bytes(), body], mark: None, labels: HashMap::new() }
    }

    /// Endpoints mislabel their answers, so the content says which format it is.
    pub(super) fn rows(mut self) -> Result<Vec<RemoteRow>, Unreadable> {
        let body = self.exchange[1];
        let body = body.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(body).trim_ascii_start();
        let has = |text: &str| String::from_utf8_lossy(&body[..body.len().min(2_048)]).contains(text);
        let all = match body.first() {
            Some(b'{') if has("\"head\"") || has("\"results\"") => json(body),
            Some(b'<') if has("<sparql") || has(":sparql") => xml(body),
            _ => return Err(Unreadable::Other(format!("its answer is not SPARQL results{}", words(body)))),
        };
        let broken = |end: usize| {
            Unreadable::Broken(format!("its answer breaks off{}", words(&body[end.min(body.len())..])))
        };
        all.map_err(broken)?.into_iter().map(|own| self.row(own).map_err(Unreadable::Other)).collect()
    }

    fn row(&mut self, bindings: Bindings<'_>) -> Result<RemoteRow, String> {
        let mut row = vec![None; self.columns.len()];
        for (name, cell) in bindings.0 {
            if let Some(position) = self.columns.iter().position(|own| *own == name.0) {
                row[position] = Some(self.term(cell)?);
            }
        }
        Ok(row)
    }

    fn term(&mut self, Cell { kind, value, language, datatype }: Cell<'_>) -> Result<Term, String> {
        Ok(match (&*kind.0, language.filter(|own| !own.is_empty()), datatype) {
            ("uri", ..) => self.iri(value)?.into(),
            ("bnode", ..) => {
                let [request, body] = self.exchange;
                let digest =
                    || hex::encode(&Sha256::new().chain_update(request).chain_update(body).finalize()[..8]);
                let (mark, next) = (self.mark.get_or_insert_with(digest), self.labels.len());
                BlankNode::new_unchecked(format!("a{mark}n{}", self.labels.entry(value).or_insert(next)))
                    .into()
            }
            ("literal" | "typed-literal", Some(language), _) => {
                Literal::new_language_tagged_literal(value, &language)
                    .map_err(|_| format!("its answer has `{language:.40}` as a language tag"))?
                    .into()
            }
            ("literal" | "typed-literal", None, Some(datatype)) => {
                Literal::new_typed_literal(value, self.iri(datatype)?).into()
            }
            ("literal" | "typed-literal", None, None) => Literal::new_simple_literal(value).into(),
            (other, ..) => return Err(format!("its answer has a term of the kind `{other:.40}`")),
        })
    }

    /// Large stores hold IRIs with spaces, and relative ones.
    fn iri(&self, text: String) -> Result<NamedNode, String> {
        if oxrdf::NamedNodeRef::new(&text).is_ok() {
            return Ok(NamedNode::new_unchecked(text));
        }
        let is_barred = |own: char| {
            own.is_ascii_control() || u8::try_from(own).is_ok_and(|own| NOT_IN_IRI.contains(&own))
        };
        let escape =
            |own: char| if is_barred(own) { percent_encode_byte(own as u8).to_owned() } else { own.into() };
        let escaped: String = text.chars().map(escape).collect();
        let resolved = self.base.join(&escaped).map(String::from).unwrap_or_default();
        let last_resort = percent_encoding::utf8_percent_encode(&resolved, OFTEN_MISPLACED).to_string();
        let valid = [escaped, resolved, last_resort].into_iter().find_map(|own| NamedNode::new(own).ok());
        valid.ok_or_else(|| format!("its answer has `{text:.80}` as an IRI"))
    }
}

/// The error is the offset at which the results break off.
fn json(body: &[u8]) -> Result<Vec<Bindings<'_>>, usize> {
    let offset = |error: serde_json::Error| {
        let lines = body.split_inclusive(|byte| *byte == b'\n').take(error.line().saturating_sub(1));
        let place = lines.map(<[u8]>::len).sum::<usize>() + error.column().saturating_sub(1);
        // What is whole JSON, and no results, is an error message.
        if error.is_data() { 0 } else { place }
    };
    serde_json::from_slice::<JsonDocument<'_>>(body).map(|own| own.results.bindings).map_err(offset)
}

impl<'de: 'a, 'a> Deserialize<'de> for Bindings<'a> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Bindings::default())
    }
}

impl<'de: 'a, 'a> Visitor<'de> for Bindings<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a solution")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

/// As `json`. Text or a comment where results cannot have any is how an endpoint reports a late error.
fn xml(body: &[u8]) -> Result<Vec<Bindings<'static>>, usize> {
    let mut reader = quick_xml::Reader::from_reader(body);
    reader.config_mut().expand_empty_elements = true;
    let (mut all, mut name, mut open) = (Vec::<Bindings<'_>>::new(), String::new(), None::<Cell<'_>>);
    let (mut has_results, mut has_ended) = (false, false);
    loop {
        let place = reader.buffer_position() as usize;
        match (reader.read_event().map_err(|_| place)?, &mut open) {
            (Event::Start(element), None) if !has_ended => match element.local_name().as_ref() {
                b"results" => has_results = true,
                b"result" => all.push(Bindings::default()),
                b"binding" => name = attribute(&element, "name").ok_or(place)?,
                kind @ (b"uri" | b"bnode" | b"literal") => {
                    let (language, datatype) =
                        (attribute(&element, "xml:lang"), attribute(&element, "datatype"));
                    let kind = Text(String::from_utf8_lossy(kind).into_owned().into());
                    open = Some(Cell { kind, value: String::new(), language, datatype });
                }
                b"sparql" | b"head" | b"variable" | b"link" | b"unbound" => {}
                _ => return Err(place),
            },
            (Event::Text(text), Some(cell)) => cell.value += &text.unescape().map_err(|_| place)?,
            (Event::CData(text), Some(cell)) => {
                cell.value += std::str::from_utf8(&text).map_err(|_| place)?
            }
            (Event::End(_), Some(cell)) => {
                all.last_mut().ok_or(place)?.0.push((Text(name.clone().into()), std::mem::take(cell)));
                open = None;
            }
            (Event::End(element), None) => has_ended = element.local_name().as_ref() == b"sparql",
            (Event::Text(text), None) if text.trim_ascii().is_empty() => {}
            (Event::Decl(_) | Event::PI(_) | Event::Comment(_), None) if !has_results => {}
            (Event::Eof, None) if has_results && has_ended => return Ok(all),
            _ => return Err(place),
        }
    }
}

fn attribute(element: &BytesStart<'_>, name: &str) -> Option<String> {
    Some(element.try_get_attribute(name).ok()??.unescape_value().ok()?.into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    const JSON: &str = r#"{"head":{"vars":["a","b"]},"results":{"bindings":[
        {"a":{"type":"uri","value":"http://e/a b"},"b":{"type":"typed-literal","datatype":"http://e/t","value":"1"}},
        {"b":{"type":"literal","xml:lang":"EN","value":" x & y"}}]}}"#;
    const XML: &str = r#"<?xml version="1.0"?><sparql xmlns="http://www.w3.org/2005/sparql-results#"><head><variable name="a"/></head>
        <results><result><binding name="a"><uri>http://e/a b</uri></binding>
        <binding name="b"><literal datatype="http://e/t">1</literal></binding></result>
        <result><binding name="b"><literal xml:lang="EN"> x &amp; y</literal></binding></result></results></sparql>"#;

    fn read(body: &str) -> Result<Vec<String>, Unreadable> {
        let (columns, base) = (["a".to_owned(), "b".to_owned()], "http://e/sparql".parse().unwrap());
        let rows = ResultsReader::new(&columns, &base, "", body.as_bytes()).rows()?;
        Ok(rows.into_iter().flatten().flatten().map(|term| term.to_string()).collect())
    }

    #[test]
    fn both_formats_give_the_same_terms() {
        for body in [JSON, XML] {
            assert_eq!(read(body).unwrap(), ["<http://e/a%20b>", "\"1\"^^<http://e/t>", "\" x & y\"@en"]);
        }
    }

    #[test]
    fn no_part_of_an_answer_is_taken_for_the_whole() {
        for body in [JSON, XML] {
            for end in 0..body.len() {
                assert!(read(&body[..end]).is_err(), "{}", &body[..end]);
            }
            for end in [body.len() / 2, body.len()] {
                let late = format!("{}\njava.util.concurrent.TimeoutException\n", &body[..end]);
                assert!(
                    matches!(read(&late), Err(Unreadable::Broken(why)) if why.contains("TimeoutException")),
                    "{late}"
                );
            }
        }
    }
}
