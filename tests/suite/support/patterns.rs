//! Seeded random patterns with all the shapes that the pattern evaluator treats in a way of their own.

use super::generate::Generator;

impl Generator {
    /// The text of a group of several parts.
    pub(crate) fn group(&mut self, depth: usize) -> String {
        let parts: Vec<String> = (0..=self.below(3)).map(|_| self.part(depth)).collect();
        format!("{{ {} }}", parts.join(" "))
    }

    fn part(&mut self, depth: usize) -> String {
        let inner = |this: &mut Self| this.group(depth - 1);
        let (a, b) = (self.wide_variable(), self.wide_variable());
        match self.below(if depth == 0 { 14 } else { 28 }) {
            0..=5 => self.wide_triple(),
            6..=8 => {
                let repeat = self.one_of(&["*", "+", "?"]);
                self.property_path(repeat)
            }
            9 => format!("FILTER({})", self.comparison()),
            10 => format!("VALUES ({a} ?k) {{ ({} UNDEF) ({} 1) (UNDEF 2) }}", self.node(), self.node()),
            11 => format!("FILTER {} EXISTS {}", self.one_of(&["", "NOT"]), self.correlated()),
            12 => format!(
                "FILTER({} || {} EXISTS {})",
                self.comparison(),
                self.one_of(&["", "NOT"]),
                self.correlated()
            ),
            13 => format!("BIND({a} AS ?copy{})", self.below(1_000_000)),
            14 | 15 => format!("OPTIONAL {}", inner(self)),
            16 => format!("MINUS {}", inner(self)),
            17 | 18 => format!("{} UNION {}", inner(self), inner(self)),
            19 => inner(self),
            20 | 21 => format!("GRAPH {a} {}", inner(self)),
            22 => format!("GRAPH {} {}", self.node(), inner(self)),
            23 => format!("{{ SELECT {} {a} {} }}", self.one_of(&["", "DISTINCT"]), inner(self)),
            24 => format!("{{ SELECT {a} (COUNT(*) AS ?k) {{ SELECT {a} {} }} GROUP BY {a} }}", inner(self)),
            25 => {
                format!("{{ SELECT (COUNT({} {b}) AS ?n) {} }}", self.one_of(&["", "DISTINCT"]), inner(self))
            }
            26 => {
                let (distinct, offset) = (self.one_of(&["", "DISTINCT"]), self.below(2));
                format!(
                    "{{ SELECT {distinct} {a} {{ {} FILTER(isIRI({a})) }} ORDER BY {a} OFFSET {offset} LIMIT 2 }}",
                    inner(self)
                )
            }
            _ => format!("{{ {} BIND({} AS ?u) }}", self.wide_triple().replace("?u", "?x"), self.variable()),
        }
    }

    /// The body of an `EXISTS`. SPARQL does not say what substitution means for all others.
    fn correlated(&mut self) -> String {
        let first = match self.below(6) {
            0 => self.property_path("+"),
            1 | 2 => format!("GRAPH {} {{ {} }}", self.wide_variable(), self.wide_triple()),
            _ => self.wide_triple(),
        };
        let second = match self.below(7) {
            0 => self.wide_triple(),
            1 => format!("OPTIONAL {{ {} }} FILTER({})", self.wide_triple(), self.condition(0)),
            2 | 3 => format!("FILTER({})", self.comparison()),
            4 => format!("FILTER NOT EXISTS {{ {} }}", self.wide_triple()),
            _ => String::new(),
        };
        format!("{{ {first} {second} }}")
    }

    fn property_path(&mut self, repeat: &str) -> String {
        let (p, q) = (self.predicate(), self.predicate());
        let step = self.one_of(&[
            p.to_string(),
            format!("^{p}"),
            format!("({p}|^{q})"),
            format!("({p}/{q})"),
            format!("(!{p})"),
        ]);
        let path = self.one_of(&[
            format!("({step}){repeat}"),
            format!("{q}/({step}){repeat}"),
            format!("({step}){repeat}/{q}"),
            step,
        ]);
        format!("{} {path} {} .", self.end(), self.end())
    }

    fn comparison(&mut self) -> String {
        let (a, b, node) = (self.wide_variable(), self.wide_variable(), self.node());
        let choices = [
            format!("{a} = {b}"),
            format!("sameTerm({a}, {b})"),
            format!("{a} != {b}"),
            format!("{a} = {node}"),
            format!("{a} IN ({node}, {}, 'v')", self.node()),
            self.condition(1),
        ];
        self.one_of(&choices)
    }

    fn wide_triple(&mut self) -> String {
        format!("{} {} {} .", self.end(), self.predicate(), self.end())
    }

    fn end(&mut self) -> String {
        if self.below(8) == 0 { self.node().to_string() } else { self.wide_variable() }
    }

    /// With more variables than queries have, parts are often connected only by a condition.
    pub(crate) fn wide_variable(&mut self) -> String {
        if self.below(4) == 0 { self.one_of(&["?u", "?v"]).to_owned() } else { self.variable().to_string() }
    }
}
