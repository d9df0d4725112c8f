//! A Web of any size with the shapes that make engines slow, and seeded random queries such as users write for it.
//! The benchmark reads this file too.

use ldql_plan::tree::{Path, Place};
use ldql_planner::{LinkPath, Query};
use ldql_sparql::Span;
use ldql_sparql::build::variable;
use oxrdf::{Literal, NamedNode, Term};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const BASE: &str = "http://example.org/";

fn iri(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{BASE}{name}"))
}

/// The triples of the Web, each in the document of its subject.
///
/// `:all` lists the people. They form a chain by `:next`, a tree by `:boss` and a tangle by `:knows`. Each has one of
/// two employers, which list their staff, and a topic in a vocabulary of hash IRIs. Two have an `:award`.
pub(crate) fn triples(people: usize) -> Vec<(NamedNode, NamedNode, Term)> {
    let person = |n: usize| iri(&format!("p{n}"));
    let topic = |n: usize| iri(&format!("topics#t{n}"));
    let mut all = Vec::new();
    let mut add = |subject, predicate, object: Term| all.push((subject, iri(predicate), object));
    for n in 0..people {
        let employer = iri(&format!("employer{}", n % 2));
        add(iri("all"), "member", person(n).into());
        add(person(n), "number", Literal::from(n as i64).into());
        add(person(n), "next", person(n + 1).into());
        add(person(n), "knows", person((7 * n + 3) % people).into());
        add(person(n), "knows", person((13 * n + 5) % people).into());
        add(person(n), "employer", employer.clone().into());
        add(employer, "staff", person(n).into());
        add(person(n), "topic", topic(n).into());
        add(topic(n), "label", Literal::from(format!("T{n}")).into());
        if n > 0 {
            add(person(n), "boss", person((n - 1) / 4).into());
            add(topic(n), "broader", topic((n - 1) / 4).into());
        }
        if n == 3 || n == people - 2 {
            add(person(n), "award", Literal::from(n as i64).into());
        }
    }
    all
}

/// Paths from a person to people. Each is a sequence of steps, and a step can end in `*` or `+`.
const PATHS: [&str; 13] = [
    "next",
    "knows",
    "boss",
    "next*",
    "next+",
    "knows*",
    "boss*",
    "boss+",
    "employer staff",
    "employer staff",
    "knows employer staff",
    "employer staff next",
    "next* boss",
];

/// Patterns about a person `?_`. `?$` is a new variable, and `?^` is the person before.
const FACTS: [&str; 21] = [
    "?_ :award ?$",
    "?_ :award ?$",
    "?_ :award [] ; :number ?$",
    "?_ :number ?$",
    "?_ :number 7",
    "?_ :number ?$ FILTER(?$ < 2)",
    "?_ :knows ?^",
    "?^ :number ?$",
    "?^ :number ?$ . ?_ :award []",
    "GRAPH ?_ { ?_ :knows ?^ }",
    "?^ :number ?$ FILTER NOT EXISTS { ?_ :knows ?^ }",
    "?^ :boss ?_ OPTIONAL { ?_ :award ?$ }",
    "?^ :number [] { ?_ :award ?$ OPTIONAL { ?_ :next ?^ } }",
    "?_ :next ?^ ; :number ?$",
    "?_ :award ?$ OPTIONAL { ?_ :boss ?$b }",
    "?_ :award ?$ FILTER NOT EXISTS { ?_ :next :p4 }",
    "?_ :number [] MINUS { ?_ :boss [] }",
    "GRAPH ?_ { ?_ :award ?$ }",
    "{ ?_ :award ?$ } UNION { ?_ :boss :p1 }",
    "?_ :topic ?$t ; :award ?$",
    "{ SELECT ?_ (COUNT(*) AS ?$) { ?_ :award [] } GROUP BY ?_ }",
];

/// Conditions on two people `?a` and `?b`, whose numbers are `?m` and `?n`.
const COMPARISONS: [&str; 8] = [
    "?a = ?b",
    "?m = ?n + 2",
    "?m = ?n || ?n = 0",
    "?m IN (?n, ?n - 1)",
    "ABS(?m - ?n) <= 2",
    "?m > ?n && ?m - ?n < 5",
    "?a != ?b",
    "?m < ?n",
];

/// How the parts of a query are put together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Style {
    /// `SEED ?v FOLLOW path MATCH { fact }`
    Seeds,
    /// `SEED ?v MATCH` for each step of a path
    Steps,
    /// The same, and then a filter that compares the two ends
    Compared,
    /// Tests and subqueries in one path
    Path,
    /// Property paths in one pattern
    Pattern,
    /// `SEED ?v` into the vocabulary
    Vocabulary,
}

/// A query with seeds of its own.
pub(crate) fn query(seed: u64) -> (Style, Query) {
    let mut writer = Writer(ChaCha8Rng::seed_from_u64(seed));
    let style = writer.one_of(&[
        Style::Seeds,
        Style::Seeds,
        Style::Steps,
        Style::Compared,
        Style::Path,
        Style::Pattern,
        Style::Vocabulary,
    ]);
    let query = match style {
        Style::Seeds => writer.seeds(),
        Style::Steps => writer.steps(),
        Style::Compared => writer.compared(),
        Style::Path => writer.path(),
        Style::Pattern => writer.pattern(),
        Style::Vocabulary => writer.vocabulary(),
    };
    let query = match writer.one_of(&["", "", "a", "b"]) {
        "" => query,
        kept => query.project([variable(kept)]),
    };
    (style, Query::Seed(vec![iri("all")], Box::new(query)))
}

struct Writer(ChaCha8Rng);

impl Writer {
    fn one_of<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.0.random_range(0..items.len() as u32) as usize].clone()
    }

    fn fact(&mut self, about: &str, before: &str) -> String {
        let fact = self.one_of(&FACTS);
        fact.replace("?_", &format!("?{about}"))
            .replace("?$", &format!("?{about}1"))
            .replace("?^", &format!("?{before}"))
    }

    /// Everybody, from the list or along the chain.
    fn everybody(&mut self) -> Query {
        match self.one_of(&[0, 0, 1]) {
            0 => follow("", ":all :member ?a"),
            _ => Query::Seed(vec![iri("p0")], Box::new(follow("next*", "?a :number []"))),
        }
    }

    fn attach(&mut self, left: Query, right: Query) -> Query {
        if self.one_of(&[0, 0, 0, 1]) == 0 {
            left.and(right)
        } else {
            Query::Optional(left.into(), right.into())
        }
    }

    fn seeds(&mut self) -> Query {
        let (everybody, reached) =
            (self.everybody(), seed("a", follow(self.one_of(&PATHS), &self.fact("b", "a"))));
        self.attach(everybody, reached)
    }

    fn steps(&mut self) -> Query {
        let everybody = self.everybody();
        self.step_by_step(everybody).and(seed("b", follow("", &self.fact("b", "a"))))
    }

    fn compared(&mut self) -> Query {
        let reached = self.step_by_step(follow("member", "?a :number ?m"));
        let both = self.attach(reached, seed("b", follow("", "?b :number ?n")));
        Query::Filter(Box::new(both), self.one_of(&COMPARISONS).parse().unwrap())
    }

    /// From each `?a` of `start` along a path to `?b`.
    fn step_by_step(&mut self, start: Query) -> Query {
        let path = self.one_of(&PATHS).replace(['*', '+'], "");
        let steps: Vec<&str> = path.split(' ').collect();
        let name = |n: usize| {
            if n == 0 {
                "a".to_owned()
            } else if n == steps.len() {
                "b".to_owned()
            } else {
                format!("m{n}")
            }
        };
        let step =
            |n: usize| seed(&name(n), follow("", &format!("?{} :{} ?{}", name(n), steps[n], name(n + 1))));
        (0..steps.len()).map(step).fold(start, Query::and)
    }

    fn path(&mut self) -> Query {
        let onward = self.one_of(&PATHS);
        let subquery = |this: &mut Self, path| follow(path, &this.fact("x", "y")).step(variable("x"));
        let step = match self.one_of(&[0, 1, 2, 3]) {
            0 => Path::Test(Box::new(Path::Sequence(vec![link_path(onward), subquery(self, "")]))),
            1 => Path::Test(Box::new(link_path(&format!("{onward} {}", self.one_of(&["award", "boss"]))))),
            2 => Path::Test(Box::new(subquery(self, onward))),
            _ => subquery(self, onward),
        };
        matching(Path::Sequence(vec![link_path("member"), step]), "?a :number ?b")
    }

    fn pattern(&mut self) -> Query {
        let path = format!(":{}", self.one_of(&PATHS).replace(' ', "/:"));
        let rest = format!("?a {path} ?b . {{ {} }}", self.fact("b", "a"));
        let rest = self
            .one_of(&[". #", ". #", "OPTIONAL { # }", "FILTER EXISTS { # }", "FILTER NOT EXISTS { # }"])
            .replace('#', &rest);
        let documents = Path::Sequence(vec![
            link_path("member"),
            Path::Alternative(vec![Path::Stay, link_path("employer")]),
        ]);
        matching(documents, &format!("?a :number ?a1 {rest}"))
    }

    fn vocabulary(&mut self) -> Query {
        let pattern = self.one_of(&[
            "?t :label ?b",
            "?t :broader+ ?b",
            "?b :broader ?t ; :label ?l",
            "?b :label ?l FILTER(STRLEN(?l) = 2)",
            "GRAPH ?t { ?t :label ?b }",
            "{ SELECT (COUNT(*) AS ?b) { [] :label [] } }",
            "?t :label ?b FILTER NOT EXISTS { [] :broader ?t }",
            "OPTIONAL { ?t :broader ?b }",
            "?b :label ?l BIND(?b AS ?t)",
            "{ ?t :label ?b } UNION { ?b :label 'T1' }",
        ]);
        let topics = self.everybody().and(seed("a", follow("", "?a :topic ?t")));
        let terms = seed("t", follow(self.one_of(&["", "", "broader", "broader*"]), pattern));
        self.attach(topics, terms)
    }
}

fn seed(name: &str, body: Query) -> Query {
    Query::SeedVariable(variable(name), Box::new(body), Span::default())
}

fn follow(path: &str, pattern: &str) -> Query {
    matching(link_path(path), pattern)
}

/// In `pattern`, a name such as `:next` stands for an IRI.
fn matching(path: LinkPath, pattern: &str) -> Query {
    let mut pieces = pattern.split(':');
    let start = pieces.next().unwrap_or_default().to_owned();
    let text = pieces.fold(start, |text, piece| {
        let (name, rest) = piece.split_at(piece.find(|c: char| !c.is_alphanumeric()).unwrap_or(piece.len()));
        format!("{text}{}{rest}", iri(name))
    });
    Query::Match(path, format!("{{ {text} }}").parse().unwrap(), Span::default())
}

fn link_path(text: &str) -> LinkPath {
    let step = |word: &str| {
        let predicate = Place::Term(iri(word.trim_end_matches(['*', '+'])).into());
        let link = Path::Link([Place::Context, predicate, Place::Wildcard]);
        match word.chars().last() {
            Some('*') => Path::Star(Box::new(link)),
            Some('+') => Path::Repeat { path: Box::new(link), least: 1, most: None },
            _ => link,
        }
    };
    text.split_whitespace()
        .map(step)
        .reduce(|path, next| Path::Sequence(vec![path, next]))
        .unwrap_or(Path::Stay)
}
