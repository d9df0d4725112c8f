//! A finite Web that both the engine and the reference evaluator can read.

use std::collections::BTreeMap;

use ldql_planner::Query;
use ldql_sparql::Pattern;
pub(crate) use ldqlc::reference::{Dataset, Iris, Solutions};
use ldqlc::reference::{FiniteWeb, Reference};
use ldqlc::{Document, Options, RecordedWeb, Request, Response};
use oxrdf::{NamedNode, Term};

pub(crate) type Triple = [Term; 3];

#[derive(Clone, Debug, Default)]
pub(crate) struct Model {
    pub(crate) documents: BTreeMap<String, Vec<Triple>>,
    pub(crate) redirects: BTreeMap<String, String>,
    /// The URL, relation type and target of each `Link` header field.
    pub(crate) links: Vec<(String, String, NamedNode)>,
    /// Stands for "every IRI": all that the Web and the query mention.
    pub(crate) universe: Vec<NamedNode>,
}

impl Model {
    pub(crate) fn document(&self, iri: &NamedNode) -> Option<&Vec<Triple>> {
        let urls = std::iter::successors(iri.as_str().split('#').next(), |url| {
            self.redirects.get(*url).map(String::as_str)
        });
        urls.take(21).find_map(|url| self.documents.get(url))
    }

    /// The solutions of a query, by the reference evaluator.
    pub(crate) fn query(&self, query: &Query, seeds: &Iris) -> Solutions {
        Reference::new(&self.finite(), self.universe.iter().cloned().collect(), None)
            .query(query, seeds)
            .unwrap()
    }

    /// The solutions of a pattern in the documents of some IRIs, by the reference evaluator.
    pub(crate) fn matches(&self, pattern: &str, selected: &Iris) -> Solutions {
        self.finite().dataset(selected).evaluate(pattern.parse::<Pattern>().unwrap().tree(), None).unwrap()
    }

    /// As a Web file that says which of the universe's URLs are dead.
    pub(crate) fn recorded(&self) -> RecordedWeb {
        let file = tempfile::NamedTempFile::new().unwrap();
        let all = self
            .universe
            .iter()
            .fold(Options::new().web(self.clone()), |options, iri| options.seed(iri.as_str()));
        super::library::run(
            &ldqlc::compile("MATCH { ?s ?p ?o }").unwrap(),
            all.record(file.reopen().unwrap()),
        )
        .unwrap();
        RecordedWeb::open(file.path()).unwrap()
    }

    fn finite(&self) -> FiniteWeb {
        let urls = self.documents.keys().chain(self.redirects.keys());
        let responses: Vec<_> = urls.map(|url| (url.as_str(), self.response(url))).collect();
        FiniteWeb::new(responses.iter().map(|(url, response)| (*url, response)))
    }

    fn response(&self, url: &str) -> Response {
        match (self.documents.get(url), self.redirects.get(url)) {
            (Some(triples), _) => {
                let links = self.links.iter().filter(|(from, ..)| from == url);
                let links = links.map(|(_, relation, target)| (relation, target.clone()));
                Response::Document(Document::with_links(triples.iter().cloned().map(as_triple), links))
            }
            (None, Some(target)) => Response::Redirect(target.clone()),
            (None, None) => Response::Dead("not in the model".to_owned()),
        }
    }
}

impl ldqlc::Web for Model {
    async fn get(&self, request: Request) -> Response {
        self.response(request.url())
    }
}

pub(crate) fn as_triple([subject, predicate, object]: Triple) -> oxrdf::Triple {
    oxrdf::Triple::from_terms(subject, predicate, object).unwrap()
}
