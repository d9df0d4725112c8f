//! Prints expressions, with the parentheses that they need.

use spargebra::algebra::{Expression, Function};

use super::Printer;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Sign,
    Primary,
}

impl Printer<'_> {
    /// An expression.
    pub fn expression(self, expression: &Expression) -> String {
        self.operand(expression, Precedence::Or)
    }

    fn operand(self, expression: &Expression, least: Precedence) -> String {
        let (text, precedence) = self.spell(expression);
        if precedence < least { format!("({text})") } else { text }
    }

    fn spell(self, expression: &Expression) -> (String, Precedence) {
        use {Expression as E, Precedence::*};
        let infix = |a, operator: &str, b, own: Precedence, right: Precedence| {
            (format!("{} {operator} {}", self.operand(a, own), self.operand(b, right)), own)
        };
        let compare = |a, operator, b| (infix(a, operator, b, Sum, Sum).0, Comparison);
        let list = |items: &mut dyn Iterator<Item = &E>| {
            items.map(|item| self.expression(item)).collect::<Vec<_>>().join(", ")
        };
        let call =
            |name: &str, items: &mut dyn Iterator<Item = &E>| (format!("{name}({})", list(items)), Primary);
        let member = |a, operator: &str, items: &[E]| {
            (format!("{} {operator} ({})", self.operand(a, Sum), list(&mut items.iter())), Comparison)
        };
        // Without a space, a sign would become part of a number.
        let signed = |sign: &str, a: &E| {
            let gap = if matches!(a, E::Literal(_)) { " " } else { "" };
            (format!("{sign}{gap}{}", self.operand(a, Primary)), Sign)
        };
        let exists = |keyword: &str, pattern| {
            (format!("{keyword} {}", Self { grouping: None, ..self }.group(pattern)), Primary)
        };
        match expression {
            E::NamedNode(iri) => (self.iri(iri), Primary),
            E::Literal(literal) => {
                (self.literal(literal), if literal.value().starts_with('-') { Sign } else { Primary })
            }
            E::Variable(variable) => {
                (self.aggregate(variable).unwrap_or_else(|| variable.to_string()), Primary)
            }
            E::Or(a, b) => infix(a, "||", b, Or, And),
            E::And(a, b) => infix(a, "&&", b, And, Comparison),
            E::Equal(a, b) => compare(a, "=", b),
            E::Greater(a, b) => compare(a, ">", b),
            E::GreaterOrEqual(a, b) => compare(a, ">=", b),
            E::Less(a, b) => compare(a, "<", b),
            E::LessOrEqual(a, b) => compare(a, "<=", b),
            E::In(a, items) => member(a, "IN", items),
            E::Add(a, b) => infix(a, "+", b, Sum, Product),
            E::Subtract(a, b) => infix(a, "-", b, Sum, Product),
            E::Multiply(a, b) => infix(a, "*", b, Product, Sign),
            E::Divide(a, b) => infix(a, "/", b, Product, Sign),
            E::UnaryPlus(a) => signed("+", a),
            E::UnaryMinus(a) => signed("-", a),
            E::Not(negated) => match &**negated {
                E::Equal(a, b) => compare(a, "!=", b),
                E::In(a, items) => member(a, "NOT IN", items),
                E::Exists(pattern) => exists("NOT EXISTS", pattern),
                other => (format!("!{}", self.operand(other, Primary)), Sign),
            },
            E::Exists(pattern) => exists("EXISTS", pattern),
            E::Bound(variable) => (format!("BOUND({variable})"), Primary),
            E::SameTerm(a, b) => call("sameTerm", &mut [&**a, b].into_iter()),
            E::If(a, b, c) => call("IF", &mut [&**a, b, c].into_iter()),
            E::Coalesce(items) => call("COALESCE", &mut items.iter()),
            E::FunctionCall(Function::Custom(name), items) => call(&self.iri(name), &mut items.iter()),
            E::FunctionCall(function, items) => call(&function.to_string(), &mut items.iter()),
        }
    }
}
