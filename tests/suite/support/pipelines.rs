//! Seeded random queries as people write them: long pipelines of seeds, crawls, optional parts and filters.

use super::generate::Generator;

/// They ask about `:d0`, `:d1` and so on, which have links `:p` and `:q` and a number `:n`.
pub(crate) const DOCUMENTS: usize = 40;

struct Writer<'a> {
    generator: &'a mut Generator,
    /// The variables that are always bound to IRIs; and those for numbers, which an optional part may leave out.
    nodes: Vec<String>,
    numbers: Vec<String>,
    count: usize,
}

pub(crate) fn pipeline(generator: &mut Generator) -> String {
    let mut writer = Writer { generator, nodes: Vec::new(), numbers: Vec::new(), count: 0 };
    let first = writer.fresh();
    let mut body = writer.independent(&first);
    writer.nodes.push(first.clone());
    for _ in 0..1 + writer.generator.below(5) {
        body = writer.extended(&body);
    }
    let [node, other] = [writer.node(), writer.number()];
    match writer.generator.below(5) {
        0 => format!("SELECT {first} WHERE {body}"),
        1 => format!("SELECT {node} {other} WHERE {body}"),
        2 => format!("SELECT {node} {other} WHERE {body} ORDER BY DESC({node}) {other} LIMIT 2"),
        _ => body,
    }
}

/// The operands of a conjunction in a Web-safe order, with unions, projections and `OPTIONAL` among them.
pub(crate) fn conjuncts(generator: &mut Generator) -> Vec<String> {
    let mut writer = Writer { generator, nodes: Vec::new(), numbers: Vec::new(), count: 0 };
    let first = writer.fresh();
    let mut conjuncts = vec![writer.independent(&first)];
    writer.nodes.push(first);
    for _ in 0..2 + writer.generator.below(4) {
        let [node, fresh] = [writer.node(), writer.fresh()];
        conjuncts.push(match writer.generator.below(6) {
            0..=2 => writer.seeded(&node, fresh, true),
            3 => writer.independent(&node),
            _ => writer.conjunct(),
        });
    }
    conjuncts
}

impl Writer<'_> {
    /// One operand of `AND` that has parts of its own.
    fn conjunct(&mut self) -> String {
        let [node, other, fresh, link] = [self.node(), self.node(), self.fresh(), self.link().to_owned()];
        let chain = |writer: &mut Self| {
            format!("{} AND SEED {fresh} MATCH {{ {fresh} {link} {node} }}", writer.independent(&fresh))
        };
        match self.generator.below(7) {
            0 => format!("({} UNION {})", self.independent(&node), self.independent(&other)),
            1 => format!("({} UNION {})", self.hidden(&node), self.hidden(&other)),
            2 => format!("({} UNION {})", self.independent(&node), chain(self)),
            3 => format!("PROJECT {node} ({})", chain(self)),
            4 => format!("({})", chain(self)),
            5 => format!("({} OPTIONAL {})", self.independent(&node), self.hidden(&node)),
            _ => {
                let test = format!("SEED {fresh} MATCH {{ {fresh} :n {} }}", self.generator.below(4));
                format!("SEED {node} (MATCH {{ {node} {link} {fresh} }} AND {test})")
            }
        }
    }

    /// A `SEED` whose new variable no later part uses.
    fn hidden(&mut self, seed: &str) -> String {
        let fresh = self.fresh();
        let query = self.seeded(seed, fresh, false);
        self.numbers.pop();
        query
    }

    fn extended(&mut self, body: &str) -> String {
        let [node, fresh] = [self.node(), self.fresh()];
        match self.generator.below(18) {
            0..=4 => format!("{body} AND {}", self.seeded(&node, fresh, true)),
            5 => format!("{body} OPTIONAL {}", self.seeded(&node, fresh, false)),
            6 => format!(
                "{body} OPTIONAL {} FILTER(!BOUND({fresh}))",
                self.seeded(&node, fresh.clone(), false)
            ),
            7..=8 => format!("{body} AND {}", self.independent(&node)),
            9 => {
                let (apart, link, path) = (self.independent(&fresh), self.link(), self.path());
                self.nodes.push(fresh.clone());
                format!("{body} AND {apart} AND FOLLOW {path} MATCH {{ {node} {link} {fresh} }}")
            }
            10 => format!("{body} AND ({} AND {})", self.independent(&node), self.seeded(&node, fresh, true)),
            11 => {
                let value = self.number();
                self.numbers.push(fresh.clone());
                format!("{body} BIND(STRLEN(STR({value})) AS {fresh})")
            }
            12 => format!("{body} FILTER({})", self.condition(&node)),
            13..=15 => format!("{body} AND {}", self.conjunct()),
            16 => {
                let (optional, settled) = (self.seeded(&node, fresh.clone(), false), self.condition(&node));
                self.numbers.pop();
                format!("{body} OPTIONAL {optional} FILTER({settled} || isIRI({fresh}))")
            }
            _ => {
                let [first, last] = [self.nodes[0].clone(), self.nodes[self.nodes.len() - 1].clone()];
                let [a, b, c, d] = [&first, &last, &first, &last].map(|own| self.condition(own));
                format!("{body} FILTER(({a} && {b}) || ({c} && {d}))")
            }
        }
    }

    /// A query that binds `node` and needs nothing.
    fn independent(&mut self, node: &str) -> String {
        let [link, path] = [self.link(), self.path()];
        let seed = self.generator.one_of(&["", "SEED :d1 "]);
        match self.generator.below(8) {
            0..=2 => format!("{seed}MATCH {{ [] {link} {node} }}"),
            3 => format!("{seed}FOLLOW {path} MATCH {{ [] {link} {node} }}"),
            4 => format!("{seed}FOLLOW {path} MATCH {{ {node} :n {} }}", self.generator.below(8)),
            5 => format!("{seed}FOLLOW {path} MATCH {{ GRAPH {node} {{ {node} :n [] }} }}"),
            6 => format!(
                "{seed}FOLLOW {path} MATCH {{ GRAPH {node} {{ {node} {link} [] FILTER({}) }} }}",
                self.condition(node)
            ),
            _ => format!(
                "FOLLOW ({path})? MATCH {{ GRAPH {node} {{ {node} :n [] }} GRAPH :d0 {{ :d0 {link} {node} }} }}"
            ),
        }
    }

    fn seeded(&mut self, seed: &str, fresh: String, is_joined: bool) -> String {
        let [link, path] = [self.link(), self.path()];
        let (query, is_node) = match self.generator.below(7) {
            0..=2 => (format!("MATCH {{ {seed} {link} {fresh} }}"), true),
            3 => (format!("MATCH {{ {seed} :n {fresh} }}"), false),
            4 => (format!("MATCH {{ {seed} :n {fresh} FILTER({fresh} > 1) }}"), false),
            5 => (format!("(MATCH {{ {seed} :n {fresh} }} FILTER({}))", self.condition(seed)), false),
            _ => (format!("FOLLOW {path} MATCH {{ {fresh} :n 2 }}"), true),
        };
        if is_node && is_joined { &mut self.nodes } else { &mut self.numbers }.push(fresh);
        format!("SEED {seed} {query}")
    }

    fn condition(&mut self, node: &str) -> String {
        match self.generator.below(4) {
            0 => format!("COALESCE({} < 4, true)", self.number()),
            _ => format!(
                "STR({node}) {} STR(:d{})",
                self.generator.one_of(&["<", ">"]),
                1 + self.generator.below(3)
            ),
        }
    }

    fn path(&mut self) -> &'static str {
        self.generator.one_of(&[":p", ":q", ":p | :q", ":p / :q", ":q{1,2}", ":p*", ":p+ / :q"])
    }

    fn link(&mut self) -> &'static str {
        self.generator.one_of(&[":p", ":q"])
    }

    fn node(&mut self) -> String {
        let last = self.nodes[self.nodes.len() - 1].clone();
        if self.generator.below(2) == 0 { last } else { self.generator.one_of(&self.nodes) }
    }

    fn number(&mut self) -> String {
        if self.numbers.is_empty() { "?none".to_owned() } else { self.generator.one_of(&self.numbers) }
    }

    fn fresh(&mut self) -> String {
        self.count += 1;
        format!("?v{}", self.count)
    }
}
