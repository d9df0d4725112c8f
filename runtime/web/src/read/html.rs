//! HTML: its JSON-LD scripts, and its links to RDF.

use html5gum::{DefaultEmitter, StartTag, Token, Tokenizer};

use super::format::{Format, MediaType};
use super::{Contexts, Link, Source, Unread, json_ld};

/// Reads the scripts of a page, and adds its `<link>`s to `links`.
pub(super) fn read(
    source: &mut Source<'_>,
    contexts: &Contexts,
    links: &mut Vec<Link>,
) -> Result<(), Unread> {
    let mut emitter = DefaultEmitter::default();
    emitter.naively_switch_states(true);
    let mut base = None;
    let mut scripts = Vec::new();
    let mut script = None::<Vec<u8>>;
    for Ok(token) in Tokenizer::new_with_emitter(source.text.as_bytes(), emitter) {
        match token {
            Token::StartTag(tag) => match tag.name.as_slice() {
                b"base" => base = base.or_else(|| attribute(&tag, "href")),
                b"link" => links.extend(attribute(&tag, "href").map(|target| Link {
                    target,
                    relations: attribute(&tag, "rel").unwrap_or_default(),
                    media_type: attribute(&tag, "type"),
                })),
                b"script"
                    if MediaType::parse(attribute(&tag, "type").as_deref()).format()
                        == Some(Format::JsonLd) =>
                {
                    script = Some(Vec::new());
                }
                _ => {}
            },
            Token::String(text) if let Some(script) = &mut script => script.extend_from_slice(&text),
            Token::EndTag(_) => scripts.extend(script.take()),
            _ => {}
        }
    }
    if script.is_some() {
        return Err(Unread::Failed("it ends inside a JSON-LD script: it was cut short".to_owned()));
    }
    let own = oxiri::Iri::parse(source.base).ok();
    let base = base
        .and_then(|base| own?.resolve(base.trim()).ok())
        .map_or_else(|| source.base.to_owned(), |base| base.into_inner());
    for link in links.iter_mut() {
        link.target = link.resolve(&base).unwrap_or_default();
    }
    for script in scripts.iter().map(|script| unwrapped(script)).filter(|script| !script.is_empty()) {
        match json_ld::parse(script, &base, source, contexts) {
            Err(Unread::Failed(fault)) => source.out.builder.skip(|| format!("a JSON-LD script: {fault}")),
            other => other?,
        }
    }
    match &source.out.builder {
        builder if builder.parsed > 0 => Ok(()),
        _ if links.iter().any(Link::leads_to_rdf) => Err(Unread::NoRdf),
        builder => Err(builder.first_fault.clone().map_or(Unread::NoRdf, Unread::Failed)),
    }
}

fn attribute(tag: &StartTag<()>, name: &str) -> Option<String> {
    tag.attributes.get(name.as_bytes()).map(|value| String::from_utf8_lossy(value).into_owned())
}

/// A script without the comment or CDATA marks that hide it from old browsers and XML parsers.
fn unwrapped(script: &[u8]) -> &[u8] {
    let script = script.trim_ascii();
    let marks: [(&[u8], &[u8]); 4] = [
        (b"<!--", b"-->"),
        (b"<![CDATA[", b"]]>"),
        (b"//<![CDATA[", b"//]]>"),
        (b"/*<![CDATA[*/", b"/*]]>*/"),
    ];
    marks.into_iter().find_map(|(start, end)| script.strip_prefix(start)?.strip_suffix(end)).unwrap_or(script)
}
