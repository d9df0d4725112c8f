//! Typed links, from `Link` header fields (RFC 8288) and from HTML.

use url::Url;

use super::format::{Format, MediaType};
use crate::location::{iri_of, url_of};

/// A link from a `Link` header field or a `<link>` element.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Link {
    pub(crate) target: String,
    /// Relation types, separated by spaces.
    pub(crate) relations: String,
    pub(crate) media_type: Option<String>,
}

impl Link {
    /// The links of one field in the response from `url`, but for those whose `anchor` says that they are about something else.
    pub fn parse_header(field: &str, url: &Url) -> Vec<Self> {
        let mut links = Vec::new();
        let mut rest = field;
        while let Some((target, after)) =
            rest.trim_start_matches([' ', '\t', ',']).strip_prefix('<').and_then(|rest| rest.split_once('>'))
        {
            let mut parameters = Vec::new();
            rest = after.trim_start();
            while let Some(after) = rest.strip_prefix(';') {
                let (name, after) = after.split_at(after.find(['=', ';', ',']).unwrap_or(after.len()));
                let (value, after) = after.strip_prefix('=').map_or((String::new(), after), parameter_value);
                parameters.push((name.trim().to_ascii_lowercase(), value));
                rest = after.trim_start();
            }
            // Section 3.3: only the first occurrence of a parameter counts.
            let first = |wanted: &str| {
                parameters.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.clone())
            };
            let is_own = |anchor: String| {
                url.join(&anchor).is_ok_and(|own| url_of(own.as_str()).as_deref() == Some(url.as_str()))
            };
            if first("anchor").is_none_or(is_own) {
                links.push(Self {
                    target: target.to_owned(),
                    relations: first("rel").unwrap_or_default(),
                    media_type: first("type"),
                });
            }
        }
        links
    }

    pub(crate) fn resolve(&self, base: &str) -> Option<String> {
        Url::parse(base).ok()?.join(&self.target).ok().map(String::from)
    }

    /// Each relation type, in lower case, with the absolute target.
    pub(crate) fn by_relation(&self, base: &str) -> impl Iterator<Item = (String, String)> {
        let target = self.resolve(base).and_then(|target| iri_of(&target));
        let relations = self.relations.split_ascii_whitespace();
        relations.filter_map(move |relation| Some((relation.to_ascii_lowercase(), target.clone()?)))
    }

    pub(crate) fn leads_to_rdf(&self) -> bool {
        self.is("describedby")
            || (self.is("meta") && !self.is_doubtful())
            || (self.is("alternate") && self.format().is_some_and(|format| format != Format::Html))
    }

    /// Whether it says that its target is in a format that is not RDF, or perhaps holds none.
    pub(crate) fn is_doubtful(&self) -> bool {
        self.media_type.is_some() && self.format().is_none_or(|format| format == Format::Html)
    }

    pub(crate) fn leads_to_json_ld(&self) -> bool {
        self.is("alternate") && self.format() == Some(Format::JsonLd)
    }

    /// Whether it names the context that makes plain JSON into JSON-LD.
    pub(crate) fn is_context(&self) -> bool {
        self.is("http://www.w3.org/ns/json-ld#context")
    }

    fn is(&self, relation: &str) -> bool {
        self.relations.split_ascii_whitespace().any(|own| own.eq_ignore_ascii_case(relation))
    }

    fn format(&self) -> Option<Format> {
        MediaType::parse(self.media_type.as_deref()).format()
    }
}

/// A token or a quoted string, and what follows it.
fn parameter_value(text: &str) -> (String, &str) {
    let text = text.trim_start();
    let Some(quoted) = text.strip_prefix('"') else {
        let (token, rest) = text.split_at(text.find([';', ',']).unwrap_or(text.len()));
        return (token.trim_end().to_owned(), rest);
    };
    let mut value = String::new();
    let mut letters = quoted.chars();
    while let Some(letter) = letters.next().filter(|letter| *letter != '"') {
        value.extend(if letter == '\\' { letters.next() } else { Some(letter) });
    }
    (value, letters.as_str())
}

#[cfg(test)]
mod tests {
    use super::Link;

    #[test]
    fn a_field_holds_many_links_with_commas_anywhere() {
        let field = r#"<a,b>; title="x, \"y\"; <z>"; REL="next DescribedBy"; rel=no, <c>;rel=alternate;type="text/turtle",
                       <d>; rel=describedby; anchor="/other", <e>; rel=alternate; type=text/html"#.replace('\n', "");
        let links = Link::parse_header(&field, &"http://example.org/".parse().unwrap());
        let to_rdf: Vec<_> =
            links.iter().filter(|link| link.leads_to_rdf()).map(|link| link.target.as_str()).collect();
        assert_eq!((links.len(), to_rdf), (3, vec!["a,b", "c"]));
    }
}
