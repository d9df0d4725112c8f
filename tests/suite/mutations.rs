//! Damaged queries, plans, Web files and response bodies: any outcome will do but a panic.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ldqlc::{Compiler, Event, Language, Lookup, Options, Outcome, Plan, RecordedWeb, RunError, Target};
use libtest_mimic::Trial;

use crate::support::generate::Generator;
use crate::support::library::run;
use crate::support::server::{Reply, Server};
use crate::support::{BASE, files, repository, spell};

pub(crate) fn trials() -> Vec<Trial> {
    trials![queries, plans, web_files, response_bodies]
}

const SPLINTERS: [&str; 26] = [
    "(", ")", "{", "}", "[", "]", "<", ">", "\"", "'", "\\", "#", "\n", ".", ",", "?x", "é", "“", "\0", "*",
    "&", "%", "@", ":", " 1 ", "\\u",
];

fn mutated(generator: &mut Generator, original: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..=generator.below(2) {
        let start = generator.below(bytes.len() + 1);
        let end = (start + generator.below(12)).min(bytes.len());
        let (range, replacement) = match generator.below(6) {
            0 => (start..end, Vec::new()),
            1 => (start..start, bytes[start..end].to_vec()),
            2 => (start..bytes.len(), Vec::new()),
            3 => (start..(start + 1).min(end), vec![generator.below(256) as u8]),
            _ => (start..start, generator.one_of(&SPLINTERS).into()),
        };
        bytes.splice(range, replacement);
    }
    bytes
}

fn mutated_text(generator: &mut Generator, original: &str) -> String {
    String::from_utf8_lossy(&mutated(generator, original.as_bytes())).into_owned()
}

fn queries() {
    let languages = [
        ("ldql", Language::Ldql),
        ("rq", Language::SparqlMatch),
        ("rq", Language::SparqlContext),
        ("nautilod", Language::Nautilod),
    ];
    let read = |(extension, language)| {
        files(&repository("snapshots"), extension)
            .into_iter()
            .map(move |path| (std::fs::read_to_string(path).unwrap(), language))
    };
    let (corpus, mut verdicts): (Vec<_>, _) = (languages.into_iter().flat_map(read).collect(), [0, 0]);
    for seed in crate::seeds(1_200) {
        let mut generator = Generator::new(seed);
        let (original, language) = generator.one_of(&corpus);
        let code: Vec<&str> = original.lines().filter(|line| !line.starts_with('#')).collect();
        let text = mutated_text(&mut generator, &code.join("\n"));
        let outcome = Compiler::new().language(language).translate(&text, Target::Ldql);
        verdicts[usize::from(outcome.is_ok())] += 1;
        assert!(outcome.err().is_none_or(|error| error.to_string().starts_with("error")), "seed {seed}");
        if let Ok(formatted) = ldql_grammar::format(&text) {
            assert_eq!(ldql_grammar::format(&formatted).as_ref(), Ok(&formatted), "seed {seed}: {text}");
        }
    }
    assert!(verdicts.iter().all(|count| *count > 50), "{verdicts:?}");
}

fn plans() {
    let mut loaded = 0;
    for seed in crate::seeds(60) {
        let mut generator = Generator::new(seed);
        let (web, Ok(plan)) = (generator.web(), ldqlc::compile(&spell::query(&generator.query(3)))) else {
            continue;
        };
        // Another variable or operator is damage that is still JSON, and so reaches the verifier.
        let swaps = [
            ("?x", "?y"),
            ("?y", "?z"),
            ("dependent-join", "optional"),
            ("\"star\"", "\"test\""),
            ("\"_\"", "\"+\""),
        ];
        let json = plan.to_json();
        let swapped = swaps.map(|(from, to)| json.replacen(from, to, 1 + generator.below(3)));
        let damaged: Vec<String> = (0..12)
            .map(|_| mutated_text(&mut generator, &json))
            .chain(swapped)
            .filter(|text| *text != json)
            .collect();
        for plan in damaged.iter().filter_map(|text| Plan::from_json(text).ok()) {
            loaded += 1;
            let outcome = run(&plan, Options::new().web(web.clone()).seed(format!("{BASE}a")));
            assert!(!matches!(outcome, Err(RunError::Evaluation(_))), "seed {seed}: {outcome:?}");
        }
    }
    assert!(loaded > 50, "only {loaded} plans were loaded");
}

fn web_files() {
    let original = std::fs::read(repository("tests/stored/web-v1.trig")).unwrap();
    let refused = crate::seeds(1_000)
        .filter(|seed| RecordedWeb::parse(mutated(&mut Generator::new(*seed), &original)).is_err())
        .count();
    assert!(refused > 300, "only {refused} files were refused");
}

fn response_bodies() {
    let documents = crate::documents::samples()
        .into_iter()
        .map(|sample| (&*sample.media_type.leak(), sample.text.into_bytes()));
    let dumps = crate::servers::packed(b"<a> <name> 1 .")
        .into_iter()
        .map(|(_, dump)| ("application/octet-stream", dump));
    let samples: Vec<_> = crate::formats::samples().into_iter().chain(documents).chain(dumps).collect();
    let server = Server::new(move |asked| {
        let Some(Ok(seed)) = asked.path.rsplit('/').next().map(str::parse) else { return Reply::status(404) };
        let mut generator = Generator::new(seed);
        let (media_type, body) = generator.one_of(&samples);
        let link = mutated_text(&mut generator, "<x>; rel=\"describedby\"; type=\"text/turtle\"")
            .replace(|letter: char| letter.is_control(), "");
        Reply::new(generator.one_of(&[media_type, media_type, ""]), mutated(&mut generator, &body))
            .header("Link", &link)
    });
    let failures = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&failures);
    // The server is the proxy too, so that no damaged link can lead anywhere else.
    let options =
        Options::new().trust_seeds(true).lookup_timeout(Duration::from_secs(60)).observe(move |event| {
            if let Event::Lookup(Lookup { url, outcome: Outcome::Failed(reason), .. }) = event {
                log.lock().unwrap().push(format!("{url}: {reason}"));
            }
        });
    let options = crate::seeds(3_000)
        .fold(options.proxy(&server.base), |options, seed| options.seed(format!("{}{seed}", server.base)));
    let (_, stats) = run(&ldqlc::compile("MATCH { ?s ?p ?o }").unwrap(), options).unwrap();
    let panics: Vec<String> = failures
        .lock()
        .unwrap()
        .iter()
        .filter(|line| line.contains("without an answer") || line.contains("panic"))
        .cloned()
        .collect();
    assert_eq!(panics, [""; 0]);
    assert!(stats.documents > 100 && stats.failed > 100, "{stats:?}");
}
