//! Runs the cases in `tests/cases/`, whose format `CONTRIBUTING.md` gives.
//!
//! Each case takes every road: optimized over HTTP, and at -O0, from a stored plan, translated and
//! formatted over a Web file. `ldqlc test --verify` then compares it with the reference evaluator.

use std::collections::HashMap;

use ldqlc::{Compiler, ErrorKind, Language, Options, Plan, RecordedWeb, Target};
use libtest_mimic::Trial;
use oxrdf::{GraphName, Triple};

use crate::support::command::Folder;
use crate::support::library::{lines, run};
use crate::support::server::{Reply, Server};
use crate::support::{BASE, files, prologue, repository};

#[derive(Clone, Default)]
struct Case {
    web: String,
    query: String,
    /// The text of each other directive, its own line first.
    directives: HashMap<String, String>,
}

pub(crate) fn trials() -> Vec<Trial> {
    let mut trials = Vec::new();
    for path in files(&repository("tests/cases"), "cases") {
        let text = std::fs::read_to_string(&path).unwrap();
        let mut web = String::new();
        let mut cases = Vec::<(String, Case)>::new();
        for section in format!("\n{text}").split("\n@").skip(1) {
            let (directive, content) = section.split_at(section.find([' ', '\n']).unwrap_or(section.len()));
            match (directive, content.trim_start_matches(' ').split_once('\n').unwrap_or_default()) {
                ("web", _) => content.clone_into(&mut web),
                ("case", (name, query)) => {
                    let case = Case { web: web.clone(), query: query.to_owned(), ..Case::default() };
                    cases.push((name.to_owned(), case));
                }
                _ => {
                    let (_, case) = cases.last_mut().unwrap();
                    case.directives.insert(directive.to_owned(), content.trim().to_owned());
                }
            }
        }
        let file = path.file_stem().unwrap().to_string_lossy();
        trials.extend(
            cases
                .into_iter()
                .map(|(name, case)| crate::trial(format!("cases::{file}::{name}"), move || case.check())),
        );
    }
    trials
}

impl Case {
    fn check(&self) {
        let language = match self.get("from").unwrap_or("ldql") {
            "ldql" => Language::Ldql,
            "sparql-none" => Language::SparqlNone,
            "sparql-match" => Language::SparqlMatch,
            "sparql-all" => Language::SparqlAll,
            "sparql-context" => Language::SparqlContext,
            "sparql-solid" => Language::SparqlSolid,
            "nautilod" => Language::Nautilod,
            other => panic!("no language {other}"),
        };
        let compiler = Compiler::new().language(language);
        let text = prologue(BASE) + &self.query;
        for (directive, kind) in [("invalid", ErrorKind::Invalid), ("unsafe", ErrorKind::Unsafe)] {
            if let Some(words) = self.get(directive) {
                let error = compiler.compile(&text).unwrap_err();
                assert!(
                    error.kind() == kind && words.lines().all(|line| error.to_string().contains(line)),
                    "{error}"
                );
                return;
            }
        }
        let server = self.server();
        self.expect(
            "over HTTP",
            &compiler.compile(&(prologue(&server.base) + &self.query)).unwrap(),
            &server.base,
            Options::new().allow_private(true),
        );
        let asked = server.asked();
        assert!(asked.iter().all(|asked| asked.repeats == 0), "a URL was requested twice");
        assert!(
            self.get("requests").is_none_or(|most| asked.len() <= most.parse().unwrap()),
            "{} requests",
            asked.len()
        );

        let web = RecordedWeb::parse(self.trig(BASE)).unwrap();
        let expect = |road: &str, plan: Plan| self.expect(road, &plan, BASE, Options::new().web(web.clone()));
        expect("at -O0", compiler.clone().optimize(false).compile(&text).unwrap());
        expect("stored", Plan::from_json(&compiler.compile(&text).unwrap().to_json()).unwrap());
        if language == Language::Ldql {
            expect("formatted", ldqlc::compile(&ldql_grammar::format(&text).unwrap()).unwrap());
        }
        // A translation has no seeds of its own to fall back on.
        for target in [Target::Ldql, Target::Normal, Target::Core, Target::Optimized] {
            let translated = compiler.translate(&text, target).unwrap();
            if self.get("seeds") != Some("") || !translated.contains("Given no seeds") {
                expect(&translated, ldqlc::compile(&translated).unwrap());
            }
        }
        self.verify(&text);
    }

    fn verify(&self, query: &str) {
        let seeds = self.seeds(BASE).map(|seed| format!(" --seed '{seed}'"));
        let flags: String = seeds
            .chain(self.values(BASE).map(|(name, value)| format!(" --param '{name}={value}'")))
            .collect();
        let case = format!("# test: --web web.trig --from {}{flags}", self.get("from").unwrap_or("ldql"));
        let folder = Folder::new();
        folder.write("web.trig", self.trig(BASE)).write("query.ldql", format!("{case}\n{query}"));
        folder.run("test --update --verify").exits(0);
    }

    fn seeds(&self, base: &str) -> impl Iterator<Item = String> {
        self.get("seeds").unwrap_or("a").split_whitespace().map(move |seed| format!("{base}{seed}"))
    }

    fn values(&self, base: &str) -> impl Iterator<Item = (&str, String)> {
        let pairs =
            self.get("values").into_iter().flat_map(str::lines).map(|line| line.split_once('=').unwrap());
        pairs.map(move |(name, value)| (name, value.replace("{base}", base)))
    }

    fn get(&self, directive: &str) -> Option<&str> {
        self.directives.get(directive).map(String::as_str)
    }

    fn expect(&self, road: &str, plan: &Plan, base: &str, options: Options) {
        let options = self.values(base).fold(options, |options, (name, value)| options.param(name, value));
        let (rows, _) = run(plan, self.seeds(base).fold(options, Options::seed)).unwrap();
        let (expected, is_ordered) =
            self.get("ordered").map_or_else(|| (self.get("rows").unwrap(), false), |rows| (rows, true));
        let mut expected: Vec<&str> = expected.lines().collect();
        let mut found = lines(rows, base, is_ordered);
        if !is_ordered {
            expected.sort_unstable();
            found.sort_unstable();
        }
        assert_eq!(found, expected, "{road}");
    }

    fn trig(&self, base: &str) -> String {
        format!("{} PREFIX wdrs: <http://www.w3.org/2007/05/powder-s#> {}", prologue(base), self.web)
    }

    /// Serves the Web of the case, each document as N-Triples.
    fn server(&self) -> Server {
        let mut documents = HashMap::<String, String>::new();
        let mut redirects = HashMap::new();
        let mut links = HashMap::<String, Vec<String>>::new();
        for quad in oxttl::TriGParser::new().for_slice(&self.trig(BASE)).map(Result::unwrap) {
            let path = |term: String| term.trim_matches(['<', '>']).replace(BASE, "");
            match (&quad.graph_name, path(quad.subject.to_string()), path(quad.object.to_string())) {
                (GraphName::DefaultGraph, from, to)
                    if let Some(relation) = quad.predicate.as_str().strip_prefix("urn:ldql:link:") =>
                {
                    let relation = relation.replace("%23", "#");
                    links.entry(from).or_default().push(format!("</{to}>; rel=\"{relation}\""));
                }
                (GraphName::DefaultGraph, from, to) if from == to => {
                    documents.entry(from).or_default();
                }
                (GraphName::DefaultGraph, from, to) => {
                    redirects.insert(from, to);
                }
                (name, ..) => {
                    *documents.entry(path(name.to_string())).or_default() +=
                        &format!("{} .\n", Triple::from(quad.clone()))
                }
            }
        }
        Server::new(move |asked| match (documents.get(&asked.path), redirects.get(&asked.path)) {
            (Some(triples), _) => {
                let reply = Reply::new("application/n-triples", triples.replace(BASE, "{base}"));
                links
                    .get(&asked.path)
                    .into_iter()
                    .flatten()
                    .fold(reply, |reply, link| reply.header("Link", link))
            }
            (None, Some(target)) => Reply::redirect(&format!("/{target}")),
            (None, None) => Reply::status(404),
        })
    }
}
