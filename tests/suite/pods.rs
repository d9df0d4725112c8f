//! `sparql-solid` on seeded random pods, against the query's answer over all the data at once.

use std::collections::HashSet;

use ldqlc::{Compiler, Language, Target};
use libtest_mimic::Trial;
use oxrdf::{BlankNode, NamedNode, Term};

use crate::properties::answer;
use crate::support::BASE;
use crate::support::generate::{Generator, iri};
use crate::support::library::masked;
use crate::support::model::{Iris, Model};

const PEOPLE: usize = 3;
const THINGS: usize = 4;
const SOLID: &str = "http://www.w3.org/ns/solid/terms#";
const TYPE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";

pub(crate) fn trials() -> Vec<Trial> {
    trials![every_row_is_true, what_subjects_lead_to_is_found, all_of_sparql_translates]
}

/// Each triple stands in its subject's document, a blank node's in that of its parent.
fn pods(generator: &mut Generator) -> Model {
    let mut web = Model::default();
    let mut add = |document: &str, subject: Term, predicate: &str, object: Term| {
        let predicate = NamedNode::new(predicate).unwrap_or_else(|_| iri(predicate));
        web.documents.entry(iri(document).into_string()).or_default().push([
            subject,
            predicate.into(),
            object,
        ]);
    };
    let node = |name: &str| Term::from(iri(name));
    for person in 0..PEOPLE {
        let [card, pod, index] = ["card", "", "index"].map(|name| format!("{person}/{name}"));
        let webid = node(&format!("{card}#me"));
        add(&card, webid.clone(), "http://www.w3.org/ns/pim/space#storage", node(&pod));
        add(&card, webid.clone(), &format!("{SOLID}publicTypeIndex"), node(&index));
        let mut subjects = vec![(card, webid)];
        let registers = generator.below(2) == 0;
        for number in 0..THINGS {
            let (document, class) = (format!("{pod}{number}"), generator.one_of(&["A", "B"]));
            add(&pod, node(&pod), "http://www.w3.org/ns/ldp#contains", node(&document));
            add(&document, node(&format!("{document}#it")), TYPE, node(class));
            if registers && class == "A" {
                add(&index, node(&index), &format!("{SOLID}forClass"), node(class));
                add(&index, node(&index), &format!("{SOLID}instance"), node(&document));
            }
            subjects.push((document.clone(), node(&format!("{document}#it"))));
        }
        for (document, subject) in subjects {
            let blank = Term::from(BlankNode::new_unchecked(format!("in-{}", document.replace('/', "-"))));
            for _ in 0..generator.below(5) {
                let other = node(&resource(generator));
                let [from, to] = generator.one_of(&[
                    [&subject, &other],
                    [&subject, &other],
                    [&subject, &blank],
                    [&blank, &other],
                ]);
                add(&document, from.clone(), generator.one_of(&["p", "q"]), to.clone());
            }
        }
    }
    web
}

fn resource(generator: &mut Generator) -> String {
    let person = generator.below(PEOPLE);
    if generator.below(3) == 0 {
        format!("{person}/card#me")
    } else {
        format!("{person}/{}#it", generator.below(THINGS))
    }
}

/// Patterns that hang on `from`. With `any_way` they may point towards it; without, they may be optional.
fn patterns(generator: &mut Generator, from: &str, depth: usize, any_way: bool) -> String {
    let to = format!(
        "?{}{}",
        from.trim_start_matches('?').replace(|own: char| !own.is_alphanumeric(), ""),
        generator.below(3)
    );
    let verb = generator
        .one_of(&[":p", ":q", ":p", ":q", ":p|:q", ":p/:q", ":p+", ":q?/:p", "(:p/:q)+", ":p|:q/:p"]);
    let link = match generator.below(6) {
        0 | 1 if any_way => format!("{to} {verb} {from} ."),
        2 if any_way => format!("{to} a :{} .", generator.one_of(&["A", "B"])),
        _ => format!("{from} {verb} {to} ."),
    };
    if depth == 0 {
        return link;
    }
    let shape = generator.below(9);
    let mut more = |from: &str| patterns(generator, from, depth - 1, any_way);
    match shape {
        0 => format!("{} {link}", more(&to)),
        1 => format!("{link} {{ {} }} UNION {{ {} }}", more(&to), more(from)),
        2 => format!("{link} {{ SELECT {to} {{ {} }} }}", more(&to)),
        3 => format!("{{ {link} BIND({to} AS {to}b) }} {}", more(&format!("{to}b"))),
        4 => format!("{link} {} FILTER(isIRI({to}))", more(&to)),
        5 if !any_way => format!("{link} OPTIONAL {{ {} }}", more(&to)),
        6 if !any_way => format!("{link} FILTER NOT EXISTS {{ {} }}", more(&to)),
        _ => format!("{link} {}", more(&to)),
    }
}

/// The rows that are found, and those over all the data.
fn both_answers(seed: u64, any_way: bool) -> (String, Vec<String>, Vec<String>) {
    let generator = &mut Generator::new(seed);
    let web = pods(generator);
    let start = format!("<{BASE}{}>", resource(generator));
    let pattern = format!("{{ {} }}", patterns(generator, &start, 2, any_way));
    let pattern = ["p", "q", "A", "B"]
        .iter()
        .fold(pattern, |text, name| text.replace(&format!(":{name}"), &iri(name).to_string()));
    let plan =
        Compiler::new().language(Language::SparqlSolid).compile(&format!("SELECT * {pattern}")).unwrap();
    let (all, _) =
        masked(web.matches(&pattern, &web.documents.keys().map(NamedNode::new_unchecked).collect()), BASE);
    (pattern.replace(BASE, ""), answer(&plan, &web, &Iris::from([iri("0/card#me")])).0, all)
}

fn every_row_is_true() {
    let mut answered = 0;
    for seed in crate::seeds(120) {
        let (pattern, found, all) = both_answers(seed, true);
        assert!(
            found.iter().collect::<HashSet<_>>().is_subset(&all.iter().collect()),
            "seed {seed}: {pattern}"
        );
        answered += usize::from(!found.is_empty());
    }
    assert!(answered > 25, "only {answered} queries had an answer");
}

fn what_subjects_lead_to_is_found() {
    let mut answered = 0;
    for seed in crate::seeds(200) {
        let (pattern, found, all) = both_answers(seed, false);
        assert_eq!(found, all, "seed {seed}: {pattern}");
        answered += usize::from(!found.is_empty());
    }
    assert!(answered > 25, "only {answered} queries had an answer");
}

/// Whatever the shape of a query, it has a plan, and a translation with the same answer.
fn all_of_sparql_translates() {
    let compiler = Compiler::new().language(Language::SparqlSolid);
    for seed in crate::seeds(80) {
        let mut generator = Generator::new(seed);
        let (web, seeds) = (generator.web(), Iris::from_iter(generator.seeds()));
        let text = format!("SELECT * {}", generator.group(2));
        let shown = format!("seed {seed}: {}", text.replace(BASE, ""));
        let translated =
            compiler.translate(&text, Target::Ldql).unwrap_or_else(|error| panic!("{shown}\n{error}"));
        let printed = Compiler::new().optimize(false).compile(&translated).unwrap();
        assert_eq!(
            answer(&compiler.compile(&text).unwrap(), &web, &seeds),
            answer(&printed, &web, &seeds),
            "{shown}"
        );
    }
}
