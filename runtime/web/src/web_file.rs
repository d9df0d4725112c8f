//! The format of a Web file: what the triples of its default graph say, and how it is read.

use indexmap::{IndexMap, IndexSet};
use ldql_read::{DocumentBuilder, GraphLabel, Predicates};
use oxrdf::{NamedNodeRef, NamedOrBlankNodeRef, Term, TermRef, TripleRef};
use percent_encoding::percent_decode_str;

use crate::endpoint::{RemoteAnswer, RemoteQuery, answers};
use crate::{Response, url_of};

/// This predicate leads from a URL to the one that it redirects to.
pub(crate) const DESCRIBED_BY: &str = "http://www.w3.org/2007/05/powder-s#describedby";
/// And this one from a page to the document that is its other form.
pub(crate) const INCLUDES: &str = "urn:ldql:includes";
/// Followed by a relation type, this one leads to the target of a `Link` header field.
pub(crate) const LINK: &str = "urn:ldql:link:";
/// These give the reason why a URL has no document, or only a part of one. Since version 2.
pub(crate) const DEAD: &str = "urn:ldql:dead";
pub(crate) const FAILED: &str = "urn:ldql:failed";
pub(crate) const DENIED: &str = "urn:ldql:denied";
pub(crate) const PARTIAL: &str = "urn:ldql:partial";
/// A graph that a document names itself is `urn:ldql:graph:NAME@URL`, with both parts percent-encoded. Since version 2.
pub(crate) const GRAPH: &str = "urn:ldql:graph:";
/// This predicate leads from an endpoint to a text with some of its answers. Since version 2.
pub(crate) const ANSWERED: &str = "urn:ldql:answered";
/// The subject of what a file says about itself, and its two predicates. Since version 2.
pub(crate) const RECORDING: &str = "urn:ldql:recording";
pub(crate) const HAS_VERSION: &str = "urn:ldql:version";
pub(crate) const HAS_SEED: &str = "urn:ldql:seed";
pub(crate) const VERSION: &str = "2";

#[derive(Clone, Debug, Default)]
pub(crate) struct Contents {
    /// By URL, the documents first.
    pub(crate) responses: IndexMap<String, Response>,
    pub(crate) seeds: IndexSet<String>,
    /// What endpoints have answered, by the values that they were given.
    pub(crate) answers: IndexMap<RemoteQuery, IndexMap<Vec<Term>, RemoteAnswer>>,
    /// Whether a URL that it does not mention was never asked for. Otherwise it is dead.
    pub(crate) lists_dead: bool,
}

pub(crate) fn is_http(url: &str) -> bool {
    url.starts_with("http:") || url.starts_with("https:")
}

/// A Web file that is being read.
#[derive(Default)]
pub(crate) struct WebFile {
    documents: Vec<DocumentBuilder>,
    by_url: IndexMap<String, usize>,
    /// The triples of a graph mostly stand together, so its name is looked up once for all of them.
    latest: Option<(String, usize)>,
    redirects: IndexMap<String, String>,
    /// Holds the URLs without a document, until the end.
    contents: Contents,
    has_strays: bool,
}

impl WebFile {
    /// Takes a triple of a named graph.
    pub(crate) fn add_triple(&mut self, graph: &str, triple: TripleRef<'_>) -> Result<(), String> {
        let own = graph.strip_prefix(GRAPH).and_then(|rest| rest.split_once('@'));
        let own = own
            .map(|parts| <[&str; 2]>::from(parts).map(|part| percent_decode_str(part).decode_utf8_lossy()));
        let (url, label) = match &own {
            None => (graph, GraphLabel::Default),
            Some([name, url]) if let Some(label) = name.strip_prefix("_:") => {
                (&**url, GraphLabel::Blank(label))
            }
            Some([name, url]) if NamedNodeRef::new(name).is_ok() => (&**url, GraphLabel::Named(name)),
            Some([name, _]) => return Err(format!("<{name:.80}> is not the name of a graph")),
        };
        let document = self.document(url)?;
        document.enter(label);
        document.add(triple, &Predicates::All);
        Ok(())
    }

    fn document(&mut self, name: &str) -> Result<&mut DocumentBuilder, String> {
        let number = match &self.latest {
            Some((latest, number)) if latest == name => *number,
            _ => {
                let number = *self.by_url.entry(url(name)?).or_insert(self.documents.len());
                self.documents.resize_with(self.by_url.len(), DocumentBuilder::default);
                self.latest.insert((name.to_owned(), number)).1
            }
        };
        Ok(&mut self.documents[number])
    }

    /// Takes a triple of the default graph.
    pub(crate) fn add_fact(&mut self, fact: TripleRef<'_>) -> Result<(), String> {
        match (fact.subject, fact.object) {
            (NamedOrBlankNodeRef::NamedNode(from), TermRef::NamedNode(to)) => {
                self.add_link(from.as_str(), fact.predicate.as_str(), to.as_str())
            }
            (NamedOrBlankNodeRef::NamedNode(about), TermRef::Literal(text)) => {
                self.add_note(about.as_str(), fact.predicate.as_str(), text.value().to_owned())
            }
            _ => {
                self.has_strays = true;
                Ok(())
            }
        }
    }

    fn add_note(&mut self, about: &str, predicate: &str, text: String) -> Result<(), String> {
        let responses = &mut self.contents.responses;
        match predicate {
            HAS_VERSION if text == VERSION => self.contents.lists_dead = true,
            HAS_VERSION => {
                return Err(format!("it has version {text:.20} of the format, which needs a later ldqlc"));
            }
            DEAD => _ = responses.insert(url(about)?, Response::Dead(text)),
            FAILED => _ = responses.insert(url(about)?, Response::Failed(text)),
            DENIED => _ = responses.insert(url(about)?, Response::Denied(text)),
            ANSWERED => {
                let (query, all) = answers::read(url(about)?, &text)
                    .map_err(|fault| format!("the answers of <{about:.80}> are damaged: {fault}"))?;
                let known = self.contents.answers.entry(query).or_default();
                known.extend(all.into_iter().map(|answer| (answer.values.clone(), answer)));
            }
            PARTIAL => self.document(about)?.cap = Some(text),
            _ => self.has_strays = true,
        }
        Ok(())
    }

    fn add_link(&mut self, from: &str, predicate: &str, to: &str) -> Result<(), String> {
        match predicate {
            HAS_SEED => _ = self.contents.seeds.insert(to.to_owned()),
            DESCRIBED_BY => {
                let (from, to) = (url(from)?, url(to)?);
                if from == to {
                    self.document(&from)?;
                } else if self.redirects.insert(from.clone(), to.clone()).is_some_and(|other| other != to) {
                    return Err(format!("<{from}> redirects to two documents"));
                }
            }
            INCLUDES => self.document(from)?.alternate = Some(to.to_owned()),
            other if let Some(relation) = other.strip_prefix(LINK) => {
                let relation = percent_decode_str(relation).decode_utf8_lossy().to_ascii_lowercase();
                self.document(from)?.links.push((relation, to.to_owned()));
            }
            _ => self.has_strays = true,
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<Contents, String> {
        let Self { mut documents, by_url, mut redirects, mut contents, has_strays, .. } = self;
        if documents.is_empty() && has_strays {
            return Err(
                "it has triples but no named graph; each document is a graph that is named by its URL"
                    .to_owned(),
            );
        }
        // A URL with a graph of its own is that document, whatever else describes it.
        redirects.retain(|from, _| !by_url.contains_key(from));
        let redirects = redirects.into_iter().map(|(from, to)| (from, Response::Redirect(to)));
        let document = |(url, number)| {
            (url, Response::Document(std::mem::take::<DocumentBuilder>(&mut documents[number]).finish()))
        };
        let others = std::mem::replace(
            &mut contents.responses,
            by_url.into_iter().map(document).chain(redirects).collect(),
        );
        others.into_iter().for_each(|(url, response)| _ = contents.responses.entry(url).or_insert(response));
        Ok(contents)
    }
}

fn url(iri: &str) -> Result<String, String> {
    url_of(iri).ok_or_else(|| format!("<{iri:.80}> is not a URL"))
}
