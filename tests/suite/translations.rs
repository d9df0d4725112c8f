//! Each translation against a direct evaluator of its language's own definition.

use std::collections::HashSet;
use std::hash::Hash;

use ldql_sparql::{Pattern, visit};
use ldqlc::{Compiler, ErrorKind, Language, Target};
use libtest_mimic::Trial;
use oxrdf::{NamedNode, Term};
use spargebra::algebra::{GraphPattern, PropertyPathExpression};
use spargebra::term::TermPattern;

use crate::properties::answer;
use crate::support::BASE;
use crate::support::generate::{Generator, iri};
use crate::support::library::masked;
use crate::support::model::{Dataset, Iris, Model, Solutions, Triple, as_triple};

pub(crate) fn trials() -> Vec<Trial> {
    trials![reachability_based_semantics, context_based_semantics, nautilod]
}

/// Checks a query and its printed translation. Returns whether it has an answer, if it is Web-safe.
fn agrees(
    seed: u64,
    language: Language,
    text: &str,
    web: &Model,
    seeds: &Iris,
    expected: Solutions,
) -> Option<bool> {
    let compiler = Compiler::new().language(language);
    let plan = match compiler.compile(text) {
        Err(error) if error.kind() == ErrorKind::Unsafe && language == Language::SparqlContext => {
            return None;
        }
        other => other.unwrap(),
    };
    let printed =
        Compiler::new().optimize(false).compile(&compiler.translate(text, Target::Ldql).unwrap()).unwrap();
    let expected = masked(expected, BASE);
    for plan in [plan, printed] {
        assert_eq!(
            answer(&plan, web, seeds),
            expected,
            "seed {seed}, {language:?}: {}",
            text.replace(BASE, "")
        );
    }
    Some(!expected.0.is_empty())
}

fn enough_answers(count: u64, check: impl Fn(u64, &mut Generator, &Model) -> Option<bool>) {
    let checked = |seed| {
        let mut generator = Generator::new(seed);
        let web = generator.web();
        check(seed, &mut generator, &web)
    };
    let answered = crate::seeds(count).filter_map(checked).filter(|has_rows| *has_rows).count();
    assert!(answered > 25, "only {answered} queries had an answer");
}

fn reachability_based_semantics() {
    enough_answers(90, |seed, generator, web| {
        let seeds = Iris::from_iter(generator.seeds());
        let pattern = generator.pattern(2);
        let parsed: Pattern = pattern.parse().unwrap();
        let mut triple_patterns: Vec<[TermPattern; 3]> = Vec::new();
        visit::patterns(parsed.tree(), &mut |part| match part {
            GraphPattern::Bgp { patterns } => {
                triple_patterns.extend(
                    patterns
                        .iter()
                        .map(|t| [t.subject.clone(), t.predicate.clone().into(), t.object.clone()]),
                );
            }
            GraphPattern::Path { path, .. } => {
                let is_used =
                    |name: &&str| PropertyPathExpression::to_string(path).contains(&iri(name).to_string());
                let [s, o] = ["s", "o"].map(|name| TermPattern::from(oxrdf::Variable::new_unchecked(name)));
                triple_patterns.extend(
                    ["p", "q"]
                        .into_iter()
                        .filter(is_used)
                        .map(|name| [s.clone(), iri(name).into(), o.clone()]),
                );
            }
            _ => {}
        });
        let language = generator.one_of(&[
            Language::SparqlNone,
            Language::SparqlMatch,
            Language::SparqlMatch,
            Language::SparqlAll,
        ]);
        let is_followed = |triple: &&Triple| match language {
            Language::SparqlMatch => triple_patterns.iter().any(|places| matches(places, triple)),
            other => other == Language::SparqlAll,
        };
        let links = |from: &HashSet<NamedNode>| {
            from.iter()
                .filter_map(|iri| web.document(iri))
                .flatten()
                .filter(is_followed)
                .flatten()
                .filter_map(as_iri)
                .collect()
        };
        let expected =
            web.matches(&pattern, &closure(seeds.iter().cloned().collect(), links).into_iter().collect());
        agrees(seed, language, &format!("SELECT * {pattern}"), web, &seeds, expected)
    });
}

fn context_based_semantics() {
    fn path(generator: &mut Generator, depth: usize) -> String {
        let inner = |generator: &mut Generator| path(generator, depth - 1);
        match generator.below(if depth == 0 { 4 } else { 10 }) {
            0..=2 => generator.predicate().to_string(),
            3 => format!("!({})", generator.predicate()),
            4 | 5 => format!("({} {} {})", inner(generator), generator.one_of(&["/", "|"]), inner(generator)),
            6 => format!("(^{})", inner(generator)),
            _ => format!("({}{})", inner(generator), generator.one_of(&["*", "*", "+", "?"])),
        }
    }

    fn pattern(generator: &mut Generator, depth: usize) -> String {
        let inner = |generator: &mut Generator| pattern(generator, depth - 1);
        match generator.below(if depth == 0 { 3 } else { 10 }) {
            0 | 1 => format!(
                "{{ {} {} {} }}",
                generator.one_of(&["?x", "?x", "?y"]),
                path(generator, 2),
                generator.variable()
            ),
            2 => format!("{{ {} {} {} }}", generator.node(), path(generator, 2), generator.variable()),
            3 | 4 => format!("{{ {} {} }}", inner(generator), inner(generator)),
            5 => format!("{{ {} UNION {} }}", inner(generator), inner(generator)),
            6 => format!("{{ {} FILTER({}) }}", inner(generator), generator.condition(1)),
            7 => format!(
                "{{ ?x ({}){} ?y . ?y {} {} }}",
                path(generator, 1),
                generator.one_of(&["*", "+"]),
                generator.predicate(),
                generator.variable()
            ),
            _ => format!(
                "{{ {} OPTIONAL {{ {} FILTER({}) }} }}",
                inner(generator),
                inner(generator),
                generator.condition(0)
            ),
        }
    }

    enough_answers(240, |seed, generator, web| {
        let pattern = format!(
            "{{ {} {}+ ?x {} }}",
            iri(generator.one_of(&["a", "b", "c#x"])),
            generator.predicate(),
            pattern(generator, 2)
        );
        let own = |iri: &NamedNode| {
            web.document(iri)
                .into_iter()
                .flatten()
                .filter(|[subject, ..]| *subject == iri.clone().into())
                .cloned()
                .collect::<Vec<_>>()
        };
        // Here a path of length zero matches any term. So each is made a node, by a predicate that no path takes.
        let unused = iri("unused");
        let nodes = web.universe.iter().map(|node| [node, &unused, node].map(|own| own.clone().into()));
        let default = web.universe.iter().flat_map(own).chain(nodes).map(as_triple).collect();
        let avoiding: Pattern = pattern.replace("!(<", &format!("!({unused}|<")).parse().unwrap();
        let expected = Dataset { default, named: Vec::new() }.evaluate(avoiding.tree(), None).unwrap();
        agrees(seed, Language::SparqlContext, &format!("SELECT * {pattern}"), web, &Iris::new(), expected)
    });
}

fn nautilod() {
    type Meaning = Box<dyn Fn(&Model, &Term) -> HashSet<Term>>;

    /// An expression, and what it reaches from a live start.
    fn expression(generator: &mut Generator, depth: usize) -> (String, Meaning) {
        let choice = generator.below(if depth == 0 { 3 } else { 8 });
        if choice < 3 {
            let predicate = Some(generator.predicate()).filter(|_| choice < 2);
            let (from, to) = if choice == 1 { (2, 0) } else { (0, 2) };
            let text = predicate
                .as_ref()
                .map_or("<_>".to_owned(), |iri| format!("{iri}{}", if choice == 1 { "^" } else { "" }));
            return (
                text,
                Box::new(move |web, start| {
                    let fits = |triple: &&Triple| {
                        triple[from] == *start && predicate.clone().is_none_or(|iri| triple[1] == iri.into())
                    };
                    as_iri(start)
                        .and_then(|iri| web.document(&iri))
                        .into_iter()
                        .flatten()
                        .filter(fits)
                        .map(|triple| triple[to].clone())
                        .collect()
                }),
            );
        }
        let (a, first) = expression(generator, depth - 1);
        let (b, second) = expression(generator, depth - 1);
        match choice {
            3 | 4 => {
                (format!("({a} / {b})"), Box::new(move |web, start| each(&second, web, &first(web, start))))
            }
            5 => {
                (format!("({a} | {b})"), Box::new(move |web, start| &first(web, start) | &second(web, start)))
            }
            6 => (
                format!("{a}*"),
                Box::new(move |web, start| {
                    closure([start.clone()].into(), |reached| each(&first, web, reached))
                }),
            ),
            _ => {
                let asked: Pattern = generator.pattern(0).parse().unwrap();
                (
                    format!("{a}[ASK {asked}]"),
                    Box::new(move |web, start| {
                        let holds = |end: &Term| {
                            is_live(web, end)
                                && !web
                                    .matches(&asked.to_string(), &as_iri(end).into_iter().collect())
                                    .is_empty()
                        };
                        first(web, start).into_iter().filter(holds).collect()
                    }),
                )
            }
        }
    }

    fn is_live(web: &Model, term: &Term) -> bool {
        as_iri(term).is_some_and(|iri| web.document(&iri).is_some())
    }

    fn each(meaning: &Meaning, web: &Model, starts: &HashSet<Term>) -> HashSet<Term> {
        starts.iter().filter(|start| is_live(web, start)).flat_map(|start| meaning(web, start)).collect()
    }

    enough_answers(100, |seed, generator, web| {
        let seeds = Iris::from_iter(generator.seeds());
        let (text, meaning) = expression(generator, 3);
        let ends = each(&meaning, web, &seeds.iter().cloned().map(Term::from).collect());
        agrees(
            seed,
            Language::Nautilod,
            &text,
            web,
            &seeds,
            ends.into_iter().map(|end| [("x".to_owned(), end)].into()).collect(),
        )
    });
}

/// Whether a triple matches a triple pattern, in which a variable or a blank node that is repeated repeats its term.
fn matches(places: &[TermPattern], triple: &Triple) -> bool {
    places.iter().zip(triple).all(|(place, term)| match place {
        TermPattern::Variable(_) | TermPattern::BlankNode(_) => {
            places.iter().zip(triple).all(|(other, own)| other != place || own == term)
        }
        constant => *constant == term.clone().into(),
    })
}

fn as_iri(term: &Term) -> Option<NamedNode> {
    term.clone().try_into().ok()
}

/// `start`, and all that any number of steps lead to.
fn closure<T: Clone + Eq + Hash>(start: HashSet<T>, step: impl Fn(&HashSet<T>) -> HashSet<T>) -> HashSet<T> {
    let (mut all, mut fresh) = (start.clone(), start);
    while !fresh.is_empty() {
        fresh = &step(&fresh) - &all;
        all.extend(fresh.iter().cloned());
    }
    all
}
