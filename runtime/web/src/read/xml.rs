//! RDF/XML. The parser expands entities without limit and takes a cut-off file for a whole one, so
//! the text is checked first.

use std::collections::HashMap;
use std::fmt::Write;

use oxrdfxml::RdfXmlParser;
use quick_xml::events::Event;

use super::format::has_rdf_root;
use super::{MAX_DEPTH, Source, Unread, too_deep};

/// How far entities may multiply the size of a text, beyond a first megabyte.
const MAX_EXPANSION: usize = 32;

/// A name and its value.
type Entity<'a> = (&'a str, &'a str);

pub(super) fn read(source: &mut Source<'_>, max_size: usize) -> Result<(), Unread> {
    // Any XML parses as RDF/XML more or less, and would give triples that nobody meant.
    if source.certainty != super::Certainty::Declared && !has_rdf_root(source.text.as_bytes()) {
        return Err(Unread::NoRdf);
    }
    let text = std::str::from_utf8(source.text.as_bytes())
        .map_err(|_| "it is not valid in its encoding".to_owned())?;
    let (entities, root) = prolog(text)?;
    if !root.contains("22-rdf-syntax-ns")
        && !entities.iter().any(|(_, value)| value.contains("22-rdf-syntax-ns"))
    {
        return Err(Unread::NoRdf);
    }
    check_expansion(&entities, root, max_size.min((1 << 20) + text.len().saturating_mul(MAX_EXPANSION)))?;
    let root = whole_element(root)?;
    // The text is UTF-8 by now, whatever it declares; and the parser reads only double-quoted entities.
    let mut plain = "<!DOCTYPE rdf:RDF [".to_owned();
    for (name, value) in &entities {
        let value = value.replace('"', "&quot;").replace('<', "&lt;").replace('>', "&gt;");
        let _ = write!(plain, "<!ENTITY {name} \"{value}\">");
    }
    plain.extend(["]>", root]);
    for triple in
        RdfXmlParser::new().with_base_iri(source.base).unwrap_or_default().lenient().for_slice(&plain)
    {
        let triple = triple.map_err(|error| format!("it is not valid RDF/XML: {error}"))?;
        source.out.add(&triple.subject, triple.predicate.as_str(), &triple.object)?;
    }
    Ok(())
}

/// The internal entities that a text declares, and the text from its root element on.
fn prolog(mut rest: &str) -> Result<(Vec<Entity<'_>>, &str), String> {
    let after = |text: &'_ str, closer: &str| {
        text.find(closer).map(|at| at + closer.len()).ok_or("its XML prolog has no end")
    };
    let mut entities = Vec::new();
    loop {
        rest = rest.trim_start_matches(|letter: char| letter.is_whitespace() || "]>".contains(letter));
        let length = if rest.starts_with("<!--") {
            after(rest, "-->")?
        } else if rest.starts_with("<?") {
            after(rest, "?>")?
        } else if rest.starts_with('%') {
            after(rest, ";")?
        } else if rest.starts_with("<!") {
            let mut quote = None;
            let is_end = |letter: char| {
                quote = if quote == Some(letter) {
                    None
                } else {
                    quote.or(Some(letter).filter(|_| "\"'".contains(letter)))
                };
                quote.is_none() && "[>".contains(letter)
            };
            let end = rest.find(is_end).ok_or("its XML prolog has no end")?;
            let declaration = rest[..end]
                .strip_prefix("<!ENTITY")
                .and_then(|rest| rest.trim().split_once(char::is_whitespace));
            // External and parameter entities are never read.
            if let Some((name, value)) = declaration
                && let Some(value) = ['"', '\'']
                    .into_iter()
                    .find_map(|quote| value.trim().strip_prefix(quote)?.strip_suffix(quote))
                && !name.contains(['<', '"', '\'', '%'])
            {
                entities.push((name, value));
            }
            end + 1
        } else {
            return Ok((entities, rest));
        };
        rest = &rest[length..];
    }
}

fn check_expansion(entities: &[Entity<'_>], root: &str, limit: usize) -> Result<(), String> {
    let mut sizes: HashMap<&str, usize> = HashMap::new();
    let expanded = |text: &str, sizes: &HashMap<&str, usize>| {
        let references = text.split('&').skip(1).filter_map(|rest| sizes.get(rest.split_once(';')?.0));
        references.fold(text.len(), |size, more| size.saturating_add(*more))
    };
    let mut total = 0_usize;
    for (name, value) in entities {
        let size = expanded(value, &sizes);
        sizes.insert(name, size);
        total = total.saturating_add(size);
    }
    if !entities.is_empty() && total.saturating_add(expanded(root, &sizes)) > limit {
        return Err("its XML entities expand past the limit".to_owned());
    }
    Ok(())
}

/// The element that `text` starts with, if it closes and is not too deep.
fn whole_element(text: &str) -> Result<&str, String> {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut depth = 0_usize;
    loop {
        match reader.read_event().map_err(|error| format!("it is not well-formed XML: {error}"))? {
            Event::Start(_) if depth == MAX_DEPTH => return Err(too_deep()),
            Event::Start(_) => depth += 1,
            Event::End(_) | Event::Empty(_) if depth == 0 => break,
            Event::End(_) if depth == 1 => break,
            Event::End(_) => depth -= 1,
            Event::DocType(_) | Event::Decl(_) => {
                return Err("it has a declaration inside its root element".to_owned());
            }
            Event::Eof => return Err("its root element is never closed: it was cut short".to_owned()),
            _ => {}
        }
    }
    let (element, rest) = text.split_at_checked(reader.buffer_position() as usize).unwrap_or((text, ""));
    if rest.contains("<rdf:") { Err("it has more than one root element".to_owned()) } else { Ok(element) }
}
