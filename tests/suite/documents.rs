//! Looks up the documents in `tests/documents/`, whose format `CONTRIBUTING.md` gives.

use std::sync::{Arc, Mutex};

use ldqlc::{Event, Options, Outcome};
use libtest_mimic::Trial;
use oxrdf::graph::CanonicalizationAlgorithm;
use oxrdf::{Graph, Triple};

use crate::support::library::run;
use crate::support::server::{Reply, Server};
use crate::support::{files, prologue, repository};

const PREFIXES: &str = "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> PREFIX schema: <http://schema.org/>";

#[derive(Clone, Default)]
pub(crate) struct Sample {
    name: String,
    pub(crate) media_type: String,
    pub(crate) text: String,
    others: Vec<(String, Reply)>,
    triples: String,
    /// `skipped`, `failed` or `dead`, and some words of the reason.
    complaint: Option<(String, String)>,
}

pub(crate) fn samples() -> Vec<Sample> {
    let mut samples = Vec::<Sample>::new();
    for path in files(&repository("tests/documents"), "cases") {
        let file = path.file_stem().unwrap().to_string_lossy();
        for section in format!("\n{}", std::fs::read_to_string(&path).unwrap()).split("\n== ").skip(1) {
            let (head, text) = section.split_once('\n').unwrap_or((section, ""));
            let (directive, rest) = head.split_once(' ').unwrap_or((head, ""));
            let (name, media_type) = rest.split_once(' ').unwrap_or_default();
            if directive == "document" {
                samples.push(Sample { name: format!("{file}::{name}"), ..Sample::default() });
            }
            let sample = samples.last_mut().unwrap();
            match directive {
                "document" => {
                    (sample.media_type, sample.text) = (media_type.to_owned(), text.replace('␍', "\r"))
                }
                "at" => sample.others.push((name.to_owned(), Reply::new(media_type, text))),
                "triples" => sample.triples = text.to_owned(),
                _ => sample.complaint = Some((directive.to_owned(), rest.to_owned())),
            }
        }
    }
    samples
}

pub(crate) fn trials() -> Vec<Trial> {
    let trial = |sample: Sample| crate::trial(format!("documents::{}", sample.name), move || sample.check());
    samples().into_iter().map(trial).collect()
}

impl Sample {
    fn check(&self) {
        let others = self.others.iter().map(|(path, reply)| (path.as_str(), reply.clone()));
        let server = Server::of(others.chain([("a", Reply::new(&self.media_type, &*self.text))]).collect());
        let seed = format!("{}a", server.base);
        let complaint = Arc::new(Mutex::new(None));
        let noted = Arc::clone(&complaint);
        let options = Options::new().trust_seeds(true).seed(&seed).observe(move |event| {
            let Event::Lookup(lookup) = event else { return };
            let (kind, reason) = match lookup.outcome {
                _ if lookup.url != seed => return,
                Outcome::Read { warning: Some(warning), .. } => ("skipped", warning),
                Outcome::Failed(reason) => ("failed", reason),
                Outcome::Dead(reason) => ("dead", reason),
                _ => return,
            };
            *noted.lock().unwrap() = Some((kind, reason.to_owned()));
        });
        let (rows, _) = run(&ldqlc::compile("MATCH { ?s ?p ?o }").unwrap(), options).unwrap();
        match (&self.complaint, &*complaint.lock().unwrap()) {
            (None, None) => {}
            (Some((kind, words)), Some((found, reason))) if kind == found && reason.contains(words) => {}
            (expected, found) => panic!("expected {expected:?}, found {found:?}"),
        }
        let read = rows
            .into_iter()
            .map(|row| Triple::from_terms(row["s"].clone(), row["p"].clone(), row["o"].clone()).unwrap());
        let turtle = prologue(&server.base) + PREFIXES + &self.triples.replace("{base}", &server.base);
        let expected = oxttl::TurtleParser::new().lenient().for_slice(&turtle).map(Result::unwrap);
        let (read, expected) = (canonical(read), canonical(expected));
        assert!(read == expected, "read:\n{read}expected:\n{expected}");
    }
}

pub(crate) fn canonical(triples: impl IntoIterator<Item = Triple>) -> Graph {
    let mut graph: Graph = triples.into_iter().collect();
    graph.canonicalize(CanonicalizationAlgorithm::Unstable);
    graph
}
